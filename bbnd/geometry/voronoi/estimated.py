"""The ray engine: cells in many dimensions, whose sizes and faces are estimated from where rays end."""

import math

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from bbnd.base.adjacency import from_matrix
from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.domain import WALL, Diagram, Domain
from bbnd.geometry.voronoi.kernels import bare_kernel
from bbnd.geometry.voronoi.rays import cast, spread_directions
from bbnd.geometry.voronoi.tree import Tree

RAYS = 256
RIM = 6.0  # above 3D, the boundary round a whole cell: what a 2D cell has on average
UNHIT = 1e-4  # the boundary of a face that no ray ends on
_CELLS_A_TASK = 256


def ball_volume(dimension: int) -> float:
    """Return the volume of a ball of radius 1."""
    return math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)


def ray_cells(tree: Tree, domain: Domain) -> Diagram:
    """Estimate the Voronoi cells of all the sites.

    A cell's size is the unit ball's times the mean of its rays' lengths to the power D. A face's boundary is RIM times
    the share of rays that end on it, averaged over its two cells; up to 3D it is 1, as for exact cells.
    """
    count, dimension = tree.sites.shape
    directions = spread_directions(dimension, RAYS)

    def survey(span: tuple[int, int]) -> tuple[np.ndarray, ...]:
        lengths, hits = cast(tree, domain, np.arange(*span), directions)
        hits.sort(axis=1)
        face_counts, (neighbours, tallies) = np.empty(len(hits), np.int32), np.empty((2, hits.size), np.int32)
        faces = _tally(hits, span[0], face_counts, neighbours, tallies)
        sizes = ball_volume(dimension) * (lengths**dimension).mean(axis=1)
        shares = tallies[:faces].astype(np.float32)
        return sizes, hits[:, 0] == WALL, lengths.max(axis=1), face_counts, neighbours[:faces].copy(), shares

    batches = in_threads(survey, spans(count, _CELLS_A_TASK), "cells")
    sizes, at_edge, radii, face_counts, neighbours, tallies = map(np.concatenate, zip(*batches, strict=True))
    one_way = csr_array((tallies, neighbours, np.r_[0, np.cumsum(face_counts)]), shape=(count, count))
    faces = _connect((one_way + one_way.T) * np.float32(RIM / 2 / directions.shape[1]), tree.sites)
    return Diagram(sizes, from_matrix(faces if dimension > 3 else faces.sign()), at_edge, radii)


@bare_kernel
def _tally(hits: Ints, first_site: int, face_counts: Ints, neighbours: Ints, tallies: Ints) -> int:
    """Count the rays that end on each neighbour, from sorted rows of hits, and return the number of faces."""
    faces = 0
    for row in range(len(hits)):
        before, previous = faces, WALL
        for hit in hits[row]:
            if hit == WALL or hit == first_site + row:
                continue
            if hit != previous:
                neighbours[faces], tallies[faces], previous = hit, 0, hit
                faces += 1
            tallies[faces - 1] += 1
        face_counts[row] = faces - before
    return faces


def _connect(faces: csr_array, sites: Floats) -> csr_array:
    """Join any parts that no ray links, as in a very thin window, by the shortest steps between successive sites."""
    parts, part = connected_components(faces, connection="strong")
    if parts == 1:
        return faces
    before = np.flatnonzero(part[1:] != part[:-1])
    before = before[np.argsort(np.linalg.norm(sites[before + 1] - sites[before], axis=1), kind="stable")]
    pairs, rank = np.unique(np.sort([part[before], part[before + 1]], axis=0), axis=1, return_index=True)
    chosen = minimum_spanning_tree(coo_array((rank + 1.0, tuple(pairs)), shape=(parts, parts))).data
    before = before[chosen.astype(int) - 1]
    bridges = coo_array((np.full(len(before), UNHIT, np.float32), (before, before + 1)), shape=faces.shape)
    return (faces + bridges + bridges.T).tocsr()
