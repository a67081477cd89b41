"""Moves: sets of nodes that might do better in another block, and the test that decides.

Proposals come from minimum cuts with the rates held fixed. Only the model's own evidence accepts one, so a move never
lowers the posterior, whatever the model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence, log_evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.partition import Graph, label_count, totals

#: The target of a move whose nodes would become a block of their own.
NEW = -1
_WORTHWHILE = 1e-6


class Moves(NamedTuple):
    """Move ``m`` takes ``node[start[m]:start[m + 1]]`` to block ``target[m]``."""

    start: Ints
    node: Ints
    target: Ints


class _Ledger(NamedTuple):
    """The blocks as moves are made, and scratch space for trying one."""

    labels: Ints
    statistics: Floats
    sizes: Ints
    trial: Floats  # the statistics that a move would leave
    leaving: Ints  # how many nodes it takes from each block
    touched: Ints  # a list of those blocks
    moving: Ints  # for each node, 1 if the move takes it


def make_moves(graph: Graph, labels: Ints, proposals: Sequence[Moves], evidence: Evidence, prior: Prior) -> Ints | None:
    """Make, best first, each move that still raises the posterior. Returns the new labels, or None if none did."""
    sizes = np.concatenate([np.diff(moves.start) for moves in proposals])
    if len(sizes) == 0:
        return None
    node, target = (np.concatenate(parts) for parts in list(zip(*proposals, strict=True))[1:])
    blocks = label_count(labels)
    target = np.where(target == NEW, blocks + np.arange(len(target)), target).astype(np.int32)
    moves = Moves(np.append(0, np.cumsum(sizes)), node, target)
    room = blocks + len(target)
    ledger = _Ledger(
        labels.copy(),
        totals(graph.statistics, labels, room),
        np.bincount(labels, minlength=room),
        np.empty((room, graph.statistics.shape[1])),
        np.zeros(room, np.int64),
        np.empty(room, np.int64),
        np.zeros(len(labels), np.int8),
    )
    gains = _try_moves(graph, ledger, moves, np.arange(len(target)), evidence, prior, False)
    promising = np.flatnonzero(gains > _WORTHWHILE)
    if len(promising) == 0:
        return None
    _try_moves(graph, ledger, moves, promising[np.argsort(-gains[promising], kind="stable")], evidence, prior, True)
    return ledger.labels


@kernel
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


@step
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


@step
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
