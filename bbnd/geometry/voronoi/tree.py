"""A k-d tree that merges tied events into sites, and puts the sites in an order that ignores that of the rows."""

from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.kernels import bare_kernel

LEAF_SIZE = 24
START, STOP, CHILD = range(3)
_ROWS_A_CALL = 30_000_000  # after moving this many, the kernel lets Python notice Ctrl-C


class Tree(NamedTuple):
    """Nested boxes of sites. Node 0 is the root; a node's children are CHILD and CHILD + 1, or 0 for a leaf."""

    sites: Floats  # (sites, D)
    nodes: Ints  # (nodes, 3): START, STOP, CHILD
    bounds: Floats  # (nodes, 2, D): the lowest and highest coordinates of the node's sites


def build_tree(positions: Floats) -> tuple[Tree, Ints]:
    """Return the tree of the distinct positions, and the site of each row.

    Boxes are halved by value, not by rank, so ties are never parted and the order of the rows plays no part.
    """
    count, dimension = positions.shape
    room = count // 4 + 64
    tree = Tree(np.array(positions, float, order="C"), np.zeros((room, 3), np.int32), np.empty((room, 2, dimension)))
    tree.nodes[0, STOP] = count
    rows = np.arange(count, dtype=np.int32)
    waiting = np.zeros(2200 * dimension, np.int32)  # a float can be halved about 2,100 times
    depth, used = 1, 1
    while depth:
        if used + 2 > len(tree.nodes):
            tree = Tree(tree.sites, *(np.concatenate([part, np.zeros_like(part)]) for part in tree[1:]))
        depth, used = _grow(tree, rows, waiting, depth, used, (0,) * dimension)

    site_of_row, site_of_rank = np.empty(count, np.int32), np.empty(count + 1, np.int32)
    distinct = _merge_ties(tree.sites, rows, site_of_row, site_of_rank)
    nodes = tree.nodes[:used].copy()
    if distinct < count:
        nodes[:, :CHILD] = site_of_rank[nodes[:, :CHILD]]
    return Tree(tree.sites[:distinct], nodes, tree.bounds[:used].copy()), site_of_row


@bare_kernel
def _grow(tree: Tree, rows: Ints, waiting: Ints, depth: int, used: int, axes: tuple[int, ...]) -> tuple[int, int]:
    """Split waiting nodes until none is left, there is no room for more, or it is time to return."""
    sites, nodes, bounds = tree
    dimension, moved = len(axes), 0
    while depth and used + 2 <= len(nodes) and moved < _ROWS_A_CALL:
        depth -= 1
        node = waiting[depth]
        start, stop = nodes[node, START], nodes[node, STOP]
        moved += stop - start
        axis = _fit_bounds(sites, start, stop, bounds[node], dimension)
        low, high = bounds[node, 0, axis], bounds[node, 1, axis]
        if low == high:
            continue
        if stop - start <= LEAF_SIZE:
            _sort_leaf(sites, rows, start, stop, dimension)
            continue
        cut = low / 2 + high / 2
        middle = _partition(sites, rows, start, stop, axis, cut if cut > low else high, dimension)
        nodes[node, CHILD] = used
        nodes[used, START], nodes[used, STOP] = start, middle
        nodes[used + 1, START], nodes[used + 1, STOP] = middle, stop
        waiting[depth], waiting[depth + 1] = used + 1, used
        depth, used = depth + 2, used + 2
    return depth, used


@step
def _fit_bounds(sites: Floats, start: int, stop: int, bounds: Floats, dimension: int) -> int:
    """Fit a box to the sites, and return its longest axis."""
    longest = 0
    for axis in range(dimension):
        low = high = sites[start, axis]
        for row in range(np.uint64(start), np.uint64(stop)):
            low, high = min(low, sites[row, axis]), max(high, sites[row, axis])
        bounds[0, axis], bounds[1, axis] = low, high
        # Near ties go to the first axis, so that rounding in a shifted or rescaled copy gives the same tree.
        if high - low > (bounds[1, longest] - bounds[0, longest]) * (1 + 1e-6):
            longest = axis
    return longest


