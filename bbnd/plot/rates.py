"""Painting the rate of each block on a plane: as polygons, as a slice, or projected."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from bbnd.base.axes import volume_unit
from bbnd.base.types import Floats, Ints
from bbnd.geometry.pixels import PixelLayout
from bbnd.plot.plane import Pair, on_sky
from bbnd.results.block_table import axes_of
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.path import Path

_SLICE_PIXELS = 400
_MOST_DOTS = 40_000


def rate_colours(blocks: Blocks, cmap: Any, norm: Any) -> "ScalarMappable":
    """Choose the scale of colours: logarithmic unless the rates are close. Empty blocks get the lowest colour."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize

    rates = blocks.plain.rates
    low, high = rates[rates > 0].min(initial=np.inf), rates.max()
    if norm is None and high > 5 * low:
        # Neither a block of a few stray events nor the cores of point sources must use up the colours.
        order = np.argsort(rates)
        events, volumes = (np.cumsum(own[order]) / own.sum() for own in (blocks.counts, blocks.plain.volumes))
        faint = max(low, min(rates[order][np.searchsorted(events, 0.003)], high / 5))
        bright = min(high, max(rates[order][np.searchsorted(volumes, 0.9997)], 100 * faint))
        norm = LogNorm(faint / 1.5, bright)
    elif norm is None:
        norm = Normalize(0, (high or 1) * (2 if len(rates) == 1 else 1))
    colours = ScalarMappable(norm, colormaps.get_cmap(cmap))
    colours.set_array(rates)
    colours.autoscale_None()
    return colours


def add_colour_bar(colours: "ScalarMappable", blocks: Blocks, where: Any) -> None:
    """Put a colour bar beside some axes. That of a single map is as tall as the map, whatever its shape."""
    under, over = blocks.plain.rates.min() < colours.norm.vmin, blocks.plain.rates.max() > colours.norm.vmax
    extend = ("neither", "min", "max", "both")[int(under) + 2 * int(over)]
    if isinstance(where, list):
        bar = where[0].figure.colorbar(colours, ax=where, extend=extend, shrink=0.6, aspect=30)
    elif where.figure.get_layout_engine() is None:
        bar = where.figure.colorbar(colours, ax=where, extend=extend)
    else:
        bar = where.figure.colorbar(colours, cax=where.inset_axes((1.03, 0, 0.04, 1)), extend=extend)
    bar.set_label(rate_label(blocks), parse_math=False)


def paint_polygons(ax: "Axes", blocks: Blocks, pair: Pair, colours: "ScalarMappable", boundaries: bool) -> None:
    """Fill the outline of each block of a 2D partition."""
    from matplotlib.collections import PathCollection

    fills = _fills(blocks, colours)
    paths = [_as_path(shape, pair) for shape in shapely.orient_polygons(blocks.polygons)]
    # Edges in the colour of the fill hide the seams, and keep a block that is smaller than a dot in sight.
    order = np.argsort(blocks.plain.rates)
    style: dict[str, Any] = {"facecolors": fills[order], "edgecolors": fills[order], "linewidths": 0.5}
    ax.add_collection(PathCollection([paths[block] for block in order], **style), autolim=False)
    if boundaries:
        lines = PathCollection(paths, facecolors="none", edgecolors="white", **_boundary_style(blocks))
        ax.add_collection(lines, autolim=False)


def paint_slice(
    ax: "Axes", blocks: Blocks, pair: Pair, colours: "ScalarMappable", boundaries: bool, *, at: Floats, limits: Floats
) -> None:
    """Paint the blocks that the plane through a point cuts."""
    edges, cells = slice_cells(blocks, pair, at, limits, _SLICE_PIXELS)
    _paint_labels(ax, blocks, blocks.plain.blocks_of(cells), edges, colours, boundaries)


def slice_cells(blocks: Blocks, pair: Pair, at: Floats, limits: Floats, pixels: int) -> tuple[list[Floats], Ints]:
    """Return the edges of a raster on the plane through a point, and the cell in each pixel. An image keeps its own."""
    layout = blocks.plain.layout("plot")
    grid = (
        layout.frame.edges
        if isinstance(layout, PixelLayout)
        else [np.linspace(low, high, pixels + 1) for low, high in limits]
    )
    edges = [grid[axis] for axis in pair]
    across, up = np.meshgrid(*((own[:-1] + own[1:]) / 2 for own in edges))
    points = np.tile(at, (across.size, 1))
    points[:, pair[0]], points[:, pair[1]] = across.ravel(), up.ravel()
    return edges, layout.locate(points).reshape(across.shape)


