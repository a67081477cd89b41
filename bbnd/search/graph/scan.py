"""A scan statistic on a graph: the rate round each node, against that of the rest of its block.

The window is a bell, made by diffusion from the node, so it needs no coordinates and is nearly the matched filter for a
smooth source of its width.
"""

import numpy as np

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

    The graph must have no arcs between blocks.
    """
    from scipy.special import rel_entr

    total, volume = totals(graph.statistics, labels, label_count(labels))[labels].T
    tasks = spans(len(labels), max(THREADED, -(-len(labels) // thread_count())))
    counts, volumes = np.concatenate(in_threads(lambda span: _under_bells(graph, *span), tasks)).T
    counts, share = np.minimum(counts, total), np.minimum(volumes / volume, _LARGEST_SHARE)
    ratio = rel_entr(counts, total * share) + rel_entr(total - counts, total * (1 - share))
    return np.where(share < _LARGEST_SHARE, np.sign(counts - total * share) * np.sqrt(2 * np.maximum(ratio, 0)), 0)


@kernel
def _under_bells(graph: Graph, first: int, stop: int) -> Floats:
    """Return the weighted count and volume round each node, scaled so that the count's variance equals its mean."""
    start, neighbour, _ = graph.adjacency
    nodes = len(start) - 1
    sums, reached = np.empty((stop - first, 2)), np.empty(nodes + 1, np.int32)
    mass, passed = np.zeros(nodes), np.empty(nodes)
    for centre in range(first, stop):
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
        sums[centre - first, 0], sums[centre - first, 1] = count * (volume / variance), volume * (volume / variance)
    return sums
