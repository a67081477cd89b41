"""Fitting profiles and a background to counts, by Poisson maximum likelihood with Gaussian priors."""

import math
from typing import NamedTuple

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.king import FLUX, PARAMETERS
from bbnd.analysis.sources.plane.likelihood import TERMS, normal_equations
from bbnd.analysis.sources.plane.samples import BASE, COUNTS, KNOWN, RESPONSE, SOURCES
from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints

#: The priors on the background's terms. A deviation of 5 only keeps them finite on an empty sky.
FIXED, SCALED, CURVED = np.zeros(TERMS), 5.0 * np.eye(TERMS)[0], np.full(TERMS, 5.0)
#: A background that fell faster than this from the middle could pass for the source that stands there.
_SHARPEST = -3.0
_LOWEST = (0.0, -math.inf, -math.inf, math.log(king.NARROWEST), -20.0, -20.0, king.TAILS[0])
_HIGHEST = (math.inf, math.inf, math.inf, 10.0, 20.0, 20.0, king.TAILS[1])
_MOST_STEPS, _SETTLED = 30, 0.02  # the gain in log likelihood below which a fit has converged
_MEAN, _PRECISION, _LOW, _HIGH = range(4)


class Prior(NamedTuple):
    """The mean and standard deviation of each parameter of a profile. A deviation of 0 holds it at the mean.

    However many the counts, no parameter goes further than its `leeway`: beyond that it is another kind of source.
    """

    mean: Floats
    spread: Floats
    leeway: Floats


class Fit(NamedTuple):
    """Each profile's parameters and their covariance, and the log posterior."""

    parameters: Floats
    covariances: Floats
    score: float
    expected: Floats  # the counts in each sample
    profiles: Floats  # the part of them that the profiles make
    contrast: float  # of the profiles, over the structure beneath them


def fit(samples: Floats, starts: list[Floats], priors: list[Prior], terms: Floats) -> Fit:
    """Fit some profiles together, or none, by Fisher scoring with Levenberg and Marquardt's damping."""
    count, size = len(starts), samples.shape[1]
    values, covariances, counts = np.zeros(count * PARAMETERS + TERMS), np.zeros((count, 7, 7)), np.empty((2, size))
    parameters = values[:-TERMS].reshape(count, PARAMETERS)
    parameters[:] = starts or 0
    score, contrast = _fit(samples, values, np.array(priors, float).reshape(count, 3, 7), terms, covariances, counts)
    return Fit(parameters, covariances, score, counts[0], counts[1], contrast)


@kernel
def _fit(
    samples: Floats, values: Floats, priors: Floats, terms: Floats, covariances: Floats, counts: Floats
) -> tuple[float, float]:
    """Move `values` to the mode, fill in the covariances and expected counts, and return the score and contrast."""
    free, bounds = _start(samples, values, priors, terms)
    size, slopes, trial = len(free), np.empty((len(values), samples.shape[1])), np.empty(len(values))
    system, tried, factor = np.empty((size + 1, size)), np.empty((size + 1, size)), np.empty((size + 1, size))
    tried_counts = np.empty((2, samples.shape[1]))
    score, damping = _posterior(samples, values, free, bounds, slopes, system, counts), 1e-4
    for _ in range(_MOST_STEPS):
        if not _solve(system, damping, factor) > 2 * _SETTLED:
            break
        _copy(values, trial)
        for i in range(size):
            own = free[i]
            low = values[own] / 10 if own % PARAMETERS == FLUX and own < len(values) - TERMS else bounds[_LOW, own]
            trial[own] = min(max(values[own] + factor[size, i], low), bounds[_HIGH, own])
        tried_score = _posterior(samples, trial, free, bounds, slopes, tried, tried_counts)
        if tried_score > score:
            score, damping = tried_score, damping / 5
            for row in range(size + 1):
                _copy(tried[row], system[row])
            _copy(trial, values)
            _copy(tried_counts[0], counts[0])
            _copy(tried_counts[1], counts[1])
        else:
            damping = max(10 * damping, 0.03)
    _invert(system, free, factor, covariances)
    return score, _contrast(samples, counts[0], counts[1])


