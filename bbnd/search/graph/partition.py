"""What every search does with labels on a graph: total them, contract them, connect them and score them."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from operator import call
from typing import NamedTuple, TypeVar

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.threads import in_threads, spans, thread_count
from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_kernel, unsigned_step
from bbnd.models.evidence import Evidence, log_evidences
from bbnd.models.prior import Prior

Task = TypeVar("Task")
Result = TypeVar("Result")

#: A pass over so many nodes takes a millisecond. Less is not worth a thread, which can take half that to wake.
_THREADED = 100_000
#: Gathering a node's faces takes as long as this many passes.
_GATHERING = 3
#: In a label of more nodes than this, so many arcs are inner ones that a branch to skip them is well predicted.
_LARGE = 64
_LEAST_BOUNDARY = np.float32(1e-30)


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
    arrays = (np.require(array, kind, ["C", "W"]) for array, kind in zip(adjacency, kinds, strict=True))
    return Graph(np.require(statistics, float, ["C", "W"]), Adjacency(*arrays))


def label_count(labels: Ints) -> int:
    """Return how many labels there are, given that they count from zero."""
    return int(labels.max(initial=-1)) + 1


def labels_of_groups(group_of_node: Ints, labels: Ints) -> Ints:
    """Return the label of each group, given that of its nodes."""
    shared = np.empty(label_count(group_of_node), np.int32)
    shared[group_of_node] = labels
    return shared


def each(job: Callable[[Task], Result], tasks: Sequence[Task], nodes: int) -> list[Result]:
    """Do tasks that each take as long as a pass over so many nodes, in threads if that pays."""
    return in_threads(job, tasks) if nodes >= _THREADED else [job(task) for task in tasks]


def in_spans(job: Callable[..., Result], count: int, *arguments: object, weight: int = 1) -> list[Result]:
    """Share ``range(count)`` among threads, as ``job(*arguments, first, stop)``. An item is `weight` nodes' work."""
    size = -(-count // _threads_for(count * weight))
    return in_threads(lambda span: job(*arguments, *span), spans(count, max(1, size)))


def _threads_for(nodes: int) -> int:
    """Return how many threads one pass over so many nodes can keep busy."""
    return 1 if nodes < _THREADED else min(thread_count(), 2 * nodes // _THREADED)


def contract(graph: Graph, labels: Ints) -> Graph:
    """Return the graph that has one node for each label."""
    count = label_count(labels)
    jobs = partial(group, labels, count), partial(totals, graph.statistics, labels, count)
    groups, statistics = each(call, jobs, len(labels))
    shares = even_shares(groups[0], _threads_for(_GATHERING * len(labels)))
    parts = in_threads(lambda share: _gather_faces(graph.adjacency, labels, Groups(*groups), *share), shares)
    degree, neighbour, boundary = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Graph(statistics, Adjacency(starts(degree), neighbour, boundary))


def even_shares(start: Ints, shares: int) -> list[tuple[int, int]]:
    """Cut a list of groups into at most so many ranges, which hold about as many nodes each."""
    if shares == 1:
        return [(0, len(start) - 1)]
    cuts = start.searchsorted(np.arange(1, shares) * start[-1] // shares)
    return list(pairwise(sorted({0, *cuts.tolist(), len(start) - 1})))


def starts(sizes: Ints) -> Ints:
    """Return where lists of these sizes start when laid end to end, and where the last one stops."""
    start = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(out=start[1:])
    return start


def within_blocks(graph: Graph, labels: Ints) -> Graph:
    """Return the graph without its arcs between blocks."""
    return Graph(graph.statistics, Adjacency(*_inner_arcs(graph.adjacency, labels)))


@unsigned_kernel
def _inner_arcs(adjacency: Adjacency, labels: Ints) -> tuple[Ints, Ints, Floats]:
    arcs, size = len(adjacency.neighbour), 0
    start, neighbour, boundary = (
        np.zeros(len(labels) + 1, np.int64),
        np.empty(arcs, np.int32),
        np.empty(arcs, np.float32),
    )
    for node in range(len(labels)):
        for arc in range(adjacency.start[node], adjacency.start[node + 1]):
            neighbour[size], boundary[size] = adjacency.neighbour[arc], adjacency.boundary[arc]
            size += labels[neighbour[size]] == labels[node]
        start[node + 1] = size
    return start, neighbour[:size], boundary[:size]


def inner_costs(adjacency: Adjacency, labels: Ints, boundary_weight: float) -> Floats:
    """Return the cost of cutting each arc: nothing where it already runs between blocks."""
    costs = np.empty_like(adjacency.boundary)
    in_spans(_inner_costs, len(labels), adjacency, labels, boundary_weight, costs)
    return costs


@unsigned_kernel
def _inner_costs(adjacency: Adjacency, labels: Ints, weight: float, costs: Floats, first: int, stop: int) -> None:
    start, neighbour, boundary = adjacency
    for node in range(first, stop):
        own = labels[node]
        for arc in range(start[node], start[node + 1]):
            costs[arc] = weight * boundary[arc] * (labels[neighbour[arc]] == own)


def log_posterior(blocks: Graph, evidence: Evidence, prior: Prior) -> float:
    """Score the partition whose blocks are the nodes of this graph."""
    boundary = blocks.adjacency.boundary.sum(dtype=float) / 2
    total = log_evidences(evidence, blocks.statistics).sum()
    if np.isnan(total):
        raise ValueError("model must give a finite log evidence for every block, and gave NaN or raised an error")
    return float(total - prior.penalty * len(blocks.statistics) - prior.boundary_weight * boundary)


@unsigned_kernel
def totals(statistics: Floats, labels: Ints, count: int) -> Floats:
    """Add up the statistics of each label."""
    sums = np.zeros((count, statistics.shape[1]))
    for node in range(len(labels)):
        for column in range(statistics.shape[1]):
            sums[labels[node], column] += statistics[node, column]
    return sums


@unsigned_kernel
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


@unsigned_kernel
def _gather_faces(
    adjacency: Adjacency, labels: Ints, groups: Groups, first: int, stop: int
) -> tuple[Ints, Ints, Floats]:
    """For a range of labels, list the labels that each touches and the boundary shared. Returns their degrees too."""
    start, neighbour, boundary = adjacency
    degree = np.empty(stop - first, np.int64)
    touched = np.empty(len(neighbour) + 1, np.int32)  # pages that are never written cost nothing
    shared = np.empty(len(neighbour), np.float32)
    total = np.zeros(len(groups.start) - 1, np.float32)
    size = 0
    for label in range(first, stop):
        begun, large = size, groups.start[label + 1] - groups.start[label] > _LARGE
        total[label] = 1  # so that it is not listed
        for member in range(groups.start[label], groups.start[label + 1]):
            node = groups.node[member]
            for arc in range(start[node], start[node + 1]):
                other = labels[neighbour[arc]]
                if large and other == label:
                    continue
                touched[size] = other  # kept only if it is new: this is twice as fast as a branch
                size += total[other] == 0
                total[other] += boundary[arc] + _LEAST_BOUNDARY
        for face in range(begun, size):
            shared[face], total[touched[face]] = total[touched[face]], 0
        total[label], degree[label - first] = 0, size - begun
    return degree, touched[:size], shared[:size]


@unsigned_kernel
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


@unsigned_step
def find(parent: Ints, node: int) -> int:
    """Return the root of a node in a disjoint-set forest, halving the path to it."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@unsigned_step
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
