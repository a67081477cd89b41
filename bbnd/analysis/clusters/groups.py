"""From the tests to groups of points: which peaks stand, what they stand on, and which are parts of one shape."""

from dataclasses import replace

import numpy as np

from bbnd.analysis.clusters.backgrounds import Groups, stand_groups
from bbnd.analysis.clusters.dips import Scale, by_chance, spread_at, summits
from bbnd.analysis.clusters.floors import find_floors
from bbnd.analysis.clusters.graph import LINKS, components, rows_by_label
from bbnd.analysis.clusters.landscape import Landscape
from bbnd.analysis.clusters.necks import widths
from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.peaks.tree import PeakTree
from bbnd.base.types import Floats, Ints

#: The first split needs this much more evidence than later ones, as the scales and the necks share the false alarms.
FIRST = 2.0
#: A peak whose dip lacks no more than this much evidence is tried for a neck.
PROPOSED = 7.0
#: A neck has this many times fewer links than the layers beside it.
NARROW = 4.0
#: Two groups that are this much longer than round blobs are one shape, unless the density between falls by `DEEP`.
ELONGATED, DEEP = 1.1, 2.0


def find_groups(land: Landscape, scales: list[Scale], false_alarm: float) -> Groups:
    """Return the groups that the tests support. There is always at least one, which may be mere noise."""
    least = -2 * np.log(false_alarm)
    tree = _standing_peaks(land, scales, least)
    floors, clumps = find_floors(land, tree.peak_of_node, least)
    tree = _with_clumps(land, tree, clumps)
    groups = stand_groups(land, tree, floors, least)
    shape = _whole_shapes(land, tree, groups)
    return replace(groups, basin=shape[groups.basin], beneath=np.append(shape, -1)[groups.beneath])


def _standing_peaks(land: Landscape, scales: list[Scale], least: float) -> PeakTree:
    """Return the tree of the peaks that are beyond a gap, a significant dip, or a lesser dip and a neck."""
    dipped = summits(scales, land, least, land.tops(land.island))
    tree = land.watershed(summits(scales, land, least - PROPOSED, dipped))
    is_dipped = np.isin(tree.summit, dipped)
    across, beside = widths(tree, land, ~is_dipped)
    necks = np.where(beside > NARROW * across, _neck_roots(across, beside) ** 2, 0)
    necks[1:] -= by_chance(land.search, land.points[tree.crossing[1:]].mean(axis=1), LINKS) / 2
    strongest = max(necks.max(), *(scale.evidence[1:].max(initial=0) for scale in scales))
    if strongest <= least + FIRST and not land.island.any():
        return land.watershed(dipped[:1])
    return land.watershed(tree.summit[is_dipped | (necks > least)])


def _with_clumps(land: Landscape, tree: PeakTree, clumps: Ints) -> PeakTree:
    """Add the peaks of some clumps. The highest in each basin is the peak that it already has."""
    clumps = clumps[np.argsort(-land.relief[clumps], kind="stable")]
    lesser = np.delete(clumps, np.unique(tree.peak_of_node[clumps], return_index=True)[1])
    added = np.setdiff1d(land.peaks.summit[land.peaks.peak_of_node[lesser]], tree.summit)
    return land.watershed(np.r_[tree.summit, added]) if len(added) else tree


def _neck_roots(across: Floats, beside: Floats) -> Floats:
    """Compare counts of links, which come in bunches: a point near a border sends a quarter of its links across."""
    return signed_root(beside / (LINKS / 4), across / (LINKS / 4))


def _whole_shapes(land: Landscape, tree: PeakTree, groups: Groups) -> Ints:
    """Return the shape that each group is part of. Any dip parts two blobs, but not a band, a ring or a shell."""
    count = groups.basin.max() + 1
    if len(tree) == 1 or land.points.shape[1] == 1:
        return np.arange(count)
    rows = [own[groups.member[own]] if groups.member[own].any() else own for own in rows_by_label(groups.basin)]
    elongation = np.array([_elongation(land, own) for own in rows])
    typical = np.array([np.median(land.relief[own]) for own in rows])
    ends = tree.crossing[1:]
    sides = tree.peak_of_node[ends]
    extended = np.sqrt(elongation[sides].prod(axis=1)) > ELONGATED
    dimension = spread_at(land.search, land.points[ends].mean(axis=1), 2 * LINKS)
    shallow = (typical[sides].min(axis=1) - tree.saddle[1:]) * np.minimum(dimension, 2) < np.log(DEEP)
    joined = extended & shallow & (groups.beneath[tree.summit[sides]] < 0).all(axis=1) & np.equal(*land.island[ends].T)
    across, beside = widths(tree, land, np.r_[False, joined])
    return components(count, sides[joined & (beside <= NARROW * across)[1:]])


def _elongation(land: Landscape, rows: Ints) -> float:
    """Return a group's radius over that of a round blob of as many points, as closely spaced."""
    offsets = land.points[rows] - land.points[rows].mean(axis=0)
    spreads = np.linalg.eigvalsh(offsets.T @ offsets)
    directions = np.clip((spreads > spreads[-1] / 16).sum(), 2, 3)
    round_radius = np.median(land.reach[rows]) * (len(rows) / 2 / LINKS) ** (1 / directions)
    return float(np.median(np.linalg.norm(offsets, axis=1)) / round_radius)
