"""Making and pruning adjacency lists."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from bbnd.base.adjacency import Adjacency, as_matrix, from_matrix
from bbnd.base.types import Ints
from bbnd.geometry.voronoi.kernels import bare_kernel


def unlink(links: Adjacency, first: Ints, second: Ints) -> Adjacency:
    """Remove any faces between the given pairs of cells."""
    matrix = as_matrix(links)
    pairs = coo_array((np.ones(len(first), bool), (first, second)), shape=matrix.shape)
    return from_matrix(matrix - matrix.multiply((pairs + pairs.T).tocsr())) if len(first) else links


def link_pairs(cells: int, first: Ints, second: Ints) -> Adjacency:
    """Link pairs of different cells, which may be repeated and in either order, with boundaries of 1."""
    return link_table(table_of_pairs(cells, first, second))


def table_of_pairs(cells: int, first: Ints, second: Ints) -> csr_array:
    """Mark each pair once, in the row of its lower cell. Such tables can be added."""
    ends = np.minimum(first, second), np.maximum(first, second)
    return coo_array((np.ones(len(first), bool), ends), shape=(cells, cells)).tocsr()


def link_table(table: csr_array) -> Adjacency:
    """Link the pairs that a table marks, with boundaries of 1."""
    return link_both_ways(np.diff(table.indptr).astype(np.int32), table.indices.astype(np.int32, copy=False))


def link_both_ways(face_counts: Ints, later: Ints) -> Adjacency:
    """Link cells to their `later` neighbours, of which each has `face_counts`, listed one cell after another."""
    start, neighbour = np.zeros(len(face_counts) + 2, np.int64), np.empty(2 * len(later), np.int32)
    _list_both_ways(face_counts, later, start, neighbour)
    return Adjacency(start[:-1], neighbour, np.ones(len(neighbour), np.float32))


@bare_kernel
def _list_both_ways(face_counts: Ints, later: Ints, start: Ints, neighbour: Ints) -> None:
    """Fill the rows of an adjacency list. `start` has a spare entry, so that it can serve as the rows' cursors."""
    for other in later:
        start[other + 2] += 1
    for site in range(len(face_counts)):
        start[site + 2] += start[site + 1] + face_counts[site]
    face = 0
    for site in range(len(face_counts)):
        for _ in range(face_counts[site]):
            other = later[face]
            neighbour[start[site + 1]], neighbour[start[other + 1]] = other, site
            start[site + 1] += 1
            start[other + 1] += 1
            face += 1
