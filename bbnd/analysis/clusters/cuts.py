"""Cutting the tree where the user asks: at a number of clusters, or at a least size."""

from dataclasses import replace

import numpy as np

from bbnd.analysis.clusters.backgrounds import Groups
from bbnd.analysis.clusters.landscape import Landscape, seeded
from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.peaks.tree import PeakTree, merge_tree
from bbnd.base.types import Bools, Floats, Ints


def prominence(land: Landscape, basin: Ints, member: Bools, floor: Floats) -> Floats:
    """Return by how many standard deviations each basin's members outnumber what its `floor` would put in their place.

    A point stands for a volume in inverse proportion to its density, so this needs only differences of height.
    """
    depth = land.dimension * (floor[basin] - land.relief)
    above = np.flatnonzero(member & (depth < 0))
    weights, basin = land.weights[above], basin[above]
    counts, expected, squares = (
        np.bincount(basin, weights * factor, len(floor)) for factor in (1, np.exp(depth[above]), weights)
    )
    unit = (squares + 1e-300) / (counts + 1e-300)
    return signed_root(counts / unit, expected / unit)


def with_count(land: Landscape, groups: Groups, count: int, rows: Floats, least: int) -> Groups:
    """Join the least prominent groups, or part the groups at their most prominent lesser peaks, to have `count`."""
    if not groups.member.any():
        groups = replace(groups, member=~groups.member)
    if count <= groups.basin.max() + 1:
        tree = land.tree_of(groups.basin)
    else:
        inside = groups.basin[land.edges[:, 0]] == groups.basin[land.edges[:, 1]]
        tree = merge_tree(land.relief, land.edges[inside], land.edge_heights[inside])
        tree = _one_root_each(tree, groups.basin)
    while (spare := len(tree) - count) > 0:  # by halves, as each loss makes a neighbour more prominent
        scores = prominence(land, tree.peak_of_node, groups.member, tree.saddle)
        scores[np.bincount(tree.peak_of_node, rows * groups.member) < least] = -1
        weakest = np.argsort(np.where(tree.joins < 0, np.inf, scores), kind="stable")[: (spare + 1) // 2]
        tree = tree.keeping(~np.isin(np.arange(len(tree)), weakest))
    return _regrouped(groups, tree.peak_of_node, land)


def with_least_size(land: Landscape, groups: Groups, rows: Floats, least: int) -> Groups:
    """Join each group of under `least` rows to one that it touches, or else leave it to the background."""
    if np.bincount(groups.basin, rows * groups.member).min() >= least:
        return groups
    tree, member = land.tree_of(groups.basin), groups.member.copy()
    while True:
        sizes = np.bincount(tree.peak_of_node, rows * member)
        ends, sides = tree.crossing[1:], tree.peak_of_node[tree.crossing[1:]]
        touch = member[ends].all(axis=1) & (land.links[ends] == ends[:, ::-1, None]).any(axis=2).all(axis=1)
        wanted = np.flatnonzero(touch & (sizes[sides] < least).any(axis=1))
        if not len(wanted):
            break
        # A small group crosses only its highest saddle, or it would join the two large ones on either side of it.
        wanted = wanted[np.argsort(-tree.saddle[1:][wanted], kind="stable")]
        peaks, first = np.unique(sides[wanted], return_index=True)
        tree = tree.keeping(~np.isin(np.arange(len(tree)), 1 + wanted[first[sizes[peaks] < least] // 2]))
    member &= sizes[tree.peak_of_node] >= least
    large = np.flatnonzero(sizes >= least) if member.any() else np.zeros(1, int)
    return _regrouped(replace(groups, member=member), seeded(tree, large).peak_of_node, land)


def _one_root_each(tree: PeakTree, basin: Ints) -> PeakTree:
    """Hang any stray piece of a basin from its highest peak, by a saddle that gives it no prominence."""
    highest = np.unique(basin[tree.summit], return_index=True)[1][basin[tree.summit]]
    stray = (tree.joins < 0) & (highest != np.arange(len(tree)))
    crossing = np.where(stray[:, None], np.column_stack([tree.summit, tree.summit[highest]]), tree.crossing)
    saddle, joins = np.where(stray, np.inf, tree.saddle), np.where(stray, highest, tree.joins)
    return replace(tree, saddle=saddle, crossing=crossing, joins=joins)


def _regrouped(groups: Groups, basin: Ints, land: Landscape) -> Groups:
    """Return the groups with new basins. One that has joined what it stood on no longer stands on it."""
    beneath = np.append(basin[land.tops(groups.basin)], -1)[groups.beneath]
    joined = beneath == basin
    return Groups(basin, groups.member, np.where(joined, -np.inf, groups.base), np.where(joined, -1, beneath))
