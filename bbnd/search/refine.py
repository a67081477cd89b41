"""Refinement: split blocks and move their boundaries for as long as the posterior rises."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from bbnd.base.progress import track
from bbnd.base.threads import in_threads
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.expand import propose_expansions, rim_labels
from bbnd.search.merge import merge
from bbnd.search.moves import Moves, make_moves
from bbnd.search.partition import Graph, Groups, connected_parts, contract, group, label_count, log_posterior, totals
from bbnd.search.split import inner_costs, patches, propose_split

Task = TypeVar("Task")

_FINE_CONTRASTS = (0.9, -0.9, 1.35, 1.85, 2.6, -2.0)
_COARSE_CONTRASTS = (0.8, -0.8)
_COARSE_DISCOUNT = 0.8
_COARSEST = 60
_ROUNDS = 10
_SWEEPS = 3
_THREADED = 20_000


class Partition(NamedTuple):
    """The block of each cell, the graph of those blocks, and their score."""

    labels: Ints
    blocks: Graph
    log_posterior: float


def settle(cells: Graph, labels: Ints, evidence: Evidence, prior: Prior) -> Partition:
    """Part blocks that have come apart, and merge those that are better together."""
    labels = connected_parts(cells.adjacency, labels)
    blocks = contract(cells, labels)
    merged, _ = merge(*blocks, evidence, prior)
    blocks = contract(blocks, merged)
    return Partition(merged[labels], blocks, log_posterior(blocks, evidence, prior))


def refine(cells: Graph, labels: Ints, evidence: Evidence, prior: Prior) -> Partition:
    """Improve a partition of counted cells. The posterior never falls, and every block is connected."""
    best = settle(cells, labels, evidence, prior)
    for _ in track(range(_ROUNDS), "refining"):
        labels = _improve(cells, best.labels, evidence, prior, _FINE_CONTRASTS)
        if labels is best.labels:
            break
        trial = settle(cells, labels, evidence, prior)
        gain = trial.log_posterior - best.log_posterior
        if gain > 0:
            best = trial
        if gain < 0.1 * len(best.blocks.statistics) + 1e-5 * len(labels):
            break
    return best


def _improve(graph: Graph, labels: Ints, evidence: Evidence, prior: Prior, contrasts: Sequence[float]) -> Ints:
    """Make one round of moves, on coarser graphs first. Returns the same array if nothing moved."""
    if len(labels) > _COARSEST:
        patch = patches(graph.adjacency, labels)
        if label_count(patch) < 0.6 * len(labels):
            coarse = np.empty(label_count(patch), np.int32)
            coarse[patch] = labels
            discounted = prior._replace(boundary_weight=prior.boundary_weight * _COARSE_DISCOUNT)
            moved = _improve(contract(graph, patch), coarse, evidence, discounted, _COARSE_CONTRASTS)
            if moved is not coarse:
                labels = moved[patch]
    labels = _move_boundaries(graph, labels, evidence, prior)
    split = make_moves(graph, labels, _splits(graph, labels, prior, contrasts), evidence, prior)
    return labels if split is None else _move_boundaries(graph, split, evidence, prior)


def _splits(graph: Graph, labels: Ints, prior: Prior, contrasts: Sequence[float]) -> list[Moves]:
    blocks = np.column_stack([_totals(graph, labels), np.maximum(np.bincount(labels), 1)])
    costs = graph.adjacency._replace(boundary=inner_costs(graph.adjacency, labels, prior.boundary_weight))
    return _each(partial(propose_split, graph, labels, blocks, costs), contrasts, len(labels))


def _move_boundaries(graph: Graph, labels: Ints, evidence: Evidence, prior: Prior) -> Ints:
    for _ in range(_SWEEPS):
        if label_count(labels) == 1:
            break
        counts, volumes = _totals(graph, labels).T
        rims = Groups(*group(rim_labels(graph.adjacency, labels), len(counts)))
        blocks = np.flatnonzero(np.diff(rims.start)).astype(np.int32)
        if len(blocks) == 0:
            break
        job = partial(propose_expansions, graph, labels, np.maximum(counts, 0.2) / volumes, rims, prior.boundary_weight)
        batches = np.array_split(blocks, min(len(blocks), 1 + len(labels) // _THREADED, 8))
        moved = make_moves(graph, labels, _each(job, batches, len(labels)), evidence, prior)
        if moved is None:
            break
        labels = moved
    return labels


def _totals(graph: Graph, labels: Ints) -> Floats:
    sums = totals(graph.statistics, labels, label_count(labels))
    sums[sums[:, 1] == 0, 1] = 1  # a label whose block has been emptied
    return sums


def _each(job: Callable[[Task], Moves], tasks: Sequence[Task], nodes: int) -> list[Moves]:
    return in_threads(job, tasks) if nodes >= _THREADED else [job(task) for task in tasks]
