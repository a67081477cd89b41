"""Drawing the posterior of a series' changepoints."""

from typing import TYPE_CHECKING

import numpy as np

from bbnd.plot.series import COLOURS, draw_data, label_axes, legend, round_origin
from bbnd.results.posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_posterior(
    posterior: Posterior, ax: "tuple[Axes, Axes, Axes] | None" = None, *, level: float = 0.9
) -> "tuple[Axes, Axes, Axes]":
    """Draw the mean rate with its credible band, the density of changepoints, and the probabilities of their number."""
    from matplotlib import pyplot
    from matplotlib.ticker import MaxNLocator

    if ax is None:
        figure = pyplot.figure(figsize=(9, 4.6), layout="constrained")
        panels = figure.subplot_mosaic("AC;BC", width_ratios=(3.5, 1), height_ratios=(2.2, 1))
        ax = panels["A"], panels["B"], panels["C"]
    rate, places, number = ax
    cells, span = posterior.cells, posterior._span
    zero = round_origin(*span)

    times = np.linspace(*span, 800)
    mean, low, high = posterior._rate(times, level)
    data = draw_data(rate, cells, span, zero)
    band = rate.fill_between(times - zero, low, high, color=COLOURS[0], alpha=0.25, lw=0, label=f"{level:.0%} band")
    legend(rate, [data, *rate.plot(times - zero, mean, color=COLOURS[0], label="mean rate"), band])
    label_axes(rate, cells, span, zero)
    rate.set_xlabel("")

    density = np.asarray(posterior.density(300)[0])
    places.stairs(density, np.linspace(*span, 301) - zero, fill=True, color=COLOURS[1])
    label_axes(places, cells, span, zero)
    places.set_ylabel("changepoint\ndensity")

    counts = np.flatnonzero(posterior.count_probabilities > 1e-3)
    number.bar(counts, posterior.count_probabilities[counts], color=COLOURS[2])
    number.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    number.set(xlabel="changepoints", ylabel="probability")
    return ax
