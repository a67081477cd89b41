"""Which points belong to a cluster, and how surely.

Blocks alone place the rim of a cluster badly: a point on it has a Voronoi cell that reaches far into the background, so
it joins the background's block. Membership is therefore judged from the rate among each point's nearest neighbours.
"""

import numpy as np

from bbnd.analysis.clusters.tails import survey_ground
from bbnd.analysis.reading.territory import Territory
from bbnd.base.types import Floats, Ints


def membership(territory: Territory) -> tuple[Ints, Floats]:
    """Return each cell's cluster (or -1), and the probability that its points belong to it.

    That is the share ``1 - base rate / local rate`` of the points there that are in excess of what the cluster stands
    on. Where it is under a half, outside the summit, the points belong to what lies beneath instead.
    """
    blocks, owner = territory.blocks, territory.owner
    labels, probabilities = owner.copy(), np.zeros(len(owner))
    if not territory.peaks:
        return labels, probabilities
    nearest, local_rates = _neighbourhoods(territory)
    parents = np.append(territory.parents, -2)
    for neighbour in nearest.T[::-1]:  # a point may also belong to the nearest cluster that stands on its own ground
        labels = np.where(parents[owner[neighbour]] == owner, owner[neighbour], labels)
    on_summit = blocks.block_of_cell == np.append(territory.summits, -1)[owner]
    robbed = ~np.isin(owner, owner[on_summit & (labels == owner)])  # a small parent must keep some members
    labels[on_summit & robbed] = owner[on_summit & robbed]
    bases = blocks.plain.rates[territory.bases]
    if (ground := survey_ground(territory)) is not None:
        bases = np.where(territory.parents < 0, np.minimum(bases, ground.background), bases)
        in_tail = ground.rates > 2 * ground.background
        cells = ground.cells[in_tail]
        labels[cells] = np.where(labels[cells] < 0, owner[ground.nearest_owned[in_tail]], labels[cells])
        local_rates[cells] = np.maximum(local_rates[cells], ground.rates[in_tail])
    pending = np.flatnonzero(labels >= 0)
    while len(pending):
        block, label = blocks.block_of_cell[pending], labels[pending]
        in_summit = block == territory.summits[label]
        rates = np.where(in_summit, np.maximum(local_rates[pending], blocks.plain.rates[block]), local_rates[pending])
        probabilities[pending] = 1 - bases[label] / rates
        pending = pending[(probabilities[pending] < 0.5) & ~in_summit]
        labels[pending], probabilities[pending] = parents[labels[pending]], 0.0
        pending = pending[labels[pending] >= 0]
    return labels, probabilities


def _neighbourhoods(territory: Territory) -> tuple[Ints, Floats]:
    """Return each cell's nearest cells, itself first, and the rate round it."""
    own = np.log(territory.blocks.plain.rates[territory.blocks.block_of_cell])
    nearest, counted = territory.neighbourhoods()
    # Blocks say too much just outside a dense cluster, as the nearest neighbours are all in it; counting is noisy.
    around = np.minimum(own[nearest].mean(axis=1), np.log(counted))
    # With more dimensions the neighbours lie farther off, and say less about the point than its own block does.
    trust = min(1.0, 2 / territory.layout.dimension)
    return nearest, np.exp(trust * around + (1 - trust) * own)
