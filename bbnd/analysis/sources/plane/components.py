"""Deciding which components are real: the thresholds of a scene, and the trials of its candidates."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bbnd.analysis.sources.blocks import WIDEST
from bbnd.analysis.sources.plane import trials
from bbnd.analysis.sources.plane.fitting import SCALED, Fit, fit
from bbnd.analysis.sources.plane.king import FLUX
from bbnd.analysis.sources.plane.priors import round_prior
from bbnd.analysis.sources.plane.psf import REACH, Psf
from bbnd.analysis.sources.plane.scene import Component, Kind, Scene
from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Floats
from bbnd.calibration.peaks import peak_threshold

#: So many candidates are tried at once, whatever the number of threads, each of which takes a few at a time.
_AT_ONCE, _A_FEW = 48, 8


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
        return self.known_psf.widths(stride * seen if len(seen) else np.array([self.known_psf.centre]))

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

    def points_among(self, candidates: Floats) -> Iterator[Component]:
        """Yield the points that stand out from the smooth background. Each candidate is x, y and its counts."""
        return self._in_turn(self._try_points, candidates, self.point_widths.max(), "point")

    def sources_among(self, candidates: Floats, width: float) -> Iterator[Component]:
        """Yield the sources of any width that stand out from a locally curved background."""
        trial = partial(trials.sources_among, self.scene.layers, self.limits, width=width, thresholds=self._thresholds)
        return self._in_turn(trial, candidates, width, "extended")

    def _in_turn(
        self, trial: Callable[[Floats], list[trials.Passed]], candidates: Floats, width: float, kind: Kind
    ) -> Iterator[Component]:
        """Yield what each candidate turns out to be, once the caller has added those before it to the scene.

        Most come to nothing, so many are tried at once, and then again if an earlier one has shed light on them.
        """
        candidates = self._with_fluxes(candidates)
        for start, stop in spans(len(candidates), _AT_ONCE):
            batch = candidates[start:stop]
            parts = in_threads(trial, [batch[slice(*span)] for span in spans(len(batch), _A_FEW)])
            passed = {_A_FEW * number + own[0]: own for number, part in enumerate(parts) for own in part}
            added: list[Component] = []
            for number in range(min(passed, default=len(batch)), len(batch)):
                own = Component(*passed[number][1:], kind) if number in passed else None
                reach = REACH / 2 * max(width, own.radius if own else 0)
                if any(other.reaches(batch[number, 1:], reach) for other in added):
                    own = next((Component(*found[1:], kind) for found in trial(batch[number : number + 1])), None)
                if own is not None:
                    yield own
                    added.append(own)

    def _with_fluxes(self, candidates: Floats) -> Floats:
        """Turn rows of x, y and counts into those of flux, x and y, as a profile's parameters begin."""
        return np.column_stack([self.scene.fluxes_of(candidates[:, :2], candidates[:, 2]), candidates[:, :2]])

    def _try_points(self, candidates: Floats) -> list[trials.Passed]:
        return trials.points_among(self.scene.layers, self.limits, candidates, self.known_psf, self.point_threshold)

    def revise_points(self) -> None:
        """Fit each point again, and drop it if it no longer stands out."""
        points = self.scene.of_kind("point")
        rows = np.reshape([(*own.place, own.parameters[FLUX] * own.exposure) for own in points], (-1, 3))
        for own, candidate in zip(points, self._with_fluxes(rows), strict=True):
            self.scene.remove(own)
            self.scene.add(*(Component(*found[1:], "point") for found in self._try_points(candidate[None])))

    def with_free_width(self, own: Component, tail: float) -> Component:
        """Return a compact component as a round profile of whatever width fits it."""
        with self.scene.without(own):
            samples = self.scene.round_point(own, REACH / 2)
        found = fit(samples, [round_prior(own.parameters, tail)], SCALED)
        return component_of(found, own.ratio, own.kind) if trials.holds(self.limits, found.parameters) else own

    @cached_property
    def limits(self) -> trials.Limits:
        """Where a source may lie, and how wide it may be."""
        columns, rows = self.scene.raster.counts.shape
        return trials.Limits(columns, rows, math.sqrt(WIDEST * self.scene.area / math.pi))

    @cached_property
    def _thresholds(self) -> Floats:
        return np.array([self.extended_threshold(width) for width in trials.WIDTHS])

    @cached_property
    def _level(self) -> float:
        return self.scene.background.total / self.scene.area


def component_of(found: Fit, ratio: float, kind: Kind, number: int = 0) -> Component:
    """Return one of a fit's profiles as a component."""
    return Component(found.parameters[number], found.covariances[number], ratio, kind)
