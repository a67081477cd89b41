"""Peaks and saddles of the graph of blocks: the one reading behind both sources and clusters.

The blocks are flooded from the highest rate down. A block with no higher neighbour is a summit, and starts a peak. A
block that touches several islands is a saddle, and a peak that does not stand significantly above it is dissolved. A
peak takes in the shells that nest round it until it meets a block on another scale altogether, which is its base: the
field, the flank of something much larger, or a plateau, which then becomes a peak itself.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from bbnd.analysis.reading.necks import with_necks
from bbnd.analysis.reading.terrain import Terrain
from bbnd.base.types import Floats, Ints

#: The shells of a smooth peak widen by less than this factor at a step.
_WIDENING = 3.3
#: An island that covers this share of the window is the field, not a peak.
_FIELD = 0.5
#: Round a speck on a broad block, the ground is flat if its rate is under this many times the block's.
_LEVEL = 1.3
#: A ridge has lower ground beside it too. To count as a shell, a saddle must lead to a greater peak, have this many
#: times the room of the peak's own next shell, and keep this share of its rate round the peak.
_SHELL, _SLOPE = 3, 0.5
#: On flat ground a peak needs only this share of the threshold. It bars a lone small cell in a corner of the window.
_VOUCHED = 0.65
#: A wide block with fewer events than this, and a smaller share of them, is the end of a heavy tail and not flat.
_OUTSKIRTS = (100, 0.05)


@dataclass(eq=False)
class Peak:
    """A summit with the blocks that are its alone, highest first."""

    blocks: list[int]
    base: int = -1  # the block on which it stands
    saddle: int = -1  # the block at which it first meets a greater peak, or else its base
    higher: "Peak | None" = None
    significance: float = 0.0  # over its saddle or the ground round it, in standard deviations


class Reading(NamedTuple):
    """The peaks, highest first, and each block that they hold with the peaks that share it, in order of flooding."""

    peaks: list[Peak]
    holders: dict[int, list[Peak]]


@dataclass(eq=False)
class _Island:
    """A connected set of blocks above the water."""

    summit: Peak
    growing: list[Peak]
    size: float = 0.0
    excess: float = 0.0  # counts above the field's rate
    blocks: list[int] = field(default_factory=list)


def read_peaks(terrain: Terrain) -> Reading:
    """Find the peaks of a partition of counted events."""
    return _Flood(terrain).run()


def significance(count: Floats, volume: Floats, other_count: float, other_volume: float) -> Floats:
    """Return how many standard deviations one rate lies above another, from the likelihood ratio (Li and Ma 1983)."""
    pooled = (count + other_count) / (volume + other_volume)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = xlogy(count, count / volume / pooled) + xlogy(other_count, other_count / other_volume / pooled)
    return np.where(count / volume > pooled, np.sqrt(2 * np.maximum(ratio, 0)), 0.0)


class _Flood:
    """The state of the flooding."""

    def __init__(self, terrain: Terrain) -> None:
        self.terrain, blocks, cells = terrain, terrain.blocks, terrain.blocks.cells
        (self.counts, self.volumes), self.adjacency = blocks.plain.graph.statistics.T, with_necks(terrain)
        self.rates = self.counts / self.volumes
        self.sizes = np.bincount(blocks.block_of_cell, terrain.sizes)
        self.order: Ints = np.argsort(-self.rates, kind="stable")
        covered = np.cumsum(self.sizes[self.order])
        self.field_size = _FIELD * covered[-1]
        self.field_rate = self.rates[self.order[np.searchsorted(covered, self.field_size)]]
        self.fewest_in_field = min(_OUTSKIRTS[0], _OUTSKIRTS[1] * self.counts.sum())
        self.jump = _WIDENING ** max(terrain.layout.dimension, 2)
        # The height that the best of as many chance peaks as there are cells would reach once in so many fields.
        self.threshold = np.sqrt(2 * np.log(len(cells) / (blocks.options.get("false_alarm") or 0.05)))
        self.threshold += -0.5 if terrain.layout.dimension <= 2 else 0.25  # above 2D, a chance peak has more shapes
        self.island_of: dict[int, _Island] = {}
        self.holders: dict[int, list[Peak]] = {}
        self.peaks: list[Peak] = []
        self.dissolved: set[Peak] = set()

    def run(self) -> Reading:
        """Lower the water one block at a time."""
        start, neighbour, _ = self.adjacency
        for block in self.order.tolist():
            beside = (self.island_of.get(other) for other in neighbour[start[block] : start[block + 1]].tolist())
            self._surface(block, list(dict.fromkeys(island for island in beside if island)))
        # A peak that never met a base fills a part of the window by itself, and stands above nothing.
        peaks = [peak for peak in self.peaks if peak.base >= 0 and peak not in self.dissolved]
        kept = set(peaks)
        holders = {block: [peak for peak in held if peak in kept] for block, held in self.holders.items()}
        return Reading(peaks, {block: held for block, held in holders.items() if held})

    def _surface(self, block: int, islands: list[_Island]) -> None:
        """Join a block to the islands that it touches. The highest of those on its own scale takes in the rest."""
        size = self.sizes[block] + sum(island.size for island in islands)
        excess = self.counts[block] - self.field_rate * self.volumes[block] + sum(island.excess for island in islands)
        dwarfed = {island: self._is_dwarfed(island, size, excess) for island in islands}
        islands.sort(key=lambda island: (dwarfed[island], -self.rates[island.summit.blocks[0]]))
        growing, claimed = [], [block]
        for island in islands:
            ends = size > self.field_size or dwarfed[island]
            higher = None if island is islands[0] else islands[0].summit
            strictness = self._doubt(island, block, size) if dwarfed[islands[0]] and size <= self.field_size else 1
            for peak in island.growing:
                if peak.saddle < 0 and (ends or higher) and not self._stands(peak, block, higher, strictness):
                    self.dissolved.add(peak)
                    claimed += peak.blocks
                elif ends:
                    peak.base = block
                else:
                    growing.append(peak)
        if not growing and size <= self.field_size:
            growing = [Peak([])]
            self.peaks += growing
        if len(growing) == 1:
            growing[0].blocks = sorted(growing[0].blocks + claimed, key=lambda member: -self.rates[member])
        for member in claimed:
            self.holders.pop(member, None)
            self.holders[member] = growing
        joined = self._unite(block, islands)
        joined.growing, joined.size, joined.excess = growing, size, excess
        if growing and (not islands or joined.summit in self.dissolved):
            joined.summit = growing[0]

    def _is_dwarfed(self, island: _Island, size: float, excess: float) -> bool:
        """Say whether what the island joins is on another scale. A faint halo must be far wider to count as such."""
        return size > island.size * self.jump * (1 if excess > 2 * island.excess else self.jump / 2)

    def _doubt(self, island: _Island, plateau: int, size: float) -> float:
        """Return how much more significant a summit on a new plateau must be, lest it be a knot in a smooth core."""
        if size < 2.5 * self.jump * island.size:
            return 2.0
        return 1.4 if self.rates[island.summit.blocks[0]] < 3.5 * self.rates[plateau] else 1.0

    def _stands(self, peak: Peak, saddle: int, higher: Peak | None, strictness: float) -> bool:
        """Record the significance of the peak's best upper part over its saddle, and say whether it is enough."""
        upper = np.cumsum(self.counts[peak.blocks]), np.cumsum(self.volumes[peak.blocks])
        heights = significance(*upper, self.counts[saddle], self.volumes[saddle])
        # On flat ground, the search's own calibration has already vouched for it.
        is_flat = self.rates[saddle] <= self.field_rate and self.counts[saddle] >= self.fewest_in_field
        if not is_flat and 0 < heights.max() < 3 * self.threshold:
            # A shell of a smooth peak is brighter on its inner side, where chance clumps would pass for peaks, and
            # fainter on its outer side, where real ones would be missed. So the cells just round the peak decide.
            best = peak.blocks[: heights.argmax() + 1]
            rate, breadth = self.terrain.rate_round(best), self.sizes[saddle] / self.sizes[best].sum()
            on_shell = higher is not None and breadth > _SHELL * self.jump and rate > _SLOPE * self.rates[saddle]
            if not on_shell:
                rate = max(rate, self.rates[saddle])
            heights = significance(*upper, self.counts[saddle], self.counts[saddle] / rate)[: len(best)]
            is_flat = rate < _LEVEL * self.rates[saddle] and breadth > self.jump**3
        peak.significance, peak.saddle, peak.higher = float(heights.max()), saddle, higher
        return bool(peak.significance > (_VOUCHED if is_flat else strictness) * self.threshold)

    def _unite(self, block: int, islands: list[_Island]) -> _Island:
        """Make one island of these and the block, relabelling the smaller ones."""
        joined = max(islands, key=lambda island: len(island.blocks), default=_Island(Peak([block]), []))
        moved = [block] + [member for island in islands if island is not joined for member in island.blocks]
        self.island_of.update(dict.fromkeys(moved, joined))
        joined.blocks += moved
        if islands:
            joined.summit = islands[0].summit
        return joined
