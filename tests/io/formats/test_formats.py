"""Workbooks, JSON, VOTables, astropy's own columns, and the formats that are only named."""

import datetime
import json
import sys

import astropy.units as u
import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.time import Time, TimeDelta

import bbnd
from bbnd.io.memory import from_memory

FRAME = pd.DataFrame({"name": ["#1", "b", "c"], "x": [1.5, None, 3.0], "n": [7, 8, 2**60 + 1]})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def separations(table, truth):
    sky = table.sky()
    return SkyCoord(*sky.to_icrs(*(table[name] for name in sky.names)), unit="deg").separation(truth.icrs).arcsec


@pytest.mark.parametrize(
    "text",
    [
        *(
            FRAME.to_json(orient=orient, indent=indent)
            for orient in ("records", "split", "index", "columns", "table")
            for indent in (0, 2)
        ),
        FRAME.to_json(orient="records", lines=True),
        json.dumps({"name": ["#1", "b", "c"], "x": [1.5, None, 3], "n": [7, 8, 2**60 + 1], "made by": "me"}),
        json.dumps({"result": {"count": 3, "rows": json.loads(FRAME.to_json(orient="records"))}}),
    ],
)
def test_json_in_every_layout(path, text):
    path.write_text(text)
    table = bbnd.read(path)
    assert table.coordinate_names() == ("x",) or table.coordinate_names() == ("x", "n")
    assert [table[name].tolist() for name in FRAME] == [["#1", "b", "c"], [1.5, None, 3], [7, 8, 2**60 + 1]]


def test_json_with_nested_and_absent_keys_dates_and_a_bad_value(path):
    path.write_text('[{"at": {"x": 1, "y": 2}, "t": "2024-01-02T03:00:00Z"}, {"at": {"x": 3, "y": "far"}}]')
    table = bbnd.read(path)
    assert table["at.x"].tolist() == [1, 3] and table["t"].tolist() == [datetime.datetime(2024, 1, 2, 3), None]
    with pytest.raises(ValueError, match=r"row 2, column 'at\.y': 'far'"):
        table["at.y"]
    path.write_text("[[1, 2], [3, 4.5]]")
    assert np.asarray(bbnd.read(path)).tolist() == [[1, 2], [3, 4.5]]


def test_a_workbook_with_a_cover_a_title_and_a_total(path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    events, other = book.create_sheet("Events"), book.create_sheet("Other")
    rows = [[f"#{day}", datetime.datetime(2024, 1, day, 6 * (day - 1)), day * 1.125] for day in (1, 2, 3)]
    for row in (["Run 7"], [], ["name", "when", "size [cm]"], *rows, ["Total", None, 6.75]):
        events.append([None, *row])
    other.append([5])
    book.save(path)
    table = bbnd.read(path)
    assert [table[name].tolist() for name in ("name", "when", "size")] == list(map(list, zip(*rows, strict=True)))
    assert table.column("size").unit == "cm" and table.place(0) == "line 4" and "3 Other" in table.notes[0]
    assert bbnd.read(f"{path}[other]")["col1"].tolist() == bbnd.read(path, hdu=3)["col1"].tolist() == [5]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="pip install openpyxl"):
        bbnd.read(path)


def votable(system, *fields):
    rows = "<TR><TD>10.5</TD><TD>-20</TD></TR><TR><TD>200</TD><TD>40</TD></TR>"
    fields = "".join(f'<FIELD ID="c{n}" datatype="double" unit="deg" {field}/>' for n, field in enumerate(fields))
    table = f"<TABLE>{fields}<DATA><TABLEDATA>{rows}</TABLEDATA></DATA></TABLE>"
    return (
        f'<?xml version="1.0"?><VOTABLE version="1.3"><RESOURCE><COOSYS ID="s" {system}/>{table}</RESOURCE></VOTABLE>'
    )


@pytest.mark.parametrize(
    ("system", "fields", "frame"),
    [
        ('system="eq_FK4" equinox="B1950"', ('name="RA"', 'name="Dec"'), {"frame": "fk4"}),
        (
            'system="eq_FK5" equinox="1975"',
            ('name="ra" ref="s"', 'name="dec" ref="s"'),
            {"frame": "fk5", "equinox": "J1975"},
        ),
        ('system="eq_FK4"', ('name="a" ucd="POS_EQ_RA_MAIN"', 'name="d" ucd="POS_EQ_DEC_MAIN"'), {"frame": "fk4"}),
        ('system="galactic"', ('name="lon" ref="s"', 'name="lat" ref="s"'), {"frame": "galactic"}),
        ('system="galactic"', ('name="ra"', 'name="dec"'), {"frame": "icrs"}),
        (
            'system="ICRS"',
            ('name="u" ucd="pos.galactic.lon"', 'name="v" ucd="pos.galactic.lat"'),
            {"frame": "galactic"},
        ),
    ],
)
def test_a_votable_has_its_names_and_its_frame(path, system, fields, frame):
    path.write_text(votable(system, *fields))
    table = bbnd.read(path)
    assert table.names == tuple(field.split('"')[1] for field in fields) and table["c1"].tolist() == [-20, 40]
    assert separations(table, SkyCoord([10.5, 200], [-20, 40], unit="deg", **frame)).max() < 1e-3


@pytest.mark.parametrize("format", ["ascii.ecsv", "fits", "parquet", "memory"])
@pytest.mark.parametrize("frame", [{"frame": "fk4", "equinox": "B1960"}, {"frame": "galactic"}, {"frame": "icrs"}])
def test_astropys_times_and_coordinates(path, format, frame):
    dates = ["2016-12-31T12:00:00.000001", "2024-02-29T23:59:59.500000"]  # the first day has a leap second
    places = SkyCoord([1, 23] * u.hourangle, [-0.3, 1.2] * u.rad, **frame)
    written = Table({"time": Time(dates, precision=6), "place": places, "long": TimeDelta([1.5, 2] * u.s)})
    if format != "memory":
        written.write(path, format=format)
    table = from_memory(written, may_be_image=False) if format == "memory" else bbnd.read(path)
    assert table["time"].astype(str).tolist() == dates and separations(table, places).max() < 1e-3
    assert u.Quantity(table["long"], table.column("long").unit).to_value("s") == pytest.approx([1.5, 2])


def test_times_that_astropy_wrote_as_numbers_have_their_unit(path):
    Table({"t": Time([58000.5, 58001], format="mjd", scale="tt")}).write(path, format="ascii.ecsv")
    table = bbnd.read(path)
    assert (table["t"].tolist(), table.column("t").unit, table.timing.scale) == ([58000.5, 58001], "d", "TT")


@pytest.mark.parametrize(
    ("head", "words"),
    [
        (b"FCS3.0    256 2456", "FCS.*CSV"),
        (b"CDF\1\0\0", "netCDF.*NumPy"),
        (b"\x89HDF\r\n", "netCDF-4"),
        (b"II*\0", "TIFF"),
    ],
)
def test_a_foreign_format_is_named_with_what_to_do(path, head, words):
    path.write_bytes(head + b" 1 2\n" * 9)
    with pytest.raises(ValueError, match=words):
        bbnd.read(path)
