"""The cells of a series: gaps, exposure, frames, dead time and folding."""

import numpy as np
import pytest
from astropy import units

import bbnd


def test_cells_end_halfway_between_events_or_at_a_gap():
    cells = bbnd.tessellate([7, 1, 2, 2, 4.5, 9], window=[(6, 10), (0, 3), (2, 4)])
    assert cells.counts.tolist() == [1, 2, 1, 1]
    assert cells.volumes == pytest.approx([1.5, 2.5, 2, 2])
    assert cells.cell_of_event.tolist() == [2, 0, 1, 1, -1, 3]
    assert "Left out 1 of 6" in cells.notes[0]


def test_a_gap_is_never_a_block(rng):
    times = np.r_[rng.uniform(0, 1, 300), rng.uniform(5, 6, 300), rng.uniform(8, 9, 3000)]
    blocks = bbnd.segment(times, window=[(0, 1), (5, 6), (8, 9)], false_alarm=0.01)
    assert blocks.volumes == pytest.approx([2, 1], abs=0.01)
    assert blocks.locate([0.5, 3, 7, 8.5]).tolist() == [0, -1, -1, 1]


@pytest.mark.parametrize("argument", ["exposure", "background"])
@pytest.mark.parametrize("curve", [lambda t: np.where(t < 1, 1.0, 4.0), ([0, 1, 2], [1, 4]), [1, 4]])
def test_a_known_change_is_not_a_block(rng, argument, curve):
    times = np.r_[rng.uniform(0, 1, 500), rng.uniform(1, 2, 2000)]
    blocks = bbnd.segment(times, window=(0, 2), false_alarm=0.01, **{argument: curve})
    assert blocks.rates == pytest.approx([500], rel=1e-3)


@pytest.mark.parametrize("jitter", [0.1, 0.6, 1.0])
def test_jitter_and_drift_within_frames_are_not_blocks(rng, jitter):
    frames = rng.integers(400, size=100_000)
    times = 5e8 + (frames + jitter * rng.uniform(-0.5, 0.5, len(frames))) * 3.2 * 1.001
    assert len(bbnd.segment(times, resolution=3.2, false_alarm=0.001)) == 1
    assert jitter == 1 or len(bbnd.segment(times)) > 400


def test_the_ends_of_the_window_do_not_cut_frames(rng):
    stamped = bbnd.segment(rng.integers(50, size=50_000) * 2.0, window=(0, 100), false_alarm=0.001)
    rounded = bbnd.segment(np.round(rng.uniform(0, 100, 50_000) / 2) * 2, window=(0, 100), false_alarm=0.001)
    partial = bbnd.segment(rng.uniform(0.7, 99.1, 50_000), window=(0.7, 99.1), resolution=2, false_alarm=0.001)
    assert [*stamped.volumes, *rounded.volumes, *partial.volumes] == pytest.approx([100, 100, 98.4])


def test_dead_time_gives_the_true_rate(rng):
    times = np.cumsum(0.01 + rng.exponential(0.01, 20_000))
    assert bbnd.segment(times, dead_time=0.01, false_alarm=0.01).rates == pytest.approx([100], rel=0.03)
    with pytest.raises(ValueError, match="dead_time"):
        bbnd.segment(times, dead_time=0.02)


def test_folding_counts_the_exposure_at_each_phase(rng):
    blocks = bbnd.segment(rng.uniform(0, 15, 6000), window=(0, 15), periodic=10, false_alarm=0.01)
    assert blocks.rates == pytest.approx([400])
    assert blocks.locate([3, 23]).tolist() == [0, 0]


def test_mission_times_keep_their_microseconds(rng):
    ticks = np.r_[rng.choice(10**6, 1000, replace=False), 10**6 + rng.choice(10**4, 1000, replace=False)]
    near, far = (bbnd.segment(origin + ticks * 1e-6, penalty=8) for origin in (0, 1e9))
    assert near.counts.tolist() == far.counts.tolist()
    assert far.edges - 1e9 == pytest.approx(near.edges, abs=1e-6)