@step
def _start(samples: Floats, values: Floats, priors: Floats, terms: Floats) -> tuple[Ints, Floats]:
    """Bring the values within their priors. Return those that are free, and each one's mean, precision and bounds."""
    bounds, free, size = np.empty((4, len(values))), np.empty(len(values), np.int64), 0
    for own in range(len(values)):
        profile, part = own // PARAMETERS, own % PARAMETERS
        if profile < len(priors):
            mean, spread, leeway = priors[profile, 0, part], priors[profile, 1, part], priors[profile, 2, part]
            low, high = max(mean - leeway, _LOWEST[part]), min(mean + leeway, _HIGHEST[part])
        else:
            mean = values[own] = _level(samples) if part == 0 and terms[0] > 1 else 0.0
            spread, low, high = terms[part], _SHARPEST if part == TERMS - 1 else -math.inf, math.inf
        values[own] = min(max(values[own], low), high) if spread > 0 else mean
        bounds[_MEAN, own], bounds[_PRECISION, own] = mean, 1 / (spread * spread)
        bounds[_LOW, own], bounds[_HIGH, own] = low, high
        free[size] = own
        size += spread > 0
    return free[:size], bounds


@step
def _level(samples: Floats) -> float:
    """Guess the logarithm of the background's scale."""
    counts = known = base = 0.0
    for own in range(samples.shape[1]):
        counts, known, base = counts + samples[COUNTS, own], known + samples[KNOWN, own], base + samples[BASE, own]
    return math.log(max(max(counts - known, counts / 10), 0.1) / max(base, 1e-300))


@step
def _posterior(
    samples: Floats, values: Floats, free: Ints, bounds: Floats, slopes: Floats, system: Floats, counts: Floats
) -> float:
    """Return the log posterior. The `system` gets its Fisher information and, as a last row, its gradient."""
    score, gradient = normal_equations(samples, values, free, slopes, system, counts), system[len(free)]
    for i in range(len(free)):
        own = free[i]
        offset, precision = values[own] - bounds[_MEAN, own], bounds[_PRECISION, own]
        score -= precision * offset * offset / 2
        gradient[i] -= precision * offset
        system[i, i] += precision
        if values[own] <= bounds[_LOW, own] if gradient[i] < 0 else values[own] >= bounds[_HIGH, own]:
            gradient[i] = 0.0  # it presses on its bound, and the others must move without it
            system[i, i] *= 1e3
    return score


@step
def _solve(system: Floats, damping: float, factor: Floats) -> float:
    """Solve the damped system by Cholesky's method, into the last row of `factor`. Return twice the expected gain."""
    size, gain = system.shape[1], 0.0
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            rest = system[i, j] * (1 + damping if i == j else 1)
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(max(rest, 1e-12 * system[i, i] + 1e-300)) if i == j else rest / factor[j, j]
    for i in range(size):
        gain += factor[size, i] * factor[size, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            factor[size, i] -= factor[k, i] * factor[size, k]
        factor[size, i] /= factor[i, i]
    return gain


@step
def _invert(system: Floats, free: Ints, factor: Floats, covariances: Floats) -> None:
    """Fill in each profile's own block of the inverse of the information."""
    size = len(free)
    for i in range(size):
        profile = free[i] // PARAMETERS
        if profile < len(covariances):
            for j in range(size):
                system[size, j] = i == j
            _solve(system, 1e-10, factor)
            for j in range(size):
                if free[j] // PARAMETERS == profile:
                    covariances[profile, free[i] % PARAMETERS, free[j] % PARAMETERS] = factor[size, j]


@step
def _contrast(samples: Floats, expected: Floats, profiles: Floats) -> float:
    """Return the profiles' strength over the structure beneath them, where the fit weighs them.

    That is the other sources, and the range over which the background varies, as twice its standard deviation.
    Sources that are part of the background are not counted twice.
    """
    strength = sources = known = exposed = area = total = squares = 0.0
    for own in range(len(expected)):
        weight, response = profiles[own] / expected[own], samples[RESPONSE, own]
        background = expected[own] - profiles[own] - samples[KNOWN, own]
        strength, sources = strength + weight * profiles[own], sources + weight * samples[SOURCES, own]
        known, exposed, area = known + weight * samples[KNOWN, own], exposed + weight * response, area + response
        total, squares = total + background, squares + background * background / response
    variance = max(squares * area - total * total, 0.0) / max(area * area, 1e-300)
    return strength / max(max(sources, known + 2 * math.sqrt(variance) * exposed), 1e-300)


@step
def _copy(source: Floats, target: Floats) -> None:
    for own in range(len(source)):
        target[own] = source[own]
