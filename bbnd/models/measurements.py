"""Measurements as the searches see them: additive statistics, and the likelihood of bands and limits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Formula
from bbnd.models.model import BuiltIn

#: No block spans a gap of this many errors between values. Its square is far from swamping a penalty in rounding.
_WIDEST_GAP = 1e4
#: The log likelihood of a limit bends at about these many errors beyond it.
_BENDS = np.array([-4, -2.5, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 12])
_KNOTS_AT_LIMITS, _KNOTS_AT_VALUES = 32, 8


@dataclass(frozen=True)
class GaussianBands(BuiltIn):
    """Measurements in bands, each at its own most likely level, with limits as censored data.

    A band's statistics are the sums of ``x / sigma**2`` and of ``1 / sigma**2`` over its detections, and then the
    summed log likelihood of its limits at each of its `knots`, between which that is taken to be straight.
    """

    bands: int
    knots: tuple[float, ...] = ()  # the same number for each band, one band after another

    def __repr__(self) -> str:
        return f"GaussianBands(bands={self.bands}, limits={bool(self.knots)})"

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        return _gaussian_bands, (self.bands, len(self.knots) // self.bands, *self.knots)


def _gaussian_bands(statistics: Any, columns: int, parameters: Any) -> float:
    knots, total = int(parameters[1]), 0.0
    for band in range(int(parameters[0])):
        first = band * (knots + 2)
        moment, weight = statistics[first], statistics[first + 1]
        best = moment * moment / (2 * weight) if weight > 0 else 0.0
        if knots:
            best = -math.inf
        for knot in range(2, knots + 1):
            low, high = parameters[band * knots + knot], parameters[band * knots + knot + 1]
            slope = (statistics[first + knot + 1] - statistics[first + knot]) / (high - low)
            level = min(max((moment + slope) / weight, low), high) if weight > 0 else high if slope > 0 else low
            best = max(best, level * (moment - weight * level / 2) + statistics[first + knot] + slope * (level - low))
            if level < high:  # the likelihood is concave, so it only falls from here
                break
        total += best
    return total


def measurement_statistics(
    cell: Ints, band: Ints, values: Floats, errors: Floats, sides: Ints
) -> tuple[Floats, GaussianBands | None]:
    """Return the statistics of each cell, and their model unless they are those of one band with no limits."""
    cells, bands, censored = int(cell[-1]) + 1, int(band.max()) + 1, bool(sides.any())
    parts, knots = [], []
    for number in range(bands):
        own = np.flatnonzero(band == number) if bands > 1 else slice(None)
        levels, spreads = conditioned(values[own], errors[own])
        weights = (sides[own] == 0) / spreads**2
        terms = [levels * weights, weights]
        if censored:
            knots.append(_knots(levels, spreads, sides[own]))
            terms += [log_ndtr(sides[own] * (levels - knot) / spreads) * (sides[own] != 0) for knot in knots[-1]]
        parts += [np.bincount(cell[own], term, cells) for term in terms]
    if bands == 1 and not censored:
        return np.column_stack(parts), None
    return np.column_stack([*parts, np.ones(cells)]), GaussianBands(bands, tuple(np.ravel(knots).tolist()))


def conditioned(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return values and errors that have the same best partition, and whose running totals keep their precision.

    The values are taken about their mean, and enormous gaps between them, as to a fill of -99999, are narrowed.
    """
    typical = np.median(errors)
    errors = np.maximum(errors, typical / _WIDEST_GAP / 10)
    if np.ptp(values) > _WIDEST_GAP * typical:
        order = np.argsort(values)
        widest = _WIDEST_GAP * np.maximum(np.minimum(errors[order][1:], errors[order][:-1]), typical)
        gaps, values = np.minimum(np.diff(values[order]), widest), np.empty(len(values))
        values[order] = np.r_[0, np.cumsum(gaps)]
    return values - np.average(values, weights=errors**-2.0), errors


def _knots(values: Floats, errors: Floats, sides: Ints) -> Floats:
    """Return rising levels that span the values, and crowd where the limits' likelihoods bend."""
    limits = sides != 0 if sides.any() else np.ones(len(sides), bool)
    bends = values[limits, None] + (sides * errors)[limits, None] * _BENDS
    at_limits = np.quantile(bends, np.linspace(0, 1, _KNOTS_AT_LIMITS))
    knots = np.sort(np.r_[at_limits, np.quantile(values, np.linspace(0, 1, _KNOTS_AT_VALUES))])
    return knots + np.linspace(0, 1e-2, len(knots)) * errors.min()  # so that no two coincide
