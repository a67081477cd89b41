"""Measuring the peaks of blocks in apertures, where there is no plane on which to fit a point-spread function."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtri

from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.sources.blocks import BlockPeaks
from bbnd.analysis.sources.measured import Measured, upper_limits
from bbnd.base.types import Floats
from bbnd.geometry.moments import frame_and_sites, shortest
from bbnd.geometry.pixels import PixelLayout
from bbnd.geometry.voronoi.nearest import index_sites
from bbnd.results.plain import PlainBlocks
from bbnd.search.graph.partition import group

#: An aperture is a source's blocks, and the ellipsoid that would hold this share of it if it were Gaussian.
_HELD = 0.99
_STEPS, _MOST_PLACES = 8, 50


def sizes_of(layout: Any) -> Floats:
    """Return the size of each cell in the user's units, before exposure."""
    return layout.stops - layout.starts if layout.dimension == 1 else layout.sizes


def dip_test(blocks: PlainBlocks, false_alarm: float) -> Callable[[int, int], bool]:
    """Return a test of whether the counts dip between two blocks. Their rates may, merely through the cells on a rim.

    The lesser block's ellipsoid slides towards the greater, and its counts at the start are compared with its fewest.
    """
    frame, sites = frame_and_sites(blocks.layout("sources"))
    index, counts = index_sites(sites, frame.periods), blocks.cells.counts
    start, member = group(blocks.block_of_cell, len(blocks.rates))

    def dips(lesser: int, greater: int) -> bool:
        own, other = (member[start[block] : start[block + 1]] for block in (lesser, greater))
        if len(own) <= sites.shape[1] + 1:
            return True
        centre, spread = _moments(shortest(sites[own] - sites[own[0]], frame), counts[own])
        spread = (sites.shape[1] + 2) * (spread + np.eye(len(spread)) * spread.trace() * 1e-6)  # to the block's rim
        centre, held = centre + sites[own[0]], []
        way = np.average(shortest(sites[other] - centre, frame), axis=0, weights=counts[other])
        places = 1 + int(min(np.sqrt(_distances(way[None], spread)[0]), _MOST_PLACES))
        for place in centre + np.linspace(0, 1, places + 1)[:, None] * way:
            near = index.query_ball_point(place, np.sqrt(np.linalg.eigvalsh(spread)[-1]))
            held.append(counts[near][_distances(shortest(sites[near] - place, frame), spread) < 1].sum())
        return bool(signed_root(held[0], min(held)) > np.sqrt(2 * np.log(places / false_alarm)))

    return dips


def measure_in_apertures(
    blocks: PlainBlocks, peaks: BlockPeaks, exposure: Callable[[Floats], Floats] | None
) -> Measured:
    """Fit a Gaussian to each peak, over what it stands on, and count the excess in its aperture."""
    cells, layout, count = blocks.cells, blocks.layout("sources"), len(peaks.parents)
    frame, sites = frame_and_sites(layout)
    owner = peaks.of_block[blocks.block_of_cell].astype(np.int32)
    sizes = sizes_of(layout)
    exposures = np.ones(len(sites)) if blocks.options.get("background") else cells.volumes / sizes
    if exposure is not None:
        exposures = exposure(layout.sites)
    unit = sizes.sum() / layout.window.volume if isinstance(layout, PixelLayout) else frame.unit_volume
    index, (start, member) = index_sites(sites, frame.periods) if count else None, group(owner, count)
    base_volumes, dimension = peaks.base_volumes.copy(), layout.dimension
    levels = peaks.base_counts / base_volumes
    reach = chdtri(dimension, 1 - _HELD)
    is_void = blocks.rates[blocks.block_of_cell] < levels.min(initial=np.inf)  # and so no sample of any background

    centres, (errors, spreads) = np.zeros((count, dimension)), np.zeros((2, count, dimension, dimension))
    net, variances, mean_exposures = np.zeros((3, count))
    for source in range(count):
        own = member[start[source] : start[source + 1]]
        origin = sites[own[blocks.rates[blocks.block_of_cell[own]].argmax()]]
        floor = np.eye(dimension) * (sizes[own].min() / unit) ** (2 / dimension) / 12  # the spread within one cell
        weights = np.maximum(cells.counts[own] - levels[source] * cells.volumes[own], 1e-9)
        centre, spread = _moments(shortest(sites[own] - origin, frame), weights)
        radius = np.sqrt(2 * reach * np.linalg.eigvalsh(spread + floor)[-1])
        near = np.array(index.query_ball_point(origin + centre, radius), np.intp)  # type: ignore[union-attr]
        near = near[np.isin(owner[near], (peaks.parents[source], -1)) & ~is_void[near]]
        shell = near[_distances(shortest(sites[near] - origin, frame) - centre, spread + floor) > reach]
        if peaks.parents[source] >= 0 and len(shell):  # a saddle is the highest of what lies round it, not the mean
            base_volumes[source] = cells.volumes[shell].sum()
            levels[source] = cells.counts[shell].sum() / base_volumes[source]
        near = np.append(own, near)
        offsets, counts = shortest(sites[near] - origin, frame), cells.counts[near]
        level = levels[source] * cells.volumes[own].sum() / (sizes[own].sum() / unit)
        centre, spread, errors[source] = _fit_gaussian(offsets, counts, level, weights.sum(), centre, spread, floor)
        inside = (_distances(offsets - centre, spread) < reach) | (np.arange(len(near)) < len(own))
        volume = cells.volumes[near[inside]].sum()
        centres[source], spreads[source] = origin + centre, spread
        net[source] = (counts[inside].sum() - levels[source] * volume) / chdtr(dimension, reach)
        variances[source] = counts[inside].sum() + levels[source] * volume**2 / base_volumes[source]
        mean_exposures[source] = np.average(exposures[own], weights=weights)

    net, net_errors = np.maximum(net, 0), np.sqrt(variances)
    columns = {
        "net_counts": net,
        "net_counts_error": net_errors,
        "net_counts_limit": upper_limits(net, net_errors),
        "net_rate": net / mean_exposures,
        "net_rate_error": net_errors / mean_exposures,
        "background_rate": levels,
        "significance": peaks.significance,
        "parent": peaks.parents,
    }
    return Measured(centres, errors, spreads, owner, columns)


def _fit_gaussian(
    offsets: Floats, counts: Floats, level: float, net: float, centre: Floats, spread: Floats, floor: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the centre, spread and centre's covariance of a Gaussian on a flat level, by expectation-maximisation."""
    first = spread = spread + floor
    anchor = len(centre) + 2  # the first guess counts as the fewest events that fix a covariance
    for _ in range(_STEPS):
        density = net * np.exp(-_distances(offsets - centre, spread) / 2) / np.sqrt(np.linalg.det(2 * np.pi * spread))
        share = (density + 1e-300) / (density + level + 1e-300)
        net = counts @ share
        centre, scatter = _moments(offsets, counts * share + 1e-12)
        spread = (net * (scatter + floor) + anchor * first) / (net + anchor)
    deviations, weights = offsets - centre, counts * share**2 + 1e-12
    information = (deviations.T * weights) @ deviations + weights.sum() * floor
    return centre, spread, spread @ np.linalg.solve(information, spread)


def _moments(offsets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = weights @ offsets / weights.sum()
    return mean, ((offsets - mean).T * weights) @ (offsets - mean) / weights.sum()


def _distances(offsets: Floats, covariance: Floats) -> Floats:
    """Return squared distances in standard deviations."""
    return np.einsum("ij,ij->i", offsets @ np.linalg.inv(covariance), offsets)
