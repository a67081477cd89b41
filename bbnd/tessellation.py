"""Cells from events or pixels: reading the options, and handing clean arrays to the geometry."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.arrays import Points, as_counts, as_points, as_values
from bbnd.base.axes import Axis
from bbnd.base.limits import MAX_DIMENSIONS, MAX_PIXELS
from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.clipping import clipped_cells
from bbnd.geometry.domain import make_domain
from bbnd.geometry.estimated import ray_cells
from bbnd.geometry.frame import extent, make_frame
from bbnd.geometry.given import read_window, refuse_outsiders, window_inward
from bbnd.geometry.lattice import find_lattice, sites_held
from bbnd.geometry.layout import VoronoiLayout
from bbnd.geometry.maps import check_edges, check_map, spread_over, weigh_pixels
from bbnd.geometry.pixels import PixelFrame, pixel_cells
from bbnd.geometry.tree import build_tree
from bbnd.geometry.window import make_window


def tessellate(points: Any, **options: Any) -> Cells:
    """Divide the window into Voronoi cells."""
    return cells_of_points(as_points(points), **options)


def cells_of_points(
    points: Points,
    *,
    window: Any = None,
    exposure: Any = None,
    engine: str = "auto",
    scales: Any = None,
    periodic: Any = None,
    sky: bool = False,
    resolution: Any = None,
) -> Cells:
    """Do what `tessellate` does, for points that have already been read."""
    values = points.values
    count, dimension = values.shape
    if dimension == 1:
        from bbnd.series import event_cells

        return event_cells(points, window=window, exposure=exposure, periodic=periodic, resolution=resolution)
    if exposure is not None or sky or periodic or engine == "scipy":
        raise NotImplementedError("exposure, sky, periodic and the scipy engine")
    axes = points.axes or (Axis(),) * dimension
    lattice = find_lattice(values, resolution, axes)
    if window is None:
        low, high = extent(values)
        pad = np.maximum((high - low) / max(count - 1, 1), 0 if lattice is None else lattice.steps / 2)
        given = make_window(low - pad, high + pad)
    else:
        given = read_window(window, axes, sky=sky)
        refuse_outsiders(values, given, None)
        given = given if lattice is None else sites_held(given, lattice, values)
    frame = make_frame(values, axes, scales, {}, None)
    inner = window_inward(given, frame)
    tree, site = build_tree(frame.inward(values if lattice is None else lattice.snap(values)))
    domain = make_domain(inner.low, inner.high, inner.planes, frame.periods > 0, abs(frame.origin / frame.scales).sum())
    engine = "rays" if engine == "rays" or dimension > 3 else "compiled"
    diagram = (ray_cells if engine == "rays" else clipped_cells)(tree, domain)
    sizes = diagram.sizes * frame.unit_volume * (inner.volume / diagram.sizes.sum() if engine == "rays" else 1)
    occupancy = (
        np.minimum(lattice.steps.prod() / sizes, 1).astype(np.float32) if lattice and lattice.steps.all() else None
    )
    layout = VoronoiLayout(frame, inner, lattice, engine, tree.sites, sizes, diagram.at_edge, occupancy)
    return Cells(np.bincount(site), sizes, points.spread(site), layout, diagram.links, axes=axes, notes=points.notes)


def cells_of_pixels(
    counts: Any, *, edges: Any = None, exposure: Any = None, mask: Any = None, background: Any = None
) -> Cells:
    """Build the cells of an image or a cube: each occupied pixel, with the empty ones nearest to it.

    Parameters
    ----------
    counts : array_like
        Whole numbers, on two or more axes.
    edges : sequence of array_like, optional
        The edges of the pixels along each axis. By default pixel i spans i to i + 1.
    exposure : array_like, optional
        Weights each pixel's volume. Pixels with none are left out.
    mask : array_like of bool, optional
        True for the pixels to leave out.
    background : array_like, optional
        The counts expected in each pixel. They stand for its volume, so that rates are ratios to the background, and
        `exposure` then only masks.
    """
    if (size := np.prod(getattr(counts, "shape", ()), dtype=float)) > MAX_PIXELS:
        raise ValueError(f"counts must have at most {MAX_PIXELS:,} pixels, got {size:,.0f}; bin or crop it first")
    counts, masked = as_counts(counts)
    if not 2 <= counts.ndim <= MAX_DIMENSIONS:
        raise ValueError(f"counts must have from 2 to {MAX_DIMENSIONS} axes, got shape {counts.shape}")
    if mask is not None:
        mask = spread_over(as_values(mask, "mask")[0] != 0, counts.shape, "mask")
        masked = mask if masked is None else masked | mask
    edges, axes = _read_edges(edges, counts.shape, "edges")
    exposure, background = (
        None if values is None else spread_over(check_map(*as_values(values, name)[:2], name), counts.shape, name)
        for name, values in (("exposure", exposure), ("background", background))
    )
    weights, notes = weigh_pixels(counts, edges, masked, exposure, background)
    return replace(pixel_cells(counts, weights, PixelFrame(edges)), axes=axes, notes=tuple(notes))


def _read_edges(edges: Any, shape: tuple[int, ...], argument: str) -> tuple[tuple[Floats, ...], tuple[Axis, ...]]:
    if edges is None:
        return tuple(np.arange(pixels + 1.0) for pixels in shape), (Axis(),) * len(shape)
    if not hasattr(edges, "__len__") or len(edges) != len(shape):
        raise ValueError(f"{argument} must have one array for each of the {len(shape)} axes, got {edges!r:.80}")
    columns = [as_points(own, argument) for own in edges]
    plain = (check_edges(own.values.ravel(), pixels, argument) for own, pixels in zip(columns, shape, strict=True))
    return tuple(plain), tuple(own.axes[0] for own in columns)
