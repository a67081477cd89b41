"""Drawing the blocks of a series over its data."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.analysis.lightcurves.binning import even_steps, gather
from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.line import line_of
from bbnd.geometry.series.measured import rows_of
from bbnd.plot.measurements import draw_measurements
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Okabe and Ito's colours, which stay distinct with any kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DATA_COLOUR = "0.62"
_MOST_POINTS, _MOST_ROWS = 300, 30_000
#: A gap is drawn if it takes at least this share of the view.
_VISIBLE_GAP = 0.003


def plot_series(
    blocks: Blocks,
    ax: "Axes | None" = None,
    *,
    data: bool = True,
    bins: int | None = None,
    view: Any = None,
    origin: Any = None,
    color: Any = None,
    label: str = "blocks",
    inverted: bool = False,
) -> "Axes":
    """Draw the blocks as steps, with their standard errors, and each band or letter if there are several.

    Parameters
    ----------
    blocks : Blocks
        The blocks of a series.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, a new figure.
    data : bool
        Whether to draw the data behind the blocks. Events are shown in about `bins` bins.
    view : (low, high), optional
        The part of the axis to show.
    origin : optional
        The time to show as zero. By default a round one is chosen for times that lie far from zero.
    color, label
        For the line of the blocks.
    inverted : bool
        Whether values rise downwards, as magnitudes do.
    """
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 3.6), layout="constrained")[1]
    cells, line = blocks.cells, line_of(blocks.cells)
    axis = cells.axes[0]
    span = (line.starts[0], line.stops[-1]) if view is None else _as_view(view, axis)
    zero = round_origin(*span) if origin is None else float(axis.plain(origin, "origin"))
    letters = cells.channels is not None and cells.channels.kind == "letters"
    times, block = _outline(blocks, span)

    def draw(levels: Floats, **style: Any) -> Any:
        return ax.plot(times - zero, np.append(levels, np.nan)[block], solid_joinstyle="miter", **style)[0]

    handles, rows = [], rows_of(cells)
    in_filters = rows is not None and len(rows.bands) > 1
    if data and rows is not None and bins is None and len(rows.cell) <= _MOST_ROWS and line.sites is not None:
        sites, colours = line.sites[rows.cell], COLOURS if in_filters else [DATA_COLOUR]
        shown = (sites >= span[0]) & (sites <= span[1])
        handles += draw_measurements(ax, sites - zero, rows, shown, colours, inverted=inverted)
    elif data and not letters:
        handles.append(draw_data(ax, cells, span, zero, bins))
    if pooled := not (letters or in_filters):
        handles.append(draw(blocks.plain.rates, color=color or COLOURS[0], linewidth=1.4, label=label, zorder=3))
        low, high = (np.append(blocks.plain.rates + sign * blocks.plain.rate_errors, np.nan)[block] for sign in (-1, 1))
        ax.fill_between(times - zero, low, high, color=color or COLOURS[0], alpha=0.2, linewidth=0)
    for number, (name, rates) in enumerate(blocks.channel_rates.items(), pooled):
        name = f"band {name}" if name.isdecimal() and not letters else name
        style = ("-", "--", ":")[number // len(COLOURS) % 3]
        handles.append(draw(np.asarray(rates), color=COLOURS[number % len(COLOURS)], ls=style, lw=1.1, label=name))
    label_axes(ax, cells, span, zero)
    if inverted:
        ax.yaxis.set_inverted(True)
    if blocks.options.get("background"):
        ax.set_ylabel("counts / background")
    legend(ax, handles[:24])
    return ax


def _as_view(view: Any, axis: Axis) -> tuple[float, float]:
    ends = axis.plain(view, "view")
    if ends.shape != (2,) or not -math.inf < ends[0] < ends[1] < math.inf:
        raise ValueError(f"view must be a (low, high) pair with low below high, got {view!r}")
    return ends[0], ends[1]


def round_origin(low: float, high: float) -> float:
    """Return 0, or a round time near `low` if the axis would otherwise need many digits."""
    step = 10.0 ** math.floor(math.log10(high - low))
    return math.floor(low / step + 0.05) * step if abs(low) > 1000 * (high - low) else 0.0


def draw_data(ax: "Axes", cells: Cells, span: tuple[float, float], zero: float, bins: int | None = None) -> Any:
    """Draw a few bins or measurements as points with errors, and many, or events, as a histogram."""
    line = line_of(cells)
    shown = np.flatnonzero((line.stops > span[0]) & (line.starts < span[1]))
    if (line.binned or line.sites is not None) and bins is None and len(shown) <= _MOST_POINTS:
        each = gather(cells, np.arange(len(cells)))
        times = each.middles if line.sites is None else line.sites
        errors = each.errors(np.maximum(each.sums, 1) / each.weights)
        # A bin with next to no exposure has a huge error, which must not set the scale.
        shown = shown[errors[shown] <= 30 * np.median(errors[shown])] if len(shown) else shown
        style: dict[str, Any] = {"color": DATA_COLOUR, "markersize": 2.5, "linewidth": 0.7, "label": "data"}
        return ax.errorbar(times[shown] - zero, each.levels[shown], errors[shown], fmt="o", zorder=1, **style)
    bins = bins or int(np.clip(np.sqrt(cells.counts[shown].sum()) * 1.5, 10, _MOST_POINTS))
    gaps = _gaps(cells, span)
    first = even_steps(cells, span[0], span[1], bins)[: -1 if span[1] >= line.stops[-1] else None]
    steps = gather(cells, np.unique(np.r_[0, first, np.searchsorted(line.starts, gaps[:, 1])] % len(cells)))
    times, index = _broken(steps.starts, steps.stops, gaps, span)
    levels = np.append(steps.levels, np.nan)[index]
    return ax.plot(times - zero, levels, color=DATA_COLOUR, linewidth=0.7, label="data", zorder=1)[0]


def label_axes(ax: "Axes", cells: Cells, span: tuple[float, float], zero: float) -> None:
    """Label the axes, set their limits and shade the gaps."""
    axis, channels = cells.axes[0], cells.channels
    name = axis.name or ("phase" if line_of(cells).periodic else "time")
    shift = f" \N{MINUS SIGN} {zero:.15g}" if zero > 0 else f" + {-zero:.15g}" if zero else ""
    ax.set_xlabel(f"{name}{shift} {axis.label.removeprefix(axis.name).strip()}".strip(), parse_math=False)
    if channels is not None and channels.kind == "letters":
        level = "share of letters"
    elif channels is not None and channels.kind == "measurements":
        level = f"value [{channels.names[0]}]" if channels.names[0] else "value"
    else:
        level = f"rate [counts / {axis.length_unit or f'unit of {name}'}]"
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 0), auto=None)
    ax.set_ylabel(level, parse_math=False)
    ax.set_xlim(span[0] - zero, span[1] - zero)
    if ax.get_xscale() == "linear":
        ax.ticklabel_format(axis="x", useOffset=False)
    for start, stop in _gaps(cells, span):
        ax.axvspan(start - zero, stop - zero, color="0.94", linewidth=0, zorder=0)


def legend(ax: "Axes", handles: list[Any]) -> None:
    """Put a legend above the axes, with its labels as plain text."""
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "borderaxespad": 0.1, "columnspacing": 0.9}
    labels = [handle.get_label() for handle in handles]
    made = ax.legend(handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=9, handlelength=1.2, **style)
    for text in made.get_texts():
        text.set_parse_math(False)


def _gaps(cells: Cells, span: tuple[float, float]) -> Floats:
    good = line_of(cells).timeline.good
    gaps = np.column_stack([good.stops[:-1], good.starts[1:]])
    return gaps[np.diff(gaps.clip(*span))[:, 0] > _VISIBLE_GAP * (span[1] - span[0])]


def _outline(blocks: Blocks, span: tuple[float, float]) -> tuple[Floats, Any]:
    """Return the corners of the blocks' steps, and the block at each, or -1 where the line is broken."""
    first = np.flatnonzero(np.diff(blocks.block_of_cell, prepend=-1))
    steps = gather(blocks.cells, first)
    times, run = _broken(steps.starts, steps.stops, _gaps(blocks.cells, span), span)
    return times, np.append(blocks.block_of_cell[first], -1)[run]


def _broken(starts: Floats, stops: Floats, gaps: Floats, span: tuple[float, float]) -> tuple[Floats, Any]:
    """Return the corners of steps within the view, and the step at each, which is -1 across a gap."""
    cuts = np.unique(np.r_[starts, stops[-1], gaps.ravel()].clip(*span))
    middles = cuts[:-1] + np.diff(cuts) / 2
    step = np.searchsorted(starts, middles, side="right") - 1
    step[np.searchsorted(gaps.ravel(), middles) % 2 == 1] = -1
    return np.repeat(cuts, 2)[1:-1], np.repeat(step, 2)
