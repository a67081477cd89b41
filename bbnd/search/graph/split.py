"""Proposals to split blocks: offer every node a rate some way above or below its block's, and see who takes it."""

import numpy as np
from numpy.random import Generator

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_kernel
from bbnd.search.graph.cut import best_parts
from bbnd.search.graph.moves import NEW, Labelling, Moves


def propose_split(labelling: Labelling, costs: Adjacency, contrast: float) -> Moves:
    """Return the connected sets that prefer their block's rate changed by `contrast`.

    The contrast is in standard deviations of one node's log rate, so one ladder of contrasts suits single events,
    bright pixels and coarse patches alike.
    """
    graph, labels, (counts, volumes), sizes = labelling.graph, labelling.labels, labelling.statistics.T, labelling.sizes
    log_ratio = contrast / np.sqrt(np.maximum(counts / np.maximum(sizes, 1), 0.25))
    added_rate = counts / np.where(sizes, volumes, 1) * np.expm1(log_ratio)
    start, node = best_parts(costs, _gains(graph.statistics, labels, log_ratio, added_rate), labels)
    return Moves(start, node, np.full(len(start) - 1, NEW))


@unsigned_kernel
def _gains(statistics: Floats, labels: Ints, log_ratio: Floats, added_rate: Floats) -> Floats:
    """Return the Poisson log likelihood that each node gains from the offer made to its block."""
    gains = np.empty(len(labels), np.float32)
    for node in range(len(labels)):
        block = labels[node]
        gains[node] = statistics[node, 0] * log_ratio[block] - statistics[node, 1] * added_rate[block] - 1e-4
    return gains


def patches(adjacency: Adjacency, labels: Ints, rng: Generator | None = None) -> Ints:
    """Group the nodes of each block into compact patches of a few, for a coarser graph: in order, or at random."""
    order = np.arange(len(labels), dtype=np.int32)
    return _patches(adjacency, labels, order if rng is None else rng.permutation(order))


@unsigned_kernel
def _patches(adjacency: Adjacency, labels: Ints, order: Ints) -> Ints:
    start, neighbour, _ = adjacency
    patch = np.zeros(len(labels), np.int32)  # from 1 until the end
    count = 0
    for node in order:
        if patch[node]:
            continue
        size, fallback = 1, 0
        for arc in range(start[node], start[node + 1]):
            other = neighbour[arc]
            if labels[other] == labels[node] and size < 8:
                if patch[other]:
                    fallback = patch[other]
                else:
                    patch[other] = count + 1
                    size += 1
        if size == 1 and fallback:
            patch[node] = fallback
        else:
            count += 1
            patch[node] = count
    for node in range(len(labels)):
        patch[node] -= 1
    return patch
