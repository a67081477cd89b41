"""The noise that a series really has: whether it is as stated, and how large and how correlated it is.

Everything here works on values with errors, in order of time. Counts are first turned into rates.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, stdtrit

from bbnd.base.types import Floats, Ints
from bbnd.models.likelihood import GaussianLikelihood
from bbnd.models.measurements import conditioned
from bbnd.models.model import prepare
from bbnd.search.series.optimal import optimal
from bbnd.search.series.path import as_path

FEWEST_VALUES = 5
#: In standard deviations: where a residual stops adding to the scatter, and how far a lone outlier is left to stand.
_CLIP, _PULLED_TO = 4.0, 2.0
#: Heavy tails throw up chance pairs and triples too, so outliers are judged against the median of this many values.
_NEIGHBOURS = 7
#: The moving-average coefficients that are tried. Beyond 0 they describe red noise with white noise on top.
_SMOOTHINGS = (0.0, 0.3, 0.5, 0.7, 0.85)
#: The noise must forget its past at least this many times in a series, or it could not be told from the signal.
_MEMORIES = 6
#: Noise that remembers more values than this must be free of outbursts, which reach so many standard deviations.
_LONG_MEMORY, _OUTBURST = 20, 6.0


class Scatter(NamedTuple):
    """The noise of a series, in units of its stated errors."""

    values: Floats  # with lone outliers pulled in
    size: float  # the standard deviation of one value
    correlation: float  # between neighbours
    factor: float  # by which the error of a long block's mean exceeds the stated one


class _Arma(NamedTuple):
    """A fit of ARMA(1, 1) noise: ``r[i] = memory r[i - 1] + e[i] - smoothing e[i - 1]``."""

    cost: float
    memory: float
    smoothing: float
    residuals: Floats
    innovations: Floats
    blocks: int


def measure_scatter(values: Floats, errors: Floats, penalty: float, *, least: float = 0.0) -> Scatter:
    """Fit blocks and correlated noise together, so that neither is taken for the other.

    Each partition on a ladder of penalties is scored by the likelihood of its residuals as ARMA(1, 1) noise, less the
    `penalty` for each block. The best gives the noise's long-run variance, which is what sets the error of a block's
    mean. The scatter is never taken to be under `least`.
    """
    differences = standard_differences(values, errors)
    if not differences.any():
        return Scatter(values, least or 1.0, 0.0, least or 1.0)
    white = max(median_spread(differences), least)
    values = _pulled_in(values, errors * max(spread(differences), least))
    stated = errors
    levels, errors = conditioned(values, stated * white)
    fits = (_fit_noise(levels, errors, bounds, penalty) for bounds in _ladder(levels, errors, penalty))
    fit = min(fits, key=lambda fit: fit.cost)
    freedom = len(values) - fit.blocks
    # Pulling in narrows the noise but leaves it skewed, so its size is taken from before.
    narrowing = spread(differences) / (spread(standard_differences(values, stated)) or spread(differences))
    scale = white * np.sqrt(len(values) / freedom) * narrowing
    long_run = max(scale * spread(fit.innovations), 1e-3 * white) * (1 - fit.smoothing) / (1 - fit.memory)
    correlation = (fit.residuals[1:] @ fit.residuals[:-1]) / (fit.residuals @ fit.residuals) if fit.memory else 0.0
    factor = max(long_run * _allowance(fit, freedom, penalty), least)
    return Scatter(values, min(max(scale * spread(fit.residuals), 1e-3 * white), factor), float(correlation), factor)


def standard_differences(values: Floats, errors: Floats) -> Floats:
    """Return the differences between neighbours, which are standard normal if the errors are true."""
    return np.diff(values) / np.hypot(errors[1:], errors[:-1])


def median_spread(deviations: Floats) -> float:
    """Return the standard deviation that the median size implies, or the plain one if most deviations are zero."""
    return float(np.median(abs(deviations)) / 0.6745 or np.sqrt(np.mean(deviations**2)))


def spread(deviations: Floats) -> float:
    """Return a standard deviation about zero that is efficient for normal noise, and that outliers hardly move."""
    size = median_spread(deviations)
    for _ in range(2):
        size = np.sqrt(np.mean(np.minimum(abs(deviations), _CLIP * size) ** 2))
    return float(size)


def _pulled_in(values: Floats, errors: Floats) -> Floats:
    """Where the noise has heavy tails, pull lone values in towards their neighbours, so that they make no blocks.

    A value is left standing if even a power law, fitted to the rest of the tail by Hill's estimator, would reach it in
    under one series in twenty. So a few spikes are signal, and many are noise.
    """
    lone = abs(values - scipy.ndimage.median_filter(values, 3, mode="mirror")) / errors
    tail = np.sort(lone)[-max(len(values) // 10, 4) :].clip(min=1.0)
    reach = tail[0] * (20 * len(tail)) ** np.mean(np.log(tail[1:-1] / tail[0]))
    if not ((lone < reach) & (lone > np.sqrt(2 * np.log(len(values))))).any():
        return values
    local = scipy.ndimage.median_filter(values, _NEIGHBOURS, mode="mirror")
    pulled = values.clip(local - _PULLED_TO * errors, local + _PULLED_TO * errors)
    return np.where(abs(values - local) < reach * errors, pulled, values)


def _ladder(values: Floats, errors: Floats, penalty: float) -> list[Ints]:
    """Return the best partitions as the penalty doubles, for as long as the fitted noise could call for it."""
    statistics = np.column_stack([values, np.ones(len(values))]) / errors[:, None] ** 2
    path = as_path(statistics, *prepare(GaussianLikelihood(), statistics))
    found: dict[int, Ints] = {2: np.array([0, len(values)])}
    for doublings in range(2 * len(values).bit_length()):
        bounds = optimal(path, penalty * 2.0**doublings)
        if len(bounds) == 2:
            break
        found[len(bounds)] = bounds
    # With hardly any values to a block there is no scatter left to measure.
    return [bounds for bounds in found.values() if 2 * (len(bounds) - 1) <= len(values)]


def _fit_noise(values: Floats, errors: Floats, bounds: Ints, penalty: float) -> _Arma:
    """Return white, AR(1) or ARMA(1, 1) noise for a partition's residuals, whichever costs least."""
    from scipy.signal import lfilter  # which is slow to import

    weights, count, blocks = errors**-2.0, len(values), len(bounds) - 1
    means = np.add.reduceat(values * weights, bounds[:-1]) / np.add.reduceat(weights, bounds[:-1])
    residuals = (values - np.repeat(means, np.diff(bounds))) / errors

    def scored(memory: float, smoothing: float, innovations: Floats) -> _Arma:
        variance = max(innovations @ innovations / count, 1e-12)
        cost = (count - blocks) / 2 * np.log(variance * count / (count - blocks)) + penalty * blocks
        return _Arma(cost + bool(memory) + 2 * bool(smoothing), memory, smoothing, residuals, innovations, blocks)

    fits, longest = [scored(0.0, 0.0, residuals)], _longest_memory(residuals)
    for smoothing in _SMOOTHINGS if residuals[:-1].any() else ():
        smooth = lfilter([1.0], [1.0, -smoothing], residuals)
        memory = (smooth[1:] @ smooth[:-1]) / (smooth[:-1] @ smooth[:-1])
        if (memory := min(memory, 1 - 1 / longest)) > smoothing:
            fits.append(scored(memory, smoothing, smooth - memory * np.r_[0, smooth[:-1]]))
    return min(fits, key=lambda fit: fit.cost)


def _longest_memory(residuals: Floats) -> float:
    """Return how many values the noise may remember. Only their height tells smooth flares from a random walk."""
    longest = len(residuals) / _MEMORIES
    if longest <= _LONG_MEMORY:
        return longest
    runs = residuals[: len(residuals) // _NEIGHBOURS * _NEIGHBOURS].reshape(-1, _NEIGHBOURS)
    centre = np.median(runs[:, 0])
    lasting = max(runs.min(axis=1).max() - centre, centre - runs.max(axis=1).min())
    return _LONG_MEMORY if lasting > _OUTBURST * median_spread(runs[:, 0] - centre) else longest


def _allowance(fit: _Arma, freedom: int, penalty: float) -> float:
    """Return Student's t over the normal deviate at the threshold, which allows for the error of the estimate."""
    if fit.memory:  # each such parameter adds to the variance of the log of the long-run variance
        freedom = int(freedom / (1 + 2 * (1 + fit.memory) / (1 - fit.memory)))
    deviate = np.sqrt(2 * penalty)
    return float(-stdtrit(max(freedom, FEWEST_VALUES), ndtr(-deviate)) / deviate)
