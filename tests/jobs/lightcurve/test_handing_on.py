"""Stacks, chosen backgrounds, trends, and what is handed on to the next tool."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import bbnd

TIME = np.arange(-60, 240, 0.25) + 0.125
BOX = (TIME > 2) & (TIME < 16)  # whose T90 is 12.6
TRIGGER = 3e8
CLOCK = {"TELESCOP": "GLAST", "MJDREFI": 51910, "MJDREFF": 7.4e-4, "TIMESYS": "TT", "TRIGTIME": TRIGGER}


def counted(rng, rates):
    return {"time": TIME, "counts": rng.poisson(rates / 4)}


@pytest.fixture
def events(tmp_path, rng):
    """Write a mission's event list, with a burst from 2 to 16 s after its trigger and a gap from 50 to 60 s."""
    times = np.r_[rng.uniform(-60, 50, 11_000), rng.uniform(60, 240, 18_000), rng.triangular(2, 2, 16, 6000)]
    tables = {"EVENTS": {"TIME": TRIGGER + np.sort(times)}}
    tables["GTI"] = {"START": TRIGGER + np.array([-60, 60]), "STOP": TRIGGER + np.array([50, 240])}
    hdus = [fits.table_to_hdu(Table(columns, meta={"EXTNAME": name, **CLOCK})) for name, columns in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path := tmp_path / "events.fits")
    return path


def test_an_empty_first_bin_does_not_move_the_burst(rng):
    bins = counted(rng, 1130 + 90 * np.cos(TIME / 100) + 1500 * BOX)
    bins["counts"][:4] = 0
    assert bbnd.lightcurve(bins).t90 == pytest.approx(12.6, abs=0.4)


@pytest.mark.parametrize("start_up", [[0, 0.5], [0, 4, 3]])
def test_a_detectors_start_is_neither_background_nor_burst(rng, start_up):
    rates = 1200 + 60 * (TIME < 0) + 3000 * BOX
    rates = rates * np.r_[start_up, np.ones(len(TIME) - len(start_up))]
    assert bbnd.lightcurve(counted(rng, rates)).t90 == pytest.approx(12.6, abs=0.4)


def test_an_orbits_background_is_fitted_only_as_far_as_it_is_smooth(rng):
    time = np.arange(-2000.5, 2000)
    rates = 1000 + 250 * np.sin(time / 150) + 100 * np.sin(time / 60 + 1) + 1500 * (abs(time - 20) < 20)
    assert bbnd.lightcurve({"time": time, "counts": rng.poisson(rates)}).t90 == pytest.approx(36, abs=1)


def test_the_trigger_names_the_burst_if_a_brighter_rise_cannot_be_timed(rng, tmp_path):
    bins = counted(rng, 1000 + 500 * BOX + 5000 * (TIME > 220))  # as on entering a radiation belt
    Table(bins, meta={"EXTNAME": "RATE", "TIMEZERO": TRIGGER, **CLOCK}).write(path := tmp_path / "bins.fits")
    assert bbnd.lightcurve(bins).t90 is None
    assert bbnd.lightcurve(path).t90 == pytest.approx(12.6, abs=0.7)


def test_bright_smooth_flares_are_neither_trend_nor_noise(rng):
    minutes, onsets = np.arange(3000.0), np.array([600, 1500, 2400])
    since = np.maximum(minutes[:, None] - onsets, 0) / 15
    flux = rng.normal(100 + (since**2 * np.exp(-since)) @ [300, 2000, 500], 1)
    flares = bbnd.lightcurve({"time": minutes, "flux": flux}).flares
    assert flares["peak"].tolist() == pytest.approx(onsets + 30, abs=3)


def test_a_particles_hit_is_not_the_burst(rng):
    times = np.r_[rng.uniform(-30, 100, 30_000), rng.uniform(0, 10, 6000), 60 + 2e-6 * np.arange(6)]
    assert bbnd.lightcurve(times).t90 == pytest.approx(9, abs=0.5)


def test_t90_is_no_more_precise_than_its_bins(rng):
    result = bbnd.lightcurve(
        {"time": 4 * TIME, "rate": rng.normal(90.0 * (abs(4 * TIME - 1) < 1)), "err": 1 + 0 * TIME}
    )
    assert result.t90_error == pytest.approx(np.sqrt(2 / 12), rel=0.1)


def test_a_long_burst_soon_after_the_start_keeps_its_background(rng):
    pulse = np.exp(-10 / np.maximum(TIME + 30, 1e-9) - (TIME + 30) / 20) * (TIME > -30)
    truth = np.ptp(np.interp([0.05, 0.95], np.cumsum(pulse) / pulse.sum(), TIME))
    found = [bbnd.lightcurve(counted(rng, 1100 - 0.4 * TIME + 2500 * pulse)).t90 for _ in range(3)]
    assert found == pytest.approx([truth] * 3, rel=0.2)


def test_detectors_with_their_own_backgrounds_are_one_burst(rng):
    detectors = [counted(rng, level + 400 * BOX) for level in (500 + TIME, 2000 - 3 * TIME, 900 + TIME**2 / 200)]
    alone, together = bbnd.lightcurve(detectors[1]), bbnd.lightcurve(detectors)
    assert together.t90 == pytest.approx(12.6, abs=0.4) and together.t50_error < alone.t50_error
    assert len(together.blocks.channel_rates) == 3


def test_files_that_follow_one_another_are_one_series():
    parts = [{"time": start + np.arange(50.0), "counts": np.full(50, level)} for start, level in ((90, 40), (0, 10))]
    assert bbnd.lightcurve(parts).blocks.rates.tolist() == [10, 40]


