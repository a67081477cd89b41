"""The exact search, against trying every partition and against its own unpruned form."""

import math
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

import bbnd
from bbnd.models.likelihood import GaussianLikelihood, PoissonLikelihood
from bbnd.models.marginals import Dirichlet, GaussianNormal
from bbnd.models.model import prepare
from bbnd.search.series.optimal import optimal
from bbnd.search.series.path import as_path


class Jeffreys(bbnd.Model):
    def log_evidence(self, count, volume):
        return math.lgamma(count + 0.5) - (count + 0.5) * math.log(volume)


def likelihood(count, volume):
    return count * math.log(count / volume) - count if count else 0.0


def gamma(count, volume):
    return 2 * math.log(0.5) + math.lgamma(count + 2) - (count + 2) * math.log(volume + 0.5)


def exhaustive(counts, edges, evidence, penalty, min_width=0, max_blocks=99):
    def score(bounds):
        if np.diff(edges[list(bounds)]).min() < min_width:
            return -math.inf
        return sum(evidence(counts[a:b].sum(), edges[b] - edges[a]) - penalty for a, b in pairwise(bounds))

    cells = len(counts)
    cuts = (chosen for size in range(min(cells, max_blocks)) for chosen in combinations(range(1, cells), size))
    return max(score((0, *chosen, cells)) for chosen in cuts)


@pytest.mark.parametrize(
    ("model", "evidence"),
    [(None, likelihood), (bbnd.PoissonGamma(2, 0.5), gamma), (Jeffreys(), Jeffreys().log_evidence)],
)
@pytest.mark.parametrize("limits", [{}, {"min_width": 2.5}, {"max_blocks": 3}, {"min_width": 1.5, "max_blocks": 2}])
def test_no_partition_is_better(rng, model, evidence, limits):
    for _ in range(8):
        edges = np.cumsum(rng.uniform(0.3, 2, 10))
        counts, penalty = rng.poisson(rng.choice([0.3, 4, 15], 9)), rng.uniform(0, 3)
        blocks = bbnd.segment_counts(counts, edges=edges, model=model, penalty=penalty, **limits)
        found = sum(map(evidence, blocks.counts, blocks.volumes)) - penalty * len(blocks)
        assert found == pytest.approx(exhaustive(counts, edges, evidence, penalty, **limits))
        assert blocks.log_posterior == pytest.approx(found)


@pytest.mark.parametrize("max_blocks", [None, 2, 3])
def test_no_partition_of_a_ring_is_better(rng, max_blocks):
    def score(counts, cuts):
        twice = np.tile(counts, 2)
        return sum(likelihood(twice[a:b].sum(), b - a) - 1.5 for a, b in pairwise([*cuts, cuts[0] + 8]))

    for _ in range(15):
        counts = rng.poisson(rng.choice([2, 6, 15], 8))
        partitions = [cuts for size in range(2, (max_blocks or 8) + 1) for cuts in combinations(range(8), size)]
        best = max(likelihood(counts.sum(), 8), *(score(counts, cuts) for cuts in partitions))
        blocks = bbnd.segment_counts(counts, periodic=8, penalty=1.5, max_blocks=max_blocks)
        assert blocks.log_posterior + 1.5 == pytest.approx(best)


def table_for(model, rng, cells=700):
    level = np.repeat(rng.choice([1, 1.2, 2, 0.1], 7), cells // 7)
    if isinstance(model, GaussianLikelihood | GaussianNormal):
        weights = rng.lognormal(size=cells)
        return np.column_stack([rng.normal(level - 1, weights**-0.5) * weights, weights])
    if isinstance(model, Dirichlet):
        return np.column_stack([np.eye(3)[rng.binomial(2, level / 3)], np.ones(cells)])
    volumes = rng.gamma(2, rng.choice([0.05, 1, 30]), cells)
    return np.column_stack([rng.poisson(level * volumes, (rng.choice([1, 1, 3]), cells)).T, volumes]).astype(float)


@pytest.mark.parametrize(
    "model", [PoissonLikelihood(), GaussianLikelihood(), bbnd.PoissonGamma(), GaussianNormal(), Dirichlet()]
)
def test_pruning_loses_nothing(rng, model):
    for _ in range(20):
        statistics, penalty = table_for(model, rng), rng.uniform(0, 7)
        path = as_path(statistics, *prepare(model, statistics))
        latest = np.arange(701) - rng.choice([1, 1, 12])
        limit = rng.choice([None, None, 4])
        pruned, plain = (optimal(p, penalty, latest, limit) for p in (path, replace(path, family=None, ceiling=None)))
        assert path.score(pruned, penalty) == pytest.approx(path.score(plain, penalty), rel=0, abs=1e-7)


def test_a_cell_lost_in_rounding_does_no_harm():
    blocks = bbnd.segment_measurements(range(6), [1, 1, 9, 1, 5, 5], [1e-3, 1e-3, 1e9, 1e-3, 1e-3, 1e-3], penalty=5)
    assert blocks.rates == pytest.approx([1, 5])
