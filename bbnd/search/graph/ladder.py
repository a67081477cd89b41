"""The search for what is wide and faint, on a ladder of ever coarser cells.

The boundary prior charges by the face, so a wide region of low contrast cannot pay for its rim, however significant it
is. Here the cells of each block are grouped into patches, those into larger ones, and so on, and every rung is scanned.
What stands out from all those trials becomes a block, and is excused its rim.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import owners
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.merge import merge
from bbnd.search.graph.partition import Graph, connected_parts, contract, label_count, labels_of_groups, within_blocks
from bbnd.search.graph.refine import Partition, move_boundaries, scored
from bbnd.search.graph.scan import scan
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
    patch_of_lowest: Ints  # the patch that holds each one of the lowest rung


def add_wide_blocks(cells: Graph, found: Partition, evidence: Evidence, prior: Prior) -> Partition:
    """Divide blocks wherever the ladder finds a significant excess or deficit. Their own boundaries stay."""
    if prior.ladder_alarms == 0:
        return found
    patch = patches(cells.adjacency, found.labels)
    lowest, labels = contract(cells, patch), labels_of_groups(patch, found.labels)
    # The scan has paid for the search of the field, so the penalty need only clear up offcuts.
    rimless = Prior(min(prior.penalty, -np.log(prior.ladder_alarms)), 0.0)
    for _ in range(_ROUNDS):
        rungs = ladder(lowest, labels)
        heights = _significant(rungs, prior.ladder_alarms)
        if not any(height.any() for height in heights):
            break
        parts = connected_parts(lowest.adjacency, _divide(rungs, heights, evidence))
        labels = merge(*contract(lowest, parts), evidence, rimless)[0][parts]
        found = scored(lowest, labels, evidence, prior)._replace(labels=labels[patch])
    return found


def ladder(lowest: Graph, labels: Ints) -> list[Rung]:
    """Return the rungs, from the given one up. Each has about a quarter of the patches of the last."""
    rungs = [Rung(within_blocks(lowest, labels), labels, np.arange(len(labels), dtype=np.int32))]
    while True:
        graph, labels, patch_of_lowest = rungs[-1]
        patch = patches(graph.adjacency, labels)
        if not _FEWEST_PATCHES <= label_count(patch) < 0.9 * len(labels):
            return rungs
        rungs.append(Rung(contract(graph, patch), labels_of_groups(patch, labels), patch[patch_of_lowest]))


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


def _divide(rungs: list[Rung], heights: list[Floats], evidence: Evidence) -> Ints:
    """Label the lowest rung, with a new block round each patch that is higher than any near it, on any rung."""
    claims = (_most_nearby(rung, height)[rung.patch_of_lowest] for rung, height in zip(rungs, heights, strict=True))
    claim = np.maximum.reduce(list(claims))
    labels, old = rungs[0].labels, label_count(rungs[0].labels)
    for number in reversed(range(len(rungs))):
        rung, height, rivals = rungs[number], heights[number], np.zeros(len(heights[number]))
        np.maximum.at(rivals, rung.patch_of_lowest, claim)
        seeds = np.flatnonzero((height > 0) & (height >= _most_nearby(rung, rivals)))
        if len(seeds):
            grown = _outline(rungs[: number + 1], seeds, evidence)
            labels = np.where(grown >= old, grown - old + label_count(labels), labels)
    return labels


def _outline(rungs: list[Rung], seeds: Ints, evidence: Evidence) -> Ints:
    """Start a block at each seed of the last rung, settle its boundary rung by rung, and label the lowest one."""
    lowest, top, old = rungs[0], rungs[-1], label_count(rungs[0].labels)
    labels = top.labels.copy()
    labels[seeds] = old + np.arange(len(seeds))
    labels = _most_nearby(top, labels)[top.patch_of_lowest]
    for graph, _, patch in reversed(rungs):
        rim = graph.adjacency.boundary.sum(dtype=float) / len(graph.statistics)
        prior = Prior(0.0, GAUSSIAN_RIM / rim if rim else 0.0)
        moved = _largest_parts(graph, move_boundaries(graph, labels_of_groups(patch, labels), evidence, prior))[patch]
        # The finer the rung, the dearer the rim, until it eats the block away. So keep only a better fit.
        better = _worth(lowest, moved, old + len(seeds)) > _worth(lowest, labels, old + len(seeds))
        labels = np.where((labels >= old) & ~better[labels], labels, lowest.labels)
        labels = np.where((moved >= old) & better[moved], moved, labels)
    return labels


def _largest_parts(graph: Graph, labels: Ints) -> Ints:
    """Keep the largest connected part of each label, and give the rest the label 0."""
    parts = connected_parts(graph.adjacency, labels)
    sizes, largest = np.bincount(parts)[parts], np.zeros(label_count(labels), np.int64)
    np.maximum.at(largest, labels, sizes)
    return np.where(sizes == largest[labels], labels, 0)


def _worth(rung: Rung, labels: Ints, count: int) -> Floats:
    """Return the log likelihood that each label gains from a rate of its own, over those of the rung's blocks."""
    from scipy.special import kl_div

    counts, volumes = rung.graph.statistics.T
    rates = np.bincount(rung.labels, counts) / np.bincount(rung.labels, volumes)
    return kl_div(np.bincount(labels, counts, count), np.bincount(labels, volumes * rates[rung.labels], count))


def _most_nearby(rung: Rung, values: Floats) -> Floats:
    """Return the greatest of the values at each patch and its neighbours."""
    most = values.copy()
    np.maximum.at(most, owners(rung.graph.adjacency), values[rung.graph.adjacency.neighbour])
    return most
