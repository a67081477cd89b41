"""Inferring the window from the events.

The hull of n uniform events with V corners misses, on average, V events' worth of the field (Efron's identity), so it
is grown by that much. A simpler shape is preferred whenever it is no larger than chance allows: it gets the corners of
the field right, which the hull rounds off.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import ConvexHull, KDTree, QhullError

from bbnd.base.types import Floats
from bbnd.geometry.coordinates.frame import Frame, extent
from bbnd.geometry.coordinates.sky import RADIAN
from bbnd.geometry.rounding.lattice import Lattice, staircase
from bbnd.geometry.window.given import window_inward
from bbnd.geometry.window.shape import Window, make_window

_FEWEST_FOR_A_HULL = 12
_FLAT = 1e-6
#: Round clumps measure over 0.3, and columns that are sums of others, rounded as finely as _FLAT, under 0.001.
_LOCALLY_FLAT = 0.02


class Guess(NamedTuple):
    """A window in working coordinates, and what to call it."""

    window: Window
    name: str


class Hull(NamedTuple):
    """The convex hull of some events, grown by the expected gap."""

    corners: Floats
    volume: float
    tolerance: float  # the share by which the true window's volume could exceed this one by chance

    def allows(self, volume: float) -> bool:
        """Whether the events could fill a window of this volume."""
        return volume <= self.volume * (1 + self.tolerance)


def infer_window(points: Floats, frame: Frame, lattice: Lattice | None) -> Guess:
    """Return the simplest window that events in working coordinates fill."""
    dimension = points.shape[1]
    steps = np.zeros(dimension) if lattice is None else lattice.steps / frame.scales
    box = _box(points, steps, frame)
    if len(points) < _FEWEST_FOR_A_HULL:
        return Guess(box, "the box round the events")
    low, high = extent(points)
    free = (high > low) & (frame.periods == 0)
    if dimension > 2:
        _refuse_subspace(points[:, free])
    on_sky = frame.projection is not None
    plane = Guess(make_window(box.low[:2], box.high[:2]), "the box round the events")
    if free[:2].all() and (dimension <= 3 or on_sky):
        plane = _field(points[:, :2], plane, steps[:2], frame, lattice, in_pixels=dimension == 2 and not on_sky)
    prism = make_window(box.low, box.high, plane.window.polygon)
    if dimension == 3 and free.all() and not on_sky and (hull := grown_hull(points, steps)) is not None:
        if hull.allows(box.volume) and prism.polygon is None:
            return Guess(box, plane.name)
        if not hull.allows(prism.volume):
            return Guess(fit_polytope(hull.corners), "the convex hull of the events, grown by the expected gap")
    return Guess(prism, plane.name + (" on the first two axes" if dimension > 2 and prism.polygon is not None else ""))


def padded(points: Floats, steps: Floats, count: int | None = None) -> tuple[Floats, Floats]:
    """Return the ends of each column, moved out by the mean gap, and on a lattice to midway between sites.

    The points may be only the outermost of `count` events.
    """
    low, high = extent(points)
    gap = (high - low) / max((count or len(points)) - 1, 1)
    gap = np.where(steps > 0, steps * (np.floor(gap / np.where(steps > 0, steps, 1)) + 0.5), gap)
    return low - gap, high + gap


def _box(points: Floats, steps: Floats, frame: Frame) -> Window:
    low, high = padded(points, steps)
    if not (varies := high > low).all():
        # A constant axis is made as thick as a cell is wide, so that cells keep a sound shape.
        volume = np.prod((high - low)[varies]) / len(points)
        thickness = volume ** (1 / varies.sum()) if varies.any() else 1.0
        low, high = low - ~varies * thickness / 2, high + ~varies * thickness / 2
    if frame.projection is not None and frame.projection.wide:
        poles = frame.inward(np.pad([[0.0, -90], [0, 90]], [(0, 0), (0, len(low) - 2)]))[:, 1]
        low[1], high[1] = max(low[1], poles[0]), min(high[1], poles[1])
    wraps = frame.periods > 0
    return make_window(np.where(wraps, 0.0, low), np.where(wraps, frame.periods, high))


def _field(points: Floats, box: Guess, steps: Floats, frame: Frame, lattice: Lattice | None, in_pixels: bool) -> Guess:
    """Choose the window on the first two axes."""
    if _free_directions(points) < 2:
        return Guess(_prism(_rectangle(points, _main_axis(points))), "a narrow strip along the line of the events")
    if (hull := grown_hull(points, steps)) is None:
        return box
    if frame.projection is not None and not frame.projection.wide:
        patch = _patch_of_sky(points, frame, lattice)
        if patch is not None and hull.allows(patch.volume):
            return Guess(patch, "the events' range of longitude and latitude")
    if hull.allows(box.window.volume):
        return box
    if steps.any():  # from here on, the pixels are added to whichever shape fits their sites
        hull = grown_hull(points, np.zeros(2)) or hull
    outline = shapely.multipoints(hull.corners).convex_hull
    side = np.diff(shapely.get_coordinates(shapely.oriented_envelope(outline))[:2], axis=0)[0]
    rectangle = _rectangle(points, side / np.hypot(*side))
    shape, name = outline, "the convex hull of the events, grown by the expected gap"
    if hull.allows(rectangle.area):
        shape, name = rectangle, "the rotated rectangle round the events"
    if steps.any():
        shape = with_pixels(shape, points[0], steps, len(points)) if in_pixels else _half_a_step_out(shape, steps)
    if frame.projection is not None and frame.projection.wide:
        shape = shape.intersection(box.window.footprint)
    return Guess(_prism(shape), name)


def _prism(polygon: shapely.Geometry) -> Window:
    return make_window(np.zeros(2), np.zeros(2), polygon)


def with_pixels(shape: shapely.Geometry, site: Floats, steps: Floats, count: int) -> shapely.Geometry:
    """Return the pixels whose sites lie in a convex shape, or else the shape grown by half a pixel."""
    pixels = staircase(shape, site, steps, count)
    return pixels if pixels is not shape and isinstance(pixels, shapely.Polygon) else _half_a_step_out(shape, steps)


def _half_a_step_out(shape: shapely.Geometry, steps: Floats) -> shapely.Geometry:
    moved = shapely.get_coordinates(shape)[:, None] + np.vstack([np.diag(steps), -np.diag(steps)]) / 2
    return shapely.multipoints(moved.reshape(-1, 2)).convex_hull


def grown_hull(points: Floats, steps: Floats, count: int | None = None) -> Hull | None:
    """Return the hull, which on a lattice takes in the corners' whole pixels, or None if it is flat or a needle.

    The points may be only the outermost of `count` events.
    """
    count, dimension = count or len(points), points.shape[1]
    low, high = extent(points)
    try:
        hull = ConvexHull((points - low) / (high - low))
    except QhullError:
        return None
    if hull.volume < _FLAT:
        return None
    pyramids = points[hull.simplices] - (apex := points[hull.vertices].mean(axis=0))
    weights = abs(np.linalg.det(pyramids))
    centre = apex + weights @ pyramids.sum(axis=1) / weights.sum() / (dimension + 1)
    found = len(hull.vertices)
    growth = count / max(count - found, count / 3)
    corners = centre + (points[hull.vertices] - centre) * growth ** (1 / dimension)
    volume = hull.volume * growth * np.prod(high - low)
    for step in np.diag(steps)[steps > 0]:
        corners = np.vstack([corners - step / 2, corners + step / 2])
        volume = ConvexHull((corners - low) / (high - low)).volume * np.prod(high - low)
    return Hull(corners, float(volume), (4 * np.sqrt(found) + 2) / count)


def _rectangle(points: Floats, along: Floats) -> shapely.Geometry:
    """Return the rectangle round the events with a side in some direction. Round a line, it is one mean gap wide."""
    turn = np.array([along, [-along[1], along[0]]])
    low, high = padded(points @ turn.T, np.zeros(2))
    if high[1] - low[1] < 10 * _FLAT * (high[0] - low[0]):
        gap = (high[0] - low[0]) / len(points)
        low[1], high[1] = low[1] - gap / 2, high[1] + gap / 2
    return shapely.transform(shapely.box(*low, *high), lambda corners: corners @ turn)


def _main_axis(points: Floats) -> Floats:
    along = points[points[:, 0].argmax()] - points[points[:, 0].argmin()]
    return along / np.hypot(*along)


def _patch_of_sky(points: Floats, frame: Frame, lattice: Lattice | None) -> Window | None:
    """Return the range of longitude and latitude that the events cover, in working coordinates, unless it is a line."""
    flat = Frame(frame.origin[:2], frame.scales[:2], np.zeros(2), frame.projection)
    places = flat.outward(points)
    steps = np.zeros(2) if lattice is None else lattice.steps[:2]
    low, high = padded(places, steps)
    if not steps[1]:  # it is the sine of the latitude that is uniform
        low[1:], high[1:] = np.arcsin(np.clip(padded(np.sin(places[:, 1:] / RADIAN), steps[1:]), -1, 1)) * RADIAN
    middle = np.array([frame.projection.longitude, 0])  # type: ignore[union-attr]
    low, high = np.clip([low, high], middle - [180, 90], middle + np.array([180, 90]))
    sides = high - low
    return window_inward(make_window(low, high), flat) if sides.min() > _FLAT * sides.max() else None


def fit_polytope(corners: Floats) -> Window:
    """Return the convex hull of some points as a window."""
    low, high = extent(corners)
    hull = ConvexHull((corners - low) / (high - low))
    equations = np.unique(hull.equations, axis=0)
    normals = equations[:, :-1] / (high - low)
    planes = np.c_[normals, normals @ low - equations[:, -1]] / np.linalg.norm(normals, axis=1)[:, None]
    apex = np.broadcast_to(corners.mean(axis=0), (len(hull.simplices), 1, len(low)))
    pyramids = np.concatenate([corners[hull.simplices], apex], axis=1)
    return Window(low, high, float(hull.volume * np.prod(high - low)), planes, simplices=pyramids)


def _free_directions(points: Floats) -> int:
    """Return the dimension of the space that the events span. Rows are normalised, so that no outlier can decide."""
    for rows in (points[:: 1 + len(points) // 500], points):
        offsets = rows - np.median(rows, axis=0)
        spread = np.median(abs(offsets), axis=0)
        offsets /= np.where(spread > 0, spread, np.maximum(abs(offsets).max(axis=0), np.finfo(float).tiny))
        offsets = np.c_[offsets, np.ones(len(rows))]
        strengths = np.linalg.svd(offsets / np.linalg.norm(offsets, axis=1)[:, None], compute_uv=False)
        if (rank := np.count_nonzero(strengths > _FLAT * strengths[0]) - 1) == points.shape[1]:
            break
    return int(rank)


def _is_locally_full(sites: Floats) -> bool:
    """Whether the steps between near sites point every way. Tight clumps far apart are flat only as a whole."""
    scaled = sites[:: 1 + len(sites) // 500] / np.ptp(sites, axis=0)
    neighbours = KDTree(scaled).query(scaled, [min(len(scaled) // 8, 10) + 2])[1][:, 0]
    steps = scaled - scaled[neighbours]
    steps /= np.maximum(np.quantile(abs(steps), 0.75, axis=0), np.finfo(float).eps)
    strengths = np.linalg.svd(steps / np.linalg.norm(steps, axis=1)[:, None], compute_uv=False)
    return bool(strengths[-1] > _LOCALLY_FLAT * strengths[0])


def _refuse_subspace(points: Floats) -> None:
    columns = points.shape[1]
    if columns < 2 or (rank := _free_directions(points)) == columns:
        return
    if len(sites := np.unique(points, axis=0)) > 2 * columns + 2 and not _is_locally_full(sites):
        raise ValueError(
            f"points lie in a subspace: {columns} columns that vary span only {rank} dimensions, so some are linear "
            f"combinations of the others; leave {columns - rank} of those out, or give a window"
        )
