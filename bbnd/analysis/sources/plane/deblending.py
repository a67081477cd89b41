"""What an extended component really is: one source, several points, or a halo with a nucleus."""

import math

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.components import Judge, component_of
from bbnd.analysis.sources.plane.fitting import CURVED, Fit, fit
from bbnd.analysis.sources.plane.king import FLUX, LOG_WIDTH, X, Y
from bbnd.analysis.sources.plane.priors import START, Prior, elliptical_prior
from bbnd.analysis.sources.plane.psf import REACH, RESOLVED, Psf
from bbnd.analysis.sources.plane.scan import excesses_within
from bbnd.analysis.sources.plane.scene import Component, Kind, box_round
from bbnd.analysis.sources.plane.trials import MISFIT, around, holds, misfit_included
from bbnd.base.types import Floats

#: Akaike's criterion charges 2 for each parameter, of which a point has three and an ellipse seven.
_PRICES = {"point": 6.0, "extended": 14.0}
#: A further point has few places to be, so it needs only this share of the threshold here. It is tested in full later.
_FURTHER = 0.5
#: More points than this would each be too faint to have made an extended source that they could outscore.
_MOST_POINTS = 4


class _Contest:
    """The rival models of some samples. The best so far, of those in which every part is significant, leads."""

    def __init__(self, judge: Judge, own: Component) -> None:
        self.judge, self.psf = judge, judge.known_psf
        self.samples = around(judge.scene.layers, own.parameters, self.psf.at(own.place).width)
        self.nothing = self.score_to_beat = fit(self.samples, [], CURVED).score
        self.leader: list[Component] = []
        self._extended_threshold = judge.extended_threshold(math.exp(own.parameters[LOG_WIDTH]))

    def fit(self, priors: list[Prior]) -> Fit:
        """Fit a model."""
        return fit(self.samples, priors, CURVED)

    def ratio_of(self, found: Fit) -> float:
        """Return twice the log likelihood ratio of a fit, allowing for the misfit of other sources."""
        return misfit_included(2 * (found.score - self.nothing), found.contrast)

    def enter(self, found: Fit, *parts: tuple[float, Kind]) -> None:
        """Judge a model, given the ratio and the kind of each of its profiles."""
        score = found.score - sum(_PRICES[kind] for _, kind in parts) / 2
        if score > self.score_to_beat and holds(self.judge.limits, found.parameters):
            components = [component_of(found, *part, number) for number, part in enumerate(parts)]
            if all(map(self._stands, components)):
                self.leader, self.score_to_beat = components, score

    def _stands(self, part: Component) -> bool:
        if part.kind == "point":
            return part.ratio > self.judge.point_threshold
        return part.ratio > self._extended_threshold and _is_resolved(part.parameters, self.psf)


def deblend(judge: Judge, own: Component) -> None:
    """Fit an extended component again, and replace it by the best of the models in which every part is significant."""
    scene, psf = judge.scene, judge.known_psf
    nuclei = [other for other in scene.near(own.place, 2 * psf.at(own.place).radius) if other.kind == "point"]
    inner = [] if nuclei else [other for other in scene.near(own.place, own.radius) if _is_core(other, own)]
    scene.remove(own, *nuclei, *inner)
    cores = [psf.prior(other.parameters[FLUX], other.place) for other in nuclei]
    cores = cores or [psf.prior(own.parameters[FLUX] / 10, own.place)]
    contest = _Contest(judge, own)
    core = contest.fit(cores)
    _enter_halos(contest, elliptical_prior(own.parameters), cores, core)
    if inner:
        found = contest.fit([elliptical_prior(part.parameters) for part in (own, *inner)])
        contest.enter(found, *((part.ratio, "extended") for part in (own, *inner)))
    _enter_points(contest, own, core)
    scene.add(*contest.leader)


def _enter_halos(contest: _Contest, shape: Prior, cores: list[Prior], core: Fit) -> None:
    """Try an ellipse alone, and with some points as its nucleus, which were fitted by themselves as the `core`."""
    halo = contest.fit([shape])
    contest.enter(halo, (contest.ratio_of(halo), "extended"))
    both = contest.fit([shape, *cores])
    of_halo = misfit_included(2 * (both.score - core.score), _halo_contrast(both.parameters, contest.psf))
    of_nucleus = misfit_included(2 * (both.score - halo.score), _nucleus_contrast(both.parameters))
    contest.enter(both, (min(of_halo, contest.ratio_of(both)), "extended"), *((of_nucleus, "point") for _ in cores))


