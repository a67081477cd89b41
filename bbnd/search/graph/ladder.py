"""The search for what is wide and faint, on a ladder of ever coarser cells.

The boundary prior charges by the face, so a wide region of low contrast cannot pay for its rim, however significant it
is. Here the cells of each block are grouped into patches, those into larger ones, and so on, and every rung is scanned.
What stands out from all those trials becomes a block, and is excused its rim.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.merge import merge
from bbnd.search.graph.partition import (
    Graph,
    connected_parts,
    contract,
    label_count,
    labels_of_groups,
    totals,
    within_blocks,
)
from bbnd.search.graph.refine import Partition, move_boundaries, scored
from bbnd.search.graph.scan import most_nearby, scan
from bbnd.search.graph.split import patches

#: What it costs to cut out a typical node whose noise is Gaussian. A bright pixel's four faces are calibrated to this.
GAUSSIAN_RIM = 2.4
#: On a rung with fewer patches, one bell covers most of the field.
_FEWEST_PATCHES = 30
#: Each round can nest one more block inside the last, or beside it.
_ROUNDS = 3


class Rung(NamedTuple):
    """Patches, with no arcs between those of different blocks."""

    graph: Graph
    labels: Ints
    above: Ints  # the patch of the next rung that holds each one; on the top rung, itself


def add_wide_blocks(cells: Graph, found: Partition, evidence: Evidence, prior: Prior) -> Partition:
    """Divide blocks wherever the ladder finds a significant excess or deficit. Their own boundaries stay."""
    if prior.ladder_alarms == 0:
        return found
    patch = patches(cells.adjacency, found.labels)
    lowest = contract(cells, patch)
    labels = unchanged = labels_of_groups(patch, found.labels)
    # The scan has paid for the search of the field, so the penalty need only clear up offcuts.
    rimless = Prior(min(prior.penalty, -np.log(prior.ladder_alarms)), 0.0)
    for _ in range(_ROUNDS):
        rungs = ladder(lowest, labels)
        heights = _significant(rungs, prior.ladder_alarms)
        if not any(height.any() for height in heights):
            break
        parts = connected_parts(lowest.adjacency, _outline(rungs, _seeds(rungs, heights), evidence))
        labels = merge(*contract(lowest, parts), evidence, rimless)[0][parts]
    return found if labels is unchanged else scored(lowest, labels, evidence, prior)._replace(labels=labels[patch])


def ladder(lowest: Graph, labels: Ints) -> list[Rung]:
    """Return the rungs, from the given one up. Each has about a quarter of the patches of the last."""
    rungs, graph = [], within_blocks(lowest, labels)
    while _FEWEST_PATCHES <= label_count(above := patches(graph.adjacency, labels)) < 0.9 * len(labels):
        rungs.append(Rung(graph, labels, above))
        graph, labels = contract(graph, above), labels_of_groups(above, labels)
    return [*rungs, Rung(graph, labels, np.arange(len(labels), dtype=np.int32))]


def _significant(rungs: list[Rung], alarms: float) -> list[Floats]:
    """Return the height of each patch that passes, and 0 for the rest. The rungs share the false alarms equally."""
    from scipy.special import ndtri

    heights, highest, deepest = [], *np.zeros((2, label_count(rungs[0].labels)))
    for graph, labels, _ in rungs:
        height = scan(graph, labels)
        height[abs(height) < -ndtri(min(alarms / (2 * len(rungs) * len(labels)), 0.5))] = 0
        np.maximum.at(highest, labels, height)
        np.maximum.at(deepest, labels, -height)
        heights.append(height)
    # An excess makes the rest of its block look like a deficit, so each block takes only its stronger kind this round.
    sign = np.where(highest >= deepest, 1, -1)
    return [np.maximum(height * sign[rung.labels], 0) for rung, height in zip(rungs, heights, strict=True)]


def _seeds(rungs: list[Rung], heights: list[Floats]) -> list[Ints]:
    """List, for each rung, the patches that are higher than any near them, on any rung."""
    claim = np.zeros(len(heights[-1]))
    for rung, height in zip(rungs[::-1], heights[::-1], strict=True):
        claim = np.maximum(claim[rung.above], most_nearby(rung.graph.adjacency, height))
    seeds = []
    for rung, height in zip(rungs, heights, strict=True):
        seeds.append(np.flatnonzero((height > 0) & (height >= most_nearby(rung.graph.adjacency, claim))))
        below, claim = claim, np.zeros(label_count(rung.above))
        np.maximum.at(claim, rung.above, below)
    return seeds


def _outline(rungs: list[Rung], seeds: list[Ints], evidence: Evidence) -> Ints:
    """Descend the ladder, starting a block round each seed and settling the boundaries. Label the lowest rung."""
    labels = rungs[-1].labels
    count = old = label_count(labels)
    rates = np.divide(*totals(rungs[-1].graph.statistics, labels, old).T)
    for rung, own in zip(rungs[::-1], seeds[::-1], strict=True):
        labels, first, count = labels[rung.above], count, count + len(own)
        if count == old:
            continue
        seen_and_due = rung.graph.statistics * np.column_stack([np.ones(old), rates]).take(rung.labels, axis=0)
        better_of = partial(_better_of, rung.labels, seen_and_due, old, count)
        if len(own):
            started = np.zeros(len(labels))
            started[own] = np.arange(first, count)
            # A bell is between one and two rings of patches wide.
            ring = most_nearby(rung.graph.adjacency, started)
            rings = ring + (ring == 0) * most_nearby(rung.graph.adjacency, ring)
            labels = better_of(*(np.maximum(labels, ball.astype(np.int32)) for ball in (ring, rings)))
        # The finer the rung, the dearer the rim, until it eats the block away. So keep only a better fit.
        labels = better_of(labels, _settled(rung, labels, old, evidence))
    return labels


def _settled(rung: Rung, labels: Ints, old: int, evidence: Evidence) -> Ints:
    """Move the boundaries of the new blocks, which are numbered from `old`."""
    rim = rung.graph.adjacency.boundary.sum(dtype=float) / len(labels)
    moved = move_boundaries(rung.graph, labels, evidence, Prior(0.0, GAUSSIAN_RIM / rim if rim else 0.0))
    return _largest_parts(rung.graph, np.where(moved >= old, moved, -1))


def _better_of(blocks: Ints, seen_and_due: Floats, old: int, count: int, labels: Ints, trial: Ints) -> Ints:
    """Give each new block, from `old` up to `count`, its outline in `trial` if that fits better.

    The fit is the log likelihood that it gains from a rate of its own, over the counts due from the old `blocks`.
    """
    from scipy.special import kl_div

    better = np.greater(*(kl_div(*totals(seen_and_due, own, count).T) for own in (trial, labels)))
    labels = np.where((labels >= old) & ~better.take(labels), labels, blocks)
    return np.where((trial >= old) & better.take(trial), trial, labels)


def _largest_parts(graph: Graph, labels: Ints) -> Ints:
    """Keep the largest connected part of each label that is not negative, and give the rest the label 0."""
    held = np.flatnonzero(labels >= 0)
    parts, own = connected_parts(graph.adjacency, labels)[held], labels[held]
    sizes, largest, kept = np.bincount(parts)[parts], np.zeros(label_count(own), np.int64), np.zeros_like(labels)
    np.maximum.at(largest, own, sizes)
    kept[held] = own * (sizes == largest[own])
    return kept
