"""The landscape: how dense it is round each point, and which points are neighbours.

Heights are minus the log of the spacing of points. They need no volumes; times the dimension, they are log densities.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import digamma

from bbnd.analysis.clusters.gaps import islands
from bbnd.analysis.clusters.graph import LINKS, lower_end, neighbour_graph, rows_by_label
from bbnd.analysis.clusters.neighbours import NeighbourSearch
from bbnd.analysis.peaks.tree import PeakTree, join_basins, merge_tree
from bbnd.base.compiled import kernel
from bbnd.base.types import Bools, Floats, Ints

#: The longest list of neighbours that is kept for every point.
LISTED = 32
_LEVEL_RANKS = range(LINKS, LISTED + 1, LINKS // 2)
_FINE_RANKS = range(LINKS // 2, LINKS + 1, 2)
_GLOW_RANK = (LINKS + LISTED) // 2


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Distinct points with their weights, each one's nearest others (itself first), and the graph that links them."""

    search: NeighbourSearch
    weights: Floats
    distances: Floats
    nearest: Ints
    edges: Ints
    sags: Floats
    lengths: Floats
    dimension: float  # in how many directions the points spread, close up

    def height(self, rank: int) -> Floats:
        """Return the heights that are measured from `rank` neighbours."""
        rank = min(rank, self.nearest.shape[1] - 1)
        heights = -np.log(self.distances[:, rank])
        if np.ptp(self.weights):
            heights += np.log(self.weights[self.nearest[:, : rank + 1]].mean(axis=1)) / self.dimension
        return heights

    def mean_height(self, ranks: range) -> Floats:
        """Return the mean of the heights at some ranks."""
        return sum(map(self.height, ranks), np.zeros(len(self.weights))) / len(ranks)


def neighbourhoods(points: Floats, weights: Floats, count: int) -> Neighbourhoods:
    """List `count` neighbours of each of two or more distinct points."""
    search = NeighbourSearch(points)
    distances, nearest = search.among_themselves(count + 1, "Finding neighbours")
    np.maximum(distances, np.finfo(float).tiny ** 0.25, out=distances)  # scaling can round two points to one
    # A lone heavy point is a repeated record, not a peak.
    weights = np.minimum(weights, weights[nearest[:, 1 : LINKS + 1]].max(axis=1))
    # Levina and Bickel's estimate, from the growth of counts with distance.
    near = np.log(distances[:, 1 : LINKS + 1])
    dimension = np.clip(1 / max(np.median(near[:, -1] - near[:, :-1].mean(axis=1)), 1e-9), 1, points.shape[1])
    edges, sags, lengths = neighbour_graph(points, distances, nearest[:, : LISTED + 1])
    return Neighbourhoods(search, weights / weights.mean(), distances, nearest, edges, sags, lengths, float(dimension))


