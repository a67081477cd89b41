"""A scan statistic on a graph: the rate round each node, against that of the rest of its block.

The window is a bell, made by diffusion from the node, so it needs no coordinates and is nearly the matched filter for a
smooth source of its width.
"""

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.compiled import kernel
from bbnd.base.threads import in_threads, spans, thread_count
from bbnd.base.types import Floats, Ints
from bbnd.search.graph.partition import THREADED, Graph, label_count, totals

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
    rough = _smoothed_residuals(graph, labels, blocks[:, 0] / blocks[:, 1])
    centres = np.flatnonzero(
        (rough >= most_nearby(graph.adjacency, rough)) | (-rough >= most_nearby(graph.adjacency, -rough))
    )
    tasks = spans(len(centres), max(THREADED // 10, -(-len(centres) // thread_count())))
    counts, volumes = np.concatenate(in_threads(lambda span: _under_bells(graph, centres[slice(*span)]), tasks)).T
    total, volume = blocks[labels[centres]].T
    counts, share = np.minimum(counts, total), np.minimum(volumes / volume, _LARGEST_SHARE)
    ratio = rel_entr(counts, total * share) + rel_entr(total - counts, total * (1 - share))
    heights = np.zeros(len(labels))
    heights[centres] = (share < _LARGEST_SHARE) * np.sign(counts - total * share) * np.sqrt(2 * np.maximum(ratio, 0))
    return heights


@kernel
def most_nearby(adjacency: Adjacency, values: Floats) -> Floats:
    """Return the greatest of the values at each node and its neighbours."""
    start, neighbour, _ = adjacency
    most = np.empty(len(values))
    for node in range(len(values)):
        greatest = values[node]
        for arc in range(start[node], start[node + 1]):
            greatest = max(greatest, values[neighbour[arc]])
        most[node] = greatest
    return most


@kernel
def _smoothed_residuals(graph: Graph, labels: Ints, rates: Floats) -> Floats:
    """Return the excess under every node's bell at once, over a rough standard deviation."""
    start, neighbour, _ = graph.adjacency
    sums, earlier, heights = np.empty((len(labels), 2)), np.empty((len(labels), 2)), np.empty(len(labels))
    for node in range(len(labels)):
        weight, expected = 1 / (start[node + 1] - start[node] + 1), rates[labels[node]] * graph.statistics[node, 1]
        sums[node, 0], sums[node, 1] = weight * (graph.statistics[node, 0] - expected), weight * weight * expected
    for _ in range(_STEPS):
        sums, earlier = earlier, sums
        for node in range(len(labels)):
            excess, variance, weight = earlier[node, 0], earlier[node, 1], 1 / (start[node + 1] - start[node] + 1)
            for arc in range(start[node], start[node + 1]):
                excess += earlier[neighbour[arc], 0]
                variance += earlier[neighbour[arc], 1]
            sums[node, 0], sums[node, 1] = weight * excess, weight * variance
    for node in range(len(labels)):
        heights[node] = sums[node, 0] / np.sqrt(sums[node, 1] + 1e-300)
    return heights


@kernel
def _under_bells(graph: Graph, centres: Ints) -> Floats:
    """Return the weighted count and volume round each centre, scaled so that the count's variance equals its mean."""
    start, neighbour, _ = graph.adjacency
    nodes = len(start) - 1
    sums, reached = np.empty((len(centres), 2)), np.empty(nodes + 1, np.int32)
    mass, passed = np.zeros(nodes), np.empty(nodes)
    for turn, centre in enumerate(centres):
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
        for node in reached[:size]:
            weight, mass[node] = mass[node] / (start[node + 1] - start[node] + 1), 0
            count += weight * graph.statistics[node, 0]
            volume += weight * graph.statistics[node, 1]
            variance += weight**2 * graph.statistics[node, 1]
        sums[turn, 0], sums[turn, 1] = count * (volume / variance), volume * (volume / variance)
    return sums
