"""What every search does with labels on a graph: total them, contract them, connect them and score them."""

from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence, log_evidences
from bbnd.models.prior import Prior


class Graph(NamedTuple):
    """Nodes with additive statistics (the volume last), and their neighbours. A node is a cell or a set of cells."""

    statistics: Floats
    adjacency: Adjacency


class Groups(NamedTuple):
    """Lists of nodes: group ``g`` is ``node[start[g]:start[g + 1]]``."""

    start: Ints
    node: Ints


def as_graph(statistics: Floats, adjacency: Adjacency) -> Graph:
    """Give the arrays the one layout for which the kernels are compiled."""
    kinds = (np.int64, np.int32, np.float32)
    arrays = (np.require(array, kind, "CW") for array, kind in zip(adjacency, kinds, strict=True))
    return Graph(np.require(statistics, float, "CW"), Adjacency(*arrays))


def label_count(labels: Ints) -> int:
    """Return how many labels there are, given that they count from zero."""
    return int(labels.max(initial=-1)) + 1


def contract(graph: Graph, labels: Ints) -> Graph:
    """Return the graph that has one node for each label."""
    count = label_count(labels)
    start, neighbour, boundary = _contract(graph.adjacency, labels, Groups(*group(labels, count)))
    return Graph(totals(graph.statistics, labels, count), Adjacency(start, neighbour, boundary))


def log_posterior(blocks: Graph, evidence: Evidence, prior: Prior) -> float:
    """Score the partition whose blocks are the nodes of this graph."""
    boundary = blocks.adjacency.boundary.sum(dtype=float) / 2
    total = log_evidences(evidence, blocks.statistics).sum()
    if np.isnan(total):
        raise ValueError("model must give a finite log evidence for every block, and gave NaN or raised an error")
    return float(total - prior.penalty * len(blocks.statistics) - prior.boundary_weight * boundary)


@kernel
def totals(statistics: Floats, labels: Ints, count: int) -> Floats:
    """Add up the statistics of each label."""
    sums = np.zeros((count, statistics.shape[1]))
    for node in range(len(labels)):
        for column in range(statistics.shape[1]):
            sums[labels[node], column] += statistics[node, column]
    return sums


@kernel
def group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """List the nodes of each label, as the fields of `Groups`, by counting sort. Negative labels are left out."""
    start = np.zeros(count + 2, np.int64)
    for label in labels:
        if label >= 0:
            start[label + 2] += 1
    for label in range(count):
        start[label + 2] += start[label + 1]
    members = np.empty(start[count + 1], np.int32)
    for node in range(len(labels)):
        if labels[node] >= 0:
            members[start[labels[node] + 1]] = node
            start[labels[node] + 1] += 1
    return start[: count + 1], members


@kernel
def _contract(adjacency: Adjacency, labels: Ints, groups: Groups) -> tuple[Ints, Ints, Floats]:
    """Gather the faces between labels, adding up their boundaries."""
    count = len(groups.start) - 1
    start = np.zeros(count + 1, np.int64)
    neighbour = np.empty(len(adjacency.neighbour), np.int32)  # pages that are never written cost nothing
    boundary = np.empty(len(adjacency.neighbour), np.float32)
    slot = np.zeros(count, np.int64)  # one past where each label was last listed
    size = 0
    for label in range(count):
        for member in range(groups.start[label], groups.start[label + 1]):
            node = groups.node[member]
            for arc in range(adjacency.start[node], adjacency.start[node + 1]):
                other = labels[adjacency.neighbour[arc]]
                if other == label:
                    continue
                if slot[other] > start[label]:
                    boundary[slot[other] - 1] += adjacency.boundary[arc]
                else:
                    neighbour[size], boundary[size] = other, adjacency.boundary[arc]
                    size += 1
                    slot[other] = size
        start[label + 1] = size
    return start, neighbour[:size], boundary[:size]


@kernel
def connected_parts(adjacency: Adjacency, labels: Ints) -> Ints:
    """Give each connected part of each label a label of its own, in order of first node. Negative labels stay -1."""
    parent = np.empty(len(labels), np.int32)
    for node in range(len(labels)):
        parent[node] = node if labels[node] >= 0 else -1
        if labels[node] >= 0:
            root = node
            for arc in range(adjacency.start[node], adjacency.start[node + 1]):
                other = adjacency.neighbour[arc]
                if other < node and labels[other] == labels[node] and parent[other] != root:
                    found = find(parent, other)
                    parent[max(root, found)] = min(root, found)
                    root = min(root, found)
    return number_roots(parent)


@step
def find(parent: Ints, node: int) -> int:
    """Return the root of a node in a disjoint-set forest, halving the path to it."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@step
def number_roots(parent: Ints) -> Ints:
    """Turn, in place, a forest in which parents precede their children into labels that count from zero."""
    count = 0
    for node in range(len(parent)):
        if parent[node] == node:
            parent[node] = count
            count += 1
        elif parent[node] >= 0:
            parent[node] = parent[parent[node]]
    return parent
