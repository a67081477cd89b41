"""The test of a neck: whether fewer links cross a border than cross the layers on either side of it.

A ball sees one place, while this sees the whole border. It finds the long, narrow gaps and the thin bridges of small
samples, and it is not misled by the corners and junctions of a band.
"""

import numpy as np

from bbnd.analysis.clusters.graph import components, lower_end, rows_by_label
from bbnd.analysis.clusters.landscape import Landscape
from bbnd.analysis.peaks.tree import PeakTree
from bbnd.base.progress import track
from bbnd.base.types import Bools, Floats, Ints

_LAYERS = 3


def widths(tree: PeakTree, land: Landscape, wanted: Bools) -> tuple[Floats, Floats]:
    """Return the links across the border of each `wanted` peak, and across the narrower side's widest layer.

    The border is that between the two sets of basins which only this peak's saddle connects in the tree. Points where
    it is under half as dense as at the saddle are left out, so that a background does not count.
    """
    across, beside = np.zeros((2, len(tree)))
    basin = tree.peak_of_node
    borders = np.flatnonzero(basin[land.edges[:, 0]] != basin[land.edges[:, 1]])
    keys, pair_of_edge = np.unique(basin[land.edges[borders]] @ [len(tree), 1], return_inverse=True)
    pairs = np.divmod(keys, len(tree))
    edges_of_pair = rows_by_label(pair_of_edge, len(pairs[0]))
    saddles, last_visit = basin[tree.crossing[1:]], np.zeros(len(basin), int)
    for peak in track((np.flatnonzero(wanted[1:]) + 1).tolist(), "Measuring necks"):
        side = components(len(tree), np.delete(saddles, peak - 1, axis=0))
        cut = borders[
            np.concatenate([edges_of_pair[pair] for pair in np.flatnonzero(side[pairs[0]] != side[pairs[1]])])
        ]
        floor = land.relief[tree.crossing[peak]].min() - land.twofold
        cut = cut[lower_end(land.relief, land.edges[cut]) > floor]
        rim = np.unique(land.edges[cut])
        last_visit[rim] = peak
        sags = land.sags[cut]  # an edge that sags is a link from one end only
        across[peak] = np.where(sags > 0, np.exp(-2 * sags) / 2, 1).sum()
        rims = (rim[side[basin[rim]] == own] for own in (0, 1))
        beside[peak] = min(_widest_layer(land, own, floor, last_visit, peak) for own in rims)
    return across, beside


def _widest_layer(land: Landscape, layer: Ints, floor: float, last_visit: Ints, visit: int) -> int:
    """Step away from a border, marking what is reached, and return the most links that one step takes."""
    widest = 0
    for _ in range(_LAYERS):
        reached = land.links[layer]
        reached = reached[(last_visit[reached] != visit) & (land.relief[reached] > floor)]
        widest, layer = max(widest, len(reached)), np.unique(reached)
        last_visit[layer] = visit
    return widest
