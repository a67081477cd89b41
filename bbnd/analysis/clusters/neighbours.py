"""Exact nearest neighbours, for long lists and many columns, where scipy's search takes several times as long."""

import numpy as np
from scipy.spatial import KDTree

from bbnd.base.compiled import kernel, step
from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Floats, Ints

_QUERIES_A_TASK = 2048
_SLACK = 1.5  # of a guess at a squared distance; it changes only the time


class NeighbourSearch:
    """A k-d tree whose leaves are measured whole, a column at a time, which the processor does in parallel.

    Node 1 is the root, and node i has children 2i and 2i + 1.
    """

    def __init__(self, points: Floats) -> None:
        self.points = points
        count, dimension = points.shape
        leaf_size = min(32 * dimension, 256)  # boxes exclude less as columns are added
        depth = int(np.ceil(np.log2(max(count / leaf_size, 1))))
        self._order = KDTree(points, leafsize=leaf_size // 2).indices
        self._columns = np.ascontiguousarray(points[self._order].T)
        self._starts = np.array([0, count])
        for _ in range(depth):  # halve as scipy does
            self._starts = np.sort(np.r_[self._starts, (self._starts[:-1] + self._starts[1:]) // 2])
        self._low, self._high = (self._bounds(extreme) for extreme in (np.minimum, np.maximum))

    def nearest(self, queries: Floats, count: int, label: str | None = None) -> tuple[Floats, Ints]:
        """Return the distances and numbers of the `count` points nearest to each query, nearest first."""
        return self._search(np.ascontiguousarray(queries), np.arange(len(queries)), count, label)

    def among_themselves(self, count: int, label: str | None = None) -> tuple[Floats, Ints]:
        """Return `nearest` for the points themselves, so that each comes first in its own list."""
        return self._search(np.ascontiguousarray(self.points), self._order, count, label)

    def _search(self, queries: Floats, turns: Ints, count: int, label: str | None) -> tuple[Floats, Ints]:
        shape = len(queries), min(count, len(self.points))
        distances, found = np.empty(shape), np.empty(shape, np.int32)
        tree = self._columns, self._order, self._starts, self._low, self._high
        tasks = [turns[start:stop] for start, stop in spans(len(turns), _QUERIES_A_TASK)]
        in_threads(lambda rows: _search(*tree, queries, rows, distances, found), tasks, label)
        return distances, found

    def _bounds(self, extreme: np.ufunc) -> Floats:
        levels = [extreme.reduceat(self._columns, self._starts[:-1], axis=1).T]
        while len(levels[0]) > 1:
            levels.insert(0, extreme(levels[0][::2], levels[0][1::2]))
        return np.ascontiguousarray(np.concatenate([levels[0], *levels]))


@kernel
def _search(
    columns: Floats,
    order: Ints,
    starts: Ints,
    low: Floats,
    high: Floats,
    queries: Floats,
    rows: Ints,
    distances: Floats,
    found: Ints,
) -> None:
    """Fill in some rows. Candidates pile up unsorted, and are cut back now and then: that is quicker than a heap."""
    wanted, leaves = found.shape[1], len(starts) - 1
    room = 2 * wanted + starts[-1] // leaves + 2
    squares, spare_squares, in_leaf = np.empty(room), np.empty(room), np.empty(room)
    places, spare_places, buckets = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room + 1, np.int64)
    waiting, gaps = np.empty(64, np.int64), np.empty(64)
    guess = np.inf
    for row in rows:
        query, held = queries[row], 0
        for reach in (guess, np.inf):  # a query usually lies near the last, and reaches about as far
            held, depth, waiting[0], gaps[0] = 0, 1, 1, 0.0
            while depth:
                depth -= 1
                node = waiting[depth]
                if gaps[depth] >= reach:
                    continue
                if node < leaves:
                    depth = _push_children(low, high, node, query, waiting, gaps, depth)
                    continue
                start, stop = starts[node - leaves], starts[node - leaves + 1]
                _measure(columns, start, stop, query, in_leaf)
                held = _gather(in_leaf, start, stop, reach, squares, places, held)
                if held >= (wanted if reach == np.inf else 2 * wanted):
                    _keep_nearest(squares, places, held, wanted, spare_squares, spare_places, buckets)
                    held, reach = wanted, squares[wanted - 1]
            if held >= wanted:
                break
        _keep_nearest(squares, places, held, wanted, spare_squares, spare_places, buckets)
        guess = _SLACK * squares[wanted - 1]
        for rank in range(wanted):
            distances[row, rank], found[row, rank] = np.sqrt(squares[rank]), order[places[rank]]


@step
def _push_children(low: Floats, high: Floats, node: int, query: Floats, waiting: Ints, gaps: Floats, depth: int) -> int:
    """Put a node's children on the stack, the nearer on top, and return its new depth."""
    left, right = _squared_gap(low, high, 2 * node, query), _squared_gap(low, high, 2 * node + 1, query)
    waiting[depth], waiting[depth + 1] = 2 * node + (left <= right), 2 * node + (left > right)
    gaps[depth], gaps[depth + 1] = max(left, right), min(left, right)
    return depth + 2


@step
def _squared_gap(low: Floats, high: Floats, node: int, query: Floats) -> float:
    total = 0.0
    for axis in range(len(query)):
        total += max(low[node, axis] - query[axis], query[axis] - high[node, axis], 0.0) ** 2
    return total


@step
def _measure(columns: Floats, start: int, stop: int, query: Floats, squares: Floats) -> None:
    for place in range(stop - start):
        squares[place] = 0.0
    for axis in range(0, len(query) - 1, 2):  # two at a time, as memory is slower than arithmetic
        first, second, x, y = columns[axis, start:stop], columns[axis + 1, start:stop], query[axis], query[axis + 1]
        for place in range(len(first)):
            squares[place] += (first[place] - x) ** 2 + (second[place] - y) ** 2
    if len(query) % 2:
        last, x = columns[-1, start:stop], query[-1]
        for place in range(len(last)):
            squares[place] += (last[place] - x) ** 2


@step
def _gather(in_leaf: Floats, start: int, stop: int, reach: float, squares: Floats, places: Ints, held: int) -> int:
    """Add a leaf's points that are within reach to those `held`, without a branch, and return their new number."""
    end = np.uint64(held)  # an unsigned index needs no test for a negative one
    for place in range(stop - start):
        square = in_leaf[place]
        squares[end], places[end] = square, start + place
        end += np.uint64(square < reach)
    return int(np.int64(end))


@step
def _keep_nearest(
    squares: Floats, places: Ints, held: int, wanted: int, spare_squares: Floats, spare_places: Ints, buckets: Ints
) -> None:
    """Put the nearest first, in order: roughly by a bucket sort, and then exactly by insertion."""
    greatest = 1e-300
    for item in range(held):
        greatest, buckets[item + 1] = max(greatest, squares[item]), 0
    scale, buckets[0] = (held - 1) / greatest, 0
    for item in range(held):
        buckets[int(squares[item] * scale) + 1] += 1
    needed = held
    for bucket in range(held):
        buckets[bucket + 1] += buckets[bucket]
        needed = buckets[bucket + 1] if buckets[bucket] < wanted else needed
    for item in range(held):
        bucket = int(squares[item] * scale)
        spare_squares[buckets[bucket]], spare_places[buckets[bucket]] = squares[item], places[item]
        buckets[bucket] += 1
    for item in range(needed):
        slot = item
        while slot and squares[slot - 1] > spare_squares[item]:
            squares[slot], places[slot] = squares[slot - 1], places[slot - 1]
            slot -= 1
        squares[slot], places[slot] = spare_squares[item], spare_places[item]
