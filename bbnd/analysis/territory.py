"""Which cells belong to which peak."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from bbnd.analysis.dumbbells import knots_in
from bbnd.analysis.peaks import read_peaks, significance
from bbnd.analysis.terrain import Terrain
from bbnd.base.types import Ints
from bbnd.blocks import Blocks
from bbnd.moments import shortest
from bbnd.search.partition import group


class Territory(Terrain):
    """The peaks of a partition, numbered from the most significant, and the peak that owns each cell (or -1)."""

    def __init__(self, blocks: Blocks) -> None:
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
        order = np.argsort([-peak.significance for peak in self.peaks], kind="stable")
        self.peaks = [self.peaks[index] for index in order]
        self.owner = np.append(np.argsort(order), -1).astype(np.int32)[self.owner]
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
        cells = self.blocks.cells
        start, member = group(self.owner, len(self.peaks))
        for number, peak in enumerate(list(self.peaks)):
            count, volume = self.blocks._graph.statistics[peak.saddle]
            if knots := knots_in(self, member[start[number] : start[number + 1]], count / volume):
                totals = np.array([(cells.counts[knot].sum(), cells.volumes[knot].sum()) for knot in knots])
                peak.significance, other = significance(totals[:, 0], totals[:, 1], count, volume).tolist()
                peak.blocks, others = (self._blocks_under(knot) for knot in knots)
                self.owner[knots[1]] = len(self.peaks)
                self.peaks.append(replace(peak, blocks=others, significance=other))

    def _blocks_under(self, cells: Ints) -> list[int]:
        """Return the blocks that hold these cells, highest first."""
        blocks = np.unique(self.blocks.block_of_cell[cells])
        return blocks[np.argsort(-self.blocks._rates[blocks])].tolist()
