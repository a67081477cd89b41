"""Refinement: split blocks and move their boundaries for as long as the posterior rises.

Cutting the whole graph for a faint contrast is slow, as the flow must travel far. But a faint contrast can only pay
for its boundary over a large region, so it is tried on a coarse graph of patches, where it is as local as a strong
contrast is among cells. Each round works from the coarsest graph to the cells.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bbnd.base.progress import track
from bbnd.base.types import Ints
from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.expand import batches_of, list_rims, propose_expansions
from bbnd.search.graph.merge import merge
from bbnd.search.graph.moves import Labelling, labelled, make_moves
from bbnd.search.graph.partition import (
    Graph,
    connected_parts,
    contract,
    inner_costs,
    label_count,
    labels_of_groups,
    log_posterior,
)
from bbnd.search.graph.split import patches, propose_split

#: The contrasts offered to cells and to patches, in standard deviations of one node's log rate.
_FINE_CONTRASTS = (0.9, 1.35, -1.2, 1.85, 2.6)
_COARSE_CONTRASTS = (0.9, -0.9)
#: A boundary along patches is longer than the one that cells will settle on, so it is charged this share.
_COARSE_DISCOUNT = 0.8
_COARSEST = 100
#: The gain for each block that earns a small field another round, and a large one. Local optima differ by a few nats.
_WORTHWHILE_GAINS = (0.1, 2.0)
_LARGE_FIELD = 20_000
#: In real images, a round gains about this many times less than the last, and most of that by moving boundaries.
_DECLINE = 15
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
    whole_round = partial(_improve, contrasts=_FINE_CONTRASTS)
    improve: Callable[[Graph, Ints, Evidence, Prior], Ints] = whole_round
    for _ in track(range(_ROUNDS), "refining"):
        labels = improve(cells, best.labels, evidence, prior)
        moved = np.count_nonzero(labels != best.labels)
        if moved == 0:
            break
        trial = _settle(cells, labels, evidence, prior)
        gain = trial.log_posterior - best.log_posterior
        if gain > 0:
            best = trial
        # Another round of a large field costs as much as the first, so it must be likely to matter.
        worthwhile = np.clip(len(labels) / _LARGE_FIELD, *_WORTHWHILE_GAINS) * len(best.blocks.statistics)
        if gain < worthwhile or moved < 0.005 * (len(labels) - _LARGE_FIELD):
            break
        improve = whole_round if len(labels) < _LARGE_FIELD or gain > _DECLINE * worthwhile else move_boundaries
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
    now = _expand(labelled(graph, labels), evidence, prior)
    costs = graph.adjacency._replace(boundary=inner_costs(graph.adjacency, now.labels, prior.boundary_weight))
    if split := make_moves(now, partial(propose_split, now, costs), contrasts, evidence, prior):
        now = _expand(split, evidence, prior, np.flatnonzero(split.labels != now.labels))
    return now.labels


def move_boundaries(graph: Graph, labels: Ints, evidence: Evidence, prior: Prior) -> Ints:
    """Let every block expand, and then again wherever something has moved."""
    return _expand(labelled(graph, labels), evidence, prior).labels


def _expand(now: Labelling, evidence: Evidence, prior: Prior, stirred: Ints | None = None) -> Labelling:
    """Do the sweeps of `move_boundaries`, the first of them only round any `stirred` nodes."""
    for _ in range(_SWEEPS if np.count_nonzero(now.sizes) > 1 else 0):
        rims = list_rims(now, stirred)
        if len(rims.node) == 0:
            break
        batches = batches_of(rims)
        moved = make_moves(now, partial(propose_expansions, now, rims, prior.boundary_weight), batches, evidence, prior)
        if moved is None:
            break
        now, stirred = moved, np.flatnonzero(moved.labels != now.labels)
        if len(stirred) < 0.02 * len(rims.node):
            break
    return now
