"""The window: where events could have been seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from bbnd.base.threads import spans
from bbnd.base.types import Bools, Floats

_ROUNDING = 1e-12  # as a share of the window's coordinates: how far outside a point may be and still count as inside


@dataclass(frozen=True, eq=False)
class Window:
    """A box, which a polygon on its first two axes, or planes, may narrow. A convex polygon is given as both."""

    low: Floats
    high: Floats
    volume: float
    planes: Floats  # (planes, D + 1): unit normals and offsets; inside, normal @ x <= offset
    polygon: shapely.Geometry | None = None
    simplices: Floats | None = None  # (simplices, D + 1, D): the corners of pieces that fill a window of planes alone

    @property
    def is_convex(self) -> bool:
        """Whether the box and the planes describe the window in full."""
        return self.polygon is None or len(self.planes) > 0

    @cached_property
    def footprint(self) -> shapely.Geometry:
        """The polygon, or else the box, on the first two axes."""
        shape = shapely.box(*self.low[:2], *self.high[:2]) if self.polygon is None else self.polygon
        shapely.prepare(shape)
        return shape

    @property
    def inner_point(self) -> Floats:
        """A point well inside the box and the planes."""
        return self.sample(np.random.default_rng(0), 16).mean(axis=0)

    def contains(self, points: Floats) -> Bools:
        """Return whether each row lies in the window or on its rim."""
        slack = _ROUNDING * np.maximum(abs(self.low), abs(self.high))
        slack = np.minimum(slack, 1e-6 * (self.high - self.low))
        inside = np.ones(len(points), bool)
        for column, low, high in zip(points.T, self.low - slack, self.high + slack, strict=True):
            inside &= (column >= low) & (column <= high)
        if self.polygon is not None:
            missed = np.flatnonzero(inside & ~shapely.intersects_xy(self.footprint, points[:, 0], points[:, 1]))
            inside[missed] = shapely.intersects_xy(self._swollen, *points[missed, :2].T) if len(missed) else False
        elif len(self.planes):
            for start, stop in spans(len(points), 1 + 2**20 // len(self.planes)):
                heights = points[start:stop] @ self.planes[:, :-1].T - self.planes[:, -1]
                inside[start:stop] &= heights.max(axis=1) <= slack.max()
        return inside

    def sample(self, rng: np.random.Generator, n: int) -> Floats:
        """Draw `n` points uniformly."""
        points = rng.uniform(self.low, self.high, (n, len(self.low)))
        simplices = self.simplices if self.polygon is None else self._triangles
        if simplices is not None:
            sizes = abs(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))
            corners = simplices[rng.choice(len(sizes), n, p=sizes / sizes.sum())]
            weights = rng.dirichlet(np.ones(simplices.shape[1]), n)
            points[:, : simplices.shape[2]] = np.einsum("nc,ncx->nx", weights, corners)
        return points

    @cached_property
    def _triangles(self) -> Floats:
        return shapely.get_coordinates(shapely.constrained_delaunay_triangles(self.polygon)).reshape(-1, 4, 2)[:, :3]

    @cached_property
    def _swollen(self) -> shapely.Geometry:
        slack = min(_ROUNDING * np.abs(self.footprint.bounds).max(), 1e-6 * (self.high - self.low)[:2].min())
        shape = self.footprint.buffer(slack, join_style="mitre")
        shapely.prepare(shape)
        return shape


def make_window(low: Floats, high: Floats, polygon: shapely.Geometry | None = None) -> Window:
    """Make a box or, with a polygon in place of its first two axes, a prism."""
    low, high = np.array(low, float), np.array(high, float)
    planes = np.empty((0, len(low) + 1))
    if polygon is not None:
        low[:2], high[:2] = np.reshape(polygon.bounds, (2, 2))
    if polygon is None or polygon.area >= np.prod((high - low)[:2]) * (1 - _ROUNDING):
        return Window(low, high, float(np.prod(high - low)), planes)
    hull = shapely.orient_polygons(polygon.convex_hull)
    if polygon.area >= hull.area * (1 - _ROUNDING):
        corners = shapely.get_coordinates(hull)
        along = np.diff(corners, axis=0)
        planes = np.zeros((len(along), len(low) + 1))
        planes[:, :2] = along[:, ::-1] * [1, -1] / np.hypot(*along.T)[:, None]
        planes[:, -1] = (planes[:, :2] * corners[:-1]).sum(axis=1)
    return Window(low, high, float(polygon.area * np.prod((high - low)[2:])), planes, polygon)
