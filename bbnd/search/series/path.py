"""A series as its searches see it: running totals of the cells' statistics, and how to score their differences.

A changepoint is the number of cells before it. The *bounds* of a partition are its changepoints with 0 and the number
of cells, so that block ``k`` runs from ``bounds[k]`` up to ``bounds[k + 1]``.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints
from bbnd.models.counting import Bernoulli, PoissonGamma
from bbnd.models.evidence import Evidence, log_evidence, log_evidences
from bbnd.models.likelihood import BernoulliLikelihood, GaussianLikelihood, PoissonLikelihood
from bbnd.models.marginals import Dirichlet, GaussianNormal
from bbnd.models.measurements import GaussianBands
from bbnd.models.model import Model


@dataclass(frozen=True, eq=False)
class Path:
    """The totals of the statistics before each boundary, with the evidence and what is known of its form.

    Appending cells to a block raises its evidence by no more than their `ceiling`. The `family` is set when the
    evidence is the maximum likelihood of one Poisson rate or one Gaussian mean.
    """

    totals: Floats
    evidence: Evidence
    ceiling: Evidence | None = None
    family: Literal["poisson", "gaussian"] | None = None

    def __len__(self) -> int:
        return len(self.totals) - 1

    def over(self, totals: Floats) -> "Path":
        """Return a path with the same model and other totals."""
        return replace(self, totals=totals)

    def score(self, bounds: Ints, penalty: float) -> float:
        """Return the summed evidence of the blocks, less the penalty for each."""
        blocks = self.totals[bounds[1:]] - self.totals[bounds[:-1]]
        return float(log_evidences(self.evidence, blocks).sum() - penalty * len(blocks))


def as_path(statistics: Floats, model: Model, evidence: Evidence, out: Floats | None = None) -> Path:
    """Build the path of a table of statistics, for a fitted model and its compiled evidence.

    The totals go in `out`, whose rows after the first may be the statistics themselves.
    """
    ceiling = _ceiling(model, statistics)
    totals = np.empty((len(statistics) + 1, statistics.shape[1])) if out is None else out
    # A cell that is lost in the rounding of the totals would have no volume, and an infinite rate.
    _accumulate(np.ascontiguousarray(statistics, float), 4 * np.spacing(statistics[:, -1].sum()), totals)
    if type(model) is GaussianLikelihood:
        return Path(totals, evidence, evidence, "gaussian")
    if type(model) is GaussianBands:
        return Path(totals, evidence, evidence)
    if type(model) is PoissonLikelihood:
        return Path(totals, evidence, evidence, "poisson" if statistics.shape[1] == 2 else None)
    return Path(totals, evidence, ceiling)


@kernel
def _accumulate(statistics: Floats, least: float, totals: Floats) -> None:
    last = totals.shape[1] - 1
    for column in range(last + 1):
        totals[0, column] = 0.0
    for cell in range(len(statistics)):
        for column in range(last):
            totals[cell + 1, column] = totals[cell, column] + statistics[cell, column]
        totals[cell + 1, last] = totals[cell, last] + max(statistics[cell, last], least)


def _ceiling(model: Model, statistics: Floats) -> Evidence | None:
    """Return the maximum likelihood that goes with a built-in model: no prediction of new cells can beat it."""
    if type(model) in (PoissonGamma, Dirichlet):
        return PoissonLikelihood()._compiled()
    if type(model) is GaussianNormal:
        return GaussianLikelihood()._compiled()
    if type(model) is Bernoulli or type(model) is BernoulliLikelihood:
        # The search never puts a ceiling on the end cells, which may hold only part of their ticks.
        counts, volumes = statistics[1:-1].T
        if (counts * model.tick <= volumes * (1 + 1e-9)).all():
            return BernoulliLikelihood(model.tick)._compiled()
    return None


@step
def between(totals: Floats, evidence: Evidence, scratch: Floats, start: int, stop: int) -> float:
    """Score the block of cells from `start` up to `stop`, using `scratch` (one row) for its statistics."""
    for column in range(totals.shape[1]):
        scratch[0, column] = totals[stop, column] - totals[start, column]
    return log_evidence(evidence, scratch, 0)
