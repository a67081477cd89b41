"""How many events each source adds to what it stands on."""

from typing import Any

import numpy as np

from bbnd.analysis.reading.territory import Territory
from bbnd.analysis.sources.profile import Profile, fit_profile, ring_round
from bbnd.base.types import Floats, Ints
from bbnd.search.graph.partition import group

#: A ring is used if it has this many cells, and is smaller than this share of the parent.
_FEWEST_IN_RING, _SMALL = 10, 0.2


def fit_profiles(territory: Territory) -> list[Profile]:
    """Fit every source. Wings spread over the field or the source's parent, and no cell is in the wings of two.

    A source that is small beside its parent has its background measured in a ring round it. Its base would be too
    high, being the highest step that it touches, and one that has taken in its wings.
    """
    owner, parents, rates = territory.owner, territory.parents, territory.blocks.plain.rates
    start, member = group(owner, len(parents))
    profiles = {}
    for parent in np.unique(parents):
        free = owner == parent
        around = free | (owner == parents[parent])
        room = _SMALL * territory.sizes[free].sum()
        for source in np.flatnonzero(parents == parent).tolist():
            own = member[start[source] : start[source + 1]]
            profile = fit_profile(territory, own, rates[territory.bases[source]], free)
            free[profile.wings] = around[profile.wings] = False
            ring = ring_round(territory, own, profile, around) if parent >= 0 else own[:0]
            if len(ring) >= _FEWEST_IN_RING and territory.sizes[ring].sum() < room:
                profile = profile._replace(ring=ring)
            profiles[source] = profile
    return [profiles[source] for source in range(len(parents))]


def count_sources(territory: Territory, profiles: list[Profile]) -> dict[str, Any]:
    """Return each source's counts, background and net counts and rate, with their errors."""
    blocks, owner, bases = territory.blocks, territory.owner, territory.bases
    cells, count = blocks.cells, len(profiles)
    wing_of = np.full(len(cells), -1)
    for source, profile in enumerate(profiles):
        wing_of[profile.wings] = source
    rates, variances = _rates_without(territory, wing_of)
    levels, variances, beneath = rates[bases], variances[bases], rates[blocks.block_of_cell]
    for source, profile in enumerate(profiles):
        if (ring := profile.ring) is not None:
            levels[source] = beneath[profile.wings] = cells.counts[ring].sum() / cells.volumes[ring].sum()
            variances[source] = levels[source] / cells.volumes[ring].sum()

    def total(labels: Ints, values: Floats | Ints) -> Floats:
        return np.bincount(labels + 1, values, count + 1)[1:]

    counts, volumes = total(owner, cells.counts), total(owner, cells.volumes)
    reach = volumes + total(wing_of, cells.volumes)
    wings = total(wing_of, cells.counts - beneath * cells.volumes)
    excess = counts - levels * volumes
    wings = np.maximum(wings, -abs(excess) / 2)  # so deep a deficit is a void beside the source, and none of its doing
    net = excess + wings
    # A parent runs on beneath its children, and their wings are not its own.
    for child in np.argsort(-rates[bases]):
        if (parent := territory.parents[child]) >= 0:
            net[parent] += (levels[child] - levels[parent]) * volumes[child] - wings[child]
    error = np.sqrt(counts + total(wing_of, cells.counts) + variances * reach**2)
    exposure = np.ones(count)
    if not blocks.options.get("background"):  # otherwise the volumes are counts, and say nothing of exposure
        exposure = total(owner, cells.counts * cells.volumes / territory.sizes) / counts
    return {
        "counts": counts.astype(np.int64),
        "background_counts": levels * volumes,
        "wing_counts": wings,
        "net_counts": net,
        "net_counts_error": error,
        "net_rate": net / exposure,
        "net_rate_error": error / exposure,
        "background_rate": levels,
    }


def _rates_without(territory: Territory, wing_of: Ints) -> tuple[Floats, Floats]:
    """Return each block's rate and its variance, leaving out the wings of sources unless they are most of it."""
    blocks, clear = territory.blocks, wing_of < 0
    counts, volumes = blocks.plain.total(blocks.cells.counts * clear), blocks.plain.total(blocks.cells.volumes * clear)
    enough = volumes > 0.3 * blocks.plain.volumes
    counts, volumes = np.where(enough, counts, blocks.counts), np.where(enough, volumes, blocks.plain.volumes)
    return counts / volumes, counts / volumes**2
