import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import xlogy

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import FIXED, SCALED, Prior, fit
from bbnd.analysis.sources.plane.samples import COUNTS, RESPONSE, gather

TRUTH = np.array([5000, 8.3, 7.6, np.log(1.8), 0.3, -0.2, 0.6])
ONES = np.ones((16, 16))
FREE = Prior(TRUTH, np.full(7, np.inf), np.full(7, np.inf))


def samples_of(counts, background):
    return gather((counts.astype(float), ONES, 0 * ONES, 0 * ONES, background * ONES), 8, 8, 8, 1, True)


@pytest.mark.parametrize("tail", [0.02, 0.5, 2.0])
def test_half_of_the_flux_lies_within_the_half_light_radius(tail):
    parameters = king.profile(1, 100, 100, 6, tail)
    inside = np.hypot(*np.indices((200, 200)) - 99.5) < king.half_radius(parameters)
    assert king.render(parameters, 0, 0, inside.astype(float)).sum() == pytest.approx(0.5, abs=0.012)
    assert king.share_beyond(parameters, 1) == pytest.approx(0.5)


def test_a_shear_keeps_the_flux_and_gives_the_stated_spread():
    parameters = np.array([1, 50, 50, np.log(5), 0.6, -0.4, 0.02])
    light, places = king.render(parameters, 0, 0, np.ones((100, 100))), np.indices((100, 100)).reshape(2, -1) + 0.5
    assert light.sum() == pytest.approx(1, abs=1e-4)
    assert np.cov(places, aweights=light.ravel(), ddof=0) == pytest.approx(king.spread(parameters), rel=0.02)
    assert king.brightness_at(parameters, places.T) == pytest.approx(light.ravel(), abs=1e-4)


@pytest.mark.parametrize(("reach", "size"), [(8, 1), (50, 1), (50, 3), (500, 2)])
def test_samples_count_each_pixel_in_reach_once(rng, reach, size):
    counts, response = rng.poisson(3, (90, 70)).astype(float), rng.uniform(1, 2, (90, 70))
    samples = gather((counts, response, 0 * counts, 0 * counts, response), 20, 60, reach, size, True)
    box = slice(max(20 - reach, 0), 20 + reach), slice(max(60 - reach, 0), 60 + reach)
    assert samples[[COUNTS, RESPONSE]].sum(axis=1) == pytest.approx([counts[box].sum(), response[box].sum()])


def test_the_fit_is_the_maximum_that_a_general_optimiser_finds(rng):
    counts = rng.poisson(2 + king.render(TRUTH, 0, 0, ONES))
    found = fit(samples_of(counts, 2), [TRUTH * [0.6, 1.1, 0.95, 1.4, 0, 0, 1.5]], [FREE], FIXED)
    errors = np.sqrt(np.diag(found.covariances[0]))

    def loss(shifts):
        expected = 2 + king.render(TRUTH + shifts * errors, 0, 0, ONES)
        return (expected - xlogy(counts, expected)).sum()

    best = minimize(loss, np.zeros(7))
    assert found.score == pytest.approx(-best.fun, abs=0.05)
    assert (found.parameters[0] - TRUTH) / errors == pytest.approx(best.x, abs=0.25)


def test_the_errors_are_the_scatter_of_repeated_fits(rng):
    expected = 2 + king.render(TRUTH, 0, 0, ONES)
    fits = [fit(samples_of(rng.poisson(expected), 1), [TRUTH], [FREE], SCALED) for _ in range(400)]
    pulls = np.array([(own.parameters[0] - TRUTH) / np.sqrt(np.diag(own.covariances[0])) for own in fits])
    assert pulls.std(axis=0) == pytest.approx(np.ones(7), abs=0.13)
    assert pulls.mean(axis=0) == pytest.approx(np.zeros(7), abs=0.25)
