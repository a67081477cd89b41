"""Fitting one component at a time, and deciding whether it is real."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbnd.analysis.sources.blocks import WIDEST
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import CURVED, FIXED, SCALED, Fit, fit
from bbnd.analysis.sources.plane.king import LOG_WIDTH, X, Y
from bbnd.analysis.sources.plane.psf import REACH, Psf, elliptical_prior, round_prior
from bbnd.analysis.sources.plane.scene import Component, Kind, Scene
from bbnd.base.types import Floats
from bbnd.calibration.peaks import peak_threshold

#: No real source is a King profile to better than this. What is much fainter than the sources beneath it could be
#: their misfit, however many counts it has, so this is added to its relative error. From 0.05 to 0.12, the
#: catalogues of real fields of points change by a few rows.
MISFIT = 0.08
#: The tail with which a source of unknown shape is tested: a compromise that loses little on any.
TRIAL_TAIL = 0.5
#: An extended source is fitted out to this many half-light radii, in squares of up to half of its width.
_EXTENDED_REACH, _DETAIL = 7, 0.5


@dataclass(frozen=True, eq=False)
class Judge:
    """The tests of one scene, with the number of false points and of false extended sources that they allow."""

    scene: Scene
    point_alarms: float
    extended_alarms: float
    psf: Psf | None
    allowances: int = 1  # of false points: see `search._step_up`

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
        return self.threshold_among(self.allowances)

    def threshold_among(self, allowances: int) -> float:
        """Return the ratio that a point must pass, given so many allowances of false ones."""
        width = float(np.mean(self.point_widths**-2.0) ** -0.5)
        return peak_threshold("point", self.scene.area, width, self._level, self.point_alarms * allowances)

    def extended_threshold(self, width: float) -> float:
        """Return the ratio that a source of free width must pass. Each octave of width has an equal share."""
        octaves = 1 + math.log2(max(WIDEST * self.scene.area / math.pi, 1)) / 2
        return peak_threshold("any width", self.scene.area, width, self._level, self.extended_alarms / octaves)

    def try_point(self, place: Floats, counts: float) -> Component | None:
        """Return the point near a place, if it stands out from the smooth background."""
        prior = self.known_psf.prior(self.scene.flux_of(place, counts), place)
        samples = self.scene.round_point(place, king.half_radius(prior.mean), REACH / 2)
        found = fit(samples, [prior.mean], [prior], FIXED)
        ratio = ratio_of(found, fit(samples, [], [], FIXED))
        return component_of(found, ratio, "point") if ratio > self.point_threshold and self.holds(found) else None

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
        samples = self.scene.round_point(own.place, own.radius, REACH / 2)
        self.scene.points[own.box] += own.stamp
        prior = round_prior(own.parameters, tail)
        found = fit(samples, [prior.mean], [prior], SCALED)
        return component_of(found, own.ratio, own.kind) if self.holds(found) else own

    def try_any_width(self, place: Floats, width: float, counts: float) -> Component | None:
        """Return the source near a place, of any width, if it stands out from a locally curved background."""
        parameters = king.profile(self.scene.flux_of(place, counts), place[0], place[1], width, TRIAL_TAIL)
        for _ in range(4):  # the data that are fitted must grow and shrink with the source
            samples, radius = self.around(parameters), king.half_radius(parameters)
            found = fit(samples, [parameters], [round_prior(parameters, TRIAL_TAIL)], CURVED)
            ratio, parameters = ratio_of(found, fit(samples, [], [], CURVED)), found.parameters[0]
            threshold = self.extended_threshold(math.exp(parameters[LOG_WIDTH]))
            if not self.holds(found) or ratio < threshold / 2:
                return None
            if 0.5 < king.half_radius(parameters) / radius < 1.5:
                break
        if ratio < threshold:
            return None
        shaped = fit(samples, [parameters], [elliptical_prior(parameters)], CURVED)
        return component_of(shaped if self.holds(shaped) else found, ratio, "extended")

    def around(self, parameters: Floats, psf: Psf | None = None) -> Floats:
        """Return the data that an extended source is fitted to, fine enough for a nucleus if the PSF is given."""
        place, stretch = parameters[X : Y + 1], math.sqrt(king.elongation(parameters))
        width = math.exp(parameters[LOG_WIDTH]) / stretch if psf is None else float(psf.width(place))
        reach = _EXTENDED_REACH * king.half_radius(parameters) * stretch
        return self.scene.samples(place, reach, smooth=False, detail=_DETAIL * width)

    def holds(self, found: Fit) -> bool:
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


def component_of(found: Fit, ratio: float, kind: Kind, number: int = 0) -> Component:
    """Return one of a fit's profiles as a component."""
    return Component(found.parameters[number], found.covariances[number], ratio, kind)


def ratio_of(found: Fit, without: Fit) -> float:
    """Return twice the log likelihood ratio of two fits, allowing for the misfit of other sources."""
    return misfit_included(2 * (found.score - without.score), found.contrast)


def misfit_included(ratio: float, strength: float) -> float:
    """Lower twice a log likelihood ratio for the misfit of what lies beneath, given the `strength` relative to that."""
    return 1 / (1 / ratio + (MISFIT / strength) ** 2) if ratio > 0 and strength > 1e-100 else 0.0
