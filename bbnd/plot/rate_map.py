"""Drawing a rate map, its uncertainty, and the chance of a boundary."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.geometry.series.line import line_of
from bbnd.plot.blocks import as_point
from bbnd.plot.field import from_one
from bbnd.plot.plane import choose_pair, field_limits, label_plane, slice_title
from bbnd.plot.rates import rate_label, slice_cells
from bbnd.plot.series import COLOURS, draw_data, label_axes, legend, round_origin
from bbnd.results.rate_map import RateMap

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 700
_BOUNDARY = "chance of a boundary"


def plot_rate_map(rate_map: RateMap, ax: "Axes | Sequence[Axes] | None" = None, **options: Any) -> Any:
    """Draw on as many panels as are given, or on a new figure with all of them."""
    dimension = rate_map.blocks.plain.layout("plot").dimension
    return (_plot_curve if dimension == 1 else _plot_plane)(rate_map, ax, **options)


def sky_panels(wcs: Any) -> Any:
    """Make the three panels on the sky, for data whose coordinates are the pixels of a `wcs`."""
    return _panels(projection=from_one(wcs))


def _panels(**style: Any) -> Any:
    from matplotlib import pyplot

    return pyplot.subplots(1, 3, figsize=(15, 5.6), layout="compressed", sharex=True, sharey=True, subplot_kw=style)[1]


def _plot_curve(rate_map: RateMap, ax: Any, *, level: float = 0.9) -> Any:
    from matplotlib import pyplot

    cells, line = rate_map.blocks.cells, line_of(rate_map.blocks.cells)
    span = line.starts[0], line.stops[-1]
    # Even times show the gaps, and the times of evenly chosen cells show what is brief and bright.
    middles = ((line.starts + line.stops) / 2)[:: 1 + len(cells) // _PIXELS]
    times, zero = np.union1d(np.linspace(*span, 2 * _PIXELS), middles), round_origin(*span)
    shown = line.locate(times)
    mean, low, high = rate_map.band_in(shown, level)
    if ax is None:
        ax = pyplot.subplots(2, figsize=(9, 4.6), layout="constrained", height_ratios=(3, 1), sharex=True)[1]
    top, *rest = np.ravel(ax)
    data = draw_data(top, cells, span, zero)
    band = top.fill_between(times - zero, low, high, color=COLOURS[0], alpha=0.25, lw=0, label=f"{level:.0%} band")
    legend(top, [data, *top.plot(times - zero, mean, color=COLOURS[0], label="mean rate"), band])
    label_axes(top, cells, span, zero)
    for panel in rest[:1]:
        marked = np.flatnonzero(rate_map.cell_boundaries)
        places = (line.starts + line.stops)[marked] / 2 - zero
        panel.vlines(places, 0, rate_map.cell_boundaries[marked], color=COLOURS[1])
        label_axes(panel, cells, span, zero)
        panel.set(ylim=(0, 1.05), ylabel=_BOUNDARY.replace(" a ", " a\n"))
        top.set_xlabel("")
    return ax


def _plot_plane(
    rate_map: RateMap,
    ax: Any,
    *,
    level: float = 0.9,
    axes: Sequence[int | str] | None = None,
    at: Any = None,
    cmap: Any = "magma",
    norm: Any = None,
) -> Any:
    from matplotlib.colors import Normalize

    blocks = rate_map.blocks
    pair, limits = choose_pair(blocks, axes), field_limits(blocks)
    point = blocks.plain.layout("plot").sites[rate_map.cell_rates.argmax()] if at is None else as_point(blocks, at)
    edges, shown = slice_cells(blocks, pair, point, limits, _PIXELS)
    mean, low, high = rate_map.band_in(shown, level)
    doubt = (high - low) / (high + low)
    widest = np.nanquantile(np.append(doubt, 0.1), 0.995)
    layers = (
        (mean, rate_label(blocks), cmap, _rate_norm(rate_map) if norm is None else norm),
        (doubt, f"half-width of the {level:.0%} band, over its middle", "viridis", Normalize(0, widest)),
        (np.append(rate_map.cell_boundaries, np.nan)[shown], _BOUNDARY, "gray_r", Normalize(0, 1)),
    )
    if ax is None:
        ax = _panels()
    for number, (panel, (values, label, colours, scale)) in enumerate(zip(np.ravel(ax), layers, strict=False)):
        mesh = panel.pcolormesh(*edges, values, cmap=colours, norm=scale, rasterized=True)
        label_plane(panel, blocks, pair, limits)
        panel.figure.colorbar(mesh, ax=panel, location="top", aspect=30).set_label(label, parse_math=False)
        if number and hasattr(panel, "coords"):
            panel.coords[1].set_ticklabel_visible(False)
        if number:
            panel.set_ylabel("")
        if len(limits) > 2:
            panel.set_title(slice_title(blocks, pair, point), fontsize="small", parse_math=False)
    return ax


def _rate_norm(rate_map: RateMap) -> Any:
    """Choose the scale of colours. Neither voids nor the cores of point sources must use them up."""
    from matplotlib.colors import LogNorm, Normalize

    cells, order = rate_map.blocks.cells, np.argsort(rate_map.cell_rates)
    rates, volumes = rate_map.cell_rates[order], np.cumsum(cells.volumes[order])
    events = np.cumsum(rates * cells.volumes[order])
    faint, bright = rates[[np.searchsorted(events, 0.003 * events[-1]), np.searchsorted(volumes, 0.9997 * volumes[-1])]]
    if faint == 0 or rates[-1] < 5 * faint:
        return Normalize(0, max(rates[-1], 2 * faint) or 1)
    return LogNorm(faint / 1.2, min(rates[-1], max(bright, 30 * faint)), clip=True)