def test_bins_have_their_full_width_and_skip_gaps():
    counts = np.ma.array([10, 20, 7, 99, 5], mask=[0, 0, 0, 1, 0])
    blocks = bbnd.segment_counts(counts, edges=[0, 1, 3, 4, 5, 6], exposure=[1, 1, 0, 1, 0.5])
    assert (blocks.volumes.tolist(), blocks.counts.tolist(), blocks.edges.tolist()) == ([3.5], [35], [0, 6])
    assert blocks.labels.tolist() == [0, 0, -1, -1, 0]


def test_repeated_measurements_are_pooled_in_their_own_unit():
    blocks = bbnd.segment_measurements([1, 0, 1] * units.day, [1, 1.2, 1.1] * units.m, [10, 20, 10] * units.cm)
    assert blocks.rates == pytest.approx([np.average([1, 1.2, 1.1], weights=[4, 1, 4])])
    assert blocks.rate_errors == pytest.approx([225**-0.5])
    assert blocks.edges.unit == units.day


@pytest.mark.parametrize(
    ("job", "word"),
    [
        (lambda: bbnd.segment([1, 2], window=(3, 4)), "window"),
        (lambda: bbnd.segment([1, 2], window=(3, 0)), "window"),
        (lambda: bbnd.segment([1, 2], exposure=-1), "exposure"),
        (lambda: bbnd.segment([1, 2], resolution=-1), "resolution"),
        (lambda: bbnd.segment([1, 2], bands=[1]), "bands"),
        (lambda: bbnd.segment_counts([1, 2], edges=[0, 2, 1]), "edges"),
        (lambda: bbnd.segment_counts([1, 2], edges=[(0, 2), (1, 3)]), "overlap"),
        (lambda: bbnd.segment_counts([1, 2], periodic=5), "periodic"),
        (lambda: bbnd.segment_measurements([1, 2], [1, np.nan], 1), "NaN"),
        (lambda: bbnd.segment_measurements([1, 2], [1, 2], [1, 0]), "sigma"),
        (lambda: bbnd.segment_sequence(""), "empty"),
    ],
)
def test_bad_input_is_named(job, word):
    with pytest.raises(ValueError, match=word):
        job()


def test_a_recording_that_starts_and_stops_between_ticks_is_flat(rng):
    alarms = [len(bbnd.segment(np.floor(rng.uniform(0.7, 200.2, 10_000)))) > 1 for _ in range(100)]
    assert np.mean(alarms) < 0.12


@pytest.mark.parametrize(
    ("digits", "options"),
    [
        (1, {"periodic": 100}),
        (0, {"periodic": 7.3}),
        (0, {"periodic": np.pi}),
        (0, {"periodic": 50.5, "resolution": 1}),
    ],
    ids=str,
)
def test_rounded_times_fold_flat(rng, digits, options):
    found = [bbnd.segment(rng.uniform(0, 1000, 3000).round(digits), **options) for _ in range(40)]
    assert sum(len(blocks) > 1 for blocks in found) <= 6


def test_the_units_of_a_background_and_an_exposure_count():
    times, window = (np.arange(600) + 0.5) * units.s, (0, 600)
    assert bbnd.segment(times, window=window, background=30 / units.min).rates == pytest.approx([2])
    (rate,) = bbnd.segment(times, window=window, exposure=0.01 * units.m**2).rates
    assert rate.to_value("1 / (s cm2)") == pytest.approx(0.01)
    with pytest.raises(ValueError, match="background must be a rate"):
        bbnd.segment(times, background=3 * units.m)


def test_a_long_series_is_the_same_when_threads_fill_its_arrays(rng, monkeypatch, tmp_path):
    times = np.r_[rng.random(2000), rng.uniform(0.4, 0.5, 300)]
    usual = bbnd.segment(times)
    monkeypatch.setattr("bbnd.base.memory._PIECE", 100)
    bbnd.segment(times).save(tmp_path / "saved")
    assert bbnd.load(tmp_path / "saved").rates.tolist() == usual.rates.tolist()
