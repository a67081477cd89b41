"""Refinement: split blocks and move their boundaries for as long as the posterior rises.

Cutting the whole graph for a faint contrast is slow, as the flow must travel far. But a faint contrast can only pay
for its boundary over a large region, so it is tried on a coarse graph of patches, where it is as local as a strong
contrast is among cells. Each round works from the coarsest graph to the cells.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from bbnd.base.progress import track
from bbnd.base.threads import in_threads
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.expand import propose_expansions, rim_labels
from bbnd.search.graph.merge import merge
from bbnd.search.graph.moves import Moves, make_moves
from bbnd.search.graph.partition import (
    THREADED,
    Graph,
    Groups,
    connected_parts,
    contract,
    group,
    label_count,
    labels_of_groups,
    log_posterior,
    totals,
)
from bbnd.search.graph.split import inner_costs, patches, propose_split

Task = TypeVar("Task")

#: The contrasts offered to cells and to patches, in standard deviations of one node's log rate.
_FINE_CONTRASTS = (0.9, 1.35, -1.2, 1.85, 2.6)
_COARSE_CONTRASTS = (0.9, -0.9)
#: A boundary along patches is longer than the one that cells will settle on, so it is charged this share.
_COARSE_DISCOUNT = 0.8
_COARSEST = 100
#: The gain for each block that earns a small field another round, and a large one. Local optima differ by a few nats.
_WORTHWHILE_GAINS = (0.1, 2.0)
_ROUNDS = 10
_SWEEPS = 3


class Partition(NamedTuple):
    """The block of each cell, the graph of those blocks, and their score."""

    labels: Ints
    blocks: Graph
    log_posterior: float


def scored(cells: Graph, labels: Ints, evidence: Evidence, prior: Prior) -> Partition:
    """Score the labels as they stand."""
    blocks = contract(cells, labels)
    return Partition(labels, blocks, log_posterior(blocks, evidence, prior))


def refine(cells: Graph, best: Partition, evidence: Evidence, prior: Prior) -> Partition:
    """Improve a partition of counted cells. The posterior never falls, and every block stays connected."""
    for _ in track(range(_ROUNDS), "refining"):
        labels = _improve(cells, best.labels, evidence, prior, _FINE_CONTRASTS)
        moved = np.count_nonzero(labels != best.labels)
        if moved == 0:
            break
        trial = _settle(cells, labels, evidence, prior)
        gain = trial.log_posterior - best.log_posterior
        if gain > 0:
            best = trial
        # Another round of a large field costs as much as the first, so it must be likely to matter.
        worthwhile = np.clip(len(labels) / THREADED, *_WORTHWHILE_GAINS)
        if gain < worthwhile * len(best.blocks.statistics) or moved < 0.005 * (len(labels) - THREADED):
            break
    return best


def _settle(cells: Graph, labels: Ints, evidence: Evidence, prior: Prior) -> Partition:
    """Part blocks that have come apart, and merge those that are better together."""
    labels = connected_parts(cells.adjacency, labels)
    parts = contract(cells, labels)
    merged = scored(parts, merge(*parts, evidence, prior)[0], evidence, prior)
    return merged._replace(labels=merged.labels[labels])


def _improve(graph: Graph, labels: Ints, evidence: Evidence, prior: Prior, contrasts: Sequence[float]) -> Ints:
    """Make one round of moves, on coarser graphs first."""
    if len(labels) > _COARSEST:
        patch = patches(graph.adjacency, labels)
        if label_count(patch) < 0.6 * len(labels):
            coarse = labels_of_groups(patch, labels)
            discounted = prior._replace(boundary_weight=prior.boundary_weight * _COARSE_DISCOUNT)
            labels = _improve(contract(graph, patch), coarse, evidence, discounted, _COARSE_CONTRASTS)[patch]
    labels = move_boundaries(graph, labels, evidence, prior)
    blocks = _block_table(graph, labels)
    costs = graph.adjacency._replace(boundary=inner_costs(graph.adjacency, labels, prior.boundary_weight))
    splits = _each(partial(propose_split, graph, labels, blocks, costs), contrasts, len(labels))
    split = make_moves(graph, labels, splits, evidence, prior)
    return labels if split is None else move_boundaries(graph, split, evidence, prior, np.flatnonzero(split != labels))


def move_boundaries(graph: Graph, labels: Ints, evidence: Evidence, prior: Prior, stirred: Ints | None = None) -> Ints:
    """Let every block expand, or only round the `stirred` nodes, and then again wherever something has moved."""
    for _ in range(_SWEEPS if labels.min() < labels.max() else 0):
        counts, volumes, _ = _block_table(graph, labels).T
        rims = Groups(*group(rim_labels(graph.adjacency, labels, stirred), len(counts)))
        blocks = np.flatnonzero(np.diff(rims.start)).astype(np.int32)
        if len(blocks) == 0:
            break
        rates = np.maximum(counts, 0.2) / volumes  # an empty block must still have a logarithm
        job = partial(propose_expansions, graph, labels, rates, rims, prior.boundary_weight)
        batches = np.array_split(blocks, min(len(blocks), 1 + len(rims.node) // 5000, 16))
        moved = make_moves(graph, labels, _each(job, batches, len(labels)), evidence, prior)
        if moved is None:
            break
        labels, stirred = moved, np.flatnonzero(moved != labels)
        if len(stirred) < 0.02 * len(rims.node):
            break
    return labels


def _block_table(graph: Graph, labels: Ints) -> Floats:
    """Return each block's count, volume and number of nodes. Labels that moves have emptied get harmless ones."""
    table = np.column_stack([totals(graph.statistics, labels, label_count(labels)), np.bincount(labels)])
    table[table[:, 2] == 0] = 1
    return table


def _each(job: Callable[[Task], Moves], tasks: Sequence[Task], nodes: int) -> list[Moves]:
    return in_threads(job, tasks) if nodes >= THREADED else [job(task) for task in tasks]
