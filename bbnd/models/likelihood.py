"""Models that score a block by its maximum likelihood, as Scargle et al. (2013) do.

Splitting a block never lowers such a score, which is what lets the exact search of a series discard candidates.
"""

import math
from dataclasses import dataclass
from typing import Any

from bbnd.models.evidence import Formula
from bbnd.models.model import BuiltIn


@dataclass(frozen=True)
class PoissonLikelihood(BuiltIn):
    """Poisson events at their best rate: ``N ln(N / V) - N``, summed over any bands."""

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        return _poisson, ()


def _poisson(statistics: Any, columns: int, parameters: Any) -> float:
    volume, total = statistics[columns - 1], 0.0
    for band in range(columns - 1):
        if statistics[band] > 0:
            total += statistics[band] * (math.log(statistics[band] / volume) - 1)
    return total


@dataclass(frozen=True)
class GaussianLikelihood(BuiltIn):
    """Measurements at their weighted mean, from the sums of ``x / sigma**2`` and of ``1 / sigma**2``."""

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        return _gaussian, ()


def _gaussian(statistics: Any, columns: int, parameters: Any) -> float:
    return statistics[0] * statistics[0] / (2 * statistics[1])


@dataclass(frozen=True)
class BernoulliLikelihood(BuiltIn):
    """At most one event in each `tick`, at its best probability."""

    tick: float

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        return _bernoulli, (self.tick,)


def _bernoulli(statistics: Any, columns: int, parameters: Any) -> float:
    count, ticks = statistics[0], statistics[1] / parameters[0]
    total = count * math.log(count / ticks) if count > 0 else 0.0
    return total + (ticks - count) * math.log(1 - count / ticks) if count < ticks else total
