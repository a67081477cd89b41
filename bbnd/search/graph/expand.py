"""Proposals to move boundaries: offer each block's rate to a narrow band round it, and see who takes it.

This is the expansion move of Boykov, Veksler and Zabih (2001), confined to the band.
"""

import math

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Bools, Floats, Ints
from bbnd.base.unsigned import unsigned_kernel, unsigned_step
from bbnd.search.graph.cut import best_parts
from bbnd.search.graph.moves import Labelling, Moves
from bbnd.search.graph.partition import Graph, Groups, even_shares, group, in_spans

#: A band holds at most this many times the nodes that touch its block. Farther moves are made on coarser graphs, so
#: twice the depth finds no better partitions.
_DEPTH = 2
#: About so many nodes of rim are cut as one graph, but a rim that is not tiny is halved at least, for two threads.
_BATCH, _TINY_RIM, _MOST_BATCHES = 5000, 500, 16


def propose_expansions(now: Labelling, rims: Groups, boundary_weight: float, span: tuple[int, int]) -> Moves:
    """Return the connected sets that would rather belong to one of a span of blocks, whose bands are cut as one."""
    band_start, node, gains, *costs = _bands(now, rims, boundary_weight, *span)
    start, member = best_parts(Adjacency(*costs), gains, np.zeros(len(node), np.int32))
    return Moves(start, node[member], band_start.searchsorted(member[start[:-1]], "right") + (span[0] - 1))


def batches_of(rims: Groups) -> list[tuple[int, int]]:
    """Cut the blocks into spans of about equal work. Rounding depends on them, so they ignore the number of threads."""
    pairs = 1 + len(rims.node) // (2 * _BATCH)
    return even_shares(rims.start, min(2 * pairs, _MOST_BATCHES) if len(rims.node) > _TINY_RIM else 1)


def touching_others(adjacency: Adjacency, labels: Ints, near: Ints | None = None) -> Bools:
    """Mark the nodes that touch another block, or only those `near` some nodes."""
    marked = np.ones(len(labels), bool) if near is None else _at_or_beside(adjacency, near)
    in_spans(_unmark_inner, len(labels), adjacency, labels, marked)
    return marked


def list_rims(now: Labelling, near: Ints | None) -> Groups:
    """List the nodes of each block that touch another, or only those `near` some nodes."""
    nodes = np.flatnonzero(touching_others(now.graph.adjacency, now.labels, near)).astype(np.int32)
    start, member = group(now.labels.take(nodes), len(now.sizes))
    return Groups(start, nodes.take(member))


@unsigned_kernel
def _at_or_beside(adjacency: Adjacency, nodes: Ints) -> Bools:
    start, neighbour, _ = adjacency
    marked = np.zeros(len(start) - 1, np.bool_)
    for node in nodes:
        marked[node] = True
        for arc in range(start[node], start[node + 1]):
            marked[neighbour[arc]] = True
    return marked


@unsigned_kernel
def _unmark_inner(adjacency: Adjacency, labels: Ints, marked: Bools, first: int, stop: int) -> None:
    start, neighbour, _ = adjacency
    for node in range(first, stop):
        if marked[node]:
            differs = 0
            for arc in range(start[node], start[node + 1]):
                differs |= labels[neighbour[arc]] ^ labels[node]
            marked[node] = differs != 0


@unsigned_kernel
def _bands(now: Labelling, rims: Groups, boundary_weight: float, first: int, stop: int) -> tuple[Ints, ...]:
    """Return the fields of the bands round some blocks, the gain of each of their nodes, and those of their arcs."""
    rates, log_rates = np.empty(len(now.sizes)), np.empty(len(now.sizes))
    for block in range(len(rates)):  # an empty block must still have a logarithm
        rates[block] = max(now.statistics[block, 0], 0.2) / (now.statistics[block, 1] if now.sizes[block] else 1)
        log_rates[block] = math.log(rates[block])
    bands, gains = _list_bands(now.graph, now.labels, rates, log_rates, rims, boundary_weight, first, stop)
    start, neighbour, costs = _band_graph(now.graph.adjacency, now.labels, bands, first, boundary_weight, gains)
    return bands.start, bands.node, gains, start, neighbour, costs


