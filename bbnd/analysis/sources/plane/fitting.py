"""Fitting profiles and a background to counts, by Poisson maximum likelihood with Gaussian priors."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.king import FLUX, PARAMETERS, TAIL, X, Y, quadratic_form, samples_a_side
from bbnd.analysis.sources.plane.samples import BASE, COUNTS, KNOWN, PLACE_X, PLACE_Y, RESPONSE, SIZE, SOURCES
from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints

#: The background is its base times exp(a + b x + c y + d r^2), with lengths in units of the samples' reach. A fit
#: frees none of these terms, the first, or all.
FIXED, SCALED, CURVED = 0, 1, 4
#: Their prior, which only keeps them finite on an empty sky.
_TERM_SPREAD = 5.0
#: A background that fell faster than this from the middle could pass for the source that stands there.
_SHARPEST = -3.0
_LOWEST = np.array([0, -np.inf, -np.inf, math.log(king.NARROWEST), -20, -20, king.TAILS[0]])
_HIGHEST = np.array([np.inf, np.inf, np.inf, 10, 20, 20, king.TAILS[1]])
_MOST_STEPS, _SETTLED = 30, 0.01  # the gain in log likelihood below which a fit has converged


class Prior(NamedTuple):
    """The mean and standard deviation of each parameter of a profile. A deviation of 0 holds it at the mean."""

    mean: Floats
    spread: Floats


class Fit(NamedTuple):
    """Each profile's parameters and their covariance, the log posterior, and the counts that the fit expects."""

    parameters: Floats
    covariances: Floats
    score: float
    expected: Floats
    profiles: Floats  # the part of the expected counts that the profiles make


def fit(samples: Floats, starts: list[Floats], priors: list[Prior], terms: int) -> Fit:
    """Fit some profiles together, or none, by Fisher scoring with Levenberg and Marquardt's damping."""
    mean = np.concatenate([*(prior.mean for prior in priors), np.zeros(CURVED)])
    spread = np.concatenate([*(prior.spread for prior in priors), _TERM_SPREAD * (np.arange(CURVED) < terms)])
    if terms:
        mean[-CURVED] = _level(samples)
    free = np.flatnonzero(spread)
    values = np.where(spread > 0, np.concatenate([*starts, mean[-CURVED:]]), mean)
    low = np.concatenate([*[_LOWEST] * len(starts), [-np.inf] * (CURVED - 1), [_SHARPEST]])
    high = np.concatenate([*[_HIGHEST] * len(starts), [np.inf] * CURVED])
    problem = (samples, free, mean[free], spread[free] ** -2.0, low[free], high[free])

    state, damping = _normal_equations(values, *problem), 1e-4
    for _ in range(_MOST_STEPS * bool(len(free))):
        score, gradient, information = state[:3]
        move = dposv(information + np.diag(damping * information.diagonal() + 1e-300), gradient)[1]
        if not gradient @ move > 2 * _SETTLED:
            break
        trial = values.copy()
        trial[free] += move
        np.clip(trial, low, high, out=trial)
        trial[FLUX:-CURVED:PARAMETERS] = np.maximum(trial, values / 10)[FLUX:-CURVED:PARAMETERS]
        if (tried := _normal_equations(trial, *problem))[0] > score:
            values, state, damping = trial, tried, damping / 5
        else:
            damping = max(10 * damping, 0.03)
    parameters = values[:-CURVED].reshape(-1, PARAMETERS)
    return Fit(parameters, _covariances(state[2], free, len(starts)), state[0], state[3], state[4])


def contrast(samples: Floats, found: Fit) -> float:
    """Return the fitted profiles' strength over that of the other sources beneath them, where the fit weighs them."""
    weights = found.profiles / found.expected
    return float(weights @ found.profiles / max(weights @ samples[:, SOURCES], 1e-300))


def _level(samples: Floats) -> float:
    """Guess the logarithm of the background's scale."""
    counts = samples[:, COUNTS].sum()
    return math.log(max(counts - samples[:, KNOWN].sum(), counts / 10, 0.1) / max(samples[:, BASE].sum(), 1e-300))


def _covariances(information: Floats, free: Ints, profiles: int) -> Floats:
    whole = np.zeros((profiles * PARAMETERS + CURVED,) * 2)
    if len(free):
        scale = np.maximum(information.diagonal(), 1e-100) ** -0.5
        scale = np.outer(scale, scale)
        whole[np.ix_(free, free)] = scale * np.linalg.inv(information * scale + 1e-10 * np.eye(len(free)))
    blocks = whole[:-CURVED, :-CURVED].reshape(profiles, PARAMETERS, profiles, PARAMETERS)
    return blocks[np.arange(profiles), :, np.arange(profiles)]


