import datetime
import subprocess
import sys

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked
from scipy.sparse import csr_array

import bbnd
from bbnd.base.arrays import as_counts, as_points, as_values
from bbnd.base.axes import Axis, attach_volume_units, volume_unit

ROWS = [[1, 2], [3, 4], [5, 7]]
COLUMNS = {"a": [1, 3, 5], "b": [2, 4, 7]}


@pytest.mark.parametrize(
    "points",
    [
        ROWS,
        np.array(ROWS, np.uint8),
        np.array(ROWS, ">f4"),
        np.array(ROWS, float, order="F"),
        np.broadcast_to(np.array(ROWS, float), (3, 2)),
        np.array(ROWS, object),
        np.array([tuple(row) for row in ROWS], [("a", int), ("b", float)]),
        np.array(ROWS) * u.m,
        [row * u.m for row in ROWS],
        COLUMNS,
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS, dtype="Int64"),
        Table(COLUMNS),
    ],
)
def test_every_form_gives_the_same_plain_floats(points):
    values = as_points(points).values
    assert type(values) is np.ndarray and values.dtype == float
    assert values.flags.c_contiguous and values.flags.writeable
    assert values.tolist() == ROWS


@pytest.mark.parametrize(
    "points",
    [
        np.ma.masked_invalid([1.0, np.nan, 3.0]),
        MaskedColumn([1, 2, 3], mask=[False, True, False]),
        Masked([1, 2, 3] * u.s, mask=[False, True, False]),
        pd.Series([1, None, 3], dtype="Int64"),
    ],
)
def test_masked_rows_are_left_out_and_keep_their_place(points):
    made = as_points(points)
    assert made.values[:, 0].tolist() == [1, 3]
    assert made.spread(np.array([7, 8])).tolist() == [7, -1, 8]
    assert "1 of 3 rows" in made.notes[0]


@pytest.mark.parametrize(
    ("points", "word"),
    [
        ([], "empty"),
        (np.ma.masked_all(3), "empty"),
        ([1, np.nan], "row 1 has NaN"),
        ([1, None], "row 1 has NaN"),
        ([np.inf, 1], "infinite"),
        (np.array(["2020-01-01", "NaT"], "M8[D]"), "row 1"),
        (["a"], "text"),
        ([1j], "complex"),
        ([[1, 2], [3]], "one length"),
        (np.zeros((2, 2, 2)), "shape"),
        (3.0, "shape"),
        (pd.DataFrame({"x": [1], "name": ["Vega"]}), "column 'name'"),
    ],
)
def test_bad_points_are_refused_by_name(points, word):
    with pytest.raises(ValueError, match=word):
        as_points(points)


def test_missing_rows_can_be_skipped():
    made = as_points([[1, 2], [np.nan, 3], [4, np.inf]], missing="skip")
    assert made.kept.tolist() == [True, False, False]


