"""The figure of a light curve, with its flares and burst marked."""

from typing import TYPE_CHECKING

import numpy as np

from bbnd.analysis.lightcurves.bursts import Burst
from bbnd.base.types import Floats
from bbnd.geometry.series.line import fold, line_of
from bbnd.plot.series import COLOURS, legend, plot_series, round_origin
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A burst gets a panel of its own if it takes less than this share of the data.
_BRIEF = 0.3


def plot_lightcurve(
    blocks: Blocks, peaks: Floats, burst: Burst | None, time_zero: float | None, *, quantity: str, in_magnitudes: bool
) -> "Figure":
    """Draw the blocks over the data, with a mark at each flare's peak, and a close view of a brief burst.

    The `quantity` names what was measured, or is empty for counts.
    """
    from matplotlib import pyplot

    line, axis = line_of(blocks.cells), blocks.cells.axes[0]
    low, high = line.starts[0], line.stops[-1]
    views = [(low, high)]
    if burst and (length := burst.stop - burst.start) < _BRIEF * (high - low):
        views.append((max(low, burst.start - length / 10), min(high, burst.stop + length / 10)))
    peaks = fold(peaks, low, high) if line.periodic else peaks
    zero = round_origin(low, high) if time_zero is None else time_zero
    figure, panels = pyplot.subplots(len(views), figsize=(8, 0.5 + 3 * len(views)), layout="constrained", squeeze=False)
    for ax, view in zip(panels[:, 0], views, strict=True):
        plot_series(blocks, ax, view=axis.attach_units(np.array(view)), origin=axis.attach_units(np.array(zero)))
        if time_zero is not None:
            ax.set_xlabel("time since the trigger [s]")
        if quantity:
            ax.set_ylabel(ax.get_ylabel().replace("value", quantity, 1), parse_math=False)
        if in_magnitudes:
            ax.invert_yaxis()
        if len(peaks):
            marks = {"marker": "v", "markersize": 4, "linestyle": "", "color": "black", "label": "flare"}
            ax.plot(peaks - zero, np.full(len(peaks), 0.98), transform=ax.get_xaxis_transform(), **marks)
        if burst:
            times = np.linspace(*view, 200)
            ax.plot(times - zero, burst.background(times), "--", color="black", lw=0.9, label="background", zorder=4)
            start = burst.t90_start - zero
            ax.axvspan(start, start + burst.t90, color=COLOURS[4], alpha=0.15, linewidth=0, label="T90", zorder=0)
        legend(ax, ax.get_legend_handles_labels()[0][:24])
        if view is not views[0]:
            ax.get_legend().remove()
    return figure
