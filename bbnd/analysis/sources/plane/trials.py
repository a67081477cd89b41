"""The two trials of a candidate. They are compiled whole, so that threads can share out the candidates."""

import math
from typing import NamedTuple

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import CURVED, FIXED, Fit, Terms, maximise
from bbnd.analysis.sources.plane.king import LOG_WIDTH, PARAMETERS, X, Y
from bbnd.analysis.sources.plane.priors import MEAN, Prior, elliptical_prior, round_prior
from bbnd.analysis.sources.plane.psf import REACH, Psf, point_prior
from bbnd.analysis.sources.plane.samples import Layers, Samples, gather, round_point
from bbnd.base.compiled import brief, kernel, shared, step
from bbnd.base.types import Floats

#: No real source is a King profile to better than this. What is much fainter than the sources beneath it could be
#: their misfit, however many counts it has, so this is added to its relative error. From 0.05 to 0.12, the
#: catalogues of real fields of points change by a few rows.
MISFIT = 0.08
#: The tail with which a source of unknown shape is tested: a compromise that loses little on any.
TRIAL_TAIL = 0.5
#: An extended source is fitted out to this many half-light radii, in squares of up to half of its width.
_EXTENDED_REACH, _DETAIL = 7, 0.5
#: The thresholds for any width are tabulated at these widths, half an octave apart.
WIDTHS = king.NARROWEST * 2 ** (np.arange(36) / 2)

#: The number of a candidate that passed, its parameters, their covariance, and twice the log of its likelihood ratio.
Passed = tuple[int, Floats, Floats, float]


class Limits(NamedTuple):
    """The size of a field, and the half-light radius from which a profile is its background."""

    columns: int
    rows: int
    radius: float


@kernel
def points_among(layers: Layers, limits: Limits, candidates: Floats, psf: Psf, threshold: float) -> list[Passed]:
    """Return the points that stand out from the smooth background. Each candidate is a flux, x and y."""
    passed = []
    for own in range(len(candidates)):
        x, y = candidates[own, X], candidates[own, Y]
        prior = point_prior(psf, candidates[own, king.FLUX], x, y)
        samples = round_point(layers, x, y, king.half_radius(prior[MEAN]), REACH / 2)
        found, ratio = _test(samples, prior, FIXED)
        if ratio > threshold and holds(limits, found.parameters):
            passed.append((own, found.parameters[0], found.covariances[0], ratio))
    return passed


@kernel
def sources_among(layers: Layers, limits: Limits, candidates: Floats, width: float, thresholds: Floats) -> list[Passed]:
    """Return the sources of any width that stand out from a locally curved background. Their fits start at `width`."""
    passed = []
    for own in range(len(candidates)):
        parameters = king.profile(candidates[own, king.FLUX], candidates[own, X], candidates[own, Y], width, TRIAL_TAIL)
        for _ in range(4):  # the data that are fitted must grow and shrink with the source
            samples, radius = around(layers, parameters, math.inf), king.half_radius(parameters)
            found, ratio = _test(samples, round_prior(parameters, TRIAL_TAIL), CURVED)
            parameters, ratio = found.parameters[0], ratio if holds(limits, found.parameters) else 0.0
            threshold = _threshold_at(thresholds, parameters[LOG_WIDTH])
            if ratio < threshold / 2 or 0.5 < king.half_radius(parameters) / radius < 1.5:
                break
        if ratio > threshold:
            shaped = maximise(samples, elliptical_prior(parameters).reshape(1, 4, PARAMETERS), CURVED)
            found = shaped if holds(limits, shaped.parameters) else found
            passed.append((own, found.parameters[0], found.covariances[0], ratio))
    return passed


@step
def _test(samples: Samples, prior: Prior, terms: Terms) -> tuple[Fit, float]:
    """Return the fit of one profile and its ratio."""
    priors = prior.reshape(1, 4, PARAMETERS)
    nothing = maximise(samples, priors[:0], terms).score
    found = maximise(samples, priors, terms)
    return found, misfit_included(2 * (found.score - nothing), found.contrast)


@step
def _threshold_at(thresholds: Floats, log_width: float) -> float:
    place = max(0.0, min(2 * (log_width - math.log(WIDTHS[0])) / math.log(2), len(WIDTHS) - 2))
    before = int(place)
    return thresholds[before] + (place - before) * (thresholds[before + 1] - thresholds[before])


@shared
def around(layers: Layers, parameters: Floats, nucleus: float) -> Samples:
    """Return the data that an extended source is fitted to, fine enough too for a `nucleus` of some width."""
    stretch = math.sqrt(king.elongation(parameters))
    detail = _DETAIL * min(math.exp(parameters[LOG_WIDTH]) / stretch, nucleus)
    reach = _EXTENDED_REACH * king.half_radius(parameters) * stretch
    return gather(layers, parameters[X], parameters[Y], reach, detail, False)


@brief
def holds(limits: Limits, parameters: Floats) -> bool:
    """Whether every profile is in the field, and too narrow to be its background."""
    for own in range(len(parameters)):
        is_inside = -1 < parameters[own, X] < limits.columns + 1 and -1 < parameters[own, Y] < limits.rows + 1
        if not (is_inside and king.half_radius(parameters[own]) < limits.radius):
            return False
    return True


@shared
def misfit_included(ratio: float, strength: float) -> float:
    """Lower twice a log likelihood ratio for the misfit of what lies beneath, given the `strength` relative to that."""
    return 1 / (1 / ratio + (MISFIT / strength) ** 2) if ratio > 0 and strength > 1e-100 else 0.0
