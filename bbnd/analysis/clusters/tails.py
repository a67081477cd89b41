"""Telling the tails of clusters from a true background, among the points that no peak owns.

With no background, the outermost blocks are the clusters' own tails. Their rate then falls with the distance from the
clusters, which a comparison with uniform probes shows long before it would pay for another block.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from bbnd.analysis.reading.territory import Territory
from bbnd.base.threads import thread_count
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.nearest import index_sites

_PROBES, _MOST_SPARE = 4000, 100
#: The rings round the clusters end where these shares of the free volume lie within them. The last is the background.
_RINGS = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7])
#: A background that accounts for this share of the free points is a true one, and the blocks describe it well enough.
_MOSTLY = 0.6


class Ground(NamedTuple):
    """The cells that no peak owns, with the nearest one that a peak does and the rate at that distance from them."""

    cells: Ints
    nearest_owned: Ints
    rates: Floats
    background: float  # the rate far from every peak


def survey_ground(territory: Territory) -> Ground | None:
    """Measure how the rate falls away from the peaks; None if it is mostly flat, or has too little room."""
    (frame, sites), cells = territory.space, territory.blocks.cells
    owned, free = np.flatnonzero(territory.owner >= 0), np.flatnonzero(territory.owner < 0)
    probes = _probes(territory.layout, frame)
    share_of_probe = cells.volumes.sum() / max(len(probes), 1)
    probes = probes[np.append(territory.owner, 0)[territory.layout.locate(frame.outward(probes))] < 0]
    if len(probes) < _PROBES // 10:
        return None
    index = index_sites(sites[owned], frame.periods)
    distances, nearest = index.query(sites[free], workers=thread_count())
    limits = np.quantile(index.query(probes, workers=thread_count())[0], _RINGS)
    ring = np.searchsorted(limits, distances)
    volumes = np.diff(_RINGS, prepend=0, append=1) * len(probes) * share_of_probe
    counts = np.bincount(ring, cells.counts[free], len(volumes))
    rates = isotonic_regression(np.maximum(counts, 0.5) / volumes, weights=volumes, increasing=False).x
    if rates[-1] * volumes.sum() > _MOSTLY * counts.sum():
        return None
    return Ground(free, owned[nearest], rates[ring], float(rates[-1]))


def _probes(layout: Any, frame: Any) -> Floats:
    """Draw uniform points in working coordinates."""
    rng = np.random.default_rng(0)
    if layout.dimension > 1:
        # `Window.sample` would do, but the pieces that it draws from can depend on the order of the rows.
        window = layout.window
        spare = min(np.prod(window.high - window.low) / window.volume, _MOST_SPARE)
        points = rng.uniform(window.low, window.high, (round(_PROBES * spare), layout.dimension))
        return points[window.contains(points)]
    good = layout.timeline.good
    return frame.inward(good.time_at(rng.random(_PROBES) * (good.stops - good.starts).sum())[:, None])
