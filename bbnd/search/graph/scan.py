"""A scan statistic on a graph: the rate round each node, against that of the rest of its block.

The window is a bell, made by diffusion from the node, so it needs no coordinates and is nearly the matched filter for a
smooth source of its width.
"""

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Bools, Floats, Ints
from bbnd.base.unsigned import unsigned_kernel
from bbnd.search.graph.partition import Graph, in_spans, label_count, totals

#: Steps of diffusion. Two keep 0.90 of a matched filter's signal to noise, three 0.93 and six 0.95.
_STEPS = 3
#: To bound the work, a bell that holds more nodes than this spreads no further, nor through one with more neighbours.
_WIDEST = 100
#: A bell must leave some of its block to be compared with.
_LARGEST_SHARE = 0.75


def scan(graph: Graph, labels: Ints) -> Floats:
    """Return the excess round each node, in standard deviations: the signed root of twice the log likelihood ratio.

    It is worked out only where the smoothed residuals peak or dip, and is 0 elsewhere. The graph must have no arcs
    between blocks.
    """
    from scipy.special import rel_entr

    blocks = totals(graph.statistics, labels, label_count(labels))
    rough, turns = _smoothed_residuals(graph, labels, blocks[:, 0] / blocks[:, 1]), np.empty(len(labels), bool)
    in_spans(_mark_peaks_and_dips, len(labels), graph.adjacency, rough, turns)
    centres = np.flatnonzero(turns)
    counts, volumes = np.concatenate(in_spans(_under_bells, len(centres), graph, centres, weight=_WIDEST)).T
    total, volume = blocks[labels[centres]].T
    counts, share = np.minimum(counts, total), np.minimum(volumes / volume, _LARGEST_SHARE)
    ratio = rel_entr(counts, total * share) + rel_entr(total - counts, total * (1 - share))
    heights = np.zeros(len(labels))
    heights[centres] = (share < _LARGEST_SHARE) * np.sign(counts - total * share) * np.sqrt(2 * np.maximum(ratio, 0))
    return heights


def most_nearby(adjacency: Adjacency, values: Floats) -> Floats:
    """Return the greatest of the values at each node and its neighbours."""
    most = np.empty(len(values))
    in_spans(_most_nearby, len(values), adjacency, values, most)
    return most


@unsigned_kernel
def _most_nearby(adjacency: Adjacency, values: Floats, most: Floats, first: int, stop: int) -> None:
    start, neighbour, _ = adjacency
    for node in range(first, stop):
        greatest = values[node]
        for arc in range(start[node], start[node + 1]):
            greatest = max(greatest, values[neighbour[arc]])
        most[node] = greatest


@unsigned_kernel
def _mark_peaks_and_dips(adjacency: Adjacency, values: Floats, marked: Bools, first: int, stop: int) -> None:
    start, neighbour, _ = adjacency
    for node in range(first, stop):
        least = greatest = values[node]
        for arc in range(start[node], start[node + 1]):
            least, greatest = min(least, values[neighbour[arc]]), max(greatest, values[neighbour[arc]])
        marked[node] = (values[node] == least) | (values[node] == greatest)


def _smoothed_residuals(graph: Graph, labels: Ints, rates: Floats) -> Floats:
    """Return the excess under every node's bell at once, over a rough standard deviation."""
    weights, expected = 1 / (np.diff(graph.adjacency.start) + 1), rates.take(labels) * graph.statistics[:, 1]
    sums = np.column_stack([weights * (graph.statistics[:, 0] - expected), weights * weights * expected])
    earlier = np.empty_like(sums)
    for _ in range(_STEPS):
        sums, earlier = earlier, sums
        in_spans(_diffuse, len(labels), graph.adjacency, earlier, sums)
    return sums[:, 0] / np.sqrt(sums[:, 1] + 1e-300)


@unsigned_kernel
def _diffuse(adjacency: Adjacency, earlier: Floats, sums: Floats, first: int, stop: int) -> None:
    """Average the excess and its variance over each node and its neighbours."""
    start, neighbour, _ = adjacency
    for node in range(first, stop):
        excess, variance, weight = earlier[node, 0], earlier[node, 1], 1 / (start[node + 1] - start[node] + 1)
        for arc in range(start[node], start[node + 1]):
            excess += earlier[neighbour[arc], 0]
            variance += earlier[neighbour[arc], 1]
        sums[node, 0], sums[node, 1] = weight * excess, weight * variance


@unsigned_kernel
def _under_bells(graph: Graph, centres: Ints, first: int, stop: int) -> Floats:
    """Return the weighted count and volume round each centre, scaled so that the count's variance equals its mean."""
    start, neighbour, _ = graph.adjacency
    nodes = len(start) - 1
    sums, reached = np.empty((stop - first, 2)), np.empty(nodes + 1, np.int32)
    mass, passed = np.zeros(nodes), np.empty(nodes)
    for turn in range(stop - first):
        centre = centres[first + turn]
        reached[0], mass[centre], size = centre, 1.0, 1
        for _ in range(_STEPS):
            if size > _WIDEST:
                break
            for place in range(size):  # each node shares its mass equally with its neighbours
                node = reached[place]
                passed[place] = mass[node] = mass[node] / (start[node + 1] - start[node] + 1)
            for place in range(size):
                node = reached[place]
                if node == centre or start[node + 1] - start[node] <= _WIDEST:
                    for arc in range(start[node], start[node + 1]):
                        reached[size] = neighbour[arc]  # kept only if it is new
                        size += mass[neighbour[arc]] == 0
                        mass[neighbour[arc]] += passed[place]
        count = volume = variance = 0.0
        for place in range(size):
            node = reached[place]
            weight, mass[node] = mass[node] / (start[node + 1] - start[node] + 1), 0
            count += weight * graph.statistics[node, 0]
            volume += weight * graph.statistics[node, 1]
            variance += weight**2 * graph.statistics[node, 1]
        sums[turn, 0], sums[turn, 1] = count * (volume / variance), volume * (volume / variance)
    return sums
