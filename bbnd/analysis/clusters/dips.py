"""The test of a dip: whether a ball at a peak holds more points than an equal ball at its saddle.

Equal balls need no volumes, so the test sees empty gaps, and works on filaments and in any number of columns. It is
made on the merge tree of each of a ladder of scales, as a narrow gap shows in small balls and a shallow dip in large.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bbnd.analysis.clusters.graph import LINKS, lower_end
from bbnd.analysis.clusters.landscape import LISTED, Landscape, Neighbourhoods, neighbourhoods
from bbnd.analysis.clusters.neighbours import NeighbourSearch
from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.peaks.tree import PeakTree, merge_tree
from bbnd.base.compiled import kernel
from bbnd.base.threads import in_threads
from bbnd.base.types import Floats, Ints

#: The points in a ball, at each scale.
RANKS = (8, 16, 32, 64, 128, 256)
_ALWAYS_LISTED = 2**19  # neighbours in all; beyond this and LISTED a point, the wider scales use a sample
_BALL_SIZES = np.array([0.75, 1, 1.25, 1.5, 2])  # as multiples of the rank
_MANY_BALLS = 256  # set so that false alarms among 20,000 points are as rare as among 1,000
_STOPS = np.arange(1, 6) / 6  # along a line between two peaks


@dataclass(frozen=True, eq=False)
class Scale:
    """The merge tree at one scale, and the evidence for each of its peaks."""

    rows: Ints  # the points that were used
    search: NeighbourSearch
    tree: PeakTree
    roots: Floats  # the signed root of each peak's dip
    evidence: Floats  # twice the log of the likelihood ratio, less what the search is expected to give by chance


def longest_list(count: int) -> int:
    """Return how many neighbours to list for every one of `count` points."""
    return max(rank for rank in RANKS if rank <= LISTED or rank * count <= _ALWAYS_LISTED)


def ladder(whole: Neighbourhoods, uniform: NeighbourSearch | None) -> list[Scale]:
    """Test the peaks at each scale. Points that are `uniform` in a window tell how much of a ball lies inside it."""
    ranks = [rank for rank in RANKS if rank <= max(len(whole.weights) / 2, RANKS[0])]
    return in_threads(lambda rank: _scale(whole, rank, uniform), ranks, "Testing peaks")


def summits(scales: list[Scale], land: Landscape, least_evidence: float, known: Ints) -> Ints:
    """Return a summit of the relief for each peak that has the evidence at some scale, after those already `known`."""
    found, top_of_point = known, land.peaks.summit[land.peaks.peak_of_node]
    for scale in scales:
        tree = scale.tree.keeping(scale.evidence > least_evidence)
        taken = tree.peak_of_node[scale.search.nearest(land.points[found], 1)[1][:, 0]]
        found = np.r_[found, np.setdiff1d(top_of_point[scale.rows[np.delete(tree.summit, taken)]], found)]
    return found


def deepest_dips(scales: list[Scale], count: int) -> Floats:
    """Return, for each of `count` points, the greatest signed root of any peak whose summit it is."""
    roots = np.zeros(count)
    for scale in scales:
        np.maximum.at(roots, scale.rows[scale.tree.summit], scale.roots)
    return roots


def _thinned(whole: Neighbourhoods, rank: int) -> tuple[Ints, Neighbourhoods]:
    """Return the points among which to look for peaks. In a large set, each wider scale costs half of the last."""
    count = len(whole.weights)
    if rank <= longest_list(count):
        return np.arange(count), whole
    size = max(_ALWAYS_LISTED // rank, count * LISTED**2 // rank**2)
    rows = np.sort(np.random.default_rng(0).choice(count, size, replace=False))
    return rows, neighbourhoods(whole.search.points[rows], whole.weights[rows], rank)


def _scale(whole: Neighbourhoods, rank: int, uniform: NeighbourSearch | None) -> Scale:
    """Find the peaks and saddles, perhaps in a sample, and count all the points round them."""
    rows, around = _thinned(whole, rank)
    heights, points, count = around.height(rank), around.search.points, len(whole.weights)
    tree = _tree(around, heights, rank)
    ends = tree.crossing[1:]
    peaks, middles = points[_runners_up(around, heights, tree.summit[1:])], points[ends].mean(axis=1)
    lower_ends = points[np.where(heights[ends[:, 0]] < heights[ends[:, 1]], *ends.T)]
    sizes = np.minimum(_BALL_SIZES * rank * count / len(rows), count - 1).astype(int)
    roots = _compare_balls(whole, peaks, (middles, lower_ends), sizes, uniform)
    chance = by_chance(around.search, middles, rank)
    if len(rows) < count:
        doubted = np.flatnonzero(roots**2 > chance)
        direct = _along_a_line(whole, peaks[doubted], _nearest_higher(points[tree.summit], doubted + 1), sizes)
        roots[doubted] = np.minimum(roots[doubted], direct)
    return Scale(rows, around.search, tree, np.r_[0, roots], np.r_[np.inf, roots**2 - chance])


def _nearest_higher(summits: Floats, peaks: Ints) -> Floats:
    """Return the nearest summit that is higher than that of each peak."""
    return summits[[np.linalg.norm(summits[:peak] - summits[peak], axis=1).argmin() for peak in peaks]]


def _along_a_line(whole: Neighbourhoods, peaks: Floats, higher: Floats, sizes: Ints) -> Floats:
    """Return the signed root of the dip on the straight way between two peaks.

    A sample can put a saddle where all the points show a mere slope, or an edge. A true dip lies on every way.
    """
    places = [peaks + share * (higher - peaks) for share in _STOPS]
    return np.minimum(*(_compare_balls(whole, end, places, sizes, None) for end in (peaks, higher)))


def _tree(around: Neighbourhoods, heights: Floats, rank: int) -> PeakTree:
    """Link each point also to the highest in its ball: in many dimensions, short links miss the way uphill."""
    uphill = np.column_stack([np.arange(len(heights)), _highest_listed(heights, around.nearest, rank)])
    levels = np.r_[lower_end(heights, around.edges) - around.sags, heights]
    return merge_tree(heights, np.vstack([around.edges, uphill]), levels)


def _runners_up(around: Neighbourhoods, heights: Floats, summits: Ints) -> Ints:
    """Return the highest link of each summit, at which its peak is measured.

    In many dimensions one point can by chance be close to all the others (a hub). That alone is no peak.
    """
    links = around.nearest[summits, 1 : LINKS + 1]
    return links[np.arange(len(links)), heights[links].argmax(axis=1)]


@kernel
def _highest_listed(heights: Floats, nearest: Ints, rank: int) -> Ints:
    highest = np.arange(len(heights))
    for point in range(len(heights)):
        for other in nearest[point, : rank + 1]:
            if heights[other] > heights[highest[point]]:
                highest[point] = other
    return highest


def _compare_balls(
    whole: Neighbourhoods, peaks: Floats, saddles: Iterable[Floats], sizes: Ints, uniform: NeighbourSearch | None
) -> Floats:
    """Return each peak's greatest signed root, over the places of its saddle and the `sizes` of its ball."""
    listed = whole.search.nearest(peaks, sizes[-1] + 1)
    radii, best = listed[0].take(sizes, axis=1), np.zeros(len(peaks))
    high, high_squares = _weigh_balls(*listed, whole.weights, radii)
    for places in saddles:
        low, low_squares = _weigh_balls(*whole.search.nearest(places, sizes[-1] + 1), whole.weights, radii)
        # Weighted counts vary like so many Poisson counts of this weight (Bohm and Zech's scaled Poisson).
        unit = (high_squares + low_squares) / np.maximum(high + low, 1e-300) + 1e-300
        seen = 1 if uniform is None else _seen(uniform, peaks, places, radii, 8 * sizes[-1])
        best = np.maximum(best, signed_root(high / unit, low / unit, 1, seen).max(axis=1))
    return best


