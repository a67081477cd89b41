import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import xlogy

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import CURVED, FIXED, SCALED, fit
from bbnd.analysis.sources.plane.priors import LEEWAY, START, prior_of
from bbnd.analysis.sources.plane.pyramid import pyramid_of
from bbnd.analysis.sources.plane.samples import COUNTS, PLACE_X, PLACE_Y, RESPONSE, SIZE, Layers, gather, moments_of

TRUTH = np.array([5000, 8.3, 7.6, np.log(1.8), 0.3, -0.2, 0.6])
ONES = np.ones((16, 16))
FREE = (np.inf,) * 7


def layers(counts, response, background, unit=1.0):
    images = counts, response, 0 * counts, 0 * counts, response, background * response
    return Layers(*(tuple(pyramid_of(own)) for own in images), moments_of(pyramid_of(response)), unit)


def samples_of(counts, background, unit=1.0):
    return gather(layers(counts, ONES, background, unit), 8.0, 8.0, 8.0, 1.0, True)


def light_of(parameters, shape=(16, 16)):
    """Integrate the profile in double precision, as bbnd does: on 4 by 4 nodes in its core, and otherwise at one."""
    centres = np.indices(shape).reshape(2, -1).T + 0.5
    light, core = king.brightness_at(parameters, centres), np.hypot(*(centres - parameters[1:3]).T) < 2.5
    if np.exp(-2 * parameters[3]) > 0.1:
        nodes = centres[core, None] + (np.indices((4, 4)).reshape(2, -1).T - 1.5) / 4
        light[core] = king.brightness_at(parameters, nodes.reshape(-1, 2)).reshape(-1, 16).mean(axis=1)
    return light.reshape(shape)


def rendered(parameters, response):
    return king.render(parameters, response.astype(np.float32), 1.0, 0, response.shape[0], 0, response.shape[1])


@pytest.mark.parametrize("tail", [0.02, 0.5, 2.0])
def test_half_of_the_flux_lies_within_the_half_light_radius(tail):
    parameters = king.profile(1, 100, 100, 6, tail)
    inside = np.hypot(*np.indices((200, 200)) - 99.5) < king.half_radius(parameters)
    assert rendered(parameters, inside)[2] == pytest.approx(0.5, abs=0.012)
    assert king.share_beyond(parameters, 1) == pytest.approx(0.5)


def test_a_shear_keeps_the_flux_and_gives_the_stated_spread():
    parameters = np.array([1, 50, 50, np.log(5), 0.6, -0.4, 0.02])
    light, places = rendered(parameters, np.ones((100, 100)))[0], np.indices((100, 100)).reshape(2, -1) + 0.5
    assert light.sum() == pytest.approx(1, abs=1e-4)
    assert np.cov(places, aweights=light.ravel(), ddof=0) == pytest.approx(king.spread(parameters), rel=0.02)


def test_a_stamp_is_the_profile_times_the_response_and_stops_at_the_edge(rng):
    response = rng.uniform(0, 2, (16, 21)).astype(np.float32)
    stamp, share, exposure = king.render(TRUTH, response, 3.0, 2, 40, 1, 40)
    light = light_of(TRUTH, response.shape)[2:, 1:]
    assert stamp == pytest.approx(3 * light * response[2:, 1:], rel=1e-5)
    assert (share, exposure) == pytest.approx([light.sum() / TRUTH[0], stamp.sum() / TRUTH[0]], rel=1e-5)


