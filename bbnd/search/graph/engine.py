"""Coalescence on any graph, from cells to blocks."""

import numpy as np

from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.merge import merge
from bbnd.search.graph.paper import merge_as_published
from bbnd.search.graph.partition import Graph, connected_parts
from bbnd.search.graph.refine import Partition, refine, scored
from bbnd.search.history import History


def search(cells: Graph, evidence: Evidence, prior: Prior, refined: bool = True) -> tuple[Partition, History | None]:
    """Merge the cells and refine the result. Without refinement the merges are returned too.

    With no prior and no refinement, the merges are made in the paper's order.
    """
    rule = merge_as_published if prior == Prior(0, 0) and not refined else merge
    labels, history = rule(*cells, evidence, prior)
    merged = scored(cells, labels.astype(np.int32, copy=False), evidence, prior)
    if not refined:
        return merged, history
    del history
    best = refine(cells, merged, evidence, prior)
    whole = undivided(best, evidence, prior)
    return (whole if whole.log_posterior >= best.log_posterior else best), None


def undivided(partition: Partition, evidence: Evidence, prior: Prior) -> Partition:
    """Return the partition with one block for each connected part of the graph."""
    parts = connected_parts(partition.blocks.adjacency, np.zeros(len(partition.blocks.statistics), np.int32))
    return scored(partition.blocks, parts, evidence, prior)._replace(labels=parts[partition.labels])
