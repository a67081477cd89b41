"""Fitting one component at a time, and deciding whether it is real."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbnd.analysis.sources.blocks import WIDEST
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import CURVED, FIXED, SCALED, Fit, Prior, contrast, fit
from bbnd.analysis.sources.plane.king import FLUX, LOG_WIDTH, PARAMETERS, TAIL, X, Y
from bbnd.analysis.sources.plane.psf import REACH, TAIL_PRIOR, Psf, round_prior
from bbnd.analysis.sources.plane.scene import Component, Scene
from bbnd.base.types import Floats
from bbnd.calibration.peaks import peak_threshold

#: No real source is a King profile to better than this. What is much fainter than the sources beneath it could be
#: their misfit, however many counts it has, so this is added to its relative error.
_MISFIT = 0.08
#: The tail with which a source of unknown shape is tested: a compromise that loses little on any.
_TRIAL_TAIL = 0.5
#: An extended source is fitted out to this many half-light radii, in squares of up to a quarter of its width.
_EXTENDED_REACH, _DETAIL = 7, 0.25


@dataclass(frozen=True, eq=False)
class Judge:
    """The tests of one scene, with the number of false points and of false extended sources that they allow."""

    scene: Scene
    point_alarms: float
    extended_alarms: float
    psf: Psf | None

    @property
    def known_psf(self) -> Psf:
        """The point-spread function, once there is one."""
        assert self.psf is not None
        return self.psf

    @cached_property
    def point_widths(self) -> Floats:
        """The width of a point at places all over the field."""
        stride = 1 + int(math.sqrt(self.scene.area) / 30)
        seen = np.argwhere(self.scene.raster.response[stride // 2 :: stride, stride // 2 :: stride]) + 0.5
        return self.known_psf.width(stride * seen if len(seen) else self.known_psf.centre[None])

    @cached_property
    def point_threshold(self) -> float:
        """The ratio that a point must pass."""
        width = float(np.mean(self.point_widths**-2.0) ** -0.5)
        return peak_threshold("point", self.scene.area, width, self._level, self.point_alarms)

    def extended_threshold(self, width: float) -> float:
        """Return the ratio that a source of free width must pass. Each octave of width has an equal share."""
        octaves = 1 + math.log2(max(WIDEST * self.scene.area / math.pi, 1)) / 2
        return peak_threshold("any width", self.scene.area, width, self._level, self.extended_alarms / octaves)

    def try_point(self, place: Floats, counts: float) -> Component | None:
        """Return the point near a place, if it stands out from the smooth background."""
        prior = self.known_psf.prior(self.scene.flux_of(place, counts), place)
        samples = self.scene.samples(place, REACH / 2 * self.known_psf.radius(place), smooth=True)
        found = fit(samples, [prior.mean], [prior], FIXED)
        ratio = _ratio(samples, found, fit(samples, [], [], FIXED))
        return _component(found, ratio, "point") if ratio > self.point_threshold and self._holds(found) else None

    def revise_point(self, own: Component) -> None:
        """Fit a point again, and drop it if it no longer stands out."""
        self.scene.remove(own)
        if own.kind == "hot pixel":
            self.scene.add(own)
        elif (revised := self.try_point(own.place, own.stamp.sum())) is not None:
            self.scene.add(revised)

    def with_free_width(self, own: Component, tail: float) -> Component:
        """Return a compact component as a round profile of whatever width fits it."""
        self.scene.points[own.box] -= own.stamp
        samples = self.scene.samples(own.place, REACH / 2 * own.radius, smooth=True)
        self.scene.points[own.box] += own.stamp
        prior = round_prior(own.parameters, tail)
        found = fit(samples, [prior.mean], [prior], SCALED)
        return _component(found, own.ratio, own.kind) if self._holds(found) else own

    def try_any_width(self, place: Floats, width: float, counts: float) -> Component | None:
        """Return the source near a place, of any width, if it stands out from a locally curved background."""
        parameters = king.profile(self.scene.flux_of(place, counts), place[0], place[1], width, _TRIAL_TAIL)
        for _ in range(4):  # the data that are fitted must grow and shrink with the source
            samples, radius = self._around(parameters), king.half_radius(parameters)
            found = fit(samples, [parameters], [round_prior(parameters, _TRIAL_TAIL)], CURVED)
            ratio, parameters = _ratio(samples, found, fit(samples, [], [], CURVED)), found.parameters[0]
            threshold = self.extended_threshold(math.exp(parameters[LOG_WIDTH]))
            if not self._holds(found) or ratio < threshold / 2:
                return None
            if 0.5 < king.half_radius(parameters) / radius < 1.5:
                break
        if ratio < threshold:
            return None
        shaped = fit(samples, [parameters], [extended_prior(parameters)], CURVED)
        return _component(shaped if self._holds(shaped) else found, ratio, "extended")

    def revise_extended(self, own: Component) -> None:
        """Fit an extended source again, and replace it by what explains it best: itself, a pair, or with a nucleus."""
        scene, psf = self.scene, self.known_psf
        nuclei = [other for other in scene.near(own.place, 2 * psf.radius(own.place)) if other.kind == "point"]
        scene.remove(own, *nuclei)
        samples, point = self._around(own.parameters, psf), psf.prior(own.parameters[FLUX] / 10, own.place)
        cores = [psf.prior(other.parameters[FLUX], other.place) for other in nuclei] or [point]
        halo = extended_prior(own.parameters)
        choices = [[], [point], [halo], [halo, *cores]]
        if own.radius < 3 * psf.radius(own.place):
            choices.append(_pair(own.parameters, psf))

        cost = {True: self.extended_threshold(math.exp(own.parameters[LOG_WIDTH])), False: self.point_threshold}
        fits = [
            fit(samples, [own.parameters if p is halo else p.mean for p in priors], priors, CURVED)
            for priors in choices
        ]
        ratios = [_ratio(samples, found, fits[0]) if self._holds(found) else 0.0 for found in fits]
        gains = [ratio - sum(cost[p is halo] for p in priors) for ratio, priors in zip(ratios, choices, strict=True)]
        nucleus = _misfit_included(2 * (fits[3].score - fits[2].score), _peak_contrast(fits[3].parameters))
        gains[3] = min(gains[3], gains[2] + nucleus - self.point_threshold)
        best = int(np.argmax(gains))
        for number, prior in enumerate(choices[best]):
            ratio = max(nucleus, self.point_threshold) if best == 3 and number else ratios[best]
            scene.add(_component(fits[best], ratio, "extended" if prior is halo else "point", number))

    def _around(self, parameters: Floats, psf: Psf | None = None) -> Floats:
        """Return the data that an extended source is fitted to, fine enough for a nucleus if the PSF is given."""
        place, stretch = parameters[X : Y + 1], math.sqrt(king.elongation(parameters))
        width = math.exp(parameters[LOG_WIDTH]) / stretch if psf is None else 2 * float(psf.width(place))
        reach = _EXTENDED_REACH * king.half_radius(parameters) * stretch
        return self.scene.samples(place, reach, smooth=False, detail=_DETAIL * width)

    def _holds(self, found: Fit) -> bool:
        """Whether every profile is in the field, and too narrow to be its background."""
        shape = self.scene.points.shape
        return all(
            -1 < own[X] < shape[0] + 1
            and -1 < own[Y] < shape[1] + 1
            and math.pi * king.half_radius(own) ** 2 < WIDEST * self.scene.area
            for own in found.parameters
        )

    @cached_property
    def _level(self) -> float:
        return float(self.scene.background.sum() / self.scene.area)


def extended_prior(parameters: Floats) -> Prior:
    """Return the prior on an ellipse of any size and tail."""
    mean = parameters * (np.arange(PARAMETERS) <= LOG_WIDTH)
    mean[TAIL], wander = TAIL_PRIOR[0], 4 * king.half_radius(parameters) + 1
    return Prior(mean, np.array([np.inf, wander, wander, 2.0, 1.0, 1.0, TAIL_PRIOR[1]]))


def _pair(parameters: Floats, psf: Psf) -> list[Prior]:
    """Return the priors on two points along an ellipse's longer axis."""
    variances, axes = np.linalg.eigh(king.spread(parameters))
    offset = axes[:, 1] * math.sqrt(max(variances[1] - variances[0], variances[1] / 4))
    return [psf.prior(parameters[FLUX] / 2, parameters[X : Y + 1] + sign * offset) for sign in (-1, 1)]


def _component(found: Fit, ratio: float, kind: str, number: int = 0) -> Component:
    return Component(found.parameters[number], found.covariances[number], ratio, kind)  # type: ignore[arg-type]


def _ratio(samples: Floats, found: Fit, without: Fit) -> float:
    return _misfit_included(2 * (found.score - without.score), contrast(samples, found))


def _misfit_included(ratio: float, strength: float) -> float:
    """Lower twice a log likelihood ratio for the misfit of what lies beneath, given the `strength` relative to that."""
    return 1 / (1 / ratio + (_MISFIT / strength) ** 2) if ratio > 0 and strength > 1e-100 else 0.0


def _peak_contrast(parameters: Floats) -> float:
    """Return the peak brightness of a nucleus over that of its halo, which comes first."""
    return max(map(king.peak_brightness, parameters[1:])) / max(king.peak_brightness(parameters[0]), 1e-300)
