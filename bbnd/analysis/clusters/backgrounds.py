"""What each peak stands on, and so which points of its basin are members.

A basin with no shelf is one group, tails and all. The surroundings of a shelf are one of three things:

- a *background*, if they reach the saddle, and so are shared with other peaks;
- the flank of a *field*, if most of what is left is a single lower peak;
- the peak's *own* body, if they fall away before the saddle. A small shelf is then a group within a group.
"""

from dataclasses import dataclass

import numpy as np

from bbnd.analysis.clusters.graph import components, rows_by_label
from bbnd.analysis.clusters.landscape import Landscape
from bbnd.analysis.clusters.shelves import NO_SHELF, Shelf, find_shelf
from bbnd.analysis.peaks.tree import PeakTree
from bbnd.base.types import Bools, Floats, Ints

#: A shelf that holds more than this share of its own body is only that body's cusp.
CUSP = 0.2
SHELF = 10.0
POOL = 10.0
TUKEY, RIM = 3, 3


@dataclass(frozen=True, eq=False)
class Groups:
    """A division of all the points into basins, and which points of each are members of its group."""

    basin: Ints
    member: Bools
    base: Floats  # the level of what each point's group stands on, or -inf
    beneath: Ints  # the basin on which each point's group stands, or -1


def stand_groups(land: Landscape, tree: PeakTree, least: float) -> Groups:
    """Find each peak's members. A shelf needs `least` evidence, beyond what chance gives."""
    basin, level, twofold = tree.peak_of_node.copy(), land.level, np.log(2) / land.dimension
    rows = rows_by_label(basin)
    found = [find_shelf(level[own], land.dimension) for own in rows]
    needed = least + SHELF + 2 * np.log(len(tree))
    shelves = np.array([shelf if shelf.root**2 > needed else NO_SHELF for shelf in found])
    edge, base, _ = shelves.T
    saddle, sizes = _highest_saddles(tree), np.bincount(basin)
    below = np.bincount(basin, level <= edge[basin])
    is_own = (base > saddle + twofold) & (len(tree) > 1)
    is_shared = np.isfinite(edge) & ~is_own
    cores = [(peak, Shelf(*shelves[peak])) for peak in np.flatnonzero(is_own & (below > (1 - CUSP) * sizes))]
    shelves[is_own] = NO_SHELF

    field = int(np.argmax(sizes * ~is_shared))
    parent = np.full(len(tree), -1)
    ground = _floor(land, rows, saddle, least)
    is_field = not is_shared[field] and sizes[field] > below[is_shared].sum()
    if is_field and ground.edge < np.median(level[rows[field]]) < edge.max():
        parent[is_shared] = field
    elif ground is NO_SHELF and is_shared.any():
        ground = Shelf(*np.median(shelves[is_shared], axis=0))
    shelves[~is_shared & (saddle > ground.base - twofold)] = ground
    edge[:] = np.where(np.isfinite(edge), edge, [_fence(level[own], land.dimension) for own in rows])
    member = _joined_to_a_top(land, basin, edge)
    on_field = ~member & (parent[basin] >= 0)
    basin[on_field], member[on_field] = field, True
    for peak, core in cores:
        inside = _joined_to_a_top(land, basin, np.where(np.arange(len(parent)) == peak, core.edge, np.inf))
        basin[inside] = len(parent)
        parent, base = np.r_[parent, peak], np.r_[base, core.base]
    return Groups(basin, member, base[basin], parent[basin])


def _highest_saddles(tree: PeakTree) -> Floats:
    """Return the height of the highest saddle on each basin's border."""
    highest = np.full(len(tree), -np.inf)
    np.maximum.at(highest, tree.peak_of_node[tree.crossing[1:]], tree.saddle[1:, None])
    return highest


def _floor(land: Landscape, rows: list[Ints], saddle: Floats, least: float) -> Shelf:
    """Look for a background in all the basins that it reaches at once, well below the top of each."""
    twofold, floor = np.log(2) / land.dimension, NO_SHELF
    for _ in range(2):
        reached = [own for own, height in zip(rows, saddle, strict=True) if height > floor.base - twofold]
        if not reached:
            return NO_SHELF
        ceiling = min(land.relief[own].max() for own in reached) - twofold
        floor = find_shelf(land.level[np.concatenate(reached)], land.dimension, ceiling)
    return floor._replace(root=0.0) if floor.root**2 > least + POOL else NO_SHELF


def _fence(levels: Floats, dimension: float) -> float:
    """Return the level below which points are outliers: Tukey's outer fence, and no nearer than a shape's own rim."""
    low, middle, high = np.quantile(levels, [0.25, 0.5, 0.75])
    return min(low - TUKEY * (high - low), middle - np.log(RIM) / dimension)


def _joined_to_a_top(land: Landscape, basin: Ints, edge: Floats) -> Bools:
    """Return which points are above their basin's edge, but for the chance clumps of what lies beneath."""
    high, ends = land.level > edge[basin], land.edges
    if high.all():
        return high
    patch = components(len(basin), ends[high[ends[:, 0]] & high[ends[:, 1]]])
    tops = [own[land.level[own].argmax()] for own in rows_by_label(basin)]
    clear = land.level > edge[basin] + np.log(2) / land.dimension
    return high & np.isin(patch, np.r_[patch[tops], patch[clear]])
