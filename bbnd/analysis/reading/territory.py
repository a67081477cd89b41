"""Which cells belong to which peak."""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from bbnd.analysis.reading.dumbbells import knots_in
from bbnd.analysis.reading.gaps import groups_among, linked_parts, may_have_gaps, owners_of_skin
from bbnd.analysis.reading.peaks import Peak, read_peaks, significance
from bbnd.analysis.reading.ridges import ridge_from
from bbnd.analysis.reading.terrain import Terrain
from bbnd.base.types import Ints
from bbnd.geometry.moments import shortest
from bbnd.results.blocks import Blocks
from bbnd.search.graph.partition import group


class Territory(Terrain):
    """The peaks of a partition, numbered from the most significant, and the peak that owns each cell (or -1).

    With `at_gaps`, empty space parts them too. That suits a parameter space, but not a detector with blind strips.
    """

    def __init__(self, blocks: Blocks, *, at_gaps: bool = False) -> None:
        super().__init__(blocks)
        self.peaks, holders = read_peaks(self)
        number = {peak: number for number, peak in enumerate(self.peaks)}
        self.owner = np.full(len(blocks.cells), -1, np.int32)
        for block, held in holders.items():
            if len(held) == 1:
                self.owner[self.cells_in(block)] = number[held[0]]
        for block, held in holders.items():
            if len(held) > 1:
                self._share(self.cells_in(block), [number[peak] for peak in held])
        self._part_dumbbells()
        if at_gaps and may_have_gaps(self):
            self._join_along_ridges()
            self._part_at_gaps()
            self._dissolve_skins()
        order = np.argsort([-peak.significance for peak in self.peaks], kind="stable")
        self._keep(order)
        landmarks = np.array([(peak.blocks[0], peak.saddle, peak.base) for peak in self.peaks], int).reshape(-1, 3)
        self.summits, self.saddles, self.bases = landmarks.T

    @cached_property
    def parents(self) -> Ints:
        """For each peak, the peak on which it stands, or -1 for the field."""
        first, second = self.arcs_from(np.flatnonzero(self.owner >= 0))
        touching = self.blocks.block_of_cell[second] == self.bases[self.owner[first]]
        # One of a pair may reach its base only through the other; any cell of the base then serves.
        parents = np.array([self.owner[self.cells_in(base)[0]] for base in self.bases], np.int32)
        parents[self.owner[first[touching]]] = self.owner[second[touching]]
        return parents

    def _share(self, cells: Ints, peaks: list[int]) -> None:
        """Give each cell of a shared block to the peak whose ground is the shortest walk away."""
        inner, outer = self.arcs_from(cells)
        seeded = np.isin(self.owner[outer], peaks)
        usable = seeded | np.isin(outer, cells)
        seeds, inner, outer = np.unique(outer[seeded]), inner[usable], outer[usable]
        self.owner[cells] = peaks[0]  # for a part that only a dissolved peak joined to the rest
        if len(seeds) == 0:
            return
        frame, sites = self.space
        lengths = np.linalg.norm(shortest(sites[inner] - sites[outer], frame), axis=1)
        nodes = np.union1d(cells, seeds)
        ends = (np.searchsorted(nodes, end).astype(np.int32) for end in (outer, inner))
        steps = csr_array((lengths, tuple(ends)), shape=(len(nodes),) * 2)
        nearest = dijkstra(steps, indices=np.searchsorted(nodes, seeds), min_only=True, return_predecessors=True)[2]
        self.owner[nodes[nearest >= 0]] = self.owner[nodes[nearest[nearest >= 0]]]

    def _part_dumbbells(self) -> None:
        """Make two peaks of each faint one that is two knots on a thread."""
        for number, peak, own in self._with_cells():
            self._part(number, knots_in(self, own, self.blocks.plain.rates[peak.saddle]))

    def _join_along_ridges(self) -> None:
        """Give each peak that runs on into a greater one to that, least first."""
        if self.layout.dimension > 3:
            return
        rates, local_rates = self.blocks.plain.rates, self.neighbourhoods()[1]
        self._keep(np.argsort([-peak.significance for peak in self.peaks], kind="stable"))
        kept = []
        for number, peak in reversed(list(enumerate(self.peaks))):
            own = np.flatnonzero(self.owner == number)
            if (other := ridge_from(self, own, np.where(self.owner < number, self.owner, -1), local_rates)) is None:
                kept.append(number)
            else:
                self.owner[own], greater = other, self.peaks[other]
                if rates[peak.base] < rates[greater.base]:
                    greater.base, greater.saddle, greater.higher = peak.base, peak.base, None
        self._keep(np.array(kept[::-1], int))

    def _part_at_gaps(self) -> None:
        """Make a peak of each separate group in a peak, and of each in the field that stands above the lowest block."""
        rates = self.blocks.plain.rates[self.blocks.block_of_cell]
        crowding = np.maximum(rates, self.neighbourhoods()[1] / 2)  # rim cells join the base, but still link
        parts_above = cache(lambda base: linked_parts(self, np.flatnonzero(crowding > self.blocks.plain.rates[base])))
        for number, peak, own in self._with_cells():
            self._part(number, groups_among(self, own, parts_above(peak.base)))
        lowest, every_cell = int(self.blocks.plain.rates.argmin()), np.arange(len(rates))
        for cells in groups_among(self, every_cell, linked_parts(self, every_cell)):
            raised = cells[rates[cells] > rates.min()]
            if (self.owner[cells] < 0).all() and 2 * len(raised) > len(cells):
                self._add(Peak([], base=lowest, saddle=lowest), raised)

    def _dissolve_skins(self) -> None:
        """Give each peak that is only the rim of denser ones to those, and let them stand on its base."""
        skins = set()
        for number, peak, own in reversed(self._with_cells()):
            if (owners := owners_of_skin(self, own, self.owner)) is not None:
                self.owner[own] = np.where(owners >= 0, owners, self.owner[self.cells_in(peak.base)[0]])
                skins.add(number)
                under = set(self.blocks.block_of_cell[own].tolist())
                for child in self.peaks:
                    child.base = peak.base if child.base in under else child.base
        self._keep(np.array([number for number in range(len(self.peaks)) if number not in skins], int))

    def _with_cells(self) -> list[tuple[int, Peak, Ints]]:
        """List the peaks as they stand, each with its number and its cells."""
        start, member = group(self.owner, len(self.peaks))
        return [(number, peak, member[start[number] : start[number + 1]]) for number, peak in enumerate(self.peaks)]

    def _keep(self, numbers: Ints) -> None:
        """Keep these peaks, in this order."""
        renumbered = np.full(len(self.peaks) + 1, -1, np.int32)
        renumbered[numbers] = np.arange(len(numbers))
        self.peaks, self.owner = [self.peaks[number] for number in numbers], renumbered[self.owner]

    def _part(self, number: int, parts: list[Ints]) -> None:
        """Let a peak keep the first of these sets of its cells, and make a peak of each of the others."""
        if parts:
            for cells in parts[1:]:
                self._add(replace(self.peaks[number]), cells)
            self._measure(self.peaks[number], parts[0])

    def _add(self, peak: Peak, cells: Ints) -> None:
        self.owner[cells] = len(self.peaks)
        self.peaks.append(peak)
        self._measure(peak, cells)

    def _measure(self, peak: Peak, cells: Ints) -> None:
        """Give a peak the blocks under these cells, highest first, and the significance of their best upper part."""
        blocks, whole = self.blocks, self.blocks.cells
        under, place = np.unique(blocks.block_of_cell[cells], return_inverse=True)
        order = np.argsort(-blocks.plain.rates[under])
        counts, volumes = (np.cumsum(np.bincount(place, own[cells])[order]) for own in (whole.counts, whole.volumes))
        peak.blocks = under[order].tolist()
        peak.significance = float(significance(counts, volumes, *blocks.plain.graph.statistics[peak.saddle]).max())
