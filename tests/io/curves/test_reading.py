"""Limits, fills, flags, good times and the columns that make a light curve."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import bbnd
from bbnd.base.notes import Caution

TIME = np.arange(60.0)
OFF = abs(TIME - 29.5) < 10
WOBBLE = 0.1 * np.random.default_rng(3).permutation(np.linspace(-1.6, 1.6, 60))


@pytest.fixture
def curve(tmp_path):
    """Run the job on a CSV file of these columns, in which NaN is an empty cell."""

    def run(options=None, /, **columns):
        rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
        lines = [",".join(columns), *(",".join(str(cell).replace("nan", "") for cell in row) for row in rows)]
        (path := tmp_path / "curve.csv").write_text("\n".join(lines))
        return bbnd.lightcurve(path, **options or {})

    return run


def cautions(result):
    return " ".join(note for note in result.report().notes if isinstance(note, Caution))


@pytest.mark.parametrize(
    "columns",
    [
        {"flux": np.where(OFF, 0.2, 1 + WOBBLE), "flux_err": 0.1, "is_ul": OFF},
        {"flux": np.where(OFF, 0.2, 1 + WOBBLE), "flux_err": 0.1, "upper_limit": 1 * OFF},
        {"flux": np.where(OFF, np.nan, 1 + WOBBLE), "flux_err": 0.1, "flux_ul": np.where(OFF, 0.2, 1.3)},
        {"flux": np.where(OFF, "<0.2", 1 + WOBBLE), "flux_err": np.where(OFF, np.nan, 0.1)},
        {"mag": np.where(OFF, 14.8, 13 + WOBBLE), "mag_err": 0.1, "mag_status": np.where(OFF, "limit", "positive")},
        {"mag": np.where(OFF, ">14.8", 13 + WOBBLE), "mag_err": np.where(OFF, 99.99, 0.1)},
        {"mag": np.where(OFF, 14.8, 13 + WOBBLE), "mag_err": np.where(OFF, 99.9, 0.1)},
    ],
)
def test_a_dip_that_is_seen_only_as_limits(curve, columns):
    result = curve(time=TIME, **columns)
    assert result.blocks.edges.tolist() == [-0.5, 19.5, 39.5, 59.5]
    assert result.to_table()["is_limit"].tolist() == [False, True, False] and not len(result.flares)
    assert "limits" in [text.get_text() for text in result.plot().axes[0].get_legend().texts]


def test_a_loose_limit_is_no_flare(curve):
    assert len(curve(time=TIME, flux=np.where(TIME == 30, 5, 1 + WOBBLE), flux_err=0.1, is_ul=TIME == 30).blocks) == 1


@pytest.mark.parametrize("errors", [{"flux_errn": -0.1, "flux_errp": 0.12}, {"flux_lo": 0.9, "flux_hi": 1.12}])
def test_asymmetric_errors_may_have_signs_or_be_ends(curve, errors):
    ends = {name: error + WOBBLE * ("err" not in name) for name, error in errors.items()}
    bars = curve(time=TIME, flux=1 + WOBBLE, **ends).blocks.cells.channels.rows.bars
    assert bars == pytest.approx(np.broadcast_to([[0.1], [0.12]], (2, 60)))


@pytest.mark.parametrize("fill", [-99999, -999, -1e5])
def test_a_fill_is_no_value(curve, fill):
    result = curve(time=TIME, flux=np.where(TIME == 10, fill, 1e-6 * (1 + (TIME > 29) + WOBBLE)), error=1e-7)
    assert result.blocks.starts.tolist() == [-0.5, 29.5] and result.blocks.counts.sum() == 59


def test_flagged_rows_are_left_out_unless_they_are_wanted(curve):
    columns = {"time": TIME, "flux": np.where(TIME == 10, 9, 1 + WOBBLE), "error": 0.1, "quality": 8 * (TIME == 10)}
    honoured, kept = curve(**columns), curve({"keep_flagged": True}, **columns)
    assert (len(honoured.blocks), len(kept.blocks)) == (1, 3) and "--keep-flagged" in cautions(honoured)


def test_filters_keep_their_own_levels_and_can_be_chosen(curve):
    red = TIME % 3 == 0
    columns = {"mjd": TIME, "mag": 16 - red + WOBBLE, "magerr": 0.1, "filter": np.where(red, "r", "g")}
    levels = curve(**columns).blocks.channel_rates
    assert [*levels["g"], *levels["r"]] == pytest.approx([16, 15], abs=0.04)
    assert curve({"bands": "r"}, **columns).blocks.counts.tolist() == [20]


@pytest.mark.parametrize("digits", [15, 3])
def test_rates_with_root_n_errors_are_not_low(curve, rng, digits):
    counts = rng.poisson(5, 600)
    result = curve(time=np.arange(600) * 7.0, flux=(counts / 7).round(digits), err=(np.sqrt(counts) / 7).round(digits))
    assert np.average(result.blocks.rates, weights=result.blocks.volumes) == pytest.approx(counts.mean() / 7, rel=1e-3)


def test_an_index_or_a_test_statistic_is_never_the_flux(curve):
    decoys = {"photon_index": 2 + OFF, "photon_index_err": 0.01, "ts": 50 + 90 * OFF, "flux_ts": 50 + 90 * OFF}
    assert curve(time=TIME, **decoys, f=1 + WOBBLE, f_err=0.1).blocks.rates == pytest.approx([1])


def test_a_catalogue_of_earthquakes_is_a_list_of_events(curve, rng):
    columns = {"time": np.sort(rng.random(60)), "latitude": 50 * WOBBLE, "mag": 4 + WOBBLE, "magError": 0.1}
    assert "60 events" in curve(**columns).report().lines()[0]


def test_a_date_may_have_a_column_for_each_part(curve):
    result = curve(year=2019 + TIME.astype(int) // 12, month=1 + TIME.astype(int) % 12, cases=100 + 200 * OFF)
    assert np.datetime_as_string(result.blocks.edges, "D").tolist()[:3] == ["2019-01-01", "2020-09-01", "2022-05-01"]


def test_raw_counts_beside_a_net_rate_get_a_warning(curve):
    result = curve(time=TIME, counts=100 + 0 * OFF, net_rate=1 + WOBBLE, err_rate=0.1)
    assert "--columns time,net_rate" in cautions(result)
    net = curve({"columns": "time,net_rate"}, time=TIME, counts=100 + 0 * OFF, net_rate=1 + WOBBLE, err_rate=0.1)
    assert net.blocks.rate_errors == pytest.approx([0.1 / np.sqrt(60)])


def test_bins_are_weighted_by_the_good_times_where_there_is_no_fracexp(tmp_path):
    good, times = np.array([(0.0, 3050), (4020, 7030), (8000, 12000)]), np.arange(0.1, 12000, 0.2)
    counts = np.histogram(times[np.searchsorted(good.ravel(), times) % 2 == 1], 120, (0, 12000))[0]
    bins = {"RATE": counts / 100, "ERROR": np.sqrt(counts) / 100, "TIME": np.arange(50.0, 12000, 100)}
    tables = Table(bins, meta={"EXTNAME": "RATE", "TIMEDEL": 100.0}), Table(good, names=("START", "STOP"))
    tables[1].meta["EXTNAME"] = "GTI"
    fits.HDUList([fits.PrimaryHDU(), *map(fits.table_to_hdu, tables)]).writeto(path := tmp_path / "bins.fits")
    blocks = bbnd.lightcurve(path).blocks
    assert [*blocks.rates, *blocks.volumes] == pytest.approx([5, np.diff(good).sum()])


@pytest.mark.parametrize(
    ("name", "blocks", "highest"),
    [
        ("lat_3c454_weekly.csv", (100, 400), 4.3e-5),
        ("hess_pks2155_lightcurve.fits", (5, 11), 3.4e-10),
        ("swift_grb070809.qdp", (2, 6), 1.67e-11),
        ("xronos_lightcurve.fits", (1, 1), 1000 / 1025),
    ],
)
def test_real_downloads(real_data, name, blocks, highest):
    rates = bbnd.lightcurve(real_data / name).blocks.rates
    assert blocks[0] <= len(rates) <= blocks[1] and rates.max() == pytest.approx(highest, rel=0.02)
