"""Fitting profiles and a background to counts, by Poisson maximum likelihood with Gaussian priors."""

import math
from typing import NamedTuple

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.cholesky import cholesky, solve
from bbnd.analysis.sources.plane.king import FLUX, PARAMETERS
from bbnd.analysis.sources.plane.likelihood import EXPECTED, PROFILES, TERMS, log_likelihood, normal_equations
from bbnd.analysis.sources.plane.priors import LEEWAY, MEAN, SPREAD, START, Prior
from bbnd.analysis.sources.plane.samples import BASE, COUNTS, KNOWN, RESPONSE, SOURCES, Samples
from bbnd.base.lanes import LANES, load, total, zeros
from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_kernel, unsigned_step

#: The priors on the background's terms. A deviation of 5 only keeps them finite on an empty sky.
Terms = tuple[float, ...]
FIXED, SCALED, CURVED = (0.0,) * TERMS, (5.0,) + (0.0,) * (TERMS - 1), (5.0,) * TERMS
#: A background that fell faster than this from the middle could pass for the source that stands there.
_SHARPEST = -3.0
_LOWEST = (0.0, -math.inf, -math.inf, math.log(king.NARROWEST), -20.0, -20.0, king.TAILS[0])
_HIGHEST = (math.inf, math.inf, math.inf, 10.0, 20.0, 20.0, king.TAILS[1])
_MOST_STEPS, _SETTLED = 30, 0.02  # the gain in log likelihood below which a fit has converged
_TIGHT = 1e3  # a value is held in place by this many times its own information
_MEAN, _PRECISION, _LOW, _HIGH, _UNIT = range(5)


class Fit(NamedTuple):
    """Each profile's parameters and their covariance, and the log posterior."""

    parameters: Floats
    covariances: Floats
    score: float
    counts: Floats  # in each sample, in the rows `EXPECTED` and `PROFILES`
    contrast: float  # of the profiles, over the structure beneath them


def fit(samples: Samples, priors: list[Prior], terms: Terms) -> Fit:
    """Fit some profiles together, or none."""
    return maximise(samples, np.array(priors).reshape(-1, 4, PARAMETERS), terms)