@step
def _partition(sites: Floats, rows: Ints, start: int, stop: int, axis: int, cut: float, dimension: int) -> int:
    """Move the sites below `cut` to the front. Always swapping is quicker than a branch that cannot be foreseen."""
    middle = np.uint64(start)
    for row in range(np.uint64(start), np.uint64(stop)):
        below = sites[row, axis] < cut
        _swap(sites, rows, row, middle, dimension)
        middle += np.uint64(below)
    return np.int64(middle)  # type: ignore[return-value]


@step
def _swap(sites: Floats, rows: Ints, one: int | np.uint64, other: int | np.uint64, dimension: int) -> None:
    rows[one], rows[other] = rows[other], rows[one]
    for axis in range(dimension):
        sites[one, axis], sites[other, axis] = sites[other, axis], sites[one, axis]


@step
def _sort_leaf(sites: Floats, rows: Ints, start: int, stop: int, dimension: int) -> None:
    """Put a few sites in dictionary order, which brings ties together."""
    for unsorted in range(start + 1, stop):
        for row in range(unsorted, start, -1):
            axis = 0
            while axis < dimension - 1 and sites[row, axis] == sites[row - 1, axis]:
                axis += 1
            if sites[row, axis] >= sites[row - 1, axis]:
                break
            _swap(sites, rows, np.uint64(row), np.uint64(row - 1), dimension)


@bare_kernel
def _merge_ties(sites: Floats, rows: Ints, site_of_row: Ints, site_of_rank: Ints) -> int:
    """Keep one of each run of equal sites, and return how many are left."""
    distinct = 0
    for rank in range(len(sites)):
        differs = rank == 0
        for axis in range(sites.shape[1]):
            differs |= sites[rank, axis] != sites[max(distinct - 1, 0), axis]
            sites[distinct, axis] = sites[rank, axis]
        distinct += differs
        site_of_row[rows[rank]] = site_of_rank[rank] = distinct - 1
    site_of_rank[len(sites)] = distinct
    return distinct


class Queue(NamedTuple):
    """A binary heap of nodes, by squared distance, for visiting a tree from near to far."""

    nodes: Ints
    distances: Floats


def make_queue(tree: Tree) -> Queue:
    """Allocate a queue that every node of the tree would fit in."""
    return Queue(np.empty(len(tree.nodes), np.int32), np.empty(len(tree.nodes)))


@step
def squared_gap(bounds: Floats, node: int, origin: Floats, dimension: int) -> float:
    """Return the squared distance from a point to a node's box."""
    total = 0.0
    for axis in range(dimension):
        gap = max(bounds[node, 0, axis] - origin[axis], origin[axis] - bounds[node, 1, axis], 0.0)
        total += gap * gap
    return total


@step
def push(queue: Queue, size: int, node: int, distance: float) -> int:
    """Add a node to a queue of `size` nodes, and return its new size."""
    slot = size
    while slot and queue.distances[(slot - 1) >> 1] > distance:
        parent = (slot - 1) >> 1
        queue.nodes[slot], queue.distances[slot] = queue.nodes[parent], queue.distances[parent]
        slot = parent
    queue.nodes[slot], queue.distances[slot] = node, distance
    return size + 1


@step
def drop_nearest(queue: Queue, size: int) -> int:
    """Remove the node at the front of the queue, and return its new size."""
    size -= 1
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and queue.distances[child + 1] < queue.distances[child]
        if queue.distances[child] >= queue.distances[size]:
            break
        queue.nodes[slot], queue.distances[slot] = queue.nodes[child], queue.distances[child]
        slot = child
    queue.nodes[slot], queue.distances[slot] = queue.nodes[size], queue.distances[size]
    return size
