"""Models for counted events: the two marginal likelihoods of Scargle (1999)."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from bbnd.base.types import Floats
from bbnd.models.evidence import Formula
from bbnd.models.model import BuiltIn

#: The default prior's mean is raised until only a few cells are denser than this many times it.
_REACH = 20.0
_FEW = 10


@dataclass(frozen=True)
class PoissonGamma(BuiltIn):
    r"""Poisson events whose rate has a gamma prior: equation 4 of the paper.

    The evidence for N events in a volume V is ``beta**alpha / Gamma(alpha) * Gamma(N + alpha) / (V + beta)**(N +
    alpha)``. With several bands, each has a rate of its own under the same prior.

    Parameters
    ----------
    alpha : float
        The shape of the prior. Small values make it broad.
    beta : float, optional
        The prior's mean rate is ``alpha / beta``. By default that is the mean rate of the data, which frees the result
        from the unit of volume. The prior falls off exponentially above its mean, so where the tenth densest cell
        is more than 20 times denser than the mean, the default rises to a twentieth of that cell's rate.
    """

    alpha: float = 0.2
    beta: float | None = None

    def __post_init__(self) -> None:
        _require_positive("alpha", self.alpha)
        if self.beta is not None:
            _require_positive("beta", self.beta)

    def _fitted(self, statistics: Floats) -> Self:
        if self.beta is not None:
            return self
        counts, volumes = statistics[:, :-1].mean(axis=1), statistics[:, -1]
        few = min(_FEW, len(counts))
        dense = np.partition(counts / volumes, -few)[-few]
        rate = max(max(counts.sum(), 1.0) / volumes.sum(), dense / _REACH)
        return replace(self, beta=float(self.alpha / rate))

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        assert self.beta is not None, "the model has not been fitted"
        return _poisson_gamma, (self.alpha, self.beta, self.alpha * math.log(self.beta) - math.lgamma(self.alpha))


def _poisson_gamma(statistics: Any, columns: int, parameters: Any) -> float:
    alpha, beta, constant = parameters[0], parameters[1], parameters[2]
    log_volume = math.log(statistics[columns - 1] + beta)
    total = 0.0
    for band in range(columns - 1):
        total += constant + math.lgamma(statistics[band] + alpha) - (statistics[band] + alpha) * log_volume
    return total


@dataclass(frozen=True)
class Bernoulli(BuiltIn):
    """At most one event in each clock tick, with a uniform prior on its probability: equation 5 of the paper.

    The evidence for N events in M ticks is ``Gamma(N + 1) * Gamma(M - N + 1) / Gamma(M + 2)``.

    Parameters
    ----------
    tick : float
        The volume of one tick.
    """

    tick: float

    def __post_init__(self) -> None:
        _require_positive("tick", self.tick)

    def _fitted(self, statistics: Floats) -> Self:
        if statistics.shape[1] != 2:
            raise ValueError("model Bernoulli scores one count and one volume, and these data have several channels")
        # Half a tick of slack: a cell that ends at the window's edge may hold only part of its tick.
        excess = statistics[:, 0] - statistics[:, 1] / self.tick
        if excess.max() > 0.5 + 1e-6:
            count, volume = statistics[excess.argmax()]
            raise ValueError(
                f"tick must be small enough that no tick holds two events, got {self.tick:g} "
                f"for a cell with {count:g} events in a volume of {volume:g}"
            )
        return self

    def _formula(self) -> tuple[Formula, tuple[float, ...]]:
        return _bernoulli, (self.tick,)


def _bernoulli(statistics: Any, columns: int, parameters: Any) -> float:
    count = statistics[0]
    ticks = max(statistics[1] / parameters[0], count)
    return math.lgamma(count + 1) + math.lgamma(ticks - count + 1) - math.lgamma(ticks + 2)


def _require_positive(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a positive number, got {value!r}")
