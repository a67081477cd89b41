"""Gaps: empty space between groups of points, which no block marks because it has no cell of its own.

Cells meet across a gap, however wide. In many dimensions nearly every cell is on a rim, so two groups with no
background between them can share all their blocks, and have no saddle.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from bbnd.analysis.reading.terrain import MOST_NEIGHBOURS, Terrain
from bbnd.base.types import Ints
from bbnd.geometry.voronoi.nearest import index_sites, nearest_sites

#: A gap is wider than this many steps of any lattice.
_STEPS = 1.5
#: A skin's points have most of this many nearest neighbours in denser peaks.
_CLOSEST = 5


def may_have_gaps(terrain: Terrain) -> bool:
    """Whether to look for gaps. In 1D an empty stretch gets a block, and a hole in the window is not empty space."""
    return len(terrain.blocks) > 1 and terrain.layout.dimension > 1 and terrain.layout.window.is_convex


def groups_among(terrain: Terrain, own: Ints, part_of_cell: Ints) -> list[Ints]:
    """Share some cells among the large parts that they fall in. The list is empty unless there are several."""
    (frame, sites), part = terrain.space, np.unique(part_of_cell[own], return_inverse=True)[1]
    large = np.flatnonzero(np.bincount(part) > MOST_NEIGHBOURS)
    if len(large) < 2:
        return []
    settled = np.isin(part, large)
    nearest = nearest_sites(index_sites(sites[own[settled]], frame.periods), sites[own[~settled]])
    part[~settled] = part[settled][nearest]
    return [own[part == number] for number in large]


def owners_of_skin(terrain: Terrain, own: Ints, owner: Ints) -> Ints | None:
    """If a peak's cells are only the skin of denser peaks, return the one that each belongs to, or -1.

    Round a tight group in empty space, the rim cells are so large that they make blocks of their own.
    """
    rates, block_of = terrain.blocks.plain.rates, terrain.blocks.block_of_cell
    nearest = terrain.all_nearest[1][own, 1 : 1 + _CLOSEST]
    denser = (rates[block_of[nearest]] > rates[block_of[own]].max(initial=0)) & (owner[nearest] >= 0)
    if 2 * denser.sum() <= denser.size:
        return None
    return np.where(denser.any(axis=1), owner[nearest[np.arange(len(own)), denser.argmax(axis=1)]], -1)


def linked_parts(terrain: Terrain, cells: Ints) -> Ints:
    """Label the parts that these cells form when each is linked to its nearest, and on a lattice to the next rows.

    Even along a line, chance breaks such a chain at under one place in a million.
    """
    (frame, sites), lattice, count = terrain.space, terrain.layout.lattice, len(terrain.blocks.cells)
    nearest = terrain.all_nearest[1][cells]
    first, second = np.repeat(cells, nearest.shape[1]), nearest.ravel()
    if lattice is not None:
        inner, outer = terrain.arcs_from(cells)
        reach = _STEPS * (lattice.steps / frame.scales).max()
        close = abs(sites[inner] - sites[outer]).max(axis=1) < reach
        first, second = np.append(first, inner[close]), np.append(second, outer[close])
    kept = np.isin(second, cells, kind="table")
    links = coo_array((np.ones(kept.sum(), bool), (first[kept], second[kept])), shape=(count, count))
    return connected_components(links, directed=False)[1]
