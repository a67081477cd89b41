"""What every search of a series must do."""

import math

import numpy as np
import pytest

import bbnd
from bbnd.simulate.series import DONOHO_EDGES, donoho_blocks, poisson_steps

METHODS = ("optimal", "divide", "coalesce", "mcmc")
each_method = pytest.mark.parametrize("method", METHODS)


class Exponential(bbnd.Model):
    def log_evidence(self, count, volume):
        return math.log(0.01) + math.lgamma(count + 1) - (count + 1) * math.log(volume + 0.01)


@each_method
def test_finds_the_changepoints_of_the_paper(method):
    blocks = bbnd.segment(donoho_blocks(20_000, 1), window=(0, 1), method=method, false_alarm=0.002)
    assert blocks.edges == pytest.approx(DONOHO_EDGES, abs=0.004)


@each_method
def test_finds_a_short_pulse_in_a_long_flat_series(method):
    times = poisson_steps(np.array([0, 0.4, 0.4001, 1]), np.array([3e4, 4e5, 3e4]), 3)
    assert bbnd.segment(times, window=(0, 1), method=method).edges == pytest.approx([0, 0.4, 0.4001, 1], abs=3e-5)


@each_method
def test_takes_a_users_model(method):
    blocks = bbnd.segment_counts([20] * 10 + [90] * 10, model=Exponential(), penalty=3, method=method)
    assert blocks.edges.tolist() == [0, 10, 20]


@each_method
def test_bands_share_a_changepoint_that_their_sum_hides(rng, method):
    counts = rng.poisson(np.repeat([[40, 10], [10, 40]], 20, axis=0))
    blocks = bbnd.segment_counts(counts, bands=True, method=method, penalty=9)
    assert blocks.edges.tolist() == [0, 20, 40]
    assert blocks.channel_rates["0"] == pytest.approx([40, 10], rel=0.2)


@each_method
def test_letters_and_measurements(rng, method):
    letters = bbnd.segment_sequence("AT" * 60 + "NNNN" + "GC" * 40, ignore="N", method=method, penalty=9)
    assert (letters.starts.tolist(), letters.stops.tolist()) == ([0, 124], [120, 204])
    values = 1e9 + rng.normal(np.repeat([0, 8], 15))
    measured = bbnd.segment_measurements(range(30), values, 1, method=method, penalty=8)
    assert measured.rates - 1e9 == pytest.approx([values[:15].mean() - 1e9, values[15:].mean() - 1e9], abs=1e-5)


@each_method
@pytest.mark.parametrize(("shift", "edges"), [(0, [0, 8, 30]), (-3, [5, 27, 35]), (11, [11, 19, 41])])
def test_a_block_runs_round_a_periodic_axis(method, shift, edges):
    counts = np.roll([80] * 8 + [20] * 22, shift)
    assert bbnd.segment_counts(counts, periodic=30, method=method, penalty=5).edges.tolist() == edges


@pytest.mark.parametrize("method", ["divide", "coalesce"])
def test_correction_lies_between_the_plain_search_and_the_optimum(method):
    gains = []
    for seed in range(8):
        times, options = donoho_blocks(1500, seed), {"model": bbnd.PoissonGamma(), "penalty": 1}
        plain, corrected = (bbnd.segment(times, method=method, refine=on, **options).log_posterior for on in (0, 1))
        assert plain - 1e-8 <= corrected <= bbnd.segment(times, **options).log_posterior + 1e-8
        gains.append(corrected - plain)
    assert max(gains) > 1


def test_each_iteration_of_divide_can_be_drawn():
    blocks = bbnd.segment_counts(np.repeat([10, 30, 300, 400], 10), method="divide", refine=False, penalty=0)
    stages = [blocks.stage(number).edges.tolist() for number in range(blocks.n_stages + 1)]
    assert stages == [[0, 40], [0, 20, 40], [0, 10, 20, 30, 40]]


def test_the_sampler_is_seeded_and_ignores_the_thread_count():
    times, results = donoho_blocks(600, 0), []
    for threads in (1, None):
        bbnd.set_threads(threads)
        results.append(bbnd.segment(times, method="mcmc", seed=4).edges.tolist())
    assert results[0] == results[1]


@each_method
@pytest.mark.parametrize("counts", [[5], [0, 0], [3, 3, 3]])
def test_tiny_series_give_one_block(method, counts):
    assert len(bbnd.segment_counts(counts, method=method, penalty=2)) == 1
    assert len(bbnd.segment_counts(counts, method=method, penalty=2, periodic=len(counts))) == 1


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"method": "divide", "max_blocks": 3}, "optimal"),
        ({"max_blocks": 0}, "max_blocks"),
        ({"min_width": 99}, "min_width"),
        ({"seed": -1}, "seed"),
        ({"penalty": math.nan}, "penalty"),
    ],
)
def test_bad_options_are_named(options, word):
    with pytest.raises(ValueError, match=word):
        bbnd.segment_counts([1, 2, 3], **options)
