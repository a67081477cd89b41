"""Merging neighbours, most alike first, for as long as the Bayes factor agrees.

Taking the largest Bayes factor first lets one block swallow cells singly and rescore its whole rim each time, which is
quadratic on flat background. Here the graph is swept with a rising tolerance on the likelihood that a merge loses for
each unit of boundary that it removes, and contracted after each sweep, so blocks grow evenly and compactly.
"""

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_kernel, unsigned_step
from bbnd.models.evidence import Evidence, log_evidence, log_evidences
from bbnd.models.prior import Prior
from bbnd.search.graph.partition import Graph, as_graph, contract, find, number_roots
from bbnd.search.history import History

_FIRST_TOLERANCE = 0.05
_GROWTH = 1.5
#: Beyond this loss the Bayes factor seldom agrees, so the order matters little and the tolerance is squared instead.
_HOPELESS = 30.0


def merge(statistics: Floats, adjacency: Adjacency, evidence: Evidence, prior: Prior) -> tuple[Ints, History]:
    """Merge until no merge raises the posterior, and return each node's block and the merges made."""
    graph = as_graph(statistics, adjacency)
    sums = graph.statistics[:, :-1]
    counted = bool((sums >= 0).all() and (sums == np.rint(sums)).all())
    cell = np.arange(len(statistics), dtype=np.int32)  # one cell of each node, to name it in the history
    stages, steps, factors = [], [], []
    tolerance, scores = _FIRST_TOLERANCE, log_evidences(evidence, graph.statistics)
    while tolerance < np.inf:
        labels, pairs, gains, waiting = _sweep(graph, scores, evidence, prior, tolerance, counted)
        steps.append(cell[pairs])
        factors.append(gains)
        if len(pairs):
            stages.append(labels)
            graph = contract(graph, labels)
            left = np.ones(len(cell), bool)
            left[pairs[:, 1]] = False
            cell, scores = cell.compress(left), scores.compress(left)
        tolerance = min(tolerance * (_GROWTH if tolerance < _HOPELESS else tolerance), 1e300)
        if len(pairs) == 0:
            tolerance = max(tolerance, waiting)
    labels = np.arange(len(cell), dtype=np.int32)
    for stage in reversed(stages):
        labels = labels[stage]
    return labels, History("merges", np.concatenate(steps), np.concatenate(factors))


@unsigned_kernel
def _sweep(
    graph: Graph, scores: Floats, evidence: Evidence, prior: Prior, tolerance: float, counted: bool
) -> tuple[Ints, Ints, Floats, float]:
    """Let each node that has not yet merged in this sweep join its most similar neighbour within the tolerance.

    Returns the new labels, the merged pairs with their log Bayes factors, and the least loss that had to wait. The
    first node of each pair takes their joint score.
    """
    start, neighbour, boundary = graph.adjacency
    nodes, columns = graph.statistics.shape
    blocks, union = graph.statistics.copy(), np.empty((1, columns))
    parent, merged = np.empty(nodes, np.int32), np.zeros(nodes, np.bool_)
    pairs, gains = np.empty((nodes, 2), np.int32), np.empty(nodes)
    for node in range(nodes):
        parent[node] = node
    made, waiting = 0, np.inf
    for node in range(nodes):
        if merged[node]:
            continue
        best, least, best_score = -1, tolerance, 0.0
        for arc in range(start[node], start[node + 1]):
            other = find(parent, neighbour[arc])
            loss = _likelihood_loss(blocks, node, other, counted) / max(boundary[arc], 1e-9)
            if loss > least:
                waiting = min(waiting, loss)
                continue
            for column in range(columns):
                union[0, column] = blocks[node, column] + blocks[other, column]
            score = log_evidence(evidence, union, 0)
            gain = score - scores[node] - scores[other] + prior.penalty + prior.boundary_weight * boundary[arc]
            if gain >= 0:
                best, least, best_score, gains[made] = other, loss, score, gain
        if best >= 0:
            kept, gone = min(node, best), max(node, best)
            for column in range(columns):
                blocks[kept, column] += blocks[gone, column]
            parent[gone], scores[kept] = kept, best_score
            merged[node] = merged[best] = True
            pairs[made, 0], pairs[made, 1] = kept, gone
            made += 1
    return number_roots(parent), pairs[:made], gains[:made], waiting


@unsigned_step
def _likelihood_loss(blocks: Floats, first: int, second: int, counted: bool) -> float:
    """Half the chi-squared of the difference between two blocks: the likelihood that one level for both loses."""
    last = blocks.shape[1] - 1
    first_volume, second_volume = blocks[first, last], blocks[second, last]
    loss = 0.0
    for column in range(last):
        difference = blocks[first, column] * second_volume - blocks[second, column] * first_volume
        spread = blocks[first, column] + blocks[second, column] if counted else first_volume + second_volume
        if spread > 0:
            loss += difference / first_volume * difference / second_volume / (2 * spread)
    return loss
