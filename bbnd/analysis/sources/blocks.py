"""The peaks of a partition, in any dimension, each with the blocks that slope away from it: a segmentation map."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.peaks.tree import PeakTree, merge_tree
from bbnd.base.adjacency import faces
from bbnd.base.types import Bools, Floats, Ints
from bbnd.results.plain import PlainBlocks

#: Emission whose brighter half covers more than this share of the field is background, as vignetting always does.
WIDEST = 1 / 8
#: A peak stands on another, which is its parent, if that has at least this many times its volume.
NESTED = 10


class BlockPeaks(NamedTuple):
    """The peaks, from the most significant."""

    of_block: Ints  # the peak that each block belongs to, or -1
    significance: Floats
    base_counts: Floats  # of what each stands on: the field, or for a nested peak its saddle
    base_volumes: Floats
    parents: Ints


def find_peaks(blocks: PlainBlocks, false_alarm: float, dips: Callable[[int, int], bool] | None = None) -> BlockPeaks:
    """Return the peaks that stand significantly above their saddles, or above the field.

    A peak that would hold k events at the rate of its saddle, of n in all, could have been at about n / k places. So it
    must stand out by sqrt(2 ln(n / k / false_alarm)) standard deviations. On the field, the blocks' own threshold has
    already paid for the place. If given, `dips` must confirm the saddle between a lesser and a greater summit.
    """
    rates, order = blocks.rates, np.argsort(-blocks.rates, kind="stable")
    level = rates[order[np.searchsorted(np.cumsum(blocks.volumes[order]), blocks.volumes.sum() / 2, "right")]]
    field = np.flatnonzero(rates == level)

    def bases(tree: PeakTree) -> tuple[Floats, Floats]:
        saddle = np.where(rates[tree.crossing[:, 0]] < rates[tree.crossing[:, 1]], *tree.crossing.T)
        return tuple(np.where(tree.saddle > level, own[saddle], own[field].sum()) for own in blocks.graph.statistics.T)

    def judge(tree: PeakTree) -> tuple[Floats, Bools]:
        (counts, volumes), peak = bases(tree), tree.peak_of_node[order]
        tops = [_running(own[order], peak) for own in (blocks.counts, blocks.volumes)]
        above = rates[order] > np.maximum(tree.saddle, level)[peak]
        heights = signed_root(tops[0], counts[peak], tops[1], volumes[peak]) * above
        places = blocks.counts.sum() / np.maximum(tops[1] * (counts / volumes)[peak], 1)
        passes = heights > np.sqrt(2 * np.log(np.maximum(places * (tree.saddle > level)[peak], 1) / false_alarm))
        best = np.zeros(len(tree))
        np.maximum.at(best, peak, heights)
        return best, np.bincount(peak, passes, len(tree)) > 0

    tree = merge_tree(rates, np.column_stack(faces(blocks.graph.adjacency)[:2])).pruned(lambda own: judge(own)[1])
    if dips is not None:
        pairs = zip(tree.summit, tree.summit[tree.joins], tree.saddle > level, strict=True)
        tree = tree.keeping(np.array([not raised or dips(own, greater) for own, greater, raised in pairs]))
    (significance, stands), (counts, volumes) = judge(tree), bases(tree)
    peak = np.where(rates > level, tree.peak_of_node, -1)

    own_top = np.bincount(peak + 1, blocks.volumes * (rates > tree.saddle[peak]), len(tree) + 1)[1:]
    whole = np.bincount(peak + 1, blocks.volumes, len(tree) + 1)[1:]
    nested = (tree.saddle > level) & (NESTED * own_top < whole[tree.joins])
    peak = np.where((peak >= 0) & nested[peak] & (rates <= tree.saddle[peak]), tree.joins[peak], peak)
    counts, volumes = np.where(nested, [counts, volumes], blocks.graph.statistics[field].sum(axis=0)[:, None])

    stands &= _half_light_volumes(blocks, order, peak, counts / volumes) < WIDEST * blocks.volumes.sum()
    kept = np.flatnonzero(stands)[np.argsort(-significance[stands], kind="stable")]
    number = np.full(len(tree) + 1, -1)
    number[kept] = np.arange(len(kept))
    parents = number[np.where(nested, tree.joins, -1)]
    return BlockPeaks(number[peak], significance[kept], counts[kept], volumes[kept], parents[kept])


def _running(values: Floats, groups: Ints) -> Floats:
    """Return the cumulative sums of some values within each group."""
    sums, order, sizes = values.astype(float), np.argsort(groups, kind="stable"), np.bincount(groups)
    for stop, size in zip(sizes.cumsum()[sizes > 1], sizes[sizes > 1], strict=True):
        rows = order[stop - size : stop]
        sums[rows] = sums[rows].cumsum()
    return sums


def _half_light_volumes(blocks: PlainBlocks, order: Ints, peak: Ints, bases: Floats) -> Floats:
    """Return the volume of the brightest blocks of each peak that hold half of its excess."""
    order = order[peak[order] >= 0]
    peak, volumes = peak[order], blocks.volumes[order]
    excess = np.maximum(blocks.counts[order] - bases[peak] * volumes, 1e-300)
    wanted = np.bincount(peak, excess, len(bases))[peak] / 2 - (_running(excess, peak) - excess)
    return np.bincount(peak, volumes * np.clip(wanted / excess, 0, 1), len(bases))
