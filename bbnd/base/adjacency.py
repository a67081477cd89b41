"""The graph of neighbours, as arrays that kernels can walk."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bbnd.base.types import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Adjacency(NamedTuple):
    """An undirected graph in compressed rows.

    The neighbours of node ``i`` are ``neighbour[start[i]:start[i + 1]]``. Every face is listed once from each of its
    sides, with the same boundary, and no node neighbours itself.
    """

    start: Ints  # int64, one more than there are nodes
    neighbour: Ints  # int32
    boundary: Floats  # float32


def from_faces(nodes: int, first: Ints, second: Ints, boundary: Floats | float = 1.0) -> Adjacency:
    """Build the graph from its faces, each given once. The boundaries of repeated faces add up."""
    from scipy.sparse import coo_array

    weight = np.broadcast_to(np.asarray(boundary, np.float32), len(first))
    apart = first != second
    first, second, weight = first[apart], second[apart], weight[apart]
    ends = (np.concatenate([first, second]), np.concatenate([second, first]))
    return from_matrix(coo_array((np.concatenate([weight, weight]), ends), shape=(nodes, nodes)).tocsr())


def from_matrix(matrix: "csr_array") -> Adjacency:
    """Return the graph whose boundaries a symmetric sparse matrix holds."""
    return Adjacency(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data.astype(np.float32))


def as_matrix(adjacency: Adjacency) -> "csr_array":
    """Return the boundaries as a sparse matrix."""
    from scipy.sparse import csr_array

    start, neighbour, boundary = adjacency
    return csr_array((boundary, neighbour, start), shape=(len(start) - 1,) * 2)


def path(nodes: int, closed: bool = False) -> Adjacency:
    """Build the graph of a series: a path, or a ring if it is `closed`."""
    first = np.arange(nodes if closed else nodes - 1)
    return from_faces(nodes, first, (first + 1) % nodes)


def owners(adjacency: Adjacency) -> Ints:
    """Return the node that each arc leaves."""
    return np.repeat(np.arange(len(adjacency.start) - 1, dtype=np.int32), np.diff(adjacency.start))


def faces(adjacency: Adjacency) -> tuple[Ints, Ints, Floats]:
    """List each face once: its lower node, its higher node and its boundary."""
    node = owners(adjacency)
    once = node < adjacency.neighbour
    return node[once], adjacency.neighbour[once], adjacency.boundary[once]
