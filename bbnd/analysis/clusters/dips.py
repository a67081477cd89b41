"""The test of a dip: whether a ball at a peak holds more points than an equal ball at its saddle.

Equal balls need no volumes, so the test sees empty gaps, and works on filaments and in any number of columns. It is
made on the merge tree of each of a ladder of scales, as a narrow gap shows in small balls and a shallow dip in large.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bbnd.analysis.clusters.landscape import LISTED, Landscape, Neighbourhoods, neighbourhoods
from bbnd.analysis.clusters.neighbours import NeighbourSearch
from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.peaks.tree import PeakTree, merge_tree
from bbnd.base.progress import track
from bbnd.base.types import Floats, Ints

#: The points in a ball, at each scale.
RANKS = (8, 16, 32, 64, 128, 256)
_ALWAYS_LISTED = 2**20  # neighbours in all; beyond this and LISTED a point, the wider scales use a sample
_BALL_SIZES = np.array([0.75, 1, 1.25, 1.5, 2])  # as multiples of the rank


@dataclass(frozen=True, eq=False)
class Scale:
    """The merge tree at one scale, and the evidence for each of its peaks."""

    rows: Ints  # the points that were used
    search: NeighbourSearch
    tree: PeakTree
    evidence: Floats  # twice the log of the likelihood ratio, less what the search is expected to give by chance


def longest_list(count: int) -> int:
    """Return how many neighbours to list for every one of `count` points."""
    return max(rank for rank in RANKS if rank <= LISTED or rank * count <= _ALWAYS_LISTED)


def ladder(whole: Neighbourhoods, uniform: NeighbourSearch | None) -> list[Scale]:
    """Test the peaks at each scale. Points that are `uniform` in a window tell how much of a ball lies inside it."""
    count = len(whole.weights)
    ranks = [rank for rank in RANKS if rank <= max(count / 2, RANKS[0])]
    samples = track(_samples(whole, ranks), "Testing peaks", len(ranks))
    return [_scale(rows, around, rank, uniform) for rows, around, rank in samples]


def summits(scales: list[Scale], land: Landscape, least_evidence: float, known: Ints) -> Ints:
    """Return a summit of the relief for each peak that has the evidence at some scale, after those already `known`."""
    found, top_of_point = known, land.peaks.summit[land.peaks.peak_of_node]
    for scale in scales:
        tree = scale.tree.keeping(scale.evidence > least_evidence)
        taken = tree.peak_of_node[scale.search.nearest(land.points[found], 1)[1][:, 0]]
        found = np.r_[found, np.setdiff1d(top_of_point[scale.rows[np.delete(tree.summit, taken)]], found)]
    return found


def _samples(whole: Neighbourhoods, ranks: list[int]) -> Iterator[tuple[Ints, Neighbourhoods, int]]:
    count = len(whole.weights)
    shuffled = np.random.default_rng(0).permutation(count)
    for rank in ranks:
        if rank <= longest_list(count):
            yield np.arange(count), whole, rank
        else:
            rows = np.sort(shuffled[: max(_ALWAYS_LISTED, LISTED * count) // rank])
            yield rows, neighbourhoods(whole.search.points[rows], whole.weights[rows], rank), rank


def _scale(rows: Ints, around: Neighbourhoods, rank: int, uniform: NeighbourSearch | None) -> Scale:
    heights, points = around.height(rank), around.search.points
    tree = _tree(around, heights, rank)
    ends = tree.crossing[1:]
    peaks, middles = points[tree.summit[1:]], points[ends].mean(axis=1)
    lower_ends = points[np.where(heights[ends[:, 0]] < heights[ends[:, 1]], *ends.T)]
    sizes = np.minimum(_BALL_SIZES * rank, len(points) - 1).astype(int)
    roots = [compare_balls(around.search, around.weights, peaks, low, sizes, uniform) for low in (middles, lower_ends)]
    chance = 2 * (2 / spread_at(around.search, middles, rank)) ** 1.5 * np.log(max(len(points) / rank, 1))
    return Scale(rows, around.search, tree, np.r_[np.inf, np.max(roots, axis=(0, 2), initial=0) ** 2 - chance])


def _tree(around: Neighbourhoods, heights: Floats, rank: int) -> PeakTree:
    """Link each point also to the highest in its ball: in many dimensions, short links miss the way uphill."""
    rows, ball = np.arange(len(heights)), around.nearest[:, : rank + 1]
    uphill = np.column_stack([rows, ball[rows, heights[ball].argmax(axis=1)]])
    levels = np.minimum(heights[around.edges[:, 0]], heights[around.edges[:, 1]]) - around.sags
    return merge_tree(heights, np.vstack([around.edges, uphill]), np.r_[levels, heights])


def compare_balls(
    search: NeighbourSearch,
    weights: Floats,
    peaks: Floats,
    saddles: Floats,
    sizes: Ints,
    uniform: NeighbourSearch | None,
) -> Floats:
    """Return the signed root for each peak and each of the `sizes` of its ball. A point at a centre is not counted."""
    radii = search.nearest(peaks, sizes[-1] + 1)[0][:, sizes]
    (high, high_squares), (low, low_squares) = (
        weigh_balls(search, weights, centres, radii, sizes[-1] + 1) for centres in (peaks, saddles)
    )
    # Weighted counts vary like so many Poisson counts of this weight (Bohm and Zech's scaled Poisson).
    unit = (high_squares + low_squares) / np.maximum(high + low, 1e-300) + 1e-300
    return signed_root(high / unit, low / unit, 1, 1 if uniform is None else _seen(uniform, peaks, saddles, radii))


def weigh_balls(
    search: NeighbourSearch, weights: Floats, centres: Floats, radii: Floats, most: int
) -> tuple[Floats, Floats]:
    """Return the sums of the weights, and of their squares, of up to `most` points within each of a centre's radii."""
    distances, found = search.nearest(centres, most)
    inside = (distances[:, None] <= radii[:, :, None]) & (distances[:, None] > 0)
    return np.einsum("crp,cp->cr", inside, weights[found]), np.einsum("crp,cp->cr", inside, weights[found] ** 2)


def _seen(uniform: NeighbourSearch, peaks: Floats, saddles: Floats, radii: Floats) -> Floats:
    """Return the share of the saddle's ball that the window holds, beside the peak's, so that a notch is no dip."""
    ones = np.ones(len(uniform.points))
    at_peak, at_saddle = (weigh_balls(uniform, ones, centres, radii, 512)[0] for centres in (peaks, saddles))
    return np.where(signed_root(at_peak, at_saddle) > 2, at_saddle / np.maximum(at_peak, 1), 1)


def spread_at(search: NeighbourSearch, saddles: Floats, rank: int) -> Floats:
    """Return in how many directions, from 1 to 3, points spread round each saddle.

    Along a filament the saddle is the lowest of many places, which doubles what chance gives. With more directions
    there are ways round a chance hollow, and chance gives less.
    """
    distances = np.log(np.maximum(search.nearest(saddles, 4 * rank)[0], 1e-300))
    ranks = np.log(np.arange(1, distances.shape[1] + 1))
    outer = slice(len(ranks) // 4, None)
    growth = (distances[:, -1:] - distances[:, outer]).mean(axis=1)
    return np.clip((ranks[-1] - ranks[outer]).mean() / np.maximum(growth, 1e-9), 1, 3)
