"""The two axes that a map shows: choosing them, labelling them, and laying out every pair."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.pixels import PixelLayout
from bbnd.results.block_table import axes_of, axis_names
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Pair = tuple[int, int]  # the axis that runs across, and the one that runs up

#: A map is drawn true to shape unless that would make it this many times as long as it is wide.
_LONGEST = 6
_SKY_NAMES = {
    "pos.eq.ra": "right ascension",
    "pos.eq.dec": "declination",
    "pos.galactic.lon": "Galactic longitude",
    "pos.galactic.lat": "Galactic latitude",
}


def choose_pair(blocks: Blocks, axes: Sequence[int | str] | None) -> Pair:
    """Read two axes, given by number or by name. By default they are the first two in `natural_order`."""
    if axes is None:
        return natural_order(blocks)[0], natural_order(blocks)[1]
    names = axis_names(blocks)
    given = axes if isinstance(axes, list | tuple) else ()
    pair: list[Any] = [names.index(axis) if isinstance(axis, str) and axis in names else axis for axis in given]
    known = all(isinstance(axis, Integral) and 0 <= int(axis) < len(names) for axis in pair)
    if len(pair) != 2 or not known or pair[0] == pair[1]:
        raise ValueError(f"axes must be two of {', '.join(names)}, by name or by number from 0, got {axes!r}")
    return int(pair[0]), int(pair[1])


def natural_order(blocks: Blocks) -> list[int]:
    """Return the axes in order, but backwards for an image, whose rows run up and whose columns run across."""
    order = list(range(len(axes_of(blocks))))
    return order[::-1] if _is_bare_image(blocks) else order


def on_sky(blocks: Blocks) -> bool:
    """Whether the first two axes are longitude and latitude."""
    return getattr(blocks.plain.layout("plot").frame, "projection", None) is not None


def axis_label(blocks: Blocks, number: int) -> str:
    """Name an axis, with its unit."""
    axis = axes_of(blocks)[number]
    if _is_bare_image(blocks):
        return f"axis {number} [pixel]"
    if number < 2 and on_sky(blocks):
        return f"{axis.name or ('longitude', 'latitude')[number]} [deg]"
    return axis.label if axis.name else f"{axis_names(blocks)[number]} {axis.label}".strip()


def slice_title(blocks: Blocks, pair: Pair, point: Floats) -> str:
    """Say where a slice lies on the axes that it does not show."""
    return ", ".join(f"{name} = {point[axis]:.6g}" for axis, name in enumerate(axis_names(blocks)) if axis not in pair)


def field_limits(blocks: Blocks) -> Floats:
    """Return the (low, high) of the window on each axis, in the user's coordinates."""
    layout = blocks.plain.layout("plot")
    frame, window = layout.frame, layout.window
    if isinstance(layout, PixelLayout):
        used, axes = layout.cell_of_pixel >= 0, range(layout.dimension)
        exposed = [np.flatnonzero(used.any(axis=tuple(other for other in axes if other != axis))) for axis in axes]
        return np.array([edges[[own[0], own[-1] + 1]] for edges, own in zip(frame.edges, exposed, strict=True)])
    limits = frame.flat_box(window.low, window.high).T
    if on_sky(blocks):
        limits[:2] = np.reshape(frame.outward_shapes([window.footprint])[0].bounds, (2, 2)).T
    return limits


def label_plane(ax: "Axes", blocks: Blocks, pair: Pair, limits: Floats, *, true_shape: bool = True) -> None:
    """Label the axes and set their limits. `limits` has a row for every axis of the data."""
    from matplotlib.ticker import FuncFormatter

    if hasattr(ax, "coords"):  # astropy's axes on the sky
        for angle in ax.coords:
            angle.set_axislabel(_SKY_NAMES.get(angle.default_label, angle.default_label))
            angle.set_ticklabel(exclude_overlapping=True)
    else:
        ax.set_xlabel(axis_label(blocks, pair[0]), parse_math=False)
        ax.set_ylabel(axis_label(blocks, pair[1]), parse_math=False)
    ax.set(xlim=limits[pair[0]], ylim=limits[pair[1]])
    ax.locator_params(nbins=6)
    if on_sky(blocks) and pair[0] == 0 and not axes_of(blocks)[0].name.casefold().startswith("lon"):
        ax.invert_xaxis()  # the sky is seen from inside, with east to the left; the Earth is not
        if limits[0, 0] < 0 < np.ptp(limits[0]) < 359:
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9) % 360:.9g}"))
    if true_shape and (aspect := _aspect(blocks, pair, limits)):
        ax.set_aspect(aspect)


def pair_grid(order: Sequence[int], *, diagonal: bool = False) -> tuple[Any, list[tuple["Axes", Pair]]]:
    """Make a triangle of panels. Return their array, with None where there is none, and each one with its axes."""
    from matplotlib import pyplot

    across, up = (order, order) if diagonal else (order[:-1], order[1:])
    side = float(np.clip(2.6 * len(up), 6, 18))
    figure = pyplot.figure(figsize=(side + 1.2 * (not diagonal), side), layout="constrained")
    grid, panels = figure.add_gridspec(len(up), len(up)), np.full((len(up), len(up)), None)
    pairs = []
    for row, column in _lower_triangle(len(up)):
        panels[row, column] = figure.add_subplot(grid[row, column])
        pairs.append((panels[row, column], (across[column], up[row])))
    return panels, pairs


def _lower_triangle(size: int) -> Iterator[Pair]:
    return ((row, column) for row in range(size) for column in range(row + 1))


def _is_bare_image(blocks: Blocks) -> bool:
    """Whether the data were an array that came with no edges and no names."""
    layout = blocks.cells.layout
    if not isinstance(layout, PixelLayout) or any(axis.label for axis in axes_of(blocks)):
        return False
    return all(np.array_equal(edges, np.arange(len(edges))) for edges in layout.frame.edges)


def _aspect(blocks: Blocks, pair: Pair, limits: Floats) -> float | None:
    """Return the height of a unit over its width, if the two axes measure the same thing."""
    axes, (width, height) = axes_of(blocks), np.ptp(limits[list(pair)], axis=1)
    scales = getattr(blocks.plain.layout("plot").frame, "scales", np.ones(len(axes)))
    if on_sky(blocks) and min(pair) < 2:
        aspect = 1 / np.cos(np.radians(limits[1].mean())) if pair == (0, 1) else None
    else:
        aspect = 1.0 if axes[pair[0]].unit == axes[pair[1]].unit and scales[pair[0]] == scales[pair[1]] else None
    return aspect if aspect and 1 / _LONGEST < aspect * height / width < _LONGEST else None