def paint_projection(ax: "Axes", blocks: Blocks, pair: Pair, colours: "ScalarMappable", boundaries: bool) -> None:
    """Paint the highest rate along each line of sight: for a cube in every pixel, and for events at each of them."""
    layout, order = blocks.plain.layout("plot"), np.argsort(blocks.plain.rates)
    rank = np.argsort(order).astype(np.int32)[blocks.block_of_cell]
    if isinstance(layout, PixelLayout):
        others = tuple(set(range(layout.dimension)) - set(pair))
        highest = np.append(rank, np.int32(-1))[layout.cell_of_pixel].max(axis=others)
        labels = np.append(order, -1)[highest.T if pair[0] < pair[1] else highest]
        _paint_labels(ax, blocks, labels, [layout.frame.edges[axis] for axis in pair], colours, boundaries)
        return
    shown = thinned(blocks.block_of_cell, _MOST_DOTS // (layout.dimension - 2))
    shown = shown[np.argsort(rank[shown], kind="stable")]
    fills, size = _fills(blocks, colours)[blocks.block_of_cell[shown]], np.clip(3e4 / len(shown), 2, 16)
    ax.scatter(
        layout.sites[shown, pair[0]], layout.sites[shown, pair[1]], s=size, c=fills, linewidths=0, rasterized=True
    )
    ax.set_facecolor("0.25")  # neither end of the colours is lost against it


def thinned(groups: Ints, most: int) -> Ints:
    """Choose about `most` members at random, taking from the largest groups so that the small ones stay whole."""
    sizes = np.bincount(groups)
    cap = sizes.max()
    while cap > 20 and np.minimum(sizes, cap).sum() > most:
        cap *= 0.9
    return np.flatnonzero(np.random.default_rng(0).random(len(groups)) * sizes[groups] < cap)


def _paint_labels(
    ax: "Axes", blocks: Blocks, labels: Ints, edges: list[Floats], colours: "ScalarMappable", boundaries: bool
) -> None:
    """Paint an image of block numbers, whose rows run up and in which -1 is left blank."""
    from matplotlib.collections import LineCollection

    ax.pcolormesh(*edges, np.vstack([_fills(blocks, colours), np.zeros(4)])[labels], rasterized=True)
    if boundaries:
        upright = np.argwhere(labels[:, 1:] != labels[:, :-1])[:, None] + [[0, 1], [1, 1]]
        level = np.argwhere(labels[1:] != labels[:-1])[:, None] + [[1, 0], [1, 1]]
        rows, columns = np.vstack([upright, level]).transpose(2, 0, 1)
        sides: Any = np.stack([edges[0][columns], edges[1][rows]], axis=2)
        ax.add_collection(LineCollection(sides, colors="white", **_boundary_style(blocks)), autolim=False)


def _fills(blocks: Blocks, colours: "ScalarMappable") -> Floats:
    return np.asarray(colours.to_rgba(np.maximum(blocks.plain.rates, colours.get_clim()[0])))


def _boundary_style(blocks: Blocks) -> dict[str, Any]:
    return {"linewidths": float(np.clip(3 / np.sqrt(len(blocks)), 0.08, 0.5)), "alpha": 0.45}


def _as_path(shape: shapely.Geometry, pair: Pair) -> "Path":
    from matplotlib.path import Path

    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring)[:, pair], closed=True) for ring in rings))


def rate_label(blocks: Blocks) -> str:
    """Name the rate, with its unit."""
    if blocks.options.get("background"):
        return "counts / background"
    layout, axes = blocks.plain.layout("plot"), axes_of(blocks)
    unit = volume_unit(axes)
    if on_sky(blocks) and len(axes) == 2:
        unit = "deg2"
    elif isinstance(layout, PixelLayout) and all((np.diff(edges) == 1).all() for edges in layout.frame.edges):
        unit = "pixel" if all(axis.unit in ("", "pix") for axis in axes) else unit
    unit = unit.translate(str.maketrans("23", "²³")) if unit[:-1].isalpha() else unit and f"({unit})"
    exposed = not np.allclose(blocks.cells.volumes, layout.sizes, rtol=1e-6, atol=0)
    return f"rate [counts / {unit or ('unit area' if len(axes) == 2 else 'unit volume')}{' / exposure' * exposed}]"