@unsigned_step
def _list_bands(
    graph: Graph, labels: Ints, rates: Floats, log_rates: Floats, rims: Groups, weight: float, lowest: int, stop: int
) -> tuple[Groups, Floats]:
    """List the nodes round each block, nearest first, with the log likelihood that each would gain by joining it."""
    start, neighbour, boundary = graph.adjacency
    band_start = np.zeros(stop - lowest + 1, np.int64)
    band, gains = np.empty(0, np.int32), np.empty(0, np.float32)
    seen = np.zeros(len(labels), np.int32)
    size = 0
    for turn in range(stop - lowest):
        block = lowest + turn
        if len(band) < size + len(labels):
            band, gains = _grown(band, size, 2 * size + len(labels)), _grown(gains, size, 2 * size + len(labels))
        rim = rims.node[rims.start[block] : rims.start[block + 1]]
        first, position, limit = size, -len(rim), len(labels)  # negative positions run through the rim
        while position < size - first < limit:
            inner = rim[len(rim) + position] if position < 0 else band[first + position]
            for arc in range(start[inner], start[inner + 1]):
                node = neighbour[arc]
                own = labels[node]
                if own == block or seen[node] == turn + 1:
                    continue
                seen[node] = turn + 1
                gain = graph.statistics[node, 0] * (log_rates[block] - log_rates[own])
                gain -= graph.statistics[node, 1] * (rates[block] - rates[own])
                saving = 0.0
                for face in range(start[node], start[node + 1]):
                    saving += weight * boundary[face]
                if gain + saving > 0:  # otherwise it stays, whatever its neighbours do
                    band[size], gains[size] = node, gain - 1e-4
                    size += 1
            position += 1
            if position == 0:
                limit = _DEPTH * (size - first)
        band_start[turn + 1] = size
    return Groups(band_start, band[:size]), gains[:size]


@unsigned_step
def _grown(array: Ints, used: int, room: int) -> Ints:
    """Return a longer array that starts with the same `used` items."""
    longer = np.empty(room, array.dtype)
    for item in range(used):
        longer[item] = array[item]
    return longer


@unsigned_step
def _band_graph(
    adjacency: Adjacency, labels: Ints, bands: Groups, lowest: int, boundary_weight: float, gains: Floats
) -> tuple[Ints, Ints, Floats]:
    """Build the arcs within each band, and add to `gains` what the faces out of it save or cost."""
    start, neighbour, boundary = adjacency
    arcs = 0
    for node in bands.node:
        arcs += start[node + 1] - start[node]
    band_start = np.zeros(len(bands.node) + 1, np.int64)
    band_neighbour, costs = np.empty(arcs, np.int32), np.empty(arcs, np.float32)
    place = np.zeros(len(labels), np.int32)  # one past where each node was last listed
    size = 0
    for turn in range(len(bands.start) - 1):
        for member in range(bands.start[turn], bands.start[turn + 1]):
            place[bands.node[member]] = member + 1
        for member in range(bands.start[turn], bands.start[turn + 1]):
            node = bands.node[member]
            for arc in range(start[node], start[node + 1]):
                other, cost = neighbour[arc], boundary_weight * boundary[arc]
                if place[other] > bands.start[turn]:
                    if labels[other] != labels[node]:  # a cut that closes only if both move
                        cost /= 2
                        gains[member] += cost
                    band_neighbour[size], costs[size] = place[other] - 1, cost
                    size += 1
                elif labels[other] == lowest + turn:
                    gains[member] += cost
                elif labels[other] == labels[node]:
                    gains[member] -= cost
            band_start[member + 1] = size
    return band_start, band_neighbour[:size], costs[:size]
