"""The merge tree of the peaks of a graph.

Lower a level through the heights. A peak is born at its summit, and ends at its saddle: the highest edge by which it
reaches a higher summit (the elder rule of persistent homology).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from bbnd.base.compiled import kernel, step
from bbnd.base.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class PeakTree:
    """The peaks of a graph, numbered from the highest. The highest of each connected part is a root."""

    summit: Ints  # each peak's highest node
    saddle: Floats  # the height at which it meets a higher peak; -inf for a root
    crossing: Ints  # (peaks, 2): the nodes of the edge on which it does, its own side first; -1 for a root
    joins: Ints  # the highest peak that it meets there; -1 for a root
    peak_of_node: Ints  # the peak that each node climbs to, so that the basins cover the graph

    def __len__(self) -> int:
        return len(self.summit)

    def keeping(self, kept: Bools) -> "PeakTree":
        """Return the tree in which only the saddles of the `kept` peaks part basins. Roots always remain.

        The basin of any other peak goes to the basin across its saddle, which need not be that of the peak it joins.
        """
        meets = self.joins >= 0
        sides = self.peak_of_node[self.crossing[meets & ~kept]]
        links = coo_array((np.ones(len(sides), bool), tuple(sides.T)), shape=(len(self), len(self)))
        group = connected_components(links, directed=False)[1]
        highest = np.unique(group, return_index=True)[1]
        remaining = np.sort(highest)
        peak_of_node = np.searchsorted(remaining, highest)[group][self.peak_of_node]
        return join_basins(self.summit[remaining], peak_of_node, self.crossing[meets & kept], self.saddle[meets & kept])

    def pruned(self, stands: Callable[["PeakTree"], Bools]) -> "PeakTree":
        """Return the tree of the peaks that pass a test, which takes a tree and answers for each of its peaks.

        Losing a peak enlarges its neighbour, so the test is repeated until all pass. Roots remain whatever it says of
        them: they have no saddle, and are for the caller to judge against a background.
        """
        tree = self
        while not (kept := stands(tree) | (tree.joins < 0)).all():
            tree = tree.keeping(kept)
        return tree


def merge_tree(heights: Floats, edges: Ints, edge_heights: Floats | None = None) -> PeakTree:
    """Return the peaks of a graph, in O(E log E) for E edges. Of two equal nodes the earlier counts as higher.

    Parameters
    ----------
    heights : ndarray
        The height of each node.
    edges : ndarray of shape (E, 2)
        The nodes that each edge links, in either order. Repeats and loops do no harm.
    edge_heights : ndarray, optional
        The lowest height along each edge. An edge is never higher than its lower end, which is the default.

    Examples
    --------
    >>> tree = merge_tree(np.array([5.0, 1, 3, 2, 4]), np.array([[0, 1], [1, 2], [2, 3], [3, 4]]))
    >>> tree.summit.tolist(), tree.saddle.tolist(), tree.joins.tolist(), tree.peak_of_node.tolist()
    ([0, 4, 2], [-inf, 1.0, 2.0], [-1, 0, 1], [0, 0, 2, 1, 1])
    """
    heights, edges = np.ascontiguousarray(heights, float), np.ascontiguousarray(edges, np.int64).reshape(-1, 2)
    levels = np.minimum(heights[edges[:, 0]], heights[edges[:, 1]])
    if edge_heights is not None:
        np.minimum(levels, edge_heights, out=levels)
    top = _climb(heights, edges, levels)
    summit = np.flatnonzero(top == np.arange(len(top)))
    summit = summit[np.argsort(-heights[summit], kind="stable")]
    number = np.empty(len(top), np.int64)
    number[summit] = np.arange(len(summit))
    peak_of_node = number[top]
    between = np.flatnonzero(peak_of_node[edges[:, 0]] != peak_of_node[edges[:, 1]])
    return join_basins(summit, peak_of_node, edges[between], levels[between])


def join_basins(summit: Ints, peak_of_node: Ints, edges: Ints, levels: Floats) -> PeakTree:
    """Return the tree of some basins, numbered from the highest, by the edges between them from the highest down."""
    saddle, crossing, joins = np.full(len(summit), -np.inf), np.full((len(summit), 2), -1), np.full(len(summit), -1)
    _join(np.argsort(-levels, kind="stable"), edges, levels, peak_of_node, saddle, crossing, joins)
    return PeakTree(summit, saddle, crossing, joins, peak_of_node)


@kernel
def _climb(heights: Floats, edges: Ints, levels: Floats) -> Ints:
    """Return the summit that each node reaches by always stepping to its highest neighbour, along no edge that dips."""
    above = np.arange(len(heights))
    for edge in range(len(edges)):
        for side in range(2):
            node, other = edges[edge, side], edges[edge, 1 - side]
            if levels[edge] >= heights[node] and (heights[other], -other) > (heights[above[node]], -above[node]):
                above[node] = other
    for node in range(len(above)):
        above[node] = end_of_chain(above, node)
    return above


@kernel
def _join(
    order: Ints, edges: Ints, levels: Floats, peak_of_node: Ints, saddle: Floats, crossing: Ints, joins: Ints
) -> None:
    """Fill in each peak's saddle, crossing and higher peak, by Kruskal's algorithm."""
    highest = np.arange(len(joins))
    for edge in order:
        near, far = edges[edge, 0], edges[edge, 1]
        lesser, greater = end_of_chain(highest, peak_of_node[near]), end_of_chain(highest, peak_of_node[far])
        if lesser < greater:
            near, far, lesser, greater = far, near, greater, lesser
        if lesser != greater:
            highest[lesser] = joins[lesser] = greater
            saddle[lesser], crossing[lesser, 0], crossing[lesser, 1] = levels[edge], near, far


@step
def end_of_chain(links: Ints, item: int) -> int:
    """Follow links to the item that links to itself, halving the path for the next time."""
    while links[item] != item:
        links[item] = links[links[item]]
        item = links[item]
    return item
