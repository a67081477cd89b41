"""The figure of a light curve, with its flares and burst marked."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bbnd.analysis.lightcurves.bursts import Burst
from bbnd.analysis.lightcurves.trend import Trend
from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.series.line import fold, line_of
from bbnd.plot.series import COLOURS, legend, plot_series
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A burst gets a panel of its own if it takes less than this share of the data.
_BRIEF = 0.3
#: An axis is logarithmic if what it shows spans this factor, and mostly lies in its lowest tenth.
_WIDE = 100


class Marks(NamedTuple):
    """What is drawn over the blocks."""

    flares: Floats  # rows of start, peak and end
    trend: Trend
    burst: Burst | None


def plot_lightcurve(
    blocks: Blocks, marks: Marks, zero: float, event: str, *, quantity: str, in_magnitudes: bool
) -> "Figure":
    """Draw the blocks over the data, with the trend and the flares, and a close view of a brief burst.

    Times count from `zero`, which is when the `event` happened. The `quantity` is empty for counts.
    """
    from matplotlib import pyplot

    line, axis, burst = line_of(blocks.cells), blocks.cells.axes[0], marks.burst
    low, high = line.starts[0], line.stops[-1]
    views = [(low, high)]
    if burst and (length := burst.stop - burst.start) < _BRIEF * (high - low):
        views.append((max(low, burst.start - length / 4), min(high, burst.stop + length / 4)))
    peaks = fold(marks.flares[:, 1], low, high) if line.periodic else marks.flares[:, 1]
    figure, panels = pyplot.subplots(len(views), figsize=(8, 0.5 + 3 * len(views)), layout="constrained", squeeze=False)
    for ax, view in zip(panels[:, 0], views, strict=True):
        ends, origin = axis.attach_units(np.array(view)), axis.attach_units(np.array(zero))
        plot_series(blocks, ax, view=ends, origin=origin, inverted=in_magnitudes)
        if event:
            ax.set_xlabel(f"time since {event} [{axis.length_unit}]".removesuffix(" []"), parse_math=False)
        if axis.form == "datetime64" and not line.periodic:
            _mark_dates(ax, axis, view)
        if quantity:
            ax.set_ylabel(ax.get_ylabel().replace("value", quantity, 1), parse_math=False)
        if len(peaks):
            style = {"marker": "v", "markersize": 4, "linestyle": "", "color": "black", "label": "flare"}
            ax.plot(peaks - zero, np.full(len(peaks), 0.98), transform=ax.get_xaxis_transform(), **style)
        if blocks.plain.measured and not in_magnitudes and not axis.is_date:
            _take_logarithms(ax, blocks, zero)
        _draw_baseline(ax, marks, view, zero, -1 if in_magnitudes else 1)
        legend(ax, list(dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True)).values())[:24])
        if view is not views[0]:
            ax.get_legend().remove()
    return figure


def _draw_baseline(ax: "Axes", marks: Marks, view: tuple[float, float], zero: float, upwards: int) -> None:
    """Draw the burst's background and T90, or else the trend above which the flares stand."""
    style: dict[str, Any] = {"linestyle": "--", "color": "black", "linewidth": 0.9, "zorder": 4, "scaley": False}
    if burst := marks.burst:
        times = np.linspace(*view, 2000).clip(*burst.background.domain)
        ax.plot(times - zero, burst.background(times), label="background", **style)
        start = burst.t90_start - zero
        ax.axvspan(start, start + burst.t90, color=COLOURS[4], alpha=0.15, linewidth=0, label="T90", zorder=0)
    elif len(marks.flares):
        times = np.linspace(*view, 2000)
        ax.plot(times - zero, upwards * marks.trend.curve(times), label="trend", **style)


def _take_logarithms(ax: "Axes", blocks: Blocks, zero: float) -> None:
    """Use logarithmic axes for a decay over decades, as of an afterglow."""
    line, levels = line_of(blocks.cells), blocks.plain.rates
    times = line.stops - zero
    if line.starts[0] > zero and times[-1] > _WIDE * times[0] and np.median(times) < times[-1] / 4:
        ax.set_xscale("log")
        if levels.min() > 0:
            ax.set_yscale("log", nonpositive="mask")


def _mark_dates(ax: "Axes", axis: Axis, view: tuple[float, float]) -> None:
    """Put dates at the ticks of an axis of seconds."""
    from matplotlib import dates

    locator, ends = dates.AutoDateLocator(), dates.date2num(axis.attach_units(np.array(view)))
    formatter = dates.ConciseDateFormatter(locator)
    days = np.array([day for day in locator.tick_values(*dates.num2date(ends)) if ends[0] <= day <= ends[1]])
    if len(days) > 1:
        ax.set_xticks(view[0] + 86_400 * (days - ends[0]), formatter.format_ticks(list(days)))
        ax.set_xlabel(f"{axis.name} ({formatter.get_offset()})".removesuffix(" ()"), parse_math=False)
