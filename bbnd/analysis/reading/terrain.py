"""Walking from blocks to their cells, and from cells to their neighbours."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gamma

from bbnd.base.threads import thread_count
from bbnd.base.types import Floats, Ints
from bbnd.geometry.moments import frame_and_sites
from bbnd.geometry.pixels import PixelLayout
from bbnd.geometry.voronoi.nearest import index_sites
from bbnd.results.blocks import Blocks
from bbnd.search.graph.partition import group

#: A local rate is counted among so many neighbours, and a gap is one that none of the larger number reaches across.
_NEIGHBOURS, MOST_NEIGHBOURS = 10, 15


class Terrain:
    """The cells under a partition of counted events."""

    def __init__(self, blocks: Blocks) -> None:
        if blocks.plain.measured:
            raise ValueError("sources are peaks of counted events, and these blocks are of measurements")
        self.blocks, self.layout = blocks, blocks.plain.layout("sources")
        self._adjacency = blocks.cells.adjacency
        self._members = group(blocks.block_of_cell.copy(), len(blocks))

    @cached_property
    def space(self) -> tuple[Any, Floats]:
        """The layout's frame, and the cells' sites in its working coordinates."""
        return frame_and_sites(self.layout)

    @cached_property
    def sizes(self) -> Floats:
        """The size of each cell in the user's units, before exposure."""
        return self.layout.stops - self.layout.starts if self.layout.dimension == 1 else self.layout.sizes

    @cached_property
    def working_sizes(self) -> Floats:
        """The same in working coordinates."""
        if isinstance(self.layout, PixelLayout):
            return 1 / self.layout.occupancy
        return self.sizes / self.space[0].unit_volume

    def cells_in(self, block: int) -> Ints:
        """Return the cells of a block."""
        start, cell = self._members
        return cell[start[block] : start[block + 1]]

    def arcs_from(self, cells: Ints) -> tuple[Ints, Ints]:
        """Return the two ends of every arc that leaves one of these cells."""
        start, neighbour, _ = self._adjacency
        degree = start[cells + 1] - start[cells]
        arcs = np.repeat(start[cells] - np.cumsum(degree) + degree, degree) + np.arange(degree.sum())
        return np.repeat(cells, degree), neighbour[arcs]

    @cached_property
    def all_nearest(self) -> tuple[Floats, Ints]:
        """The distances from every cell to its nearest, itself first, and which those are."""
        return self._nearest(self.space[1], MOST_NEIGHBOURS)

    def neighbourhoods(self, cells: Ints | None = None) -> tuple[Ints, Floats]:
        """Return the nearest cells to each of these (by default, all), itself first, and the rate in their ball."""
        sites, whole = self.space[1], self.blocks.cells
        dimension = sites.shape[1]
        found = self.all_nearest if cells is None else self._nearest(sites[cells], _NEIGHBOURS)
        distances, nearest = (columns[:, : _NEIGHBOURS + 1] for columns in found)
        ball = np.pi ** (dimension / 2) / gamma(dimension / 2 + 1) * distances[:, -1] ** dimension
        exposure = whole.volumes[nearest[:, 0]] / self.working_sizes[nearest[:, 0]]
        return nearest, (whole.counts[nearest].sum(axis=1) - 1) / np.maximum(ball * exposure, 1e-300)

    def _nearest(self, places: Floats, neighbours: int) -> tuple[Floats, Ints]:
        return self.index.query(places, min(neighbours + 1, len(self.sizes)), workers=thread_count())

    @cached_property
    def index(self) -> Any:
        """A k-d tree of the sites."""
        frame, sites = self.space
        return index_sites(sites, frame.periods)

    def rate_round(self, blocks: list[int]) -> float:
        """Return the rate in rings of lower cells round some blocks, about twice as many as theirs.

        The first ring is passed over if there are more: round a real source it holds the wings, and round a chance
        clump it was left out for being sparse.
        """
        cells, ceiling = self.blocks.cells, self.blocks.plain.rates[blocks].min()
        rings = [np.concatenate([self.cells_in(block) for block in blocks])]
        while len(rings[-1]) and sum(map(len, rings[2:])) < max(2 * len(rings[0]), 40):
            ring = np.setdiff1d(self.arcs_from(rings[-1])[1], np.concatenate(rings[-2:]))
            rings.append(ring[self.blocks.plain.rates[self.blocks.block_of_cell[ring]] < ceiling])
        around = np.concatenate(rings[2:] if sum(map(len, rings[2:])) else rings[1:])
        return float(cells.counts[around].sum() / cells.volumes[around].sum()) if len(around) else 0.0