def test_the_same_file_cannot_be_stacked_on_itself(run, events):
    assert "same data twice" in run("lightcurve", events, events, "--stack").errors[0]


def test_the_user_can_choose_the_background(rng):
    bins = counted(rng, 1000 + 1500 * BOX + 600 * (TIME > 100))  # as when a source rises over the limb
    chosen = bbnd.lightcurve(bins, background_times=[(-50, -5), (30, 90)], time=(None, 100))
    assert chosen.t90 == pytest.approx(12.6, abs=0.3)
    assert bbnd.lightcurve(bins, background_times=[(-50, -5), (30, 90)]).t90 == pytest.approx(12.6, abs=0.3)
    with pytest.raises(ValueError, match="must hold some of the data"):
        bbnd.lightcurve(bins, background_times=[(900, 1000)])


def test_flares_stand_above_a_stars_rotation(rng):
    days, onsets = np.arange(0, 20, 0.02), np.array([3.1, 9.45, 15.8])
    since = days[:, None] - onsets
    flares = (30 * np.exp(-abs(since) / 0.04) * (since >= 0)).sum(axis=1)
    flux = rng.normal(1000 + 100 * np.sin(2 * np.pi * days / 2.3) + flares)
    found = bbnd.lightcurve({"time": days, "flux": flux, "flux_err": np.ones(len(days))}).flares
    assert found["peak"].tolist() == pytest.approx(onsets, abs=0.06)


def test_the_summary_leads_with_the_answer_in_times_from_the_trigger(run, events):
    lines = run("lightcurve", events, "--background-times", "-50:-5,20:100").out.splitlines()
    assert "1 flare" in lines[0] and lines[1].startswith("T90 = 1") and "s after the trigger" in lines[1]
    assert [line.split()[1] for line in lines if line.startswith("    0")] == ["-60"]


def test_blocks_and_quiet_times_are_written_as_good_time_intervals(run, events, tmp_path):
    result = run("lightcurve", events, "-o", "out", "--json").json
    with (
        fits.open(tmp_path / "out" / "blocks_gti.fits") as blocks,
        fits.open(tmp_path / "out" / "quiet_gti.fits") as quiet,
    ):
        for hdu in (*blocks[1:], quiet[1]):
            assert {key: hdu.header[key] for key in CLOCK} == CLOCK and hdu.header["HDUCLAS1"] == "GTI"
        volumes = [hdu.header["ONTIME"] for hdu in blocks[2:]]
        assert volumes == pytest.approx([block["volume"] for block in result["blocks"]])
        (flare,) = result["flares"]
        ends = np.column_stack([quiet[1].data["START"], quiet[1].data["STOP"]]).ravel() - TRIGGER
        assert ends == pytest.approx([-60, flare["start"] - TRIGGER, flare["end"] - TRIGGER, 50, 60, 240])
    calm = run("lightcurve", events, "--window", tmp_path / "out" / "quiet_gti.fits", "--json").json
    assert calm["n_blocks"] == 1


def test_a_gti_file_with_its_own_zero_is_a_window(events, tmp_path):
    good = Table({"START": [-50.0], "STOP": [-20.0]}, meta={"EXTNAME": "STDGTI", "TIMEZERO": TRIGGER})
    good.write(path := tmp_path / "gti.fits")
    assert bbnd.lightcurve(events, window=path).blocks.edges - TRIGGER == pytest.approx([-50, -20])


@pytest.mark.parametrize("scatter", [1, 2.5])
def test_an_outburst_that_fills_the_data_is_a_flare(rng, scatter):
    days = np.arange(40.0)
    flux = rng.normal(5 + 20 * np.exp(-(((days - 9) / np.where(days < 9, 4, 9)) ** 2)), scatter)
    (flare,) = bbnd.lightcurve({"time": days, "flux": flux, "flux_err": np.ones(40)}).flares
    assert flare["peak"] == pytest.approx(10, abs=3)


def test_blocks_are_joined_until_each_is_worth_a_spectrum(events):
    plain, joined = bbnd.lightcurve(events), bbnd.lightcurve(events, min_significance=40)
    table = joined.to_table()
    assert 3 <= len(table) < len(plain.blocks) and set(joined.blocks.edges) < set(plain.blocks.edges)
    net = table["counts"][1:-1] - 100 * table["volume"][1:-1]
    assert table["significance"][1:-1].tolist() == pytest.approx(
        (net / np.sqrt(table["counts"][1:-1])).tolist(), rel=0.02
    )
    assert table["significance"].min() >= 40


def test_two_gbm_detectors_agree_with_the_catalogue(real_data):
    files = [real_data / f"glg_ctime_{detector}_bn090926181_v00.pha" for detector in ("n7", "n9")]
    assert bbnd.lightcurve(files, energy=(50, 300)).t90 == pytest.approx(13.76, abs=0.8)


def test_the_great_flare_of_pks_2155_is_not_taken_for_a_trend(real_data):
    assert len(bbnd.lightcurve(real_data / "hess_pks2155_lightcurve.fits").flares) in (1, 2)


def test_a_gbm_detector_that_starts_just_before_the_burst_needs_no_options(real_data):
    assert bbnd.lightcurve(real_data / "glg_ctime_n9_bn090926181_v00.pha").t90 == pytest.approx(13.76, abs=2)


def test_a_faint_long_block_before_a_flare_is_no_part_of_it():
    flares = bbnd.lightcurve(Path(__file__).resolve().parents[3] / "data" / "burst.csv").flares
    assert flares["start"][0] == pytest.approx(0, abs=0.6)
