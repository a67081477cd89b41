"""Moves: sets of nodes that might do better in another block, and the test that decides.

Proposals come from minimum cuts with the rates held fixed. Only the model's own evidence accepts one, so a move never
lowers the posterior, whatever the model.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bbnd.base.types import Bools, Floats, Ints
from bbnd.base.unsigned import unsigned_kernel, unsigned_step
from bbnd.models.evidence import Evidence, log_evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.partition import Graph, Task, each, starts, totals

#: The target of a move whose nodes would become a block of their own.
NEW = -1
_WORTHWHILE = 1e-6
#: Proposing moves takes as long as this many passes over the nodes.
_CUTTING = 10


class Moves(NamedTuple):
    """Move ``m`` takes ``node[start[m]:start[m + 1]]`` to block ``target[m]``."""

    start: Ints
    node: Ints
    target: Ints


class Labelling(NamedTuple):
    """The block of each node of a graph, with the blocks' statistics and numbers of nodes. Moves may empty a block."""

    graph: Graph
    labels: Ints
    statistics: Floats
    sizes: Ints


def labelled(graph: Graph, labels: Ints, sizes: Ints | None = None) -> Labelling:
    """Total the blocks, whose `sizes` may be known already."""
    sizes = np.bincount(labels) if sizes is None else sizes
    return Labelling(graph, labels, totals(graph.statistics, labels, len(sizes)), sizes)


class _Ledger(NamedTuple):
    """The blocks as moves are made, and scratch space for trying one."""

    labels: Ints
    statistics: Floats
    sizes: Ints
    trial: Floats  # the statistics that a move would leave
    leaving: Ints  # how many nodes it takes from each block
    touched: Ints  # a list of those blocks
    moving: Bools  # the nodes that it takes


def make_moves(
    now: Labelling, propose: Callable[[Task], Moves], tasks: Sequence[Task], evidence: Evidence, prior: Prior
) -> Labelling | None:
    """Make, best first, each move proposed for the tasks that still raises the posterior. Returns None if none did."""
    roomy = _with_room(now, 1)

    def offer(task: Task) -> tuple[Ints, Ints, Ints, Floats]:
        """Return the sizes, nodes and targets of some moves, and what each would gain if made alone."""
        start, node, target = moves = propose(task)
        gains = _try_moves(roomy, moves, np.arange(len(target)), evidence, prior, False)
        return start[1:] - start[:-1], node, target, gains

    sizes, node, target, gains = map(np.concatenate, zip(*each(offer, tasks, _CUTTING * len(now.labels)), strict=True))
    promising = np.flatnonzero(gains > _WORTHWHILE)
    if len(promising) == 0:
        return None
    new = promising[target[promising] == NEW]
    target[new] = len(now.sizes) + np.arange(len(new))
    after = _with_room(now, len(new))._replace(labels=now.labels.copy())
    best_first = promising[np.argsort(-gains[promising], kind="stable")]
    _try_moves(after, Moves(starts(sizes), node, target), best_first, evidence, prior, True)
    return labelled(now.graph, after.labels, after.sizes)


def _with_room(now: Labelling, new: int) -> Labelling:
    """Copy the blocks' totals, and add some `new` blocks that are empty."""
    statistics = np.concatenate([now.statistics, np.zeros((new, now.statistics.shape[1]))])
    return Labelling(now.graph, now.labels, statistics, np.concatenate([now.sizes, np.zeros(new, np.int64)]))


@unsigned_kernel
def _try_moves(now: Labelling, moves: Moves, order: Ints, evidence: Evidence, prior: Prior, make: bool) -> Floats:
    """Return what each move in `order` gains, and if `make`, make those that gain before trying the next.

    The last block, which is empty, stands for a `NEW` one.
    """
    graph, labels, statistics, sizes = now
    trial, leaving, listed = np.empty(statistics.shape), np.zeros(len(sizes), np.int64), np.empty(len(sizes), np.int64)
    ledger = _Ledger(labels, statistics, sizes, trial, leaving, listed, np.zeros(len(labels), np.bool_))
    gains = np.empty(len(order))
    for turn in range(len(order)):
        move = order[turn]
        nodes, target = moves.node[moves.start[move] : moves.start[move + 1]], moves.target[move] % len(sizes)
        touched = ledger.touched[: _book(graph, ledger, nodes, target)]
        gain = -prior.boundary_weight * _added_boundary(graph, ledger, nodes, target)
        for block in touched:
            if ledger.sizes[block] > 0:
                gain -= log_evidence(evidence, ledger.statistics, block) - prior.penalty
            if ledger.sizes[block] > ledger.leaving[block]:
                gain += log_evidence(evidence, ledger.trial, block) - prior.penalty
        gains[turn] = gain
        made = make and gain > _WORTHWHILE
        for block in touched:
            if made:
                ledger.sizes[block] -= ledger.leaving[block]
                for column in range(ledger.trial.shape[1]):
                    ledger.statistics[block, column] = ledger.trial[block, column]
            ledger.leaving[block] = 0
        for node in nodes:
            ledger.moving[node] = False
            if made:
                ledger.labels[node] = target
    return gains


@unsigned_step
def _book(graph: Graph, ledger: _Ledger, nodes: Ints, target: int) -> int:
    """Enter a move in the ledger's scratch space, and return how many blocks it touches."""
    touched = 0
    for node in nodes:
        if ledger.labels[node] == target:
            continue
        ledger.moving[node] = True
        for block, sign in ((np.int64(ledger.labels[node]), 1), (target, -1)):
            if ledger.leaving[block] == 0:
                ledger.touched[touched] = block
                touched += 1
                for column in range(ledger.trial.shape[1]):
                    ledger.trial[block, column] = ledger.statistics[block, column]
            ledger.leaving[block] += sign
            for column in range(ledger.trial.shape[1]):
                ledger.trial[block, column] -= sign * graph.statistics[node, column]
    return touched


@unsigned_step
def _added_boundary(graph: Graph, ledger: _Ledger, nodes: Ints, target: int) -> float:
    """Return how much boundary between blocks a booked move adds."""
    start, neighbour, boundary = graph.adjacency
    labels, moving = ledger.labels, ledger.moving
    added = 0.0
    for node in nodes:
        if moving[node]:
            for arc in range(start[node], start[node + 1]):
                other = neighbour[arc]
                was_cut = labels[other] != labels[node]
                if moving[other]:
                    added -= boundary[arc] * was_cut / 2  # met again from the other side
                else:
                    added += boundary[arc] * ((labels[other] != target) - was_cut)
    return added
