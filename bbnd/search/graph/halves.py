"""A random half of the events, in cells like those that it would have had alone."""

import numpy as np
from numpy.random import Generator

from bbnd.base.adjacency import Adjacency
from bbnd.base.compiled import kernel
from bbnd.base.types import Bools, Ints


def cells_of_half(adjacency: Adjacency, counts: Ints, half: Ints, rng: Generator) -> tuple[Ints, Ints]:
    """Let each cell that has lost all its events join a neighbour.

    Returns the new cell of each old one, and the old cell round which each new one has formed.
    """
    kept = (half > 0) | (counts == 0)
    host = _hosts(adjacency, kept, rng.permutation(np.flatnonzero(~kept)))
    is_host = host == np.arange(len(host))
    return (np.cumsum(is_host, dtype=np.int32) - 1)[host], np.flatnonzero(is_host)


@kernel
def _hosts(adjacency: Adjacency, kept: Bools, waiting: Ints) -> Ints:
    """Give each waiting node to the kept one beside it that has taken fewest, or else to a neighbour's host."""
    start, neighbour, _ = adjacency
    host, taken = np.arange(len(kept)), np.zeros(len(kept), np.int32)
    placed, left = kept.copy(), len(waiting)
    while left:
        before, left = left, 0
        for node in waiting[:before]:
            least, degree = np.inf, start[node + 1] - start[node]
            for turn in range(degree):
                other = neighbour[start[node] + (turn + before + node) % degree]  # so that ties favour no direction
                load = taken[host[other]] + len(kept) * (not kept[other])
                if placed[other] and load < least:
                    least, host[node] = load, host[other]
            if least < np.inf:
                placed[node] = True
                taken[host[node]] += 1
            else:
                waiting[left] = node
                left += 1
        if left == before:  # a part of the graph with no events left
            break
    return host