@pytest.mark.parametrize(("reach", "detail"), [(8, 1), (50, 1), (50, 3), (40, 9), (500, 2), (500, 500)])
@pytest.mark.parametrize("place", [(20.0, 60.0), (45.7, 33.2), (-3.0, 69.9)])
def test_samples_are_squares_that_cover_the_reach_once(rng, place, reach, detail):
    counts, response = rng.poisson(3, (90, 70)), rng.uniform(1, 2, (90, 70))
    samples = gather(layers(counts, response, 1), *place, float(reach), float(detail), True)
    covered, places = np.zeros(counts.shape), np.indices(counts.shape) + 0.5
    for x, y, size, held, exposed in zip(*map(samples.row, (PLACE_X, PLACE_Y, SIZE, COUNTS, RESPONSE)), strict=True):
        centre = np.array([x + samples.x, y + samples.y])
        square = (places // size == (centre // size)[:, None, None]).all(axis=0)
        covered += square
        assert (held, exposed * samples.response) == pytest.approx([counts[square].sum(), response[square].sum()], 1e-5)
        assert centre == pytest.approx(np.average(places[:, square], 1, response[square]), abs=1e-3)
    distances = abs(places - np.array(place)[:, None, None]).max(axis=0)
    assert covered.max() == 1
    assert covered[distances < min(reach, 90) - samples.row(SIZE).max()].all()
    assert not covered[distances > reach + samples.row(SIZE).max()].any()


@pytest.mark.parametrize("x", [20.5, 21.0, 22.0, 27.3])
@pytest.mark.parametrize("detail", [1.0, 2.0])
def test_a_mirror_image_gives_the_same_samples(rng, x, detail):
    counts, ones = rng.poisson(30, (64, 64)), np.ones((64, 64))
    own, mirrored = (
        gather(layers(image, ones, 1), at, 30.0, 19.0, detail, True)
        for image, at in ((counts, x), (counts[::-1], 64 - x))
    )
    assert np.array_equal(np.sort(own.row(COUNTS)), np.sort(mirrored.row(COUNTS)))


@pytest.mark.parametrize("depth", [1, 1e5])
def test_the_fit_is_the_maximum_that_a_general_optimiser_finds(rng, depth):
    truth = TRUTH * [depth, 1, 1, 1, 1, 1, 1]
    counts, prior = rng.poisson(2 * depth + light_of(truth)), prior_of(truth, FREE, FREE)
    prior[START] *= [0.6, 1.1, 0.95, 1.4, 0, 0, 1.5]
    found = fit(samples_of(counts, 2 * depth), [prior], FIXED)
    errors = np.sqrt(np.diag(found.covariances[0]))

    def loss(shifts):
        expected = 2 * depth + light_of(truth + shifts * errors)
        return (expected - counts + xlogy(counts, counts / expected)).sum()

    best = minimize(loss, np.zeros(7), method="Powell")
    assert found.score == pytest.approx(-best.fun, abs=0.1)
    assert (found.parameters[0] - truth) / errors == pytest.approx(best.x, abs=0.3)


def test_the_other_parameters_reach_their_best_when_one_is_held_by_its_leeway(rng):
    samples, wider = samples_of(rng.poisson(2 + light_of(TRUTH)), 2), np.eye(7)[3]
    prior = prior_of(TRUTH + 0.4 * wider, (*FREE[:6], 0.0), FREE)
    prior[LEEWAY, 3] = 0.1
    found = fit(samples, [prior], FIXED)
    held = fit(samples, [prior_of(TRUTH + 0.3 * wider, (*FREE[:3], 0.0, *FREE[4:6], 0.0), FREE)], FIXED)
    assert found.parameters[0, 3] == pytest.approx(TRUTH[3] + 0.3, abs=1e-3)
    assert found.score == pytest.approx(held.score, abs=0.2)
    unbounded = fit(samples, [prior_of(TRUTH, (*FREE[:6], 0.0), FREE)], FIXED)
    assert found.covariances[0, 3, 3] == pytest.approx(
        unbounded.covariances[0, 3, 3], rel=0.5
    )  # a bound is no evidence


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_a_fit_does_not_depend_on_the_unit_of_exposure(rng, unit):
    counts, scale = rng.poisson(2 + light_of(TRUTH)), np.array([unit, 1, 1, 1, 1, 1, 1])
    plain, scaled = (
        fit(samples_of(counts, 2, own[0]), [prior_of(TRUTH / own, FREE, FREE)], CURVED) for own in (scale**0, scale)
    )
    assert scaled.parameters * scale == pytest.approx(plain.parameters, rel=1e-4)
    assert np.diag(scaled.covariances[0]) * scale**2 == pytest.approx(np.diag(plain.covariances[0]), rel=1e-3)


def test_the_errors_are_the_scatter_of_repeated_fits(rng):
    expected, prior = 2 + light_of(TRUTH), prior_of(TRUTH, FREE, FREE)
    fits = [fit(samples_of(rng.poisson(expected), 1), [prior], SCALED) for _ in range(400)]
    pulls = np.array([(own.parameters[0] - TRUTH) / np.sqrt(np.diag(own.covariances[0])) for own in fits])
    assert pulls.std(axis=0) == pytest.approx(np.ones(7), abs=0.13)
    assert pulls.mean(axis=0) == pytest.approx(np.zeros(7), abs=0.25)
