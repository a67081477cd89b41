"""Cells from events or pixels: reading the options, and handing clean arrays to the geometry."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from bbnd.base.arrays import as_counts, as_points, as_values
from bbnd.base.axes import Axis
from bbnd.base.limits import MAX_DIMENSIONS, MAX_EVENTS, MAX_PIXELS
from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.coordinates.frame import extent
from bbnd.geometry.exposure.events import ExposureMap, checked
from bbnd.geometry.exposure.images import check_edges, check_map, spread_over, weigh_pixels
from bbnd.geometry.field import Events, settle_field
from bbnd.geometry.pixels import PixelFrame, pixel_cells
from bbnd.geometry.series.cells import event_cells
from bbnd.geometry.voronoi.cells import voronoi_cells
from bbnd.geometry.voronoi.engines import ENGINES
from bbnd.geometry.voronoi.layout import VoronoiLayout
from bbnd.geometry.window.given import read_window
from bbnd.geometry.window.shape import Window


def tessellate(
    points: Any,
    *,
    window: Any = None,
    exposure: Any = None,
    engine: str = "auto",
    scales: Any = None,
    periodic: Any = None,
    sky: bool = False,
    resolution: Any = None,
) -> Cells:
    """Divide the window into Voronoi cells, one for each distinct position.

    Parameters
    ----------
    points : array_like or table
        The events, of shape (n,) or (n, D), with D up to 10.
    window : sequence of (low, high) or shapely polygon, optional
        Where events could have been seen: a pair for each axis, where a polygon may stand for the first two. In 1D
        each pair is one good interval. By default it is inferred, and `Cells.notes` says how.
    exposure : callable, array_like or (array_like, edges), optional
        Weights the volumes. A function takes an (n, D) array of positions. A map has the points' axes, in order, and
        covers the window's bounding box unless it comes with an array of edges for each axis.
    engine : {"auto", "compiled", "scipy", "rays"}
        The first two of these engines are exact: "compiled" in 2D and 3D, and "scipy", slowly, in any dimension.
        "rays" estimates the cells, and is the only one that is quick above 4D.
    scales : sequence of float or "robust", optional
        The length along each axis that counts as a unit of distance; "robust" measures each column's spread in a
        way that outliers do not affect. Volumes stay in the units of the points.
    periodic : dict, optional
        Maps each axis that wraps round, by number or name, to its period or its (low, high).
    sky : bool
        Whether the first two columns are longitude and latitude, in degrees. Areas are then in square degrees.
    resolution : float or sequence of float, optional
        The step to which positions were rounded, on every axis or on each; 0 means not rounded. By default it is
        detected.

    Returns
    -------
    Cells
        Their counts, their volumes, the cell of each event and the graph of neighbours.

    Examples
    --------
    >>> import bbnd
    >>> bbnd.tessellate([[1, 1], [3.5, 1]], window=[(0, 4), (0, 2)], resolution=0).volumes.round(6)
    array([4.5, 3.5])
    """
    _check_size(getattr(points, "shape", ()))
    points = as_points(points)
    _check_size(points.values.shape)
    if engine not in ENGINES:
        raise ValueError(f"engine must be one of {', '.join(map(repr, ENGINES))}, got {engine!r}")
    dimension = points.values.shape[1]
    if dimension == 1:
        if sky:
            raise ValueError("points must have a longitude and a latitude when sky is true, got one column")
        return event_cells(points, window=window, exposure=exposure, periodic=periodic, resolution=resolution)

    rows = None if points.kept is None else np.flatnonzero(points.kept)
    events = Events(points.values, points.axes or (Axis(),) * dimension, rows, list(points.notes))
    given = None if window is None else read_window(window, events.axes, sky=sky)
    chart = None if exposure is None or callable(exposure) else read_exposure_map(exposure, events, given)
    west = western_limit(chart, events) if sky else None
    function = None if exposure is None else checked(chart or exposure, west)
    if given is None and chart is not None and len(chart.edges) == dimension:
        events.leave_out_unexposed(checked(chart, west))
        given = read_window([edges[[0, -1]] for edges in chart.edges], (Axis(),) * dimension, sky=sky)
        events.notes.append("No window was given, so it is taken to be what the exposure map covers.")
    options = {"scales": scales, "periodic": periodic, "sky": sky, "resolution": resolution}
    field, working = settle_field(events, given, function, **options)
    cells = voronoi_cells(working, field, engine)

    cell_of_event = cells.cell_of_event
    if events.rows is not None:
        cell_of_event = np.full(len(points.values if points.kept is None else points.kept), -1, np.int32)
        cell_of_event[events.rows] = cells.cell_of_event
    stored = None if chart is None else (chart.values, chart.edges)
    layout = replace(cast(VoronoiLayout, cells.layout), exposure_map=stored, west=west)
    return replace(cells, cell_of_event=cell_of_event, layout=layout, axes=events.axes, notes=tuple(events.notes))


def _check_size(shape: tuple[int, ...]) -> None:
    if shape and shape[0] > MAX_EVENTS:
        raise ValueError(f"points must have at most {MAX_EVENTS:,} rows, got {shape[0]:,}; bin them or split the field")
    if len(shape) == 2 and shape[1] > MAX_DIMENSIONS:
        advice = "transpose it, so that each event is a row" if shape[0] <= MAX_DIMENSIONS else ""
        raise ValueError(
            f"points must have at most {MAX_DIMENSIONS} dimensions, got {shape[1]:,} columns; "
            + (advice or "choose fewer columns, or reduce them first, for example to their principal components")
        )


def read_exposure_map(exposure: Any, events: Events, window: Window | None) -> ExposureMap:
    """Read a map with its edges, or one that covers the window's bounding box."""
    has_edges = isinstance(exposure, tuple | list) and len(exposure) == 2 and np.ndim(exposure[0]) >= 2
    values, edges = exposure if has_edges else (exposure, None)
    values = check_map(*as_values(values, "exposure")[:2], "exposure")
    if not 2 <= values.ndim <= len(events.axes):
        raise ValueError(f"exposure must be a function, or a map on two or more of the axes, got shape {values.shape}")
    if edges is None:
        if window is None:
            events.notes.append("The exposure map has no edges, so it is taken to cover the box round the events.")
        low, high = extent(events.values) if window is None else (window.low, window.high)
        edges = [np.linspace(low[axis], high[axis], pixels + 1) for axis, pixels in enumerate(values.shape)]
    elif hasattr(edges, "__len__") and len(edges) == values.ndim:
        edges = [axis.plain(own, "exposure's edges") for axis, own in zip(events.axes, edges, strict=False)]
    else:
        raise ValueError(
            f"exposure's edges must be an array for each of the map's {values.ndim} axes, got {edges!r:.80}"
        )
    sized = zip(edges, values.shape, strict=True)
    return ExposureMap(values, tuple(check_edges(own, pixels, "exposure's edges") for own, pixels in sized))


def western_limit(chart: ExposureMap | None, events: Events) -> float:
    """Return where the longitudes start, by the map's reckoning or else by that of the events."""
    if chart is not None:
        return (chart.edges[0][0] + chart.edges[0][-1]) / 2 - 180
    return -180.0 if events.values[:, 0].min() < 0 else 0.0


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