@unsigned_kernel
def maximise(samples: Samples, priors: Floats, terms: Terms) -> Fit:
    """Fit a stack of priors, by Fisher scoring with Levenberg and Marquardt's damping."""
    values, free, bounds = _start(samples, priors, terms)
    size, trial, padded = len(free), values.copy(), samples.table.shape[1]
    counts, tried_counts = np.empty((2, padded), np.float32), np.empty((2, padded), np.float32)
    slopes, system = np.empty((len(values) + 3, padded), np.float32), np.empty((size + 2, size + 2))
    score, promised, damping = -math.inf, 0.0, 5e-4
    for attempt in range(_MOST_STEPS + 1):
        tried_score = log_likelihood(samples, trial, tried_counts, slopes) + _log_prior(trial, free, bounds)
        if tried_score > score or attempt == 0:
            damping = damping / 5 if tried_score - score > promised / 4 else max(2 * damping, 0.01)
            score, values, trial, counts, tried_counts = tried_score, trial, values, tried_counts, counts
            normal_equations(samples, counts, slopes, free, system)
            _add_prior(values, free, bounds, system)
        else:
            damping = max(10 * damping, 0.03)
        promised = _propose(system, damping, values, free, bounds, trial)
        # Where the model misfits, its parameters are less certain by the deviance a sample, and need settle no better.
        if not promised > _SETTLED * max(-2 * score / samples.size, 1.0):
            break
    parameters = np.empty((len(priors), PARAMETERS))
    for own in range(parameters.size):
        parameters[own // PARAMETERS, own % PARAMETERS] = values[own] / bounds[_UNIT, own]
    return Fit(parameters, _covariances(system, free, bounds), score, counts, _contrast(samples, counts))


@unsigned_step
def _propose(system: Floats, damping: float, values: Floats, free: Ints, bounds: Floats, trial: Floats) -> float:
    """Fill in the values to try next, and return the gain that they promise.

    Values that would pass their bounds are tied to them, and the step of the others is found again.
    """
    steps, ties, promised = system[len(free)].copy(), np.empty(len(free)), 0.0
    for i in range(len(free)):
        own, ties[i] = free[i], damping * system[i, i]
        if values[own] <= bounds[_LOW, own] if steps[i] < 0 else values[own] >= bounds[_HIGH, own]:
            steps[i], ties[i] = 0.0, _TIGHT * system[i, i]  # it presses on its bound, and promises nothing
    for again in range(2):
        gain, tied = solve(cholesky(system, ties), steps) / 2, False
        promised = promised if again else gain
        for i in range(len(free)):
            own = free[i]
            low = values[own] / 10 if own % PARAMETERS == FLUX and own < len(values) - TERMS else bounds[_LOW, own]
            trial[own] = min(max(values[own] + steps[i], low), bounds[_HIGH, own])
            held, tie = trial[own] - values[own], 0.0
            if abs(held - steps[i]) > abs(steps[i]) / 20:
                tie, tied = _TIGHT * system[i, i], True
            steps[i], ties[i] = system[len(free), i] + tie * held, ties[i] + tie
        if not tied:
            break
    return promised


@unsigned_step
def _start(samples: Samples, priors: Floats, terms: Terms) -> tuple[Floats, Ints, Floats]:
    """Return the values within their priors, those that are free, and each one's mean, precision, bounds and unit."""
    values, size = np.empty(len(priors) * PARAMETERS + TERMS), 0
    bounds, free = np.empty((5, len(values))), np.empty(len(values), np.int64)
    for own in range(len(values)):
        profile, part, unit = own // PARAMETERS, own % PARAMETERS, 1.0
        if profile < len(priors):
            prior = priors[profile, :, part]
            start, mean, spread, leeway = prior[START], prior[MEAN], prior[SPREAD], prior[LEEWAY]
            low, high = max(mean - leeway, _LOWEST[part]), min(mean + leeway, _HIGHEST[part])
            unit = samples.response if part == FLUX else 1.0
        else:
            mean = start = _level(samples) if part == 0 and terms[0] > 1 else 0.0
            spread, low, high = terms[part], _SHARPEST if part == TERMS - 1 else -math.inf, math.inf
        values[own] = unit * (min(max(start, low), high) if spread > 0 else mean)
        bounds[_MEAN, own], bounds[_PRECISION, own] = unit * mean, 1 / (unit * spread) ** 2
        bounds[_LOW, own], bounds[_HIGH, own], bounds[_UNIT, own] = unit * low, unit * high, unit
        free[size] = own
        size += spread > 0
    return values, free[:size], bounds


@unsigned_step
def _level(samples: Samples) -> float:
    """Guess the logarithm of the background's scale."""
    table, counts, known, base = samples.table, zeros(), zeros(), zeros()
    for at in range(0, table.shape[1], LANES):
        counts += load(table, COUNTS, at)
        known += load(table, KNOWN, at)
        base += load(table, BASE, at)
    return math.log(max(max(total(counts - known), total(counts) / 10), 0.1) / max(total(base), 1e-20))


@unsigned_step
def _log_prior(values: Floats, free: Ints, bounds: Floats) -> float:
    score = 0.0
    for own in free:
        score -= bounds[_PRECISION, own] * (values[own] - bounds[_MEAN, own]) ** 2 / 2
    return score


@unsigned_step
def _add_prior(values: Floats, free: Ints, bounds: Floats, system: Floats) -> None:
    """Add the priors to the Fisher information and to the gradient beneath it."""
    gradient = system[len(free)]
    for i in range(len(free)):
        own = free[i]
        gradient[i] -= bounds[_PRECISION, own] * (values[own] - bounds[_MEAN, own])
        system[i, i] += bounds[_PRECISION, own]


@unsigned_step
def _covariances(system: Floats, free: Ints, bounds: Floats) -> Floats:
    """Return each profile's own block of the inverse of the information."""
    covariances, column = np.zeros((bounds.shape[1] // PARAMETERS, PARAMETERS, PARAMETERS)), np.zeros(len(free))
    factor = cholesky(system, column)
    for i in range(len(free)):
        profile, part = free[i] // PARAMETERS, free[i] % PARAMETERS
        if profile < len(covariances):
            for j in range(len(free)):
                column[j] = (i == j) / bounds[_UNIT, free[i]]
            solve(factor, column)
            for j in range(len(free)):
                if free[j] // PARAMETERS == profile:
                    covariances[profile, part, free[j] % PARAMETERS] = column[j] / bounds[_UNIT, free[j]]
    return covariances


@unsigned_step
def _contrast(samples: Samples, counts: Floats) -> float:
    """Return the profiles' strength over the structure beneath them, where the fit weighs them.

    That is the other sources, and the range over which the background varies, as twice its standard deviation.
    Sources that are part of the background are not counted twice.
    """
    table = samples.table
    strength = sources = known = exposed = area = whole = squares = zeros()
    for at in range(0, table.shape[1], LANES):
        expected, profiles, response = load(counts, EXPECTED, at), load(counts, PROFILES, at), load(table, RESPONSE, at)
        weight, background = profiles / expected, expected - profiles - load(table, KNOWN, at)
        strength, sources = strength + weight * profiles, sources + weight * load(table, SOURCES, at)
        known, exposed, area = known + weight * load(table, KNOWN, at), exposed + weight * response, area + response
        whole, squares = whole + background, squares + background * background / (response + 1e-20)
    variance = max(total(squares) * total(area) - total(whole) ** 2, 0.0) / max(total(area) ** 2, 1e-300)
    return total(strength) / max(max(total(sources), total(known) + 2 * math.sqrt(variance) * total(exposed)), 1e-300)
