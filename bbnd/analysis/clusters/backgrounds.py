"""What each peak stands on, and so which points of its basin are members.

A basin with no shelf is one group, tails and all. The surroundings of a shelf are one of three things:

- a *background*, if they reach the saddle, and so are shared with other peaks;
- the flank of a *field*, if most of what is left is a single lower peak;
- the peak's *own* body, if they fall away before the saddle. A small shelf is then a group within a group.
"""

from dataclasses import dataclass

import numpy as np

from bbnd.analysis.clusters.floors import patches
from bbnd.analysis.clusters.graph import rows_by_label
from bbnd.analysis.clusters.landscape import Landscape
from bbnd.analysis.clusters.shelves import MARGIN, NO_SHELF, find_shelf
from bbnd.analysis.peaks.tree import PeakTree
from bbnd.base.types import Bools, Floats, Ints

#: A shelf that holds more than this share of its own body is only that body's cusp.
CUSP = 0.2
_TUKEY = 3  # interquartile ranges, to his outer fence
_RIM = 3  # at the rim of an even shape, a ball holds as little as this part of what it holds inside
_SCATTER = 0.3  # the interquartile range of the log density that chance gives to uniform points


@dataclass(frozen=True, eq=False)
class Groups:
    """A division of all the points into basins, and which points of each are members of its group."""

    basin: Ints
    member: Bools
    base: Floats  # the level of what each point's group stands on, or -inf
    beneath: Ints  # the basin on which each point's group stands, or -1


def stand_groups(land: Landscape, tree: PeakTree, floors: list[float], least: float) -> Groups:
    """Find each peak's members. A shelf needs `least` evidence, beyond what chance gives."""
    basin, saddle = tree.peak_of_node, _highest_saddles(tree)
    levels = [land.level[own] for own in rows_by_label(basin)]
    edge, base = _significant_shelves(levels, land.dimension, least)
    sizes, below = np.bincount(basin), np.bincount(basin, land.level <= edge[basin])

    is_own = (base > saddle + land.twofold) & (len(tree) > 1)
    is_core = is_own & (below > (1 - CUSP) * sizes)
    in_core = _joined_to_a_top(land, basin, np.where(is_core, edge, np.inf), base, least)
    cores, core_base = np.flatnonzero(is_core), base[is_core]
    edge[is_own] = base[is_own] = -np.inf

    is_shared, parent = np.isfinite(edge), np.full(len(tree), -1)
    field = int(np.argmax(sizes * ~is_shared))
    is_field = not is_shared[field] and sizes[field] > below[is_shared].sum() and np.median(levels[field]) < edge.max()
    if is_field and not floors:
        parent[is_shared] = field
    elif is_shared.any() and not floors:
        floors = [np.median(base[is_shared])]
    tops = np.array([own.max() for own in levels])
    for floor in floors:  # a peak that rises from a floor stands on it, even if it has too few points to show a shelf
        rises = (saddle > floor - land.twofold) & (tops > floor + land.twofold) & (base < floor - land.twofold)
        edge[rises], base[rises] = floor + land.twofold, floor

    edge = np.where(np.isinf(edge), [_fence(own, land.dimension) for own in levels], edge)
    member = _joined_to_a_top(land, basin, edge, base, least)
    on_field = ~member & (parent[basin] >= 0)
    basin = np.where(in_core, len(tree) + np.searchsorted(cores, basin), np.where(on_field, field, basin))
    return Groups(basin, member | on_field, np.r_[base, core_base][basin], np.r_[parent, cores][basin])


def _significant_shelves(levels: list[Floats], dimension: float, least: float) -> Floats:
    """Return the edges and the bases of some basins' shelves, which are -inf where there is none."""
    needed = least + MARGIN + 2 * np.log(len(levels))
    found = (find_shelf(own, dimension) for own in levels)
    return np.array([shelf if shelf.root**2 > needed else NO_SHELF for shelf in found]).T[:2]


def _highest_saddles(tree: PeakTree) -> Floats:
    """Return the height of the highest saddle on each basin's border."""
    highest = np.full(len(tree), -np.inf)
    np.maximum.at(highest, tree.peak_of_node[tree.crossing[1:]], tree.saddle[1:, None])
    return highest


def _fence(levels: Floats, dimension: float) -> float:
    """Return the level below which points are outliers: Tukey's outer fence, and no nearer than a shape's own rim."""
    low, middle, high = np.quantile(levels, [0.25, 0.5, 0.75])
    spread = np.sqrt(max((high - low) ** 2 - (_SCATTER / dimension) ** 2, 0))
    return min(low - _TUKEY * spread, middle - np.log(_RIM) / dimension)


def _joined_to_a_top(land: Landscape, basin: Ints, edge: Floats, base: Floats, least: float) -> Bools:
    """Return which points are above their basin's edge, but for the chance clumps of what lies beneath."""
    outnumber = land.level - land.glow / land.dimension > base[basin] + land.twofold  # what lies beneath
    high = (land.level > edge[basin]) & outnumber
    patch, stands = patches(land, basin, high, np.where(np.isfinite(base), edge, base)[basin], least)
    tops = [own[np.where(high[own], land.relief[own], -np.inf).argmax()] for own in rows_by_label(basin)]
    return stands | (high & np.isin(patch, patch[tops]))
