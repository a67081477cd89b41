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

from bbnd.analysis.terrain import Terrain
from bbnd.base.types import Floats, Ints

#: The shells of a smooth peak widen by less than this factor at a step.
_WIDENING = 3.3
#: An island that covers this share of the window is the field, not a peak.
_FIELD = 0.5


@dataclass(eq=False)
class Peak:
    """A summit with the blocks that are its alone, highest first."""

    blocks: list[int]
    base: int = -1  # the block on which it stands
    saddle: int = -1  # the block at which it first meets a higher peak, or else its base
    higher: "Peak | None" = None
    significance: float = 0.0  # over its saddle, in standard deviations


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
        (self.counts, self.volumes), self.adjacency = blocks._graph.statistics.T, blocks._graph.adjacency
        self.rates = self.counts / self.volumes
        self.sizes = np.bincount(blocks.block_of_cell, terrain.sizes)
        self.order: Ints = np.argsort(-self.rates, kind="stable")
        covered = np.cumsum(self.sizes[self.order])
        self.field_size = _FIELD * covered[-1]
        self.field_rate = self.rates[self.order[np.searchsorted(covered, self.field_size)]]
        self.jump = _WIDENING ** max(terrain.layout.dimension, 2)
        # The height that the best of as many chance peaks as there are cells would reach once in so many fields.
        self.threshold = np.sqrt(2 * np.log(len(cells) / (blocks.options.get("false_alarm") or 0.05))) - 0.5
        self.island_of: dict[int, _Island] = {}
        self.holders: dict[int, list[Peak]] = {}
        self.peaks: list[Peak] = []
        self.dissolved: set[Peak] = set()

    def run(self) -> Reading:
        """Lower the water one block at a time."""
        start, neighbour, _ = self.adjacency
        for block in self.order.tolist():
            beside = (self.island_of.get(other) for other in neighbour[start[block] : start[block + 1]].tolist())
            self._surface(block, sorted({island: 0 for island in beside if island}, key=self._depth))
        # A peak that never met a base fills a part of the window by itself, and stands above nothing.
        peaks = [peak for peak in self.peaks if peak.base >= 0 and peak not in self.dissolved]
        kept = set(peaks)
        holders = {block: [peak for peak in held if peak in kept] for block, held in self.holders.items()}
        return Reading(peaks, {block: held for block, held in holders.items() if held})

    def _depth(self, island: _Island) -> float:
        return -self.rates[island.summit.blocks[0]]

    def _surface(self, block: int, islands: list[_Island]) -> None:
        """Join a block to the islands that it touches, the highest of which comes first."""
        size = self.sizes[block] + sum(island.size for island in islands)
        excess = self.counts[block] - self.field_rate * self.volumes[block] + sum(island.excess for island in islands)
        in_field = size > self.field_size
        growing, orphans = [], [block]
        for island in islands:
            ends = in_field or self._is_dwarfed(island, size, excess)
            for peak in island.growing:
                if peak.saddle < 0 and (ends or island is not islands[0]):
                    self._measure(peak, block, None if island is islands[0] else islands[0].summit)
                    # On the field, the search's own calibration has already vouched for it.
                    if peak.significance < self.threshold and self.rates[block] > self.field_rate:
                        self.dissolved.add(peak)
                        orphans += peak.blocks
                        continue
                if ends:
                    peak.base = block
                else:
                    growing.append(peak)
        joined = self._unite(block, islands)
        if not growing and not in_field:
            growing = [Peak([])]
            self.peaks += growing
        if len(growing) == 1:
            growing[0].blocks += orphans
        for orphan in orphans:
            self.holders.pop(orphan, None)
            self.holders[orphan] = growing
        joined.growing, joined.size, joined.excess = growing, size, excess
        if not islands and growing:
            joined.summit = growing[0]

    def _is_dwarfed(self, island: _Island, size: float, excess: float) -> bool:
        """Say whether what the island joins is on another scale. A faint halo must be far wider to count as such."""
        return size > island.size * self.jump * (1 if excess > 2 * island.excess else self.jump / 2)

    def _measure(self, peak: Peak, saddle: int, higher: Peak | None) -> None:
        """Record the peak's saddle, and the significance over it of the peak's best upper part."""
        own = sorted(peak.blocks, key=lambda block: -self.rates[block])
        upper = np.cumsum(self.counts[own]), np.cumsum(self.volumes[own])
        heights = significance(*upper, self.counts[saddle], self.volumes[saddle])
        if self.rates[saddle] > self.field_rate and self.threshold < heights.max() < 3 * self.threshold:
            # A shell of a smooth peak is brighter on its inner side, where chance clumps would pass for peaks.
            best = own[: heights.argmax() + 1]
            around, cells = self.terrain.surroundings(best, self.rates[best[-1]]), self.terrain.blocks.cells
            rate = max(cells.counts[around].sum() / cells.volumes[around].sum(), self.rates[saddle])
            heights = significance(*upper, self.counts[saddle], self.counts[saddle] / rate)[: len(best)]
        peak.significance, peak.saddle, peak.higher = float(heights.max()), saddle, higher

    def _unite(self, block: int, islands: list[_Island]) -> _Island:
        """Make one island of these and the block, relabelling the smaller ones."""
        joined = max(islands, key=lambda island: len(island.blocks), default=_Island(Peak([block]), []))
        moved = [block] + [member for island in islands if island is not joined for member in island.blocks]
        self.island_of.update(dict.fromkeys(moved, joined))
        joined.blocks += moved
        if islands:
            joined.summit = islands[0].summit
        return joined
