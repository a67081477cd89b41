"""Measurements in bands, with limits, and with noise that is not as stated."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from astropy import units
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.stats import norm

import bbnd

TIMES = np.arange(300.0)


def censored_fit(x, sigma, is_limit):
    """The most likely level and its log likelihood, straight from the definition."""

    def cost(level):
        return -np.where(is_limit, norm.logcdf(x, level, sigma), norm.logpdf(x, level, sigma)).sum()

    best = minimize_scalar(cost, bounds=(-20, 20), method="bounded", options={"xatol": 1e-8})
    return best.x, -best.fun


@pytest.mark.parametrize("seed", range(3))
def test_limits_give_the_best_partition_of_the_censored_likelihood(seed):
    x = np.random.default_rng(seed).normal(np.repeat([4, 0.5, 3], [3, 4, 2]))
    x, is_limit = np.maximum(x, 1.0), x < 1
    fits = {(a, b): censored_fit(x[a:b], 1.0, is_limit[a:b]) for a, b in combinations(range(10), 2)}
    partitions = [(0, *cuts, 9) for count in range(9) for cuts in combinations(range(1, 9), count)]
    best = max(partitions, key=lambda bounds: sum(fits[pair][1] - 1.5 for pair in pairwise(bounds)))
    blocks = bbnd.segment_measurements(range(9), x, 1.0, upper_limits=is_limit, penalty=1.5)
    assert tuple(blocks.edges + 0.5) == best
    for rate, (a, b) in zip(blocks.rates, pairwise(best), strict=True):
        assert rate == pytest.approx(1.0 if is_limit[a:b].all() else fits[a, b][0], abs=1e-5)


def test_a_source_at_its_detection_limit_is_steady_and_unbiased(rng):
    def draw():
        x, limit = rng.normal(2, 1, 300), rng.uniform(1, 3, 300)
        return bbnd.segment_measurements(TIMES, np.maximum(x, limit), 1.0, upper_limits=x < limit)

    results = [draw() for _ in range(60)]
    levels, errors = np.array([(b.rates[0], b.rate_errors[0]) for b in results if len(b) == 1]).T
    assert len(levels) >= 53 and levels.mean() == pytest.approx(2, abs=0.025)
    assert levels.std() / errors.mean() == pytest.approx(1, abs=0.25)


def test_a_limit_in_magnitudes_is_fainter_than_its_value():
    flags, errors = np.arange(9) == 4, np.where(np.arange(9) == 4, np.nan, 0.05)
    for limit, rates in ((14.0, [15]), (17.0, [15, 17, 15])):
        x = np.where(flags, limit, 15) * units.mag
        blocks = bbnd.segment_measurements(range(9), x, errors, upper_limits=flags)
        assert blocks.rates == pytest.approx(rates)
    assert blocks.to_table()["is_limit"].tolist() == [False, True, False]


@pytest.mark.parametrize("together", [False, True])
def test_bands_keep_the_false_alarm_rate(rng, together):
    times = TIMES // 3 if together else TIMES
    band = np.arange(300) % 3 if together else rng.integers(3, size=300)
    alarms = [len(bbnd.segment_measurements(times, rng.normal(9 * band), 1, bands=band)) > 1 for _ in range(250)]
    assert 0.015 <= np.mean(alarms) <= 0.09


@pytest.mark.parametrize("method", ["optimal", "divide", "coalesce"])
def test_bands_share_a_change_of_colour(method):
    band = np.resize(["r", "r", "g"], 300)
    x = np.where(band == "g", np.where(TIMES < 150, 17, 16), np.where(TIMES < 150, 15, 15.5))
    blocks = bbnd.segment_measurements(TIMES, x, 0.1, bands=band, method=method)
    assert blocks.edges[1] == 149.5
    assert {name: list(rates.round(9)) for name, rates in blocks.channel_rates.items()} == {
        "r": [15, 15.5],
        "g": [17, 16],
    }
    assert blocks.rates.mean() == pytest.approx(15.25)


def test_the_error_that_faces_the_level_is_used():
    x, errors = np.where(TIMES == 100, 9.0, 1.0), np.ones((2, 300))
    errors[:, 100] = 8, 0.5
    assert len(bbnd.segment_measurements(TIMES, x, errors)) == 1
    assert len(bbnd.segment_measurements(TIMES, x, errors[::-1])) == 3


@pytest.mark.parametrize("fill", [-99999, 1e30])
def test_an_enormous_value_changes_nothing_elsewhere(rng, fill):
    x = rng.normal(1e-6 * (1 + (TIMES > 199)), 1e-7)
    x[50] = fill
    blocks = bbnd.segment_measurements(TIMES, x, 1e-7, false_alarm=0.001)
    assert blocks.edges[1:-1].tolist() == [49.5, 50.5, 199.5]
    assert blocks.rates == pytest.approx([x[:50].mean(), fill, x[51:200].mean(), x[200:].mean()], rel=1e-9)


NOISES = {
    "wide": lambda rng: rng.normal(0, 1.5, 300),
    "red": lambda rng: lfilter([0.8], [1, -0.6], rng.normal(size=350))[50:],
    "red and white": lambda rng: lfilter([0.6], [1, -0.8], rng.normal(size=350))[50:] + rng.normal(size=300),
    "heavy tails": lambda rng: rng.standard_t(3, 300),
}


@pytest.mark.parametrize("name", NOISES)
def test_wrong_noise_is_noted_and_can_be_estimated(rng, name):
    def segment(signal, **options):
        return bbnd.segment_measurements(TIMES, NOISES[name](rng) + signal, 1.0, **options)

    assert np.mean([any("scatter" in note for note in segment(0).notes) for _ in range(20)]) > 0.5
    assert np.mean([len(segment(0, noise="estimated")) > 1 for _ in range(100)]) <= 0.13
    assert np.median([len(segment(8 * (TIMES // 60 % 2), noise="estimated")) for _ in range(9)]) == 5


def test_a_slow_wander_is_noise_and_a_caution_says_so(rng):
    found = [bbnd.segment_measurements(np.arange(2000), np.cumsum(rng.normal(size=2000))) for _ in range(10)]
    assert sum(len(blocks) > 1 for blocks in found) <= 2
    assert all("Slow changes" in blocks.notes[-1] for blocks in found if len(blocks) == 1)


def test_true_noise_is_not_noted(rng):
    steps = 1 + 3 * (TIMES // 60 % 2)
    results = [bbnd.segment_measurements(TIMES, rng.normal(steps), 1.0) for _ in range(30)]
    results += [bbnd.segment_counts(rng.poisson(depth * steps)) for depth in (0.1, 1, 3, 100) for _ in range(10)]
    assert sum(bool(blocks.notes) for blocks in results) <= 2


def test_steps_and_a_spike_do_not_spoil_the_estimate(rng):
    times = np.arange(3000)
    x = 3 * lfilter([0.866], [1, -0.5], rng.normal(size=3000)) + 40 * (times // 300 % 2) + 1e4 * (times == 1000)
    blocks = bbnd.segment_measurements(times, x, false_alarm=0.01)
    assert len(blocks) == 12
    assert [blocks.options["scatter"], blocks.options["correlation"]] == pytest.approx([3, 0.5], rel=0.12)


@pytest.mark.parametrize("mean", [0.5, 50])
def test_overdispersed_counts_get_wider_errors(rng, mean):
    results = [bbnd.segment_counts(rng.negative_binomial(mean / 2, 1 / 3, 1000), noise="estimated") for _ in range(40)]
    errors = [blocks.rate_errors[0] for blocks in results if len(blocks) == 1]
    assert len(errors) >= 35 and np.median(errors) == pytest.approx(np.sqrt(3 * mean / 1000), rel=0.12)


def test_bands_limits_and_estimated_noise_are_saved(rng, tmp_path):
    x, band = rng.normal(5 * (TIMES > 99), 1), rng.choice(["g", "r"], 300)
    for blocks in (
        bbnd.segment_measurements(TIMES, x.clip(min=3.5), bands=band, upper_limits=x < 3.5),
        bbnd.segment_counts(rng.negative_binomial(20, 0.2, 300), noise="estimated"),
    ):
        blocks.save(tmp_path / "saved", overwrite=True)
        assert str(bbnd.load(tmp_path / "saved").to_table()) == str(blocks.to_table())


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"noise": "stated"}, "needs sigma"),
        ({"noise": "red"}, "noise must be"),
        ({"upper_limits": [True] * 4}, "all 4 values are limits"),
        ({"upper_limits": [0.3] * 4}, "true or false"),
        ({"bands": "gr"}, "each of the 4 measurements"),
        ({}, "cannot be estimated"),
        ({"sigma": 1, "bands": list("grgr"), "method": "mcmc"}, "bands or limits"),
    ],
)
def test_bad_options_are_named(options, word):
    with pytest.raises(ValueError, match=word):
        bbnd.segment_measurements(range(4), [1, 2, 3, 5], **options)


def test_max_blocks_is_not_ignored_beside_a_boundary_weight(rng):
    with pytest.raises(ValueError, match="max_blocks"):
        bbnd.segment(rng.random(50), method="coalesce", penalty=3, boundary_weight=0.1, max_blocks=2)
