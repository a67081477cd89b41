import numpy as np
import pytest
from scipy.stats import poisson

from bbnd.analysis.peaks.ratio import signed_root


def test_counts_against_none():
    assert signed_root([8, 0], [0, 8]) == pytest.approx(np.sqrt(16 * np.log(2)) * np.array([1, -1]))


def test_it_is_the_ratio_of_poisson_likelihoods():
    apart, together = poisson.logpmf([30, 50], [30, 50]).sum(), poisson.logpmf([30, 50], [16, 64]).sum()
    assert signed_root(30, 50, 0.5, 2) == pytest.approx(np.sqrt(2 * (apart - together)))


def test_equal_rates_no_counts_and_no_exposure_give_zero():
    assert signed_root([10, 0, 5, 0], [30, 0, 5, 5], [1, 1, 0, 0], 3) == pytest.approx(0, abs=1e-6)


def test_one_rate_gives_a_standard_normal(rng):
    roots = signed_root(rng.poisson(20, 50_000), rng.poisson(60, 50_000), 1, 3)
    assert (roots.mean(), roots.std()) == pytest.approx((0, 1), abs=0.04)
