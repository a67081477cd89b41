"""The frame: the flat, scaled working coordinates in which distances are measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import shapely

from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.coordinates.robust import find_shear, robust_scales
from bbnd.geometry.coordinates.sky import Projection


@dataclass(frozen=True, eq=False)
class Frame:
    """Working coordinates are the user's, projected if on the sky, less `origin`, times any `shear`, over `scales`.

    On a periodic axis they run from 0 to its entry in `periods`, which is 0 for other axes.
    """

    origin: Floats
    scales: Floats
    periods: Floats
    projection: Projection | None = None
    shear: Floats | None = None  # upper triangular, with ones on its diagonal

    @property
    def unit_volume(self) -> float:
        """A unit of working volume, in the user's units."""
        return float(self.scales.prod())

    def inward(self, points: Floats) -> Floats:
        """Convert rows of the user's coordinates to working ones."""
        working = self.from_flat(flatten(np.asarray(points, float), self.projection))
        for axis in np.flatnonzero(self.periods):
            # Twice, because a tiny negative number wraps to the period itself.
            working[..., axis] = working[..., axis] % self.periods[axis] % self.periods[axis]
        return working

    def outward(self, working: Floats) -> Floats:
        """Convert rows of working coordinates to the user's."""
        points = np.array(working, float)
        for axis in np.flatnonzero(self.periods):
            points[..., axis] %= self.periods[axis]
        points = self.to_flat(points)
        if self.projection is not None:
            points[..., :2] = self.projection.unflatten(points[..., :2].reshape(-1, 2)).reshape(points[..., :2].shape)
        return points

    def from_flat(self, flat: Floats) -> Floats:
        """Convert the user's coordinates, already projected if they are on the sky, to working ones."""
        working = flat - self.origin if self.shear is None else (flat - self.origin) @ self.shear
        if (self.scales != 1).any():
            working /= self.scales
        return working

    def to_flat(self, working: Floats) -> Floats:
        """Undo `from_flat`."""
        return (working * self.scales if self.shear is None else working @ self._stretch) + self.origin

    def flat_box(self, low: Floats, high: Floats) -> Floats:
        """Return the low and high corners of the box, in the coordinates of `to_flat`, round a working one."""
        ends = np.array([low, high])[:, :, None] * self._stretch
        return np.array([ends.min(axis=0).sum(axis=0), ends.max(axis=0).sum(axis=0)]) + self.origin

    @property
    def _stretch(self) -> Floats:
        """A row for each working axis: where a unit step along it goes."""
        return np.diag(self.scales) if self.shear is None else self.scales[:, None] * np.linalg.inv(self.shear)

    def outward_shapes(self, shapes: Any) -> list[shapely.Geometry]:
        """Convert polygons on the first two working axes to the user's coordinates."""
        flat = shapely.transform(shapes, lambda corners: corners @ self._stretch[:2, :2] + self.origin[:2])
        broken = ~shapely.is_valid(flat)  # far from the origin, rounding can make near corners cross
        flat[broken] = shapely.make_valid(flat[broken], method="structure", keep_collapsed=False)
        return [shape if self.projection is None else self.projection.unflatten_shape(shape) for shape in flat]


def flatten(points: Floats, projection: Projection | None) -> Floats:
    """Project the first two columns, if they are on the sky."""
    if projection is None:
        return points
    flat = points.copy()
    flat[..., :2] = projection.flatten(points[..., :2].reshape(-1, 2)).reshape(points[..., :2].shape)
    return flat


def extent(points: Floats) -> tuple[Floats, Floats]:
    """Return the least and greatest value in each column. NumPy is slow to reduce short rows, so take them in turn."""
    return np.array([column.min() for column in points.T]), np.array([column.max() for column in points.T])


def name_of(axis: int, axes: tuple[Axis, ...]) -> str:
    """Name a column for a message."""
    return f"column {axes[axis].name!r}" if axes[axis].name else f"column {axis}"


def make_frame(
    points: Floats,
    axes: tuple[Axis, ...],
    scales: Any,
    cycles: dict[int, Floats],
    projection: Projection | None,
    *,
    may_shear: bool,
) -> Frame:
    """Choose the frame for some events. `cycles` holds the two ends of each periodic axis.

    Robust scales bring a shear, unless a window, a period or the sky needs the axes as they are.
    """
    flat = flatten(points, projection)
    # The point of the events' box that is nearest zero: subtracting it removes a far offset, and loses no digits.
    origin = np.clip(0.0, *extent(flat))
    is_free = may_shear and not cycles and projection is None and isinstance(scales, str)
    shear = find_shear(flat) if is_free else None
    lengths = _read_scales(scales, flat, axes, shear)
    periods = np.zeros(len(origin))
    for axis, (low, high) in cycles.items():
        origin[axis], periods[axis] = low, (high - low) / lengths[axis]
    return Frame(origin, lengths, periods, projection, shear)


def _read_scales(scales: Any, flat: Floats, axes: tuple[Axis, ...], shear: Floats | None) -> Floats:
    if scales is None:
        return np.ones(len(axes))
    if isinstance(scales, str) and scales == "robust":
        return robust_scales(flat, shear)
    if isinstance(scales, str) or not hasattr(scales, "__len__") or len(scales) != len(axes):
        raise ValueError(f"scales must be 'robust' or one length for each of the {len(axes)} axes, got {scales!r}")
    lengths = np.array([axis.plain_length(scale, "scales") for axis, scale in zip(axes, scales, strict=True)])
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise ValueError(f"scales must be positive and finite, got {scales!r}")
    return lengths


def read_cycles(periodic: Any, points: Floats, axes: tuple[Axis, ...], starts: Floats | None) -> dict[int, Floats]:
    """Return the two ends of each periodic axis. A bare period begins at `starts`, if the window gives those."""
    if periodic is None:
        return {}
    if not isinstance(periodic, Mapping):
        raise ValueError(f"periodic must map axes to a period or to (low, high), like {{0: 360}}, got {periodic!r}")
    names, cycles = [axis.name for axis in axes], {}
    for key, value in periodic.items():
        if not (key in names if isinstance(key, str) else isinstance(key, Integral) and 0 <= int(key) < len(axes)):
            raise ValueError(f"periodic must name axes by column name or from 0 to {len(axes) - 1}, got {key!r}")
        axis = names.index(key) if isinstance(key, str) else int(key)
        if isinstance(value, list | tuple) or np.ndim(value):
            ends = axes[axis].plain(value, "periodic")
        else:
            period = axes[axis].plain_length(value, "periodic")
            centred = -period / 2 <= points[:, axis].min() < 0 and points[:, axis].max() <= period / 2
            ends = np.array([0, period]) + (-period / 2 * centred if starts is None else starts[axis])
        if ends.shape != (2,) or not np.isfinite(ends).all() or ends[1] <= ends[0]:
            raise ValueError(f"periodic must give each axis a positive period or (low, high), got {value!r}")
        cycles[axis] = ends
    return cycles
