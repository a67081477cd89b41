"""The final fits: each component with its neighbours and its background, so that its errors include theirs."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from bbnd.analysis.sources.measured import CONFIDENCE
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import FIXED, SCALED, Prior, fit
from bbnd.analysis.sources.plane.groups import Group
from bbnd.analysis.sources.plane.king import FLUX, PARAMETERS
from bbnd.analysis.sources.plane.psf import BLENDED, REACH, Psf
from bbnd.analysis.sources.plane.raster import Raster
from bbnd.analysis.sources.plane.samples import COUNTS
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
        samples = scene.round_point(own.place, own.radius, REACH)
        priors = [psf.prior(other.parameters[FLUX], other.place, fixed=other.forced) for other in blend]
        for prior in priors:  # the search has settled which sources there are, and none may become another
            prior.leeway[[king.X, king.Y]] = own.radius
        found = fit(samples, [other.parameters for other in blend], priors, SCALED)
        for other, parameters, covariance in zip(blend, found.parameters, found.covariances, strict=True):
            if other.forced:
                ratio = 2 * (found.score - fit(samples, *_without(other, blend, priors), SCALED).score)
                other = replace(
                    other, ratio=max(ratio, 0.0), limit=_limit(samples, found.expected, parameters, covariance)
                )
            scene.add(replace(other, parameters=parameters, covariance=covariance))


def _without(left_out: Component, blend: list[Component], priors: list[Prior]) -> tuple[list[Floats], list[Prior]]:
    kept = [number for number, own in enumerate(blend) if own is not left_out]
    return [blend[number].parameters for number in kept], [priors[number] for number in kept]


def force_points(scene: Scene, psf: Psf, places: Floats) -> list[Component]:
    """Put a point at each place, in place of any that was found there, and return them once they are fitted."""
    for place in places:
        found = [own for own in scene.near(place, float(psf.radius(place))) if own.kind == "point" and not own.forced]
        flux = sum(own.parameters[FLUX] for own in found) or scene.flux_of(place, 1.0)
        scene.remove(*found)
        scene.add(Component(psf.prior(flux, place).mean, np.zeros((PARAMETERS,) * 2), 0.0, "point", forced=True))
    refit_points(scene, psf)
    forced = {tuple(own.place): own for own in scene.components if own.forced}
    return [forced[tuple(place)] for place in places]


def _limit(samples: Floats, expected: Floats, parameters: Floats, covariance: Floats) -> float:
    """Return the upper limit on a flux under a flat prior (Kraft et al. 1991), widened as its error is by all else."""
    flux, error = parameters[FLUX], math.sqrt(covariance[FLUX, FLUX])
    unit = np.where(np.arange(PARAMETERS) == FLUX, 1.0, parameters)
    shape = fit(samples, [unit], [Prior(unit, *np.zeros((2, PARAMETERS)))], FIXED).profiles
    if not shape.any():
        return math.nan
    alone = (shape**2 / expected).sum() ** -0.5
    fluxes = np.linspace(max(flux - 6 * alone, 0), flux + 8 * alone + 12 / shape.sum(), 400)
    seen = samples[COUNTS] > 0
    means = np.maximum(expected[seen] + (fluxes - flux)[:, None] * shape[seen], 1e-300)
    scores = xlogy(samples[COUNTS, seen], means).sum(axis=1) - fluxes * shape.sum()
    held = np.cumsum(np.exp(scores - scores.max()))
    return flux + (float(np.interp(CONFIDENCE * held[-1], held, fluxes)) - flux) * max(error / alone, 1)


def totals(scene: Scene, group: Group) -> tuple[float, float, float]:
    """Return a source's flux, its error, and the counts that a unit of its flux puts on the detector.

    Many profiles only approximate an odd shape, so theirs is scaled to the excess that lies beneath them.
    """
    flux = max(sum(own.parameters[FLUX] for own in group), 1e-300)
    exposure = sum(scene.exposure_of(own) * max(own.parameters[FLUX], 1e-300) for own in group) / flux
    error = math.sqrt(sum(own.covariance[FLUX, FLUX] for own in group))
    if len(group) > 1:
        box, light = scene.light_of(group)
        inside = light > 0.1 * scene.background[box]
        rest = scene.background[box] + scene.points[box] + scene.extended[box] - light
        flux *= max((scene.raster.counts[box] - rest)[inside].sum(), 1) / max(light[inside].sum(), 1)
    return flux, error, exposure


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
            samples = other.samples(twin.place, REACH / 2 * twin.radius, smooth=twin.kind != "extended")
            start = np.where(np.arange(PARAMETERS) == FLUX, own.parameters * scale, twin.parameters)
            found = fit(samples, [start], [Prior(start, *[np.where(scale == 1, 0, np.inf)] * 2)], SCALED)
            twins[own] = replace(twin, parameters=found.parameters[0], covariance=found.covariances[0])
            other.add(twins[own])
    measured = np.reshape([totals(other, [twins[own] for own in group]) for group in groups], (-1, 3))
    return (measured[:, :2] * measured[:, 2:]).T


def faintest_fluxes(scene: Scene, psf: Psf, threshold: float) -> Floats:
    """Return the flux of a point that is found half of the time, in every pixel. It is NaN where unexposed.

    That is the flux whose expected counts would just pass the threshold (the Asimov data set of Cowan et al. 2011).
    """
    response, expected = scene.raster.response, scene.diffuse + scene.points.clip(0)
    seen = response > 0
    widths = psf.width(np.argwhere(seen) + 0.5)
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
