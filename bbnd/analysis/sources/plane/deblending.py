"""What an extended component really is: one source, several points, or a halo with a nucleus."""

import math

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.components import MISFIT, Judge, component_of, misfit_included, ratio_of
from bbnd.analysis.sources.plane.fitting import CURVED, Fit, Prior, fit
from bbnd.analysis.sources.plane.king import FLUX, LOG_WIDTH, X, Y
from bbnd.analysis.sources.plane.psf import REACH, RESOLVED, Psf, elliptical_prior
from bbnd.analysis.sources.plane.scan import excesses
from bbnd.analysis.sources.plane.scene import Component, box_round
from bbnd.base.threads import in_threads
from bbnd.base.types import Floats

#: Akaike's criterion charges 2 for each parameter, of which a point has three and an ellipse seven.
_PRICES = {"point": 6.0, "extended": 14.0}
#: A further point has few places to be, so it needs only this share of the threshold here. It is tested in full later.
_FURTHER = 0.5
#: More points than this would each be too faint to have made an extended source that they could outscore.
_MOST_POINTS = 4


def deblend(judge: Judge, own: Component) -> None:
    """Fit an extended component again, and replace it by the best of the models in which every part is significant."""
    scene, psf = judge.scene, judge.known_psf
    nuclei = [other for other in scene.near(own.place, 2 * float(psf.radius(own.place))) if other.kind == "point"]
    inner = [] if nuclei else [other for other in scene.near(own.place, own.radius) if _is_core(other, own)]
    scene.remove(own, *nuclei, *inner)
    samples, shape = judge.around(own.parameters, psf), elliptical_prior(own.parameters)
    cores = [psf.prior(other.parameters[FLUX], other.place) for other in nuclei]
    cores = cores or [psf.prior(own.parameters[FLUX] / 10, own.place)]

    def fitted(priors: list[Prior]) -> Fit:
        return fit(samples, [own.parameters if prior is shape else prior.mean for prior in priors], priors, CURVED)

    both, halo, nothing, *points = in_threads(fitted, [[shape, *cores], [shape], [], cores, *_pairs(own, psf)])
    for priors in _peaks(judge, own):
        points.append(fitted(priors))
        if _gain(points[-1], points, nothing) < judge.point_threshold:
            break
    of_halo = misfit_included(2 * (both.score - points[0].score), _halo_contrast(both.parameters, psf))
    of_nucleus = misfit_included(2 * (both.score - halo.score), _nucleus_contrast(both.parameters))
    of_halo = min(of_halo, ratio_of(both, nothing))
    parts = [component_of(both, of_nucleus, "point", k + 1) for k in range(len(cores))]
    models = [
        (nothing, []),
        (halo, [component_of(halo, ratio_of(halo, nothing), "extended")]),
        (both, [component_of(both, of_halo, "extended"), *parts]),
    ]
    for found in points:
        ratio = _gain(found, points, nothing)
        models.append((found, [component_of(found, ratio, "point", k) for k in range(len(found.parameters))]))

    if inner:
        layers = [own, *inner]
        starts = [part.parameters for part in layers]
        found = fit(samples, starts, list(map(elliptical_prior, starts)), CURVED)
        models.append((found, [component_of(found, part.ratio, "extended", k) for k, part in enumerate(layers)]))

    def stands(part: Component) -> bool:
        if part.kind == "point":
            return part.ratio > judge.point_threshold
        least = judge.extended_threshold(math.exp(own.parameters[LOG_WIDTH]))
        return part.ratio > least and _is_resolved(part.parameters, psf)

    models = [(found, parts) for found, parts in models if judge.holds(found) and all(map(stands, parts))]
    scene.add(*max(models, key=lambda model: 2 * model[0].score - sum(_PRICES[part.kind] for part in model[1]))[1])


def _is_core(inner: Component, outer: Component) -> bool:
    """Whether an extended component lies on the middle of a wider one. The two may be a halo and its nucleus."""
    is_narrower = inner.kind == "extended" and inner.radius < outer.radius
    return is_narrower and math.dist(inner.place, outer.place) < inner.radius / 2


def _gain(points: Fit, rivals: list[Fit], nothing: Fit) -> float:
    """Return the ratio by which some points beat any fewer, in units of what a mere misfit of those could gain."""
    fewer = max((own.score for own in rivals if len(own.parameters) < len(points.parameters)), default=nothing.score)
    misfit = MISFIT**2 * 2 * (fewer - nothing.score)
    return min(2 * (points.score - fewer) / max(misfit, 1) / _FURTHER, ratio_of(points, nothing))


def _is_resolved(parameters: Floats, psf: Psf) -> bool:
    """Whether an ellipse is longer than any point could be."""
    place = parameters[X : Y + 1]
    length = king.half_radius(parameters) * math.sqrt(king.elongation(parameters))
    return length > float(psf.radius(place)) * math.exp(RESOLVED * psf.doubt(place))


def _pairs(own: Component, psf: Psf) -> list[list[Prior]]:
    """Return the priors on two points along an ellipse's longer axis, if it is small enough to be a close pair."""
    if own.radius > 3 * psf.radius(own.place):
        return []
    variances, axes = np.linalg.eigh(king.spread(own.parameters))
    offset = axes[:, 1] * math.sqrt(max(variances[1] - variances[0], variances[1] / 4))
    return [[psf.prior(own.parameters[FLUX] / 2, own.place + sign * offset) for sign in (-1, 1)]]


def _peaks(judge: Judge, own: Component) -> list[list[Prior]]:
    """Return the priors on points at the highest peak that lies within an ellipse, at the two highest, and so on."""
    scene, psf = judge.scene, judge.known_psf
    if own.ratio > 2 * _MOST_POINTS * judge.point_threshold and own.radius > REACH * psf.radius(own.place):
        return []
    faintest = king.peak_brightness(own.parameters) / 10
    box = box_round(own.place, king.radius_at(own.parameters, faintest) + 2 * float(psf.radius(own.place)))
    expected = scene.background[box] + scene.points[box] + scene.extended[box]
    least = math.sqrt(judge.point_threshold) - 1
    found = excesses(scene.raster.counts[box], expected, max(float(psf.width(own.place)), 0.5), least, local=False)
    found[:, :2] += [part.start for part in box]
    found = found[king.brightness_at(own.parameters, found[:, :2]) > faintest]
    priors = [psf.prior(scene.flux_of(row[:2], row[2]), row[:2]) for row in found[:_MOST_POINTS]]
    return [priors[: count + 1] for count in range(len(priors))]


def _nucleus_contrast(parameters: Floats) -> float:
    """Return the peak brightness of a nucleus over that of its halo, which comes first."""
    return max(map(king.peak_brightness, parameters[1:])) / max(king.peak_brightness(parameters[0]), 1e-300)


def _halo_contrast(parameters: Floats, psf: Psf) -> float:
    """Return the flux of a halo over that of its nucleus, of which ever less can reach a wider halo as wings."""
    wider = king.half_radius(parameters[0]) / (REACH * psf.radius(parameters[0, X : Y + 1]))
    return max(wider, 1) * parameters[0, FLUX] / max(parameters[1:, FLUX].sum(), 1e-300)
