"""Tiles: boxes that hold about equal numbers of events, from a k-d split of a sample."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.cells import Field

#: A cap holds at most this share of the events, as the map of the sky is hardly stretched farther from the pole.
_LARGEST_CAP = 0.05


class _Cut(NamedTuple):
    """A plane across a box. On each side is another cut, or the number of a tile."""

    axis: int
    place: float
    below: "_Cut | int"
    above: "_Cut | int"


@dataclass(frozen=True, eq=False)
class Tiling:
    """Boxes that fill the window's box, in working coordinates. Tiles with close numbers lie close together."""

    root: _Cut | int
    low: Floats  # (tiles, D)
    high: Floats
    periods: Floats
    caps: tuple[int, ...] = ()  # the tiles that go all the way round a pole of the sky

    def __len__(self) -> int:
        return len(self.low)

    def tile_of(self, points: Floats) -> Ints:
        """Return the tile that owns each point."""
        tiles, waiting = np.empty(len(points), np.int32), [(self.root, np.arange(len(points)))]
        while waiting:
            node, rows = waiting.pop()
            if isinstance(node, int):
                tiles[rows] = node
            elif len(rows):
                below = points[rows, node.axis] < node.place
                waiting += [(node.below, rows[below]), (node.above, rows[~below])]
        return tiles

    def depths(self, points: Floats, tile: int) -> Floats:
        """Return how far each of a tile's own points is from its nearest seam."""
        wraps = self.periods > 0
        low = np.where(wraps | (self.low[tile] > self.low.min(axis=0)), self.low[tile], -np.inf)
        high = np.where(wraps | (self.high[tile] < self.high.max(axis=0)), self.high[tile], np.inf)
        return np.minimum(points - low, high - points).min(axis=1)

    def distances(self, points: Floats, tile: int) -> Floats:
        """Return how far each point is from a tile."""
        return self._gaps(points, points, tile)

    def within_reach(self, points: Floats, reach: Floats, tile: int) -> list[int]:
        """List the other tiles that any of a tile's points can reach."""
        near = self.near(tile, reach.max(initial=-1))
        return [other for other in near if (self.distances(points, other) <= reach).any()]

    def near(self, tile: int, distance: float) -> list[int]:
        """List the other tiles that come within some distance of a tile."""
        near = np.flatnonzero(self._gaps(self.low, self.high, tile) <= distance).tolist()
        return [other for other in near if other != tile]

    def _gaps(self, low: Floats, high: Floats, tile: int) -> Floats:
        """Return the distance from each of some boxes to a tile, the short way round any periodic axis."""
        gaps = np.maximum(low - self.high[tile], self.low[tile] - high)
        if self.periods.any():
            round_the_back = self.periods - (high - low) - (self.high[tile] - self.low[tile]) - gaps
            gaps = np.where(self.periods > 0, np.minimum(gaps, round_the_back), gaps)
        return np.linalg.norm(np.maximum(gaps, 0), axis=1)


def make_tiling(sample: Floats, field: Field, tiles: int) -> Tiling:
    """Cut a field's box into about so many tiles. Ties are never parted, and every tile holds some of the sample."""
    boxes: list[tuple[Floats, Floats]] = []

    def split(points: Floats, low: Floats, high: Floats, tiles: int) -> _Cut | int:
        if tiles == 1 or not np.ptp(points, axis=0).any():
            boxes.append((low, high))
            return len(boxes) - 1
        axis, place = _plane(points, tiles // 2 / tiles)
        below, across = points[:, axis] < place, np.arange(len(low)) == axis
        share = int(np.clip(round(tiles * below.mean()), 1, tiles - 1))
        first = split(points[below], low, np.where(across, place, high), share)
        return _Cut(axis, place, first, split(points[~below], np.where(across, place, low), high, tiles - share))

    def with_caps(points: Floats, low: Floats, high: Floats, poles: list[int]) -> _Cut | int:
        """Cut off a ring at each pole first, as any other seam would run through the pole."""
        if not poles or tiles == 1 or not np.ptp(points[:, 1]):
            return split(points, low, high, max(tiles - len(caps), 1))
        north, share = poles[0] > 0, min(1 / tiles, _LARGEST_CAP)
        place, across = _plane(points[:, 1:2], 1 - share if north else share)[1], np.arange(len(low)) == 1
        below, above = (low, np.where(across, place, high)), (np.where(across, place, low), high)
        caps.append(len(boxes))
        boxes.append(above if north else below)
        cap, rest = (
            caps[-1],
            with_caps(points[(points[:, 1] < place) == north], *(below if north else above), poles[1:]),
        )
        return _Cut(1, place, *((rest, cap) if north else (cap, rest)))

    caps: list[int] = []
    root = with_caps(sample, field.window.low, field.window.high, _poles(field))
    lows, highs = map(np.array, zip(*boxes, strict=True))
    return Tiling(root, lows, highs, field.frame.periods, tuple(caps))


def _poles(field: Field) -> list[int]:
    """List the latitudes of the poles that lie within a field that goes all the way round the sky."""
    if field.frame.projection is None or not field.frame.periods[0]:
        return []
    latitudes = field.frame.outward(np.array([field.window.low, field.window.high]))[:, 1]
    return [pole for pole, latitude in zip((-90, 90), latitudes, strict=True) if abs(latitude - pole) < 1e-3]


def _plane(points: Floats, share: float) -> tuple[int, float]:
    """Choose the axis along which the bulk of the points is longest, and a place with this share of them below it."""
    bulk = np.subtract(*np.quantile(points, [0.9, 0.1], axis=0))
    axis = int(np.argmax(bulk if bulk.any() else np.ptp(points, axis=0)))
    values, counts = np.unique(points[:, axis], return_counts=True)
    last = np.abs(np.cumsum(counts[:-1]) - share * len(points)).argmin()
    middle = values[last] / 2 + values[last + 1] / 2
    return axis, float(middle if middle > values[last] else values[last + 1])
