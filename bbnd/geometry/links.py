"""Making and pruning adjacency lists."""

import math

import numpy as np
from scipy.sparse import coo_array

from bbnd.base.adjacency import Adjacency, as_matrix, from_matrix
from bbnd.base.types import Ints
from bbnd.base.unsigned import unsigned_kernel
from bbnd.geometry.voronoi.kernels import bare_kernel


def unlink(links: Adjacency, first: Ints, second: Ints) -> Adjacency:
    """Remove any faces between the given pairs of cells."""
    matrix = as_matrix(links)
    pairs = coo_array((np.ones(len(first), bool), (first, second)), shape=matrix.shape)
    return from_matrix(matrix - matrix.multiply((pairs + pairs.T).tocsr())) if len(first) else links


def link_pairs(cells: int, first: Ints, second: Ints) -> Adjacency:
    """Link pairs of different cells, which may be repeated and in either order, with boundaries of 1."""
    ends = np.minimum(first, second), np.maximum(first, second)
    table = coo_array((np.ones(len(first), bool), ends), shape=(cells, cells)).tocsr()
    return link_both_ways(np.diff(table.indptr).astype(np.int32), table.indices.astype(np.int32, copy=False))


def link_pixels(cells: int, cell_of_pixel: Ints) -> Adjacency:
    """Link the cells that hold pixels side by side, as `link_pairs` would."""
    shape, size = cell_of_pixel.shape, 0
    pairs = np.empty((len(shape) * cell_of_pixel.size, 2), np.int32)  # pages that are never written cost nothing
    for axis in range(len(shape)):
        slabs = cell_of_pixel.reshape(math.prod(shape[:axis]), -1)
        size += _list_unlike(slabs, math.prod(shape[axis + 1 :]), pairs[size:])
    return link_both_ways(*_later_neighbours(cells, pairs[:size]))


@unsigned_kernel
def _list_unlike(slabs: Ints, stride: int, pairs: Ints) -> int:
    """List, lower first, the pairs of different cells that are `stride` apart in a row, and return how many."""
    size = 0
    for row in range(len(slabs)):
        for place in range(slabs.shape[1] - stride):
            own, other = slabs[row, place], slabs[row, place + stride]
            pairs[size, 0], pairs[size, 1] = min(own, other), max(own, other)
            size += own != other
    return size


@unsigned_kernel
def _later_neighbours(cells: int, pairs: Ints) -> tuple[Ints, Ints]:
    """Sort the pairs and drop repeats, by counting twice. Returns how many start with each cell, and their ends."""
    start = np.zeros(cells + 2, np.int64)
    for pair in range(len(pairs)):
        start[pairs[pair, 1] + 2] += 1
    for cell in range(cells):
        start[cell + 2] += start[cell + 1]
    earlier = np.empty(len(pairs), np.int32)
    for pair in range(len(pairs)):
        earlier[start[pairs[pair, 1] + 1]] = pairs[pair, 0]
        start[pairs[pair, 1] + 1] += 1
    face_counts, latest, size = np.zeros(cells, np.int32), np.zeros(cells, np.int32), 0
    for cell in range(cells):
        for pair in range(start[cell], start[cell + 1]):
            other = earlier[pair]
            is_new, latest[other] = latest[other] != cell, cell
            pairs[size, 0], pairs[size, 1] = other, cell
            face_counts[other] += is_new
            size += is_new
    start[0] = 0
    for cell in range(cells):
        start[cell + 1] = start[cell] + face_counts[cell]
    later = earlier[:size]
    for pair in range(size):
        later[start[pairs[pair, 0]]] = pairs[pair, 1]
        start[pairs[pair, 0]] += 1
    return face_counts, later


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
