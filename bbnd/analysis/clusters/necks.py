"""The test of a neck: whether fewer edges cross a border than cross the layers on either side of it.

A ball sees one place, while this sees the whole border. It finds the long, narrow gaps and the thin bridges of small
samples, and it is not misled by the corners and junctions of a band.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from bbnd.analysis.clusters.graph import components
from bbnd.analysis.clusters.landscape import Landscape
from bbnd.analysis.peaks.tree import PeakTree
from bbnd.base.types import Bools, Floats, Ints

_LAYERS = 3
POW = 2


def widths(tree: PeakTree, land: Landscape, among: Bools | None = None) -> tuple[Floats, Floats]:
    """Return, for each peak, the edges across the border at its saddle, and across the narrower side's widest layer.

    The border is that between the two sets of basins which only this saddle connects in the tree.
    """
    count, basin = len(tree.peak_of_node), tree.peak_of_node
    used = slice(None) if among is None else among[land.edges[:, 0]] & among[land.edges[:, 1]]
    edges, sags = land.edges[used], land.sags[used]
    both_ways = np.vstack([edges, edges[:, ::-1]])
    graph = coo_array((np.ones(len(both_ways), np.int32), tuple(both_ways.T)), shape=(count, count)).tocsr()
    is_border = basin[edges[:, 0]] != basin[edges[:, 1]]
    borders, strengths = edges[is_border], np.exp(-POW * sags[is_border])
    basins, saddles = basin[borders], basin[tree.crossing[1:]]
    across, beside = np.zeros((2, len(tree)))
    for peak in range(1, len(tree)):
        side = components(len(tree), np.delete(saddles, peak - 1, axis=0))
        crossing = side[basins[:, 0]] != side[basins[:, 1]]
        rim, reached = np.unique(borders[crossing]), np.zeros(count, bool)
        reached[rim] = True
        across[peak] = strengths[crossing].sum()
        beside[peak] = min(_widest_layer(graph, rim[side[basin[rim]] == own], reached) for own in (0, 1))
    return across, beside


def _widest_layer(graph: csr_array, layer: Ints, reached: Bools) -> int:
    """Step away from a border, marking what is reached, and return the most edges that one step takes."""
    widest = 0
    for _ in range(_LAYERS):
        leaving = graph[layer]
        onward = ~reached[leaving.indices]
        widest = max(widest, int(leaving.data[onward].sum()))
        layer = np.unique(leaving.indices[onward])
        reached[layer] = True
    return widest
