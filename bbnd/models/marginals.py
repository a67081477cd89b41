"""Marginal likelihoods for series that are not counts of events."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from bbnd.base.types import Floats
from bbnd.models.evidence import Formula
from bbnd.models.model import BuiltIn


@dataclass(frozen=True)
class GaussianNormal(BuiltIn):
    """Measurements, less their overall mean, whose level has a normal prior about zero.

    The prior's standard deviation `spread` is by default the scatter of the measurements, errors included.
    """

    spread: float | None = None

    def _fitted(self, statistics: Floats) -> Self:
        if self.spread is not None:
            return self
        sums, weights = statistics.T
        return replace(self, spread=math.sqrt(max((sums**2 / weights).sum(), len(sums)) / weights.sum()))

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        assert self.spread is not None, "the model has not been fitted"
        return _gaussian_normal, (self.spread**-2,)


def _gaussian_normal(statistics: Any, columns: int, parameters: Any) -> float:
    precision = statistics[1] + parameters[0]
    return (statistics[0] * statistics[0] / precision + math.log(parameters[0] / precision)) / 2


@dataclass(frozen=True)
class Dirichlet(BuiltIn):
    """Letters whose probabilities have a uniform prior.

    One is taken off for each letter, which changes no comparison and puts the evidence on the scale of Poisson bands.
    """

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        return _dirichlet, ()


def _dirichlet(statistics: Any, columns: int, parameters: Any) -> float:
    letters = columns - 1.0
    total = math.lgamma(letters) - math.lgamma(statistics[columns - 1] + letters) - statistics[columns - 1]
    for letter in range(columns - 1):
        total += math.lgamma(statistics[letter] + 1)
    return total
