"""Noise must alarm as often as was asked: neither more, nor much less."""

import numpy as np
import pytest
from scipy.stats import binom, chi2

import bbnd

NOISE = {
    "events": lambda rng, **options: bbnd.segment(rng.random(300), **options),
    "frames": lambda rng, **options: bbnd.segment(rng.integers(150, size=300), **options),
    "sparse bins": lambda rng, **options: bbnd.segment_counts(rng.poisson(0.05, 2000), **options),
    "bright bins": lambda rng, **options: bbnd.segment_counts(rng.poisson(1e4, 50), **options),
    "measurements": lambda rng, **options: bbnd.segment_measurements(range(80), rng.normal(size=80), 1, **options),
    "letters": lambda rng, **options: bbnd.segment_sequence(rng.integers(4, size=300), **options),
    "bands": lambda rng, **options: bbnd.segment(rng.random(200), bands=rng.integers(3, size=200), **options),
    "phases": lambda rng, **options: bbnd.segment(rng.random(50), periodic=1, **options),
    "divide": lambda rng, **options: bbnd.segment(rng.random(300), method="divide", **options),
    "coalesce": lambda rng, **options: bbnd.segment(rng.random(100), method="coalesce", **options),
    "marginal": lambda rng, **options: bbnd.segment(rng.random(100), model=bbnd.PoissonGamma(), **options),
}


@pytest.mark.parametrize("noise", NOISE)
def test_the_rate_is_the_one_asked_for(rng, noise):
    alarms = sum(len(NOISE[noise](rng, false_alarm=0.15)) > 1 for _ in range(400))
    low, high = binom.interval(0.999, 400, 0.15)
    assert low <= alarms <= high


@pytest.mark.parametrize("false_alarm", [0.001, 0.05, 0.2])
def test_two_measurements_have_a_closed_form(false_alarm):
    penalty = bbnd.segment_measurements([0, 1], [0, 0], 1, false_alarm=false_alarm).options["penalty"]
    # The table rests on 6,000 trials of this size.
    assert chi2.sf(2 * penalty, 1) == pytest.approx(false_alarm, abs=3 * (false_alarm / 6000) ** 0.5)


def test_calibrate_agrees_with_the_table(rng):
    times = rng.random(200)
    assert bbnd.calibrate(bbnd.tessellate(times), trials=1500) == pytest.approx(
        bbnd.segment(times).options["penalty"], abs=0.25
    )


def test_extrapolation_is_noted():
    assert any("extrapolated" in note for note in bbnd.segment(np.arange(99), false_alarm=1e-6).notes)
