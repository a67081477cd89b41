"""Drawing blocks in any number of dimensions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.plot.plane import Pair, choose_pair, field_limits, label_plane, natural_order, pair_grid, slice_title
from bbnd.plot.rates import add_colour_bar, paint_polygons, paint_projection, paint_slice, rate_colours
from bbnd.plot.series import plot_series
from bbnd.results.block_table import axes_of
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_blocks(blocks: Blocks, ax: "Axes | None" = None, **options: Any) -> Any:
    """Draw a series as `plot_series` does, and anything else as `plot_map` does."""
    if blocks.cells.layout is None:
        raise ValueError("plot needs positions, and these blocks come from a bare graph; draw .graph with networkx")
    return (plot_series if blocks.cells.layout.dimension == 1 else plot_map)(blocks, ax, **options)


def plot_map(
    blocks: Blocks,
    ax: "Axes | None" = None,
    *,
    axes: Sequence[int | str] | None = None,
    at: Any = None,
    boundaries: bool = True,
    colorbar: bool = True,
    cmap: Any = "magma",
    norm: Any = None,
) -> Any:
    """Draw the rate of each block as a colour.

    Parameters
    ----------
    blocks : Blocks
        Blocks in two or more dimensions.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, a new figure.
    axes : (across, up), optional
        The two axes to show, by name or number. An image is shown as ``imshow(origin="lower")`` would show it. Above
        2D, with neither this nor `ax`, every pair gets a panel.
    at : sequence, optional
        Above 2D, a point through which to slice. By default the highest rate along each line of sight is shown.
    boundaries, colorbar : bool
        Whether to outline the blocks, and whether to add a colour bar.
    cmap, norm
        As in matplotlib. By default the scale is logarithmic, unless the rates are close.

    Returns
    -------
    Axes, or an array of them with None above the diagonal
    """
    point = None if at is None else as_point(blocks, at)
    made, panels = _make_panels(blocks, ax, axes)
    colours, limits = rate_colours(blocks, cmap, norm), field_limits(blocks)
    for panel, pair in panels:
        if len(limits) == 2:
            paint_polygons(panel, blocks, pair, colours, boundaries)
        elif point is None:
            paint_projection(panel, blocks, pair, colours, boundaries)
        else:
            paint_slice(panel, blocks, pair, colours, boundaries, at=point, limits=limits)
            panel.set_title(slice_title(blocks, pair, point), fontsize="small", parse_math=False)
        label_plane(panel, blocks, pair, limits, true_shape=len(panels) == 1)
        if len(panels) > 1:
            panel.label_outer()
    if colorbar:
        add_colour_bar(colours, blocks, made if len(panels) == 1 else [panel for panel, _ in panels])
    return made


def _make_panels(
    blocks: Blocks, ax: "Axes | None", axes: Sequence[int | str] | None
) -> tuple[Any, list[tuple["Axes", Pair]]]:
    """Return what `plot_map` returns, and each panel with the axes that it shows."""
    from matplotlib import pyplot

    pair = choose_pair(blocks, axes)
    if ax is None and axes is None and len(order := natural_order(blocks)) > 2:
        return pair_grid(order)
    if ax is None:
        ax = pyplot.subplots(figsize=(7.2, 6), layout="compressed")[1]
    return ax, [(ax, pair)]


def as_point(blocks: Blocks, at: Any) -> Floats:
    """Read the point through which to slice."""
    axes = axes_of(blocks)
    if len(axes) == 2:
        raise ValueError(f"at applies only above 2D, and these blocks are in 2D; got {at!r}")
    if hasattr(at, "__len__") and len(at) == len(axes):
        point = np.array([axis.plain(value, "at") for axis, value in zip(axes, at, strict=True)])
        if point.ndim == 1 and np.isfinite(point).all():
            return point
    raise ValueError(f"at must be a point with {len(axes)} finite coordinates, got {at!r}")
