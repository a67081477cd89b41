"""Positions that were rounded to a lattice, such as a detector's pixels.

A site of the lattice collects the events from half a step on either side, so the window must end midway between sites.
If it ended on one, that row of cells would be too small or too large for its events, and look like structure.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.special import xlogy

from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.window.shape import Window, make_window

_MOST_STEPS = 2**22  # a finer lattice is only the rounding of floats
_JITTER = 0.02  # in steps: how far values that were stored with few digits may be from their sites
_FEW_SITES = 6
_SPELLINGS = 8  # values that differ by the rounding of floats, as 0.1 + 0.2 and 0.3 do
_MOST_SITES_IN_A_POLYGON = 2**22


@dataclass(frozen=True, eq=False)
class Lattice:
    """The user's coordinates of one site, and the step along each axis, which is 0 where values are continuous."""

    origin: Floats
    steps: Floats

    def snap(self, points: Floats) -> Floats:
        """Move points to their nearest sites."""
        snapped = points.copy()
        for axis in np.flatnonzero(self.steps):
            origin, step = self.origin[axis], self.steps[axis]
            snapped[:, axis] = origin + step * np.rint((points[:, axis] - origin) / step)
        return snapped


def find_lattice(points: Floats, resolution: Any, axes: tuple[Axis, ...]) -> Lattice | None:
    """Return the lattice with the steps in `resolution` or, if that is None, any that the points lie on."""
    if resolution is None:
        steps = np.array([_detect_step(column) for column in points.T])
        steps *= not _are_clumps(points, steps)
    else:
        lengths = (
            resolution if isinstance(resolution, list | tuple) or np.ndim(resolution) else [resolution] * len(axes)
        )
        if len(lengths) != len(axes):
            raise ValueError(f"resolution must be one step, or one for each of {len(axes)} axes, got {resolution!r}")
        steps = np.array([axis.plain_length(step, "resolution") for axis, step in zip(axes, lengths, strict=True)])
        if not (np.isfinite(steps) & (steps >= 0)).all():
            raise ValueError(f"resolution must be finite and not negative, got {resolution!r}")
    return Lattice(np.array([column.min() for column in points.T]), steps) if steps.any() else None


def _detect_step(column: Floats) -> float:
    """Return the step of which all differences are multiples, or 0. Without many ties, a step would not matter."""
    ordered = np.sort(column)
    gaps, span = np.diff(ordered), ordered[-1] - ordered[0]
    gaps = gaps[gaps > 4 * np.finfo(float).eps * max(-ordered[0], ordered[-1])]
    if not len(gaps) or len(column) - 1 - len(gaps) < max(4, len(column) / 10) or span > _MOST_STEPS * gaps.min():
        return 0.0
    step = gaps.min()
    for longest in (1.5, 16, np.inf):  # a rough step can count only short gaps, which then give a better one
        short = gaps[gaps < longest * step]
        step = short.sum() / np.rint(short / step).sum()
    multiples = np.cumsum(gaps) / step
    # A few values could fit a loose lattice by chance.
    tolerance = _JITTER if len(gaps) >= _FEW_SITES else 1e-5
    return float(step) if abs(multiples - np.rint(multiples)).max() < tolerance else 0.0


def _are_clumps(points: Floats, steps: Floats) -> bool:
    """Whether the points lie in a few tight clumps, which fit some lattice wherever they are.

    A site of a true lattice is spelt by a few floats at most, and has others in its row or its column.
    """
    if not steps.any():
        return False
    rounded = points[:: 1 + len(points) // 10_000, steps > 0]
    sites = np.unique(np.rint((rounded - rounded[0]) / steps[steps > 0]), axis=0)
    if len(sites) > _FEW_SITES:
        return False
    if any(len(np.unique(column)) > _SPELLINGS * len(sites) for column in rounded.T):
        return True
    return sites.shape[1] > 1 and len(sites) > 1 and all(len(np.unique(column)) == len(sites) for column in sites.T)


def sites_held(window: Window, lattice: Lattice, points: Floats) -> Window:
    """Return the window that the lattice's sites inside a given one collect their events from."""
    low, high = window.low.copy(), window.high.copy()
    for axis in np.flatnonzero(lattice.steps):
        origin, step = lattice.origin[axis], lattice.steps[axis]
        places = np.rint((points[:, axis] - origin) / step)
        ends = _ends_in_steps((low[axis] - origin) / step, (high[axis] - origin) / step, places)
        low[axis], high[axis] = origin + step * ends
    polygon = None if window.polygon is None else staircase(window.polygon, lattice.origin, lattice.steps, len(points))
    return make_window(low, high, polygon)


def _ends_in_steps(low: float, high: float, places: Floats) -> Floats:
    """Move the ends of a range to midway between sites.

    An end that lies on a site is ambiguous: values that were rounded give that site half its events, and values that
    were truncated give it all or none. The counts decide, against those of the next site in.
    """
    ends = np.array([min(np.ceil(low - _JITTER), places.min()), max(np.floor(high + _JITTER), places.max())])
    inward, on_site = np.array([1, -1]), abs(ends - [low, high]) < _JITTER
    shares = np.ones(2)
    if on_site.any() and ends[1] - ends[0] >= 2:
        outer, inner = (np.array([np.sum(places == place) for place in row]) for row in (ends, ends + inward))
        options = np.where(on_site, np.array([[0.5, 0.5], [1, 0], [0, 1], [1, 1], [0, 0]]), 1.0)
        fit = (xlogy(outer, options) - (outer + inner) * np.log1p(options)).sum(axis=1)
        shares = options[np.argmax(fit - [0, 2, 2, 2, 4])]  # the window as given, unless the counts speak against it
    return ends + inward * (0.5 - shares)


def staircase(polygon: shapely.Geometry, origin: Floats, steps: Floats, events: int) -> shapely.Geometry:
    """Return the union of the pixels whose sites lie in a polygon, if there are few enough for it to matter."""
    origin, steps = origin[:2], steps[:2]
    if not steps.all() or polygon.area > 100 * events * steps.prod():
        return polygon
    scaled = shapely.transform(polygon, lambda corners: (corners - origin) / steps).buffer(1e-6, join_style="mitre")
    first, last = np.ceil(scaled.bounds[:2]), np.floor(scaled.bounds[2:])
    if np.prod(last - first + 1) > _MOST_SITES_IN_A_POLYGON:
        return polygon
    shapely.prepare(scaled)
    x, y = np.ogrid[first[0] : last[0] + 1, first[1] : last[1] + 1]
    changes = np.diff(shapely.intersects_xy(scaled, x, y), axis=1, prepend=False, append=False)
    starts, stops = (np.argwhere(changes) + first - 0.5).reshape(-1, 2, 2).transpose(1, 2, 0)
    pixels = shapely.union_all(shapely.box(starts[0], starts[1], stops[0] + 1, stops[1])).simplify(0)
    return shapely.transform(pixels, lambda corners: origin + corners * steps)
