"""Reading the window that a user gives, checking the events against it, and carrying it into the working frame."""

from typing import Any

import numpy as np
import shapely

from bbnd.base.axes import Axis
from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import Frame, name_of
from bbnd.geometry.window.shape import Window, make_window


def read_window(window: Any, axes: tuple[Axis, ...], *, sky: bool) -> Window:
    """Read a pair for each axis, in which a polygon may stand for the first two. Coordinates stay the user's."""
    parts = [window] if isinstance(window, shapely.Geometry) else window
    if isinstance(parts, str | dict) or not np.iterable(parts):
        raise ValueError(f"window must be a (low, high) pair for each axis, or a shapely polygon, got {window!r}")
    parts = list(parts)
    polygon = _check_polygon(parts[0]) if parts and isinstance(parts[0], shapely.Geometry) else None
    first, pairs = (0, parts) if polygon is None else (2, parts[1:])
    if first + len(pairs) != len(axes):
        raise ValueError(
            f"window must have a (low, high) pair for each of the {len(axes)} axes, where a polygon may stand for the "
            f"first two, got {first + len(pairs)}"
        )
    ends = np.zeros((len(axes), 2))
    for axis, pair in enumerate(pairs, first):
        plain = axes[axis].plain(pair, "window")
        if sky and axis == 0 and plain.shape == (2,) and plain[1] < plain[0]:
            plain = plain - [360, 0]  # (350, 10) runs through zero
        if plain.shape != (2,) or not np.isfinite(plain).all() or plain[0] >= plain[1]:
            raise ValueError(f"window must have a finite (low, high), low first, for {name_of(axis, axes)}, got {pair}")
        ends[axis] = plain
    given = make_window(ends[:, 0], ends[:, 1], polygon)
    if sky and (given.high[0] - given.low[0] > 360 + 1e-9 or max(-given.low[1], given.high[1]) > 90):
        raise ValueError(
            "window must span at most 360 degrees of longitude, and latitudes from -90 to 90, "
            f"got longitudes {given.low[0]:g} to {given.high[0]:g} and latitudes {given.low[1]:g} to {given.high[1]:g}"
        )
    return given


def _check_polygon(shape: shapely.Geometry) -> shapely.Geometry:
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon) or shape.is_empty:
        raise ValueError(f"window must be a polygon with some area, got {shape.wkt[:60]}")
    if not shape.is_valid:
        raise ValueError(f"window must be a valid polygon, got one with: {shapely.is_valid_reason(shape)}")
    return shapely.force_2d(shape)


def wrap_into(points: Floats, window: Window, periods: dict[int, float]) -> Floats:
    """Add whole periods to the values that need them to lie in the window."""
    points = points.copy() if periods else points
    for axis, period in periods.items():
        middle = (window.low[axis] + window.high[axis]) / 2
        points[:, axis] -= period * np.round((points[:, axis] - middle) / period)
    return points


def refuse_outsiders(points: Floats, window: Window, rows: Ints | None) -> None:
    """Raise an error that names any events outside the window. `rows` are their places in the user's table."""
    outside = np.flatnonzero(~window.contains(points))
    if len(outside):
        named = (f"row {index if rows is None else rows[index]} at {points[index].tolist()}" for index in outside[:3])
        raise ValueError(
            f"points must lie in the window, but {len(outside):,} of {len(points):,} are outside it: "
            f"{', '.join(named)}{' and more' if len(outside) > 3 else ''}"
        )


def window_inward(window: Window, frame: Frame) -> Window:
    """Convert a window in the user's coordinates to working ones."""
    ends, polygon, projection = np.array([window.low, window.high]), window.polygon, frame.projection
    if projection is not None and projection.wide and polygon is None:
        ends[:, :2] = projection.flatten(ends[:, :2])
    elif projection is not None:
        polygon = projection.flatten_shape(window.footprint)
    if polygon is not None:
        polygon = shapely.transform(polygon, lambda corners: (corners - frame.origin[:2]) / frame.scales[:2])
    low, high = (ends - frame.origin) / frame.scales
    wraps = frame.periods > 0
    return make_window(np.where(wraps, 0.0, low), np.where(wraps, frame.periods, high), polygon)
