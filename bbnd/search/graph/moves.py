"""Moves: sets of nodes that might do better in another block, and the test that decides.

Proposals come from minimum cuts with the rates held fixed. Only the model's own evidence accepts one, so a move never
lowers the posterior, whatever the model.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_kernel, unsigned_step
from bbnd.models.evidence import Evidence, log_evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.partition import Graph, Task, each, starts, totals

#: The target of a move whose nodes would become a block of their own.
NEW = -1
_WORTHWHILE = 1e-6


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
    moving: Ints  # for each node, 1 if the move takes it


def make_moves(
    now: Labelling, propose: Callable[[Task], Moves], tasks: Sequence[Task], evidence: Evidence, prior: Prior
) -> Labelling | None:
    """Make, best first, each move proposed for the tasks that still raises the posterior. Returns None if none did."""
    offers = each(lambda task: _promising(now, propose(task), evidence, prior), tasks, len(now.labels))
    sizes, node, target, gains = (np.concatenate(parts) for parts in zip(*offers, strict=True))
    if len(gains) == 0:
        return None
    is_new = target == NEW
    target[is_new] = len(now.sizes) + np.arange(is_new.sum())
    ledger = _open_ledger(now._replace(labels=now.labels.copy()), is_new.sum())
    best_first = np.argsort(-gains, kind="stable")
    _try_moves(now.graph, ledger, Moves(starts(sizes), node, target), best_first, evidence, prior, True)
    return labelled(now.graph, ledger.labels, ledger.sizes)


def _promising(now: Labelling, moves: Moves, evidence: Evidence, prior: Prior) -> tuple[Ints, Ints, Ints, Floats]:
    """Return the sizes, nodes, targets and gains of the moves that would each raise the posterior if made alone."""
    alone = moves._replace(target=np.where(moves.target == NEW, len(now.sizes), moves.target))
    gains = _try_moves(now.graph, _open_ledger(now, 1), alone, np.arange(len(moves.target)), evidence, prior, False)
    sizes, kept = np.diff(moves.start), gains > _WORTHWHILE
    return sizes[kept], moves.node[kept.repeat(sizes)], moves.target[kept], gains[kept]


def _open_ledger(now: Labelling, new: int) -> _Ledger:
    """Copy the blocks' totals, with room for some `new` ones."""
    statistics = np.concatenate([now.statistics, np.zeros((new, now.statistics.shape[1]))])
    sizes, moving = np.concatenate([now.sizes, np.zeros(new, np.int64)]), np.zeros(len(now.labels), np.int8)
    trial, leaving, touched = np.empty_like(statistics), np.zeros_like(sizes), np.empty_like(sizes)
    return _Ledger(now.labels, statistics, sizes, trial, leaving, touched, moving)


@unsigned_kernel
def _try_moves(
    graph: Graph, ledger: _Ledger, moves: Moves, order: Ints, evidence: Evidence, prior: Prior, make: bool
) -> Floats:
    """Return what each move in `order` gains, and if `make`, make those that gain before trying the next."""
    gains = np.empty(len(order))
    for turn in range(len(order)):
        move = order[turn]
        nodes, target = moves.node[moves.start[move] : moves.start[move + 1]], moves.target[move]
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
            ledger.moving[node] = 0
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
        ledger.moving[node] = 1
        for block, sign in ((ledger.labels[node], 1), (target, -1)):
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
