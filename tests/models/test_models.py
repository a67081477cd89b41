import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import bbnd
from bbnd.calibration.simulation import penalty_at


@pytest.mark.parametrize(("count", "volume"), [(0, 1.5), (1, 0.2), (12, 7.0)])
def test_the_gamma_evidence_is_the_integral_over_the_rate(count, volume):
    prior = stats.gamma(2.5, scale=1 / 0.7)
    integral = integrate.quad(lambda rate: prior.pdf(rate) * rate**count * np.exp(-rate * volume), 0, 60)[0]
    assert bbnd.PoissonGamma(2.5, 0.7).log_evidence(count, volume) == pytest.approx(np.log(integral))


@pytest.mark.parametrize(("count", "ticks"), [(0, 4), (3, 10), (6, 6)])
def test_the_bernoulli_evidence_is_the_integral_over_the_probability(count, ticks):
    integral = integrate.quad(lambda p: p**count * (1 - p) ** (ticks - count), 0, 1)[0]
    assert bbnd.Bernoulli(0.25).log_evidence(count, ticks * 0.25) == pytest.approx(np.log(integral))


class Compilable(bbnd.Model):
    def __init__(self, alpha, beta):
        self.alpha, self.beta = alpha, beta

    def log_evidence(self, count, volume):
        constant = self.alpha * math.log(self.beta) - math.lgamma(self.alpha)
        return constant + math.lgamma(count + self.alpha) - (count + self.alpha) * math.log(volume + self.beta)


class Interpreted(Compilable):
    def log_evidence(self, count, volume):
        constant = self.alpha * np.log(self.beta) - special.gammaln(self.alpha)
        return constant + special.gammaln(count + self.alpha) - (count + self.alpha) * np.log(volume + self.beta)


@pytest.fixture
def spot(rng):
    return np.vstack([rng.random((400, 2)), rng.uniform(0.4, 0.55, (60, 2))])


@pytest.mark.parametrize("kind", [Compilable, Interpreted])
def test_a_users_model_gives_what_the_same_built_in_one_does(spot, kind):
    ours, theirs = (bbnd.segment(spot, model=model(1, 0.002), penalty=2) for model in (bbnd.PoissonGamma, kind))
    assert len(ours) == 2
    assert np.array_equal(ours.labels, theirs.labels)
    assert ours.log_posterior == pytest.approx(theirs.log_posterior)


def test_bernoulli_ticks_find_the_same_spot(spot):
    assert sorted(bbnd.segment(spot, model=bbnd.Bernoulli(1e-6), penalty=-1).counts)[0] == pytest.approx(65, abs=12)


def test_a_model_that_fails_on_some_block_is_named(spot):
    class Fragile(bbnd.Model):
        def log_evidence(self, count, volume):
            return special.xlogy(count, count / volume) if count != 1 else 1 / 0

    with pytest.raises(ValueError, match="no finite log evidence for count=1"):
        bbnd.segment(spot, model=Fragile())


@pytest.mark.parametrize(
    ("make", "word"),
    [
        (lambda: bbnd.PoissonGamma(0), "alpha"),
        (lambda: bbnd.PoissonGamma(1, -1), "beta"),
        (lambda: bbnd.Bernoulli(0), "tick"),
    ],
)
def test_bad_parameters_are_named(make, word):
    with pytest.raises(ValueError, match=word):
        make()


def test_a_tick_that_holds_two_events_is_refused(spot):
    with pytest.raises(ValueError, match="tick"):
        bbnd.segment(spot, model=bbnd.Bernoulli(0.1))


@pytest.mark.parametrize("false_alarm", [0.2, 0.01, 0.0001])
def test_the_tail_of_an_exponential_is_continued_exactly(false_alarm):
    sample = stats.expon(1, 0.7).ppf((np.arange(1000) + 0.5) / 1000)
    assert penalty_at(sample, false_alarm) == pytest.approx(1 - 0.7 * np.log(false_alarm), abs=0.05)


def test_a_model_sees_a_change_to_a_variable_that_it_reads(spot):
    bonus = 0.0

    class Reading(bbnd.Model):
        def log_evidence(self, count, volume):
            return count * math.log(count / volume) + bonus

    before = bbnd.segment(spot, model=Reading(), penalty=1000).log_posterior
    bonus = 5.0
    assert bbnd.segment(spot, model=Reading(), penalty=1000).log_posterior == pytest.approx(before + 5)
