"""The final fits: each component with its neighbours and its background, so that its errors include theirs."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from bbnd.analysis.sources.measured import CONFIDENCE
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import FIXED, SCALED, fit
from bbnd.analysis.sources.plane.groups import Group
from bbnd.analysis.sources.plane.king import FLUX, PARAMETERS, X, Y
from bbnd.analysis.sources.plane.likelihood import EXPECTED, PROFILES
from bbnd.analysis.sources.plane.priors import LEEWAY, MEAN, SPREAD, START, Prior, flux_prior
from bbnd.analysis.sources.plane.psf import BLENDED, REACH, Psf
from bbnd.analysis.sources.plane.pyramid import sum_of
from bbnd.analysis.sources.plane.raster import Raster
from bbnd.analysis.sources.plane.samples import COUNTS, Samples, gather
from bbnd.analysis.sources.plane.scene import Component, Scene
from bbnd.base.types import Floats

_MOST_IN_A_BLEND = 6


def refit_points(scene: Scene, psf: Psf) -> None:
    """Fit every point together with its nearest neighbours and the level of the diffuse emission."""
    for own in scene.of_kind("point"):
        if own not in scene.components:  # it was fitted with a brighter neighbour
            continue
        blend = [other for other in scene.near(own.place, BLENDED * own.radius) if other.kind == "point"]
        blend = sorted(blend, key=lambda other: math.dist(other.place, own.place))[:_MOST_IN_A_BLEND]
        scene.remove(*blend)
        samples, priors = scene.round_point(own, REACH), [_settled(psf, other, own.radius) for other in blend]
        found = fit(samples, priors, SCALED)
        for number, other in enumerate(blend):
            parameters, covariance = found.parameters[number], found.covariances[number]
            if other.forced:
                ratio = 2 * (found.score - fit(samples, priors[:number] + priors[number + 1 :], SCALED).score)
                limit = _limit(samples, found.counts[EXPECTED, : samples.size], parameters, covariance)
                other = replace(other, ratio=max(ratio, 0.0), limit=limit)
            scene.add(replace(other, parameters=parameters, covariance=covariance))


def _settled(psf: Psf, own: Component, leeway: float) -> Prior:
    """Return the prior on a point once the search has settled which there are, so that none may become another."""
    prior = psf.prior(own.parameters[FLUX], own.place)
    prior[START], prior[LEEWAY, X : Y + 1] = own.parameters, leeway
    if own.forced:
        prior[SPREAD, X : Y + 1] = 0
    return prior


def force_points(scene: Scene, psf: Psf, places: Floats) -> list[Component]:
    """Put a point at each place, in place of any that was found there, and return them once they are fitted."""
    for place in places:
        found = [own for own in scene.near(place, psf.at(place).radius) if own.kind == "point" and not own.forced]
        flux = sum(own.parameters[FLUX] for own in found) or float(scene.fluxes_of(place, 1.0))
        scene.remove(*found)
        scene.add(Component(psf.prior(flux, place)[MEAN], np.zeros((PARAMETERS,) * 2), 0.0, "point", forced=True))
    refit_points(scene, psf)
    forced = {tuple(own.place): own for own in scene.components if own.forced}
    return [forced[tuple(place)] for place in places]


def _limit(samples: Samples, expected: Floats, parameters: Floats, covariance: Floats) -> float:
    """Return the upper limit on a flux under a flat prior (Kraft et al. 1991), widened as its error is by all else."""
    flux, error = parameters[FLUX], math.sqrt(covariance[FLUX, FLUX])
    one = np.where(np.arange(PARAMETERS) == FLUX, 1 / samples.response, parameters)  # count, or so
    drawn = fit(samples, [flux_prior(one, 0.0)], FIXED).counts[PROFILES, : samples.size]
    shape, counts = drawn.astype(float) / one[FLUX], samples.row(COUNTS)
    if not shape.any():
        return math.nan
    alone = (shape**2 / expected).sum() ** -0.5
    fluxes = np.linspace(max(flux - 6 * alone, 0), flux + 8 * alone + 12 / shape.sum(), 400)
    seen = counts > 1e-6
    means = np.maximum(expected[seen] + (fluxes - flux)[:, None] * shape[seen], 1e-300)
    scores = xlogy(counts[seen], means).sum(axis=1) - fluxes * shape.sum()
    held = np.cumsum(np.exp(scores - scores.max()))
    return flux + (float(np.interp(CONFIDENCE * held[-1], held, fluxes)) - flux) * max(error / alone, 1)


def totals(scene: Scene, groups: list[Group]) -> Floats:
    """Return each source's flux, its error, and the counts that a unit of its flux puts on the detector.

    Many profiles only approximate an odd shape, so theirs is scaled to the excess that lies beneath them.
    """
    parts = [own for group in groups for own in group]
    source = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    fluxes = np.maximum([own.parameters[FLUX] for own in parts], 1e-300)
    columns = fluxes, [own.covariance[FLUX, FLUX] for own in parts], fluxes * scene.exposures_of(parts)
    flux, variance, counts = (np.bincount(source, own, len(groups)) for own in columns)
    scales = [_scale(scene, group) if len(group) > 1 else 1 for group in groups]
    return np.array([flux * scales, np.sqrt(variance), counts / flux])


def _scale(scene: Scene, group: Group) -> float:
    box, light = scene.light_of(group)
    inside = light > 0.1 * scene.background.image[box]
    excess = scene.counts.image[box] - sum_of(scene.parts, 0, box) + light
    return max(excess.sum(dtype=float, where=inside), 1) / max(light.sum(dtype=float, where=inside), 1)


def counts_in(raster: Raster, scene: Scene, groups: list[Group], radius: float) -> Floats:
    """Return the net counts of the same sources in other data, such as one band of energy, and their errors."""
    other, share = Scene(raster), max(raster.counts.sum(), 1) / max(scene.raster.counts.sum(), 1)
    scale = np.where(np.arange(PARAMETERS) == FLUX, share, 1.0)
    twins = {own: replace(own, parameters=own.parameters * scale) for own in scene.components}
    other.add(*twins.values())
    for _ in range(2):
        other.smooth(radius)
        for own, twin in twins.items():
            other.remove(twin)
            samples = gather(other.layers, *twin.place, REACH / 2 * twin.radius, 0.0, twin.kind != "extended")
            start = np.where(np.arange(PARAMETERS) == FLUX, own.parameters * scale, twin.parameters)
            found = fit(samples, [flux_prior(start, math.inf)], SCALED)
            twins[own] = replace(twin, parameters=found.parameters[0], covariance=found.covariances[0])
            other.add(twins[own])
    measured = totals(other, [[twins[own] for own in group] for group in groups])
    return measured[:2] * measured[2]


def faintest_fluxes(scene: Scene, psf: Psf, threshold: float) -> Floats:
    """Return the flux of a point that is found half of the time, in every pixel. It is NaN where unexposed.

    That is the flux whose expected counts would just pass the threshold (the Asimov data set of Cowan et al. 2011).
    """
    response, expected = scene.raster.response, scene.diffuse.image + scene.points.image.clip(0).astype(float)
    seen = response > 0
    widths = psf.widths(np.argwhere(seen) + 0.5)
    depths = expected[seen] * 2 * np.pi * (widths**2 + 1 / 12)  # the background over the profile's peak, per count
    heights = king.heights_by_share(psf.tail)
    contrasts = np.geomspace(1e-5, 1e12, 300)[:, None] * heights
    ratios = 2 * (((1 + contrasts) * np.log1p(contrasts) - contrasts) / heights).mean(axis=1)
    logs = np.interp(
        np.log(threshold / np.maximum(depths, 1e-12)), np.log(ratios), np.log(contrasts[:, 0] / heights[0])
    )
    fluxes = np.full(seen.shape, np.nan)
    fluxes[seen] = np.exp(logs) * np.maximum(depths, 1e-12) / response[seen]
    return fluxes