def test_plain_arrays_are_neither_copied_nor_wait_for_other_libraries():
    script = (
        "import sys, numpy as np; from bbnd.base.arrays import as_points; x = np.ones((5, 2));"
        "assert np.shares_memory(x, as_points(x).values); assert not {'astropy', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("start", ["1492-10-12", "1851-03-15", "2024-02-29T23:59:59"])
def test_dates_keep_their_microseconds(start):
    dates = np.datetime64(start, "us") + np.array([0, 1, 86_400_000_003], "m8[us]")
    made = as_points(dates)
    assert np.diff(made.values[:, 0]) == pytest.approx([1e-6, 86_400.000002], abs=1e-9)
    assert np.array_equal(made.axes[0].attach_units(made.values[:, 0]), dates)


def test_dates_of_every_kind_agree():
    noon = datetime.datetime(2024, 6, 1, 12)
    zoned = pd.Series(pd.to_datetime(["2024-06-01 14:00"]).tz_localize("Europe/Paris"))
    for dates in ([noon], pd.Series([noon]), pd.DatetimeIndex([noon]), zoned, list(zoned), Time([noon]), [Time(noon)]):
        made = as_points(dates)
        assert made.values[0, 0] == pytest.approx(43_200)
        window = [("2024-06-01", noon), (np.datetime64("2024-06-02"), Time("2024-06-03"))]
        assert made.axes[0].plain(window, "window") == pytest.approx(np.array([[0, 0.5], [1, 2]]) * 86_400)


def test_mission_times_keep_their_microseconds():
    times = Time(np.full(3, 9e8), [0, 1e-6, 3e-6], format="cxcsec")
    made = as_points(times)
    assert np.diff(made.values[:, 0]) == pytest.approx([1e-6, 2e-6], abs=1e-9)
    back = made.axes[0].attach_units(made.values[:, 0])
    assert back.format == "cxcsec" and abs((back - times).sec).max() < 1e-9


def test_lengths_and_windows_are_converted_to_the_unit_of_the_data():
    axis = as_points([1, 2] * u.min).axes[0]
    assert axis.plain([(0 * u.s, 1 * u.h)], "window").tolist() == [[0, 60]]
    for length in (30 * u.s, 0.5, np.timedelta64(30, "s"), pd.Timedelta("30s"), TimeDelta(30, format="sec")):
        assert axis.plain_length(length, "dead_time") == pytest.approx(0.5)
    with pytest.raises(ValueError, match=r"window must be .* in min"):
        axis.plain([0, 1] * u.m, "window")
    with pytest.raises(ValueError, match="window must be dates"):
        as_points(np.array(["2020"], "M8[Y]")).axes[0].plain([(0, 1)], "window")


def test_new_points_are_put_on_the_axes_of_earlier_data():
    first = as_points(QTable({"x": [1] * u.km, "t": np.array(["2020-01-01"], "M8[D]")}))
    later = QTable({"x": [500] * u.m, "t": np.array(["2020-01-02"], "M8[D]")})
    assert as_points(later, axes=first.axes).values.tolist() == [[0.5, 86_400]]


def test_units_reach_volumes_and_rates():
    axes = as_points(QTable({"x": [1] * u.m, "t": [1] * u.s})).axes
    assert attach_volume_units(np.ones(1), axes, -1).unit == 1 / (u.m * u.s)
    assert volume_unit(axes) == "m s"
    assert volume_unit((Axis("x", "furlongs"),) * 2) == "furlongs2"
    assert as_values([1, 2] * u.Jy, "x")[2] == "Jy"


@pytest.mark.parametrize(
    ("counts", "word"),
    [([3, -1], "negative"), ([[1, 0.5]], r"fractional.*0\.5 at index \[0, 1\]"), ([np.nan], "NaN"), ([1e300], "sum")],
)
def test_what_cannot_be_counts_is_refused(counts, word):
    with pytest.raises(ValueError, match=word):
        as_counts(counts)


def test_anything_may_lie_under_the_mask_of_counts():
    given = np.ma.array([2.0, np.nan, -1], mask=[0, 1, 1])
    counts, mask = as_counts(given)
    assert counts.tolist() == [2, 0, 0] and mask.tolist() == [False, True, True]
    assert given.data[2] == -1


def test_sky_coordinates_and_sparse_arrays_are_refused_with_advice():
    with pytest.raises(ValueError, match="sky=True"):
        bbnd.segment(SkyCoord([1, 2, 3], [4, 6, 5], unit="deg"))
    with pytest.raises(ValueError, match="toarray"):
        bbnd.segment_counts(csr_array(np.eye(4, dtype=int)))


def test_dates_are_located_as_text():
    hours = np.r_[np.arange(0, 240, 6), np.arange(240, 264, 0.1)]
    blocks = bbnd.segment(np.datetime64("2024-03-01") + (hours * 3600).astype("m8[s]"))
    assert blocks.locate("2024-03-11T12:00").tolist() == [1]
    assert blocks.locate(["2024-03-02", "2025-01-01"]).tolist() == [0, -1]