@kernel
def _normal_equations(
    values: Floats, samples: Floats, free: Ints, mean: Floats, precision: Floats, low: Floats, high: Floats
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Return the log posterior, its gradient and Fisher information, and the expected counts and profiles' part."""
    slopes = np.zeros((len(samples), len(values)))
    expected, profiles = _background(values, samples, slopes), np.zeros(len(samples))
    for first in range(0, len(values) - CURVED, PARAMETERS):
        _add_profile(values, first, samples, profiles, slopes)
    score, gradient, information = 0.0, np.zeros(len(free)), np.zeros((len(free), len(free)))
    for own in range(len(samples)):
        expected[own] += profiles[own]
        counts, inverse = samples[own, COUNTS], 1 / expected[own]
        score += (counts * math.log(expected[own]) if counts else 0.0) - expected[own]
        for i in range(len(free)):
            slope = slopes[own, free[i]] * inverse
            gradient[i] += slope * (counts - expected[own])
            for j in range(i + 1):
                information[i, j] += slope * slopes[own, free[j]]
    for i in range(len(free)):
        value = values[free[i]]
        score -= precision[i] * (value - mean[i]) ** 2 / 2
        gradient[i] -= precision[i] * (value - mean[i])
        information[i, i] += precision[i]
        if (value <= low[i] and gradient[i] < 0) or (value >= high[i] and gradient[i] > 0):
            gradient[i] = 0.0  # it presses on its bound, and the others must move without it
            information[i, i] *= 1e3
        for j in range(i):
            information[j, i] = information[i, j]
    return score, gradient, information, expected, profiles


@step
def _background(values: Floats, samples: Floats, slopes: Floats) -> Floats:
    """Return the counts expected without the profiles, and fill in their derivatives."""
    left = bottom = np.inf
    right = top = -np.inf
    for own in range(len(samples)):
        left, right = min(left, samples[own, PLACE_X]), max(right, samples[own, PLACE_X])
        bottom, top = min(bottom, samples[own, PLACE_Y]), max(top, samples[own, PLACE_Y])
    reach, first = max(right - left, top - bottom, 1.0) / 2, len(values) - CURVED
    expected = np.empty(len(samples))
    for own in range(len(samples)):
        x, y = (
            (samples[own, PLACE_X] - (left + right) / 2) / reach,
            (samples[own, PLACE_Y] - (bottom + top) / 2) / reach,
        )
        exponent = values[first] + values[first + 1] * x + values[first + 2] * y + values[first + 3] * (x * x + y * y)
        counts = samples[own, BASE] * math.exp(exponent)
        slopes[own, first], slopes[own, first + 1], slopes[own, first + 2] = counts, counts * x, counts * y
        slopes[own, first + 3] = counts * (x * x + y * y)
        expected[own] = counts + samples[own, KNOWN] + 1e-100
    return expected


@step
def _add_profile(values: Floats, first: int, samples: Floats, counts: Floats, slopes: Floats) -> None:
    """Add the counts of the profile whose parameters begin at `first`, and fill in their derivatives."""
    sharpness, xx, xy, yy = quadratic_form(values[first : first + PARAMETERS])
    flux, tail, shear, mean = values[first + FLUX], values[first + TAIL], (xx - yy) / 2, (xx + yy) / 2
    for own in range(len(samples)):
        x, y = samples[own, PLACE_X] - values[first + X], samples[own, PLACE_Y] - values[first + Y]
        side, third = samples_a_side(x, y, samples[own, SIZE]), samples[own, SIZE] / 3
        scale = samples[own, RESPONSE] * sharpness / (2 * math.pi * side * side)
        for i in range(side):
            for j in range(side):
                dx, dy = x + (i - side // 2) * third, y + (j - side // 2) * third
                u = sharpness * (xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy) / 2
                logarithm, fall = math.log(1 + tail * u), (1 + tail) / (1 + tail * u)
                unit = scale * math.exp(-(1 + 1 / tail) * logarithm)
                part, square = flux * unit, (dx * dx + dy * dy) / mean
                pull = part * fall * sharpness
                counts[own] += part
                slopes[own, first + FLUX] += unit
                slopes[own, first + X] += pull * (xx * dx + xy * dy)
                slopes[own, first + Y] += pull * (xy * dx + yy * dy)
                slopes[own, first + king.LOG_WIDTH] += 2 * part * (fall * u - 1)
                slopes[own, first + king.SHEAR] -= pull * (shear * square + dx * dx - dy * dy) / 2
                slopes[own, first + king.CROSS_SHEAR] -= pull * (xy * square + 2 * dx * dy) / 2
                slopes[own, first + TAIL] += part * (logarithm / tail - fall * u) / tail