@kernel
def _weigh_balls(distances: Floats, found: Ints, weights: Floats, radii: Floats) -> Floats:
    """Return the sums of the weights, and of their squares, within each of a centre's radii, but for its own."""
    sums = np.zeros((2, *radii.shape))
    for centre in range(len(radii)):
        rank, total, squares = 0, 0.0, 0.0
        for ball in range(radii.shape[1]):
            while rank < found.shape[1] and distances[centre, rank] <= radii[centre, ball]:
                weight = weights[found[centre, rank]] * (distances[centre, rank] > 0)
                rank, total, squares = rank + 1, total + weight, squares + weight**2
            sums[0, centre, ball], sums[1, centre, ball] = total, squares
    return sums


def _seen(uniform: NeighbourSearch, peaks: Floats, saddles: Floats, radii: Floats, most: int) -> Floats:
    """Return the share of the saddle's ball that the window holds, beside the peak's, so that a notch is no dip."""
    ones = np.ones(len(uniform.points))
    at_peak, at_saddle = (_weigh_balls(*uniform.nearest(centres, most), ones, radii)[0] for centres in (peaks, saddles))
    return np.where(signed_root(at_peak, at_saddle) > 2, at_saddle / np.maximum(at_peak, 1), 1)


def by_chance(search: NeighbourSearch, saddles: Floats, rank: int) -> Floats:
    """Return the evidence that the search for each of some saddles is expected to give by chance.

    In a plane it is twice the log of the number of balls. Along a filament the saddle is the lowest of many places,
    which gives more. With three directions there are ways round a chance hollow, which gives less. Among very
    many balls it grows faster, as even a ring of hollows then occurs.
    """
    balls = max(len(search.points) / rank, 1)
    return 2 * np.log(balls) * (2 / spread_at(search, saddles, rank)) ** 1.5 + np.log(max(balls / _MANY_BALLS, 1))


def spread_at(search: NeighbourSearch, saddles: Floats, rank: int) -> Floats:
    """Return in how many directions, from 1 to 3, points spread round each saddle."""
    distances = np.log(np.maximum(search.nearest(saddles, 4 * rank)[0], 1e-300))
    most = 1 if saddles.shape[1] == 1 else 3
    ranks = np.log(np.arange(1, distances.shape[1] + 1))
    outer = slice(len(ranks) // 4, None)
    growth = (distances[:, -1:] - distances[:, outer]).mean(axis=1)
    return np.clip((ranks[-1] - ranks[outer]).mean() / np.maximum(growth, 1e-9), 1, most)
