"""Coalescence on any graph, from cells to blocks, and the penalty at which it falls silent."""

import numpy as np

from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.history import History
from bbnd.search.merge import merge
from bbnd.search.paper import merge_as_published
from bbnd.search.partition import Graph, connected_parts
from bbnd.search.refine import Partition, refine, scored


def search(cells: Graph, evidence: Evidence, prior: Prior, refined: bool = True) -> tuple[Partition, History | None]:
    """Merge the cells and refine the result. Without refinement the merges are returned too.

    With no prior and no refinement, the merges are made in the paper's order.
    """
    rule = merge_as_published if prior == (0, 0) and not refined else merge
    labels, history = rule(*cells, evidence, prior)
    merged = scored(cells, labels.astype(np.int32, copy=False), evidence, prior)
    if not refined:
        return merged, history
    del history
    best = refine(cells, merged, evidence, prior)
    whole = _undivided(best, evidence, prior)
    return (whole if whole.log_posterior >= best.log_posterior else best), None


def critical_penalty(cells: Graph, evidence: Evidence, prior: Prior, refined: bool = True) -> float:
    """Return the least penalty, from the prior's upwards, at which the search finds no structure.

    Each step raises the penalty to where the partition just found is no better than none.
    """
    while True:
        found = search(cells, evidence, prior, refined)[0]
        whole = _undivided(found, evidence, prior)
        extra = len(found.blocks.statistics) - len(whole.blocks.statistics)
        if extra == 0:
            return prior.penalty
        # Merging alone can stall below the undivided partition, and must then be nudged on.
        rise = (found.log_posterior - whole.log_posterior) / extra
        prior = prior._replace(penalty=prior.penalty + (rise + 0.01 if rise > 0 else 0.2))


def _undivided(partition: Partition, evidence: Evidence, prior: Prior) -> Partition:
    """Return the partition with one block for each connected part of the graph."""
    parts = connected_parts(partition.blocks.adjacency, np.zeros(len(partition.blocks.statistics), np.int32))
    return scored(partition.blocks, parts, evidence, prior)._replace(labels=parts[partition.labels])