@dataclass(frozen=True, eq=False)
class Landscape:
    """What is kept of the neighbourhoods, to divide the points among any choice of summits."""

    search: NeighbourSearch
    weights: Floats
    links: Ints  # each point, and those to which it is linked
    reach: Floats  # the length of its longest link
    edges: Ints
    sags: Floats
    dimension: float
    level: Floats  # the height at each point itself
    glow: Floats  # the log of the factor by which a denser place nearby raises the density at that level
    relief: Floats  # the level, smoothed so that the borders of basins are not ragged
    island: Ints  # the part in which it lies, where gaps part the points

    @classmethod
    def of(cls, around: Neighbourhoods, false_alarm: float) -> "Landscape":
        """Average the heights from one to four times as many neighbours as there are links."""
        broad, fine = around.mean_height(_LEVEL_RANKS), around.mean_height(_FINE_RANKS)
        fine += np.log(_typical(_FINE_RANKS, len(fine)) / _typical(_LEVEL_RANKS, len(fine))) / around.dimension
        level = np.maximum(broad, fine - np.log(2) / around.dimension)  # a small clump shows only in short lists
        links = around.nearest[:, : LINKS + 1].copy()
        reach = around.distances[:, links.shape[1] - 1].copy()
        edges, relief = around.edges, broad[links].mean(axis=1)
        island = islands(len(level), edges, around.lengths, false_alarm / 10)
        sags = around.sags + np.log(2) * (island[edges[:, 0]] != island[edges[:, 1]])
        glow = _glow(around.search.points, around.nearest, min(_GLOW_RANK, len(level) - 1), around.dimension)
        return cls(
            around.search, around.weights, links, reach, edges, sags, around.dimension, level, glow, relief, island
        )

    @property
    def points(self) -> Floats:
        """The points, in working coordinates."""
        return self.search.points

    @property
    def twofold(self) -> float:
        """The difference of height that doubles the density."""
        return float(np.log(2) / self.dimension)

    @property
    def typical_rank(self) -> float:
        """The number of points in the ball whose radius a height stands for."""
        return _typical(_LEVEL_RANKS, len(self.level))

    @cached_property
    def edge_heights(self) -> Floats:
        """The relief at the lower end of each edge, less its sag."""
        return lower_end(self.relief, self.edges) - self.sags

    def watershed(self, summits: Ints) -> PeakTree:
        """Return the tree whose peaks are the given points, in that order."""
        return seeded(self.peaks, self.peaks.peak_of_node[summits])

    @cached_property
    def peaks(self) -> PeakTree:
        """Every peak of the relief, however slight."""
        return merge_tree(self.relief, self.edges, self.edge_heights)

    def tops(self, basin: Ints, among: Bools | slice = slice(None)) -> Ints:
        """Return the highest point of each basin, `among` some of the points."""
        relief = self.relief[among]
        return np.array([rows[relief[rows].argmax()] for rows in rows_by_label(basin)])

    def tree_of(self, basin: Ints) -> PeakTree:
        """Return the tree in which the given basins, numbered from 0, meet."""
        tops = self.tops(basin)
        order = np.argsort(-self.relief[tops], kind="stable")
        between = np.flatnonzero(basin[self.edges[:, 0]] != basin[self.edges[:, 1]])
        return join_basins(tops[order], np.argsort(order)[basin], self.edges[between], self.edge_heights[between])


@kernel
def _glow(points: Floats, nearest: Ints, rank: int, dimension: float) -> Floats:
    """Return the log of the mean density in each point's ball, over that at its centre.

    On a slope, the neighbours' mean lies m from the centre. If their variance on an axis is v, the log is m^2 / 2 v
    (Loader's local likelihood). Chance alone gives m^2 = v dimension / rank. Where m is large, the density is taken to
    fall as a power, and not as a Gaussian.
    """
    glow = np.empty(len(points))
    for point in range(len(points)):
        shift, squares = 0.0, 0.0
        for axis in range(points.shape[1]):
            total = 0.0
            for other in nearest[point, 1 : rank + 1]:
                offset = points[other, axis] - points[point, axis]
                total, squares = total + offset, squares + offset**2 / rank
            shift += (total / rank) ** 2
        glow[point] = dimension / 2 * (np.log1p(shift / max(squares - shift, 1e-300)) - 1 / rank)
    return glow


def _typical(ranks: range, count: int) -> float:
    return float(np.exp(digamma(np.minimum(ranks, count - 1)).mean()))


def seeded(tree: PeakTree, seeds: Ints) -> PeakTree:
    """Return the tree of some peaks, in the order given. Each other basin goes to the first that floods it."""
    order = np.r_[seeds, np.delete(np.arange(len(tree)), seeds)]
    meets = tree.joins >= 0
    tree = join_basins(
        tree.summit[order], np.argsort(order)[tree.peak_of_node], tree.crossing[meets], tree.saddle[meets]
    )
    return tree.keeping(np.arange(len(tree)) < len(seeds))
