"""Tiles: boxes that hold about equal numbers of events, from a k-d split of a sample."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbnd.base.types import Floats, Ints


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
        near = np.flatnonzero(self._gaps(self.low, self.high, tile) <= reach.max(initial=-1)).tolist()
        return [other for other in near if other != tile and (self.distances(points, other) <= reach).any()]

    def _gaps(self, low: Floats, high: Floats, tile: int) -> Floats:
        """Return the distance from each of some boxes to a tile, the short way round any periodic axis."""
        gaps = np.maximum(low - self.high[tile], self.low[tile] - high)
        if self.periods.any():
            round_the_back = self.periods - (high - low) - (self.high[tile] - self.low[tile]) - gaps
            gaps = np.where(self.periods > 0, np.minimum(gaps, round_the_back), gaps)
        return np.linalg.norm(np.maximum(gaps, 0), axis=1)


def make_tiling(sample: Floats, low: Floats, high: Floats, periods: Floats, tiles: int) -> Tiling:
    """Cut a box into at most so many tiles. Ties are never parted, and every tile holds some of the sample."""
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

    root = split(sample, low, high, tiles)
    lows, highs = map(np.array, zip(*boxes, strict=True))
    return Tiling(root, lows, highs, periods)


def _plane(points: Floats, share: float) -> tuple[int, float]:
    """Choose the axis along which the bulk of the points is longest, and a place with this share of them below it."""
    bulk = np.subtract(*np.quantile(points, [0.9, 0.1], axis=0))
    axis = int(np.argmax(bulk if bulk.any() else np.ptp(points, axis=0)))
    values, counts = np.unique(points[:, axis], return_counts=True)
    last = np.abs(np.cumsum(counts[:-1]) - share * len(points)).argmin()
    middle = values[last] / 2 + values[last + 1] / 2
    return axis, float(middle if middle > values[last] else values[last + 1])