def _enter_points(contest: _Contest, own: Component, core: Fit) -> None:
    """Try a close pair, and then a point at the highest peak, at the two highest, and so on while there is hope."""
    fits, peaks = [core, *map(contest.fit, _pairs(own, contest.psf))], _peaks(contest.judge, own)
    before = contest.nothing
    for count in range(1, len(peaks) + 1):
        fits.append(found := contest.fit(peaks[:count]))
        hope = found.score + (len(peaks) - count) * (found.score - before)  # a lesser peak gains no more than the last
        if _gain(contest, found, fits) < contest.judge.point_threshold or hope < contest.score_to_beat:
            break
        peaks[count - 1][START], before = found.parameters[-1], found.score
    for found in fits:
        gain = _gain(contest, found, fits)
        contest.enter(found, *((gain, "point") for _ in found.parameters))


def _is_core(inner: Component, outer: Component) -> bool:
    """Whether an extended component lies on the middle of a wider one. The two may be a halo and its nucleus."""
    is_narrower = inner.kind == "extended" and inner.radius < outer.radius
    return is_narrower and math.dist(inner.place, outer.place) < inner.radius / 2


def _gain(contest: _Contest, points: Fit, rivals: list[Fit]) -> float:
    """Return the ratio by which some points beat any fewer, in units of what a mere misfit of those could gain."""
    fewer = max((own.score for own in rivals if len(own.parameters) < len(points.parameters)), default=contest.nothing)
    misfit = MISFIT**2 * 2 * (fewer - contest.nothing)
    return min(2 * (points.score - fewer) / max(misfit, 1) / _FURTHER, contest.ratio_of(points))


def _is_resolved(parameters: Floats, psf: Psf) -> bool:
    """Whether an ellipse is longer than any point could be."""
    point = psf.at(parameters[X : Y + 1])
    length = king.half_radius(parameters) * math.sqrt(king.elongation(parameters))
    return length > point.radius * math.exp(RESOLVED * point.doubt)


def _pairs(own: Component, psf: Psf) -> list[list[Prior]]:
    """Return the priors on two points along an ellipse's longer axis, if it is small enough to be a close pair."""
    if own.radius > 3 * psf.at(own.place).radius:
        return []
    variances, axes = np.linalg.eigh(king.spread(own.parameters))
    offset = axes[:, 1] * math.sqrt(max(variances[1] - variances[0], variances[1] / 4))
    return [[psf.prior(own.parameters[FLUX] / 2, own.place + sign * offset) for sign in (-1, 1)]]


def _peaks(judge: Judge, own: Component) -> list[Prior]:
    """Return the priors on points at the highest peaks within an ellipse."""
    scene, psf = judge.scene, judge.known_psf
    if own.ratio > 2 * _MOST_POINTS * judge.point_threshold and own.radius > REACH * psf.at(own.place).radius:
        return []
    faintest = king.peak_brightness(own.parameters) / 10
    box = box_round(own.place, king.radius_at(own.parameters, faintest) + 2 * psf.at(own.place).radius)
    least = math.sqrt(judge.point_threshold) - 1
    found = excesses_within(box, scene.counts, scene.parts, max(psf.at(own.place).width, 0.5), least)
    found = found[king.brightness_at(own.parameters, found[:, :2]) > faintest]
    places, counts = found[:_MOST_POINTS, :2], found[:_MOST_POINTS, 2]
    return list(map(psf.prior, scene.fluxes_of(places, counts), places))


def _nucleus_contrast(parameters: Floats) -> float:
    """Return the peak brightness of a nucleus over that of its halo, which comes first."""
    return max(map(king.peak_brightness, parameters[1:])) / max(king.peak_brightness(parameters[0]), 1e-300)


def _halo_contrast(parameters: Floats, psf: Psf) -> float:
    """Return the flux of a halo over that of its nucleus, of which ever less can reach a wider halo as wings."""
    wider = king.half_radius(parameters[0]) / (REACH * psf.at(parameters[0, X : Y + 1]).radius)
    return max(wider, 1) * parameters[0, FLUX] / max(parameters[1:, FLUX].sum(), 1e-300)
