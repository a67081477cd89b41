"""How likely a member is to belong to its cluster, and not to what lies beneath or to the cluster next to it."""

import numpy as np

from bbnd.analysis.clusters.backgrounds import Groups
from bbnd.analysis.clusters.graph import LINKS, rows_by_label
from bbnd.analysis.clusters.landscape import Landscape
from bbnd.analysis.clusters.neighbours import NeighbourSearch
from bbnd.base.types import Floats, Ints


def membership(land: Landscape, groups: Groups) -> Floats:
    """Return each point's probability of belonging to the group of its basin, whether or not it is a member."""
    excess = -np.expm1(np.minimum(land.dimension * (groups.base - land.level) + land.glow, 0))
    return excess / (1 + _odds_of_a_neighbour(land, groups))


def _odds_of_a_neighbour(land: Landscape, groups: Groups) -> Floats:
    """Return the odds that a point came from across the nearest border. They are even on it, and die away from it.

    Between two Gaussians whose centres are L from the border, the log of the odds falls by 4 h over that distance,
    where h is the log of one's density at its centre over its density at the border.
    """
    basin, odds = groups.basin, np.zeros(len(groups.basin))
    crossing = np.flatnonzero(basin[land.edges[:, 0]] != basin[land.edges[:, 1]])
    ends = land.edges[crossing]
    touching = groups.member[ends].all(axis=1) & (groups.beneath[ends] != basin[ends[:, ::-1]]).all(axis=1)
    ends, heights = ends[touching], land.edge_heights[crossing[touching]]
    if not len(ends):
        return odds
    members = rows_by_label(np.where(groups.member, basin, -1))
    centres = np.array([land.points[rows].sum(axis=0) / max(len(rows), 1) for rows in members])
    for centre, rows, own in zip(centres, members, rows_by_label(basin[ends].ravel()), strict=False):
        if len(own):
            across = centres[basin[ends.ravel()[own ^ 1]]] - centre
            distances = _to_the_border(land, rows, land.points[ends[own // 2]].mean(axis=1), across)
            fall = np.log(2) + land.dimension * max(land.relief[rows].max() - heights[own // 2].max(), 0)
            odds[rows] = np.exp(-4 * fall * distances / (np.median(distances) + 1e-300))
    return odds


def _to_the_border(land: Landscape, rows: Ints, border: Floats, across: Floats) -> Floats:
    """Return how far some points are from a border, which is known only at some places, with the way `across` each.

    Part of the way to the nearest place runs along the border, and in many dimensions nearly all of it. So there are
    two lower bounds: that way less the spacing of points, and its part that leads towards the group beyond.
    """
    points = land.points[rows]
    distances, nearest = NeighbourSearch(border).nearest(points, LINKS)
    way, offsets = across[nearest[:, 0]], sum(border[each] for each in nearest.T) / nearest.shape[1] - points
    towards = np.einsum("ij,ij->i", offsets, way) / (np.linalg.norm(way, axis=1) + 1e-300)
    return np.maximum(np.sqrt(np.maximum(distances[:, 0] ** 2 - land.reach[rows] ** 2 / 2, 0)), towards)
