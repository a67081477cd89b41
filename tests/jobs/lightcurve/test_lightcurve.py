"""Bursts, flares, plots, and the command that joins them."""

import json

import numpy as np
import pytest
from astropy.table import Table

import bbnd
from bbnd.analysis.lightcurves import bursts, flares
from bbnd.analysis.lightcurves.trend import find_trend
from bbnd.cli.main import main
from bbnd.plot.series import plot_series
from bbnd.simulate.series import poisson_steps

EDGES = np.linspace(-60, 140, 2001)
MIDDLES = EDGES[:-1] + 0.05
DRIFT = 200 + 0.6 * MIDDLES + 0.004 * MIDDLES**2
BOX = 600 * ((MIDDLES > 0) & (MIDDLES < 10))


def find_burst(blocks):
    return bursts.find_burst(blocks, find_trend(blocks))


def find_flares(blocks):
    return flares.find_flares(blocks, find_trend(blocks))


def lightcurve(capsys, *arguments):
    assert main(["lightcurve", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_durations_and_their_errors_over_a_drifting_background(rng):
    bursts = [find_burst(bbnd.segment_counts(rng.poisson((DRIFT + BOX) / 10), edges=EDGES)).burst for _ in range(15)]
    t90, t50, start, error = np.array([(b.t90, b.t50, b.t90_start, b.t50_error) for b in bursts]).T
    assert [t90.mean(), t50.mean(), start.mean()] == pytest.approx([9, 5, 0.5], abs=0.08)
    assert 0.6 < t50.std() / error.mean() < 1.6


@pytest.mark.parametrize("background", [300 + 1.5 * MIDDLES, 400 - 0.02 * (MIDDLES - 30) ** 2], ids=["ramp", "hump"])
def test_a_short_burst_is_not_lost_among_the_steps_of_a_drift(background):
    rates = background + 1500 * ((MIDDLES > 20) & (MIDDLES < 20.3))
    for seed in range(8):
        blocks = bbnd.segment(poisson_steps(EDGES, rates, seed))
        burst = find_burst(blocks).burst
        assert burst.t90 == pytest.approx(0.27, abs=0.05)
        assert len(find_flares(blocks)) == 1


def test_an_exponential_tail_counts_towards_the_duration():
    rates = DRIFT + 600 * np.exp(-MIDDLES / 6) * (MIDDLES > 0)
    durations = [find_burst(bbnd.segment(poisson_steps(EDGES, rates, seed))).burst.t90 for seed in range(15)]
    assert np.median(durations) == pytest.approx(6 * np.log(19), rel=0.1)


def test_a_burst_in_rates_with_errors(rng):
    burst = find_burst(bbnd.segment_measurements(MIDDLES, rng.normal(BOX, 50), 50)).burst
    assert burst.t90 == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize(
    "rates", [DRIFT, 400 - 0.02 * (MIDDLES - 40) ** 2, 200 + 600 * (MIDDLES > 120), 200 + 600 * (MIDDLES > 0) + BOX]
)
def test_a_drift_a_step_or_an_unfinished_burst_has_no_duration(rates):
    assert find_burst(bbnd.segment(poisson_steps(EDGES, rates, 0))).burst is None


def test_flares_share_their_valley():
    levels = np.repeat([100, 300, 900, 300, 600, 100, 500], [40, 4, 4, 4, 4, 40, 4])
    flares = find_flares(bbnd.segment_counts(levels))
    assert [tuple(row) for row in flares["start", "peak", "end", "excess", "complete"]] == [
        (40, 46, 50, 4400, True),
        (50, 54, 56, 2400, True),
        (96, 98, 100, 1600, False),
    ]


def test_the_seam_of_a_period_cuts_no_flare():
    (flare,) = find_flares(bbnd.segment_counts([900] * 2 + [100] * 14 + [400] * 2 + [900] * 2, periodic=20, penalty=5))
    assert tuple(flare["start", "peak", "end", "complete"]) == (16, 20, 22, True)


def test_the_plot_breaks_at_gaps_and_keeps_text_plain():
    times = {r"$\oops$": poisson_steps(np.array([0, 1, 2, 3]), np.array([99, 0, 99]), 0)}
    ax = plot_series(bbnd.segment(times, window=[(0, 1), (2, 3)], penalty=9))
    ax.figure.canvas.draw()
    x, y = next(line for line in ax.lines if line.get_label() == "blocks").get_data()
    assert x[np.isfinite(y)].tolist() == [0, 1, 2, 3] and x[np.isnan(y)].tolist() == [1, 2]
    assert ax.get_xlabel() == r"$\oops$"


def test_the_command_measures_a_burst_and_writes_its_files(tmp_path, capsys):
    np.savetxt(path := tmp_path / "burst.csv", poisson_steps(EDGES, DRIFT + BOX, 1), header="time", comments="")
    result = lightcurve(capsys, path, "--output", tmp_path / "out")
    assert [result["t90"], result["t90_start"]] == pytest.approx([9, 0.5], abs=0.2)
    assert [result["flares"][0][end] for end in ("start", "end")] == pytest.approx([0, 10], abs=0.1)
    assert {"blocks.ecsv", "flares.ecsv", "lightcurve.png"} <= {file.name for file in (tmp_path / "out").iterdir()}


def test_the_command_takes_dated_fluxes(tmp_path, capsys):
    rows = [f"2024-03-{day:02},{5 if 10 < day < 16 else 1},0.1" for day in range(1, 29)]
    (path := tmp_path / "flux.csv").write_text("\n".join(["date,flux,flux_err", *rows]))
    result = lightcurve(capsys, path, "--output", tmp_path / "out")
    assert [block["rate"] for block in result["blocks"]] == pytest.approx([1, 5, 1])
    assert result["flares"][0]["peak"].startswith("2024-03-13T00")


def test_the_command_treats_unknown_bases_as_a_gap(tmp_path, capsys):
    (path := tmp_path / "dna.fa").write_text(">one\n" + "ACGT" * 50 + "N" * 300 + "acgt" * 50)
    (block,) = lightcurve(capsys, path)["blocks"]
    assert (block["counts"], block["stop"], block["channel_rates"]["G"]) == (400, 700, 0.25)


@pytest.mark.parametrize("header", ["", "time,n", "year,count", "day,cases"])
@pytest.mark.parametrize("first", [0, 1700])
def test_counts_at_even_steps_are_bins_under_any_names(tmp_path, capsys, rng, header, first):
    counts = rng.poisson(np.repeat([10, 30], [200, 100]))
    rows = np.c_[first + np.arange(300), counts]
    np.savetxt(path := tmp_path / "bins.csv", rows, "%d", ",", header=header, comments="")
    result = lightcurve(capsys, path, "--false-alarm", 0.001)
    assert (result["n_events"], result["blocks"][1]["start"] - first) == (counts.sum(), pytest.approx(199.5, abs=1))


def test_numbered_or_marked_rows_are_still_events(tmp_path, capsys, rng):
    times = np.sort(rng.integers(10**6, size=300))
    np.savetxt(path := tmp_path / "numbered.txt", np.c_[np.arange(300), times], "%d")
    assert lightcurve(capsys, path)["n_events"] == 300
    np.savetxt(path := tmp_path / "marked.txt", np.c_[times, rng.poisson(9, 300)], "%d", header="time pha")
    result = lightcurve(capsys, path)
    assert result["n_events"] == 300 and "To follow pha" in result["notes"][0]


@pytest.mark.parametrize("marks", ["energy energy_err", "dm significance", "channel dId"])
def test_what_describes_each_event_is_no_light_curve(tmp_path, capsys, rng, marks):
    times = poisson_steps(np.array([0, 4, 5, 9]), np.array([50, 400, 50]), 0)
    np.savetxt(path := tmp_path / "events.txt", np.c_[times, rng.random((len(times), 2))], header=f"time {marks}")
    assert lightcurve(capsys, path)["n_blocks"] == 3


def test_values_and_errors_under_other_names(tmp_path, capsys, rng):
    rows = np.c_[np.sort(rng.random(60)), np.repeat([5, 8], 30), np.full(60, 0.3)]
    np.savetxt(path := tmp_path / "flux.txt", rows, header="MJD F_gamma dF")
    assert [block["rate"] for block in lightcurve(capsys, path)["blocks"]] == pytest.approx([5, 8])


@pytest.mark.parametrize("stamp", [0, 1], ids=["first day", "last day"])
def test_monthly_totals_have_the_lengths_of_their_months(tmp_path, capsys, stamp):
    edges = np.arange("2019-01", "2025-02", dtype="M8[M]").astype("M8[D]")
    days = edges[1:] - 1 if stamp else edges[:-1]
    Table({"date": days.astype(str), "cases": 1000 * np.diff(edges).astype(int)}).write(path := tmp_path / "months.csv")
    (block,) = lightcurve(capsys, path)["blocks"]
    assert (block["start"][:13], block["stop"][:13]) == ("2019-01-01T00", "2025-01-01T00")
    assert block["rate"] * 86_400 == pytest.approx(1000)


def test_corrected_rates_of_a_few_counts_are_not_biased_by_their_errors(tmp_path, capsys, rng):
    live = 6 + np.sin(np.arange(400) / 30)
    counts = rng.poisson(0.6 * live)
    columns = {"TIME": np.arange(400) * 10.0, "RATE": counts / live, "ERROR": np.sqrt(counts) / live}
    Table(columns, meta={"EXTNAME": "RATE", "TIMEDEL": 10}).write(path := tmp_path / "rates.fits")
    (block,) = lightcurve(capsys, path, "--false-alarm", 0.001)["blocks"]
    assert block["rate"] == pytest.approx(counts.sum() / live.sum(), rel=1e-3)


def test_magnitudes_flare_downwards(tmp_path, capsys):
    rows = np.c_[np.arange(100), np.repeat([15, 13.5, 15, 16, 15], [30, 5, 30, 5, 30]), np.full(100, 0.05)]
    np.savetxt(path := tmp_path / "star.txt", rows, header="mjd mag magerr")
    (flare,) = lightcurve(capsys, path, "-o", tmp_path / "out")["flares"]
    assert [flare["peak"], flare["peak_rate"]] == pytest.approx([32, 13.5])


def test_the_command_takes_good_intervals_for_a_plain_table(tmp_path, capsys):
    np.savetxt(path := tmp_path / "times.csv", poisson_steps(np.arange(4), np.array([500, 0, 500]), 0))
    (good := tmp_path / "good.csv").write_text("start,stop\n0,1\n2,3\n")
    assert lightcurve(capsys, path)["n_blocks"] > 1
    for window in ("0:1,2:3", good):
        assert [block["volume"] for block in lightcurve(capsys, path, "--window", window)["blocks"]] == [2]


def test_the_command_corrects_rates_by_the_dead_time_factor(tmp_path, capsys):
    header = {"EXTNAME": "EVENTS", "TSTART": 0, "TSTOP": 100, "DEADC": 0.8}
    Table({"TIME": np.arange(400) / 4}, meta=header).write(path := tmp_path / "events.fits")
    (block,) = lightcurve(capsys, path)["blocks"]
    assert [block[key] for key in ("rate", "corrected_rate", "corrected_rate_error")] == pytest.approx([4, 5, 0.25])


def test_grb_090926a_matches_the_gbm_catalogue(real_data, capsys):
    result = lightcurve(
        capsys, real_data / "glg_tte_n8_bn090926181_v00.fit", "--bands", "50,100,300", "--time", "-20:90"
    )
    assert [result["t90"], result["t90_start"]] == pytest.approx([13.76, 2.18], abs=0.6)
    assert list(result["blocks"][0]["channel_rates"]) == ["50-100 keV", "100-300 keV"]


def test_a_window_counts_from_the_trigger(real_data, capsys):
    result = lightcurve(capsys, real_data / "glg_tte_n8_bn090926181_v00.fit", "--window", "-20:-10")
    assert result["blocks"][0]["start"] - result["time_zero"] == pytest.approx(-20)


def test_chandra_frames_are_one_block(real_data, capsys):
    result = lightcurve(capsys, real_data / "chandra_m82_events.fits")
    assert (result["n_blocks"], round(result["blocks"][0]["volume"]), result["t90"]) == (1, 945, None)
