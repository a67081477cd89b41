"""Where a source is and how far it spreads: a Gaussian on a flat background, fitted to the events round its peak.

The blocks say that a source is there, but their boundary is drawn by the same events, cuts off its wings, and would
make its position look better known than it is. No point-spread function is assumed; the width is fitted too.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from bbnd.analysis.reading.territory import Territory
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.moments import shortest

_STEPS = 12
#: The blocks' own shape counts as this many events, which keeps the fit to a faint source from wandering.
_ANCHOR = 4.0
#: The fitted centre is distrusted beyond this squared distance from the core's, in the core's widths, for each axis.
_OUTLYING = 0.5
#: The ring in which a background is measured ends where it has enclosed this many times the source and its wings.
_RING = 5.0


class Profile(NamedTuple):
    """A source in working coordinates."""

    centre: Floats
    centre_covariance: Floats
    spread: Floats  # the covariance of its events
    wings: Ints  # the cells beyond its blocks that hold the rest of it
    reach: float  # the squared distance, in its widths, to which they extend
    ring: Ints | None = None  # the cells in which its background was measured, if that is not its base


def fit_profile(territory: Territory, own: Ints, base_rate: float, free: Bools) -> Profile:
    """Fit one source, whose blocks are the cells `own`, and whose wings may reach over the `free` cells."""
    (frame, sites), cells = territory.space, territory.blocks.cells
    dimension, sizes = sites.shape[1], territory.working_sizes[own]
    background = base_rate * cells.volumes[own].sum() / sizes.sum()
    block_rates = territory.blocks.plain.rates[territory.blocks.block_of_cell[own]]
    weights = cells.counts[own] * np.maximum(1 - base_rate / np.maximum(block_rates, 1e-300), 1e-3) + 1e-9
    origin = sites[own[(cells.counts[own] / sizes).argmax()]]
    # No source is narrower than its smallest cell: a pixel, or the gap between two events.
    floor = np.eye(dimension) * sizes.min() ** (2 / dimension) / 12
    centre, outline = _moments(shortest(sites[own] - origin, frame), weights)
    outline = 1.3 * outline + floor
    near = _grow(territory, own, free, origin + centre, outline * 2.5 * chdtri(dimension, 0.01))
    offsets, counts = shortest(sites[near] - origin, frame), cells.counts[near]
    spread, net = outline, weights.sum()
    for _ in range(_STEPS):  # expectation and maximisation
        density = net * np.exp(-_distances(offsets - centre, spread) / 2) / np.sqrt(np.linalg.det(2 * np.pi * spread))
        share = (density + 1e-300) / (density + background + 1e-300)
        net = counts @ share
        centre, scatter = _moments(offsets, counts * share + 1e-12)
        spread = (net * (scatter + floor) + _ANCHOR * outline) / (net + _ANCHOR)
    deviations, information = offsets - centre, counts * share**2 + 1e-12
    error = spread @ np.linalg.solve((deviations.T * information) @ deviations + information.sum() * floor, spread)
    # The width fitted to a few events is uncertain and, since they were chosen for lying close, too small.
    caution = 1 + 12 / max(net, 20)
    # Reach out until what is missed is a small part of the counting error.
    reach = caution * chdtri(dimension, 0.1 / np.sqrt(max(net, 1)))
    in_wings = _distances(deviations, spread) < reach
    in_wings[: len(own)] = False
    core = _core(block_rates, cells.counts[own])
    summit, summit_spread = _moments(offsets[: len(own)][core], weights[core])
    if _distances((centre - summit)[None], summit_spread + floor)[0] > _OUTLYING * dimension:
        # A lopsided source, such as a peak on a ridge, is where its peak is and not where most of its events are.
        centre, error = summit, 2 * (summit_spread + floor) / weights[core].sum()
    return Profile(origin + centre, caution * error, spread, near[in_wings], float(reach))


def ring_round(territory: Territory, own: Ints, profile: Profile, free: Bools) -> Ints:
    """Return the `free` cells in a ring beyond a source's wings, a few times as large as what it encloses."""
    inside = np.append(own, profile.wings)
    ellipsoid = profile.spread * profile.reach * _RING ** (2 / len(profile.centre))
    return _grow(territory, inside, free, profile.centre, ellipsoid)[len(inside) :]


def _core(rates: Floats, counts: Ints) -> Bools:
    """Mark the cells of the highest blocks, down to where they hold too many events to be a chance knot."""
    order = np.argsort(-rates)
    enough = np.searchsorted(np.cumsum(counts[order]), min(3 * np.sqrt(counts.sum()), counts.sum()))
    return rates >= rates[order[enough]]


def _moments(offsets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the weighted mean and covariance."""
    mean = weights @ offsets / weights.sum()
    return mean, ((offsets - mean).T * weights) @ (offsets - mean) / weights.sum()


def _distances(offsets: Floats, covariance: Floats) -> Floats:
    """Return squared distances in standard deviations."""
    return np.einsum("ij,ij->i", offsets @ np.linalg.inv(covariance), offsets)


def _grow(territory: Territory, own: Ints, free: Bools, centre: Floats, ellipsoid: Floats) -> Ints:
    """Return `own`, followed by the free cells that can be reached from them within the ellipsoid."""
    frame, sites = territory.space
    rings = [own]
    while len(rings[-1]):
        beside = territory.arcs_from(rings[-1])[1]
        ring = np.unique(beside[free[beside]])
        rings.append(ring[_distances(shortest(sites[ring] - centre, frame), ellipsoid) < 1])
        free[rings[-1]] = False
    reached = np.concatenate(rings)
    free[reached[len(own) :]] = True  # the mask was borrowed, as a copy for each source would cost more than the fit
    return reached
