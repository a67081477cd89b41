"""The posterior of changepoints: the recursion against integrals and published figures, the chains against it."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammaln
from scipy.stats import binom, poisson

import bbnd
from bbnd.search.mcmc.convergence import diagnose
from bbnd.simulate.series import DONOHO_EDGES, donoho_blocks, poisson_steps

MODEL = bbnd.PoissonGamma(1, 0.2)


def evidence(count, volume):
    return 0.2 * np.exp(gammaln(count + 1) - (count + 1) * np.log(volume + 0.2))


@pytest.mark.parametrize("method", ["exact", "mcmc"])
def test_odds_of_a_changepoint_among_events(method):
    times = np.array([0.1, 0.15, 0.22, 0.3, 0.33, 0.9])

    def split(place):
        before = (times < place).sum()
        return 6 * place * (1 - place) * evidence(before, place) * evidence(6 - before, 1 - place)

    odds = quad(split, 0, 1, points=times)[0] / evidence(6, 1)
    posterior = bbnd.changepoint_posterior(times, window=(0, 1), model=MODEL, count_prior=[1, 1], method=method)
    assert posterior.count_probabilities[1] == pytest.approx(odds / (1 + odds), abs=1e-4 if method == "exact" else 0.01)


@pytest.mark.parametrize("method", ["exact", "mcmc"])
def test_odds_of_a_changepoint_among_bins(method):
    counts = np.array([2, 5, 7])

    def split(place):
        taken = np.arange(counts[int(place)] + 1)
        before = counts[: int(place)].sum() + taken
        return binom.pmf(taken, taken[-1], place % 1) @ (evidence(before, place) * evidence(14 - before, 3 - place)) / 3

    odds = quad(split, 0, 3, points=[1, 2])[0] / evidence(14, 3)
    options = {"model": MODEL, "count_prior": [1, 1], "spacing": "uniform", "method": method}
    posterior = bbnd.changepoint_posterior(counts=counts, **options)
    assert posterior.count_probabilities[1] == pytest.approx(odds / (1 + odds), abs=1e-3 if method == "exact" else 0.01)


@pytest.mark.parametrize("data", [{"counts": [2, 1, 3, 0, 9, 17, 15, 3, 0]}, {"times": donoho_blocks(150, 2)}])
def test_chains_agree_with_the_recursion_and_not_with_another_prior(data):
    exact, sampled = (bbnd.changepoint_posterior(**data, method=method) for method in ("exact", "mcmc"))
    other = bbnd.changepoint_posterior(**data, count_prior=poisson.pmf(np.arange(20), 4), draws=300)
    assert sampled.count_probabilities == pytest.approx(exact.count_probabilities, abs=0.015)
    assert other.count_probabilities[:20] != pytest.approx(exact.count_probabilities[:20], abs=0.03)
    places = np.linspace(0.1, 0.9, 9) * exact.cells.volumes.sum()
    assert sampled.rate(places)[0] == pytest.approx(exact.rate(places)[0], rel=0.06)


def test_coal_mining_disasters_match_green_2003(real_data):
    days = (np.loadtxt(real_data / "coal.csv", delimiter=",", skiprows=1)[:, 1] - 1851) * 365.25
    prior = {"model": bbnd.PoissonGamma(1, 200), "count_prior": poisson.pmf(np.arange(7), 3)}
    posterior = bbnd.changepoint_posterior(days, window=(0, 40_907), method="exact", **prior)
    assert posterior.count_probabilities[1:] == pytest.approx([0.058, 0.251, 0.294, 0.236, 0.117, 0.044], abs=0.004)


def test_a_changepoint_falls_inside_a_bright_bin():
    posterior = bbnd.changepoint_posterior(
        counts=[1000] * 5 + [1700] + [2000] * 5, edges=np.arange(12) * 10.0, draws=500
    )
    (row,) = posterior.changepoints()
    assert 51.5 < row["low"] < 53 < row["high"] < 54.5


def test_places_rates_and_density_of_the_papers_signal():
    posterior = bbnd.changepoint_posterior(donoho_blocks(20_000, 1), window=(0, 1), draws=300)
    assert posterior.changepoints()["place"].data == pytest.approx(DONOHO_EDGES[1:-1], abs=0.003)
    density, edges = posterior.density()
    counts = np.arange(len(posterior.count_probabilities))
    assert density @ np.diff(edges) == pytest.approx(counts @ posterior.count_probabilities, abs=0.1)
    assert posterior.plot()[0].get_ylabel().startswith("rate")


def test_no_changepoint_or_rate_lies_in_a_gap():
    times = poisson_steps(np.array([0, 1, 5, 6]), np.array([100, 0, 400]), 0)
    posterior = bbnd.changepoint_posterior(times, window=[(0, 1), (5, 6)], draws=300)
    mean, low, high = posterior.rate([0.5, 3, 5.5], level=0.99)
    assert np.isnan(mean[1]) and low[0] < 100 < high[0] < low[2] < 400 < high[2]
    assert posterior.density([0, 1.0001, 4.9999, 6])[0][1] == 0


def test_short_chains_say_so():
    with pytest.warns(RuntimeWarning, match="not converged"):
        assert not bbnd.changepoint_posterior(counts=[1, 5, 9], draws=10).converged


def test_diagnostics_of_known_chains(rng):
    traces = rng.normal(size=(4, 4000))
    for draw in range(1, 4000):
        traces[:, draw] += 0.8 * traces[:, draw - 1]
    r_hat, effective = diagnose(traces)
    assert r_hat < 1.01 and effective == pytest.approx(16_000 * 0.2 / 1.8, rel=0.2)
    assert diagnose(traces + np.c_[[0, 0, 0, 2]])[0] > 1.1


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({}, "either"),
        ({"counts": [1, 2], "window": (0, 1)}, "window"),
        ({"counts": [1, 2], "spacing": "odd"}, "spacing"),
        ({"counts": [1, 2], "count_prior": [-1, 2]}, "count_prior"),
        ({"counts": [10**5, 10**5], "method": "exact"}, "mcmc"),
    ],
)
def test_bad_input_is_named(options, word):
    with pytest.raises(ValueError, match=word):
        bbnd.changepoint_posterior(**options)
