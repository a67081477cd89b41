import bz2
import gzip
import io
import lzma
import sys
import zipfile

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import bbnd
from bbnd.base.arrays import as_points
from bbnd.io.text import decoding

X, Y = [1.5, -20.25, 1234.5, 7.0], [10, 20, 35, 4000]
CLEAN = "x,y\n1.5,10\n-20.25,20\n1234.5,35\n7.0,4000\n"
ROWS = CLEAN[4:]


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        (path := tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return bbnd.read(path, **options)

    return read_content


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("events.csv", content)
    return packed.getvalue()


SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1 title": ("Données, février\n\n" + CLEAN).encode("latin-1"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "bars": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", " \t  ").replace("\n", "\n  "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas between spaces": CLEAN.replace(",", " ").replace(".", ","),
    "thousands points": "x;y\n1,5;10\n-20,25;20\n1.234,5;35\n7;4.000\n",
    "thousands commas": 'x,y\n1.5,10\n-20.25,20\n"1,234.5",35\n7,"4,000"\n',
    "quoted": '"x", "y"\n' + "".join(f'"{x}", "{y}"\n' for x, y in zip(X, Y, strict=True)),
    "Fortran": "x y\n1.5D0 10\n-2.025d+1 20\n1.2345D3 35\n7. 4000\n",
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "commented header": "# made today\n# x y\n# ----\n" + ROWS,
    "CIAO's vector": "#  sky(x,y)\n" + ROWS.replace(",", "  "),
    "SExtractor": "#   1 X  Position along x\n#   2 Y  Position along y\n" + ROWS.replace(",", " "),
    "metadata": "Rows,4\nExported,2024-01-01\n\n" + CLEAN,
    "padded title": "My events,\n" + CLEAN,
    "told the separator": "sep=,\n" + CLEAN,
    "units row": "x,y\ns,keV\n" + ROWS,
    "units in names": "x [s] y (keV)\n" + ROWS.replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n  \n") + ",\n",
    "comment among rows": CLEAN.replace("-20", "# 5,5\n-20"),
    "trailing comment": CLEAN.replace(",", " ").replace("35", "35 # odd"),
    "trailing delimiter": "x,y\n" + ROWS.replace("\n", ",\n"),
    "pandas index": pd.DataFrame({"x": X, "y": Y}).to_csv(),
    "R row names": '"x" "y"\n' + "".join(f'"{n + 1}" {X[n]} {Y[n]}\n' for n in range(4)),
    "text over two lines": pd.DataFrame({"x": X, "note": ['a\n\n"b"', "", "c, d", "5"], "y": Y}).to_csv(index=False),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_numbers(read, spelling):
    table = read(SPELLINGS[spelling], columns="x,y")
    assert table["x"].tolist() == X and table["y"].tolist() == Y


def test_random_tables_in_random_spellings_are_read_exactly(read, rng):
    for _ in range(150):
        rows, width = rng.integers(1, 300), rng.integers(1, 5)
        digits = rng.choice([0, 1, 2, 4, 8], width)
        values = rng.normal(size=(rows, width)) * 10.0 ** rng.integers(0, 7, width)
        cells = [[f"{value:.{places}f}" for value, places in zip(row, digits, strict=True)] for row in values]
        delimiter, header = rng.choice([",", ", ", ";", "\t", " ", "   ", "|"]), rng.choice(["", "# ", "plain"])
        comma = "," not in delimiter and (header == "plain" or width > 1) and rng.random() < 0.5
        quote = rng.choice(["", '"'])
        lines = [delimiter.join(quote + cell.replace(".", ".,"[int(comma)]) + quote for cell in row) for row in cells]
        if header:
            lines.insert(0, header.replace("plain", "") + delimiter.join(["time", "x", "Energy", "b"][:width]))
            lines[:0] = [[], ["Run of 3 May", ""], ["# a comment"]][rng.integers(3)]
        text = rng.choice(["\n", "\r\n", "\r"]).join(lines) + rng.choice(["", "\n", "\n\n"])
        table = read(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        found = np.column_stack([table[name] for name in table.names])
        assert np.array_equal(found, np.array(cells, float)), text[:200]


def test_damaged_text_is_read_or_refused_but_never_crashes(read, rng):
    sources = [text for text in SPELLINGS.values() if isinstance(text, str)] + [">a\nACGT\n", "t\n2024-01-31 10:00\n"]
    for _ in range(700):
        letters = list(rng.choice(sources))
        for _ in range(rng.integers(1, 6)):
            letters[rng.integers(len(letters))] = rng.choice([*'",;\t\n #-.e:/[(|>é', "", "nan", "9" * 30])
        try:
            data = read("".join(letters[: rng.integers(1, 2 * len(letters))]))
            assert len(data) > 0
            getattr(data, "points", list)()
        except ValueError as error:
            assert type(error) is ValueError and "\n" not in str(error)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n\n3,oops\n5,6\n", "line 4, column 'y': 'oops' is not a number"),
        ("x,y\nabout 1,2\n3,4\n5,6\n", "line 2, column 'x'"),
        ("x,y\n#DIV/0!,2\n3,4\n5,6\n", "line 2, column 'x'"),
        ("about 1,2\n3,4\n5,6\n", "line 1, column 'col1'"),
        ("x\n1.5x\n2\n3\n", "line 2, column 'x'"),
        ("x\n1\n2_0\n3\n", "line 3, column 'x'"),
        ("x,y\n1,2\n3,nan\n", "line 3, column 'y' is NaN"),
        ("x,y\n1,2\n3,4\n5", "line 4 has 1 cell"),
        ('x,y\n1,"2\n3,4\n5,6\n', "line 2"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 1 names 2 columns, but the rows have 4"),
        ("x\ty\n1,234\t1\n2,345\t2\n", "line 2, column 'x'.*--decimal"),
        ("x;y\n872;1\n1.128;2\n", "line 3, column 'x'.*--decimal"),
        ("t\n01/02/2024\n03/04/2024\n", "line 2.*day and month"),
        ("t\n13/02/2024\n02/13/2024\n", "line 3"),
        ("t\n2023-02-28\n2023-02-29\n", "line 3.*calendar"),
        ("t\n31/01/24\n", "two digits"),
        ("t\n2024-01-01T10:00Z\n2024-01-01T11:00\n", "line 3.*time zone"),
        ("", "empty"),
        ("x,y\n", "empty"),
        (b"x,y\n1,2\n" * 200 + b"\0", "NUL"),
        (bytes(range(256)), "neither text"),
        ('[{"x": 1},\n{"x": 2]', "line 2.*JSON"),
        ("# Region file format: DS9\nimage\ncircle(1,2,3)\n", "regions"),
        ("image\nellipse(250.1, 300.2, 5, 4, 30) # color=red\n", "regions"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content).points()


def test_bare_rows_with_one_comma_are_told_apart_or_their_reading_is_noted(read):
    assert read("12,40\n13,05\n")["col1"].tolist() == [12.4, 13.05]
    assert read("12,40\n13,05\n", decimal=".")["col2"].tolist() == [40, 5]
    doubtful = read("12,40\n13,5\n")
    assert doubtful["col2"].tolist() == [40, 5] and "--decimal" in doubtful.notes[-1]
    assert read("12,40\n13,5\n", decimal=",")["col1"].tolist() == [12.4, 13.5]


def test_doubts_are_settled_by_options(read):
    assert read("x\ty\n1,234\t1\n", decimal=",")["x"][0] == 1.234
    assert read("x\ty\n1,234\t1\n", decimal=".")["x"][0] == 1234
    assert read("x;y\n872;1\n1.128;2\n", decimal=",")["x"].tolist() == [872, 1128]
    assert read("t\n01/02/2024\n", date_order="dmy")["t"][0] == np.datetime64("2024-02-01")
    assert read("t\n01/02/2024\n", date_order="mdy")["t"][0] == np.datetime64("2024-01-02")


def test_one_column_of_decimal_commas_is_told_from_two_columns(read):
    assert read("# two words\ntime\n1,5\n2,25\n")["time"].tolist() == [1.5, 2.25]
    for above in ("", "a,b\n", "# positions\n", "Positions\n\n"):
        assert read(above + "1,5\n2,25\n").points(["1", "2"]).values.tolist() == [[1, 5], [2, 25]]


@pytest.mark.parametrize("text", ["x\ty\tname\n1\t2\tM 31\n3\t4\t\n", "id,y\nA1,2\n,4\n", "x,y\n1,2,,\n3,4,,\n"])
def test_the_header_decides_where_a_few_rows_could_be_cut_in_two_ways(read, text):
    assert read(text)["y"].tolist() == [2, 4]


def test_a_bad_cell_matters_only_in_a_column_that_is_used(read):
    table = read("x,y\n1,2\n3,oops\n5,6\n")
    assert table["X"].tolist() == [1, 3, 5]
    assert table.to_astropy()["y"].tolist() == ["2", "oops", "6"]
    with pytest.raises(ValueError, match="no column 'z'; the columns are x, y"):
        table["z"]


def test_missing_values_are_masked_and_their_rows_keep_their_place(read):
    points = read("x,y\n,2\n3,4\nNA,n/a\n5,6\n").points()
    assert points.kept.tolist() == [False, True, False, True]
    assert "2 of 4" in points.notes[0] and "line 2" in points.notes[1]


def test_a_rare_cell_in_a_long_file_is_not_misread(read):
    rows = [f"{number},{number}" for number in range(5000)]
    rows[1777], rows[3001] = "0.5,7", "8,"
    table = read("a,b\n" + "\n".join(rows))
    assert table["a"][1777] == 0.5 and np.flatnonzero(table["b"].mask).tolist() == [3001]


def test_identifiers_survive_to_be_written_back(read):
    table = read("source_id,code,name,x\n6917528997577384321,007,M 31,1\n6917528997577384323,012,Véga,2\n")
    assert table.to_astropy()[1].as_void().tolist() == (6917528997577384323, "012", "Véga", 2)
    assert table.coordinate_names() == ("code", "x")


@pytest.mark.parametrize(
    "spelt",
    [
        "2024-02-13T15:04:05.5",
        "2024-02-13 15:04:05.500Z",
        "2024-02-13T17:34:05.5+02:30",
        "2024/2/13 15:04:05.5 UTC",
        "13.02.2024 15:04:05.5",
        "2/13/2024 3:04:05.5 PM",
        "13-Feb-2024 15:04:05.5",
        '"Tue, 13 Feb 2024 10:04:05.5 -0500"',
        '"February 13th, 2024 15:04:05.5"',
        "2024:044:15:04:05.5",
        "20240213T150405.5",
    ],
)
def test_dates_in_the_usual_spellings(read, spelt):
    assert read(f"t,x\n{spelt},1\n")["t"][0] == np.datetime64("2024-02-13T15:04:05.5")


@pytest.mark.parametrize("text", ["time x\nD 10:30 1\n", "date time x\nD 10:30 1\n", "date,time,x\nD,10:30,1\n"])
def test_a_clock_time_is_joined_to_the_date_beside_it(read, text):
    assert read(text.replace("D", "2024-02-13"))["time"][0] == np.datetime64("2024-02-13T10:30")


def test_a_table_of_dates_is_put_on_the_epoch_of_earlier_data(read):
    axes = read("t\n2024-01-01\n").points().axes
    assert as_points(read("t\n2024-01-03\n"), axes=axes).values.tolist() == [[2 * 86_400]]


@pytest.mark.parametrize(
    ("title", "cells", "degrees"),
    [
        ("ra", ["03:47:24", "23 00 00"], [56.85, 345]),
        ("RAJ2000", ["03h47m24s", "3h 47m"], [56.85, 56.75]),
        ("ra", ["10d38m24s", "10°38'24\""], [10.64, 10.64]),
        ("ra", ["200:38:24", "10:38:24"], [200.64, 10.64]),
        ("ra [deg]", ["10:38:24", "10:38:24"], [10.64, 10.64]),
        ("RA (h:m:s)", ["03:47:24", "03:47.4"], [56.85, 56.85]),
        ("dec", ["-00:30:00", "+10 30 00"], [-0.5, 10.5]),
        ("Latitude", ["10°30'00\"S", "10°30'N"], [-10.5, 10.5]),
    ],
)
def test_sexagesimal_positions(read, title, cells, degrees):
    column = read(f"date,{title},n\n" + "".join(f"2024-01-01,{cell},1.5\n" for cell in cells)).columns[1]
    assert column.values == pytest.approx(degrees) and column.unit == "deg"


def test_a_bad_angle_is_named(read):
    with pytest.raises(ValueError, match=r"line 3.*60 minutes"):
        read("ra,n\n03:47:24,1\n03:74:24,2\n", columns="ra")


@pytest.mark.parametrize(
    "first", ["A,,\nB,,", "M31,NA,NA", "s,pending,pending", "A,pending,", "\n".join(f"N{k},," for k in range(70))]
)
@pytest.mark.parametrize("top", ["", "My stars,,\n", "Run 7\n\n"])
def test_first_rows_without_values_are_rows(read, top, first):
    table = read(f"{top}name,x,y\n{first}\n" + "".join(f"S{k},{k}.5,3.25\n" for k in range(9)))
    assert table.names == ("name", "x", "y") and len(table) == 10 + first.count("\n")


def test_a_row_of_units_may_come_before_rows_without_values(read):
    table = read("name,x,y\n,deg,deg\nA,,\nS,1.5,2.5\nT,2.5,3.5\n")
    assert table.column("y").unit == "deg" and table["x"].tolist() == [None, 1.5, 2.5]


STARS = [f"S{k},{k + 0.5},{20 - k}" for k in range(10)]  # which sum to 50 and 155


@pytest.mark.parametrize(
    "rows",
    [
        [*STARS, "Total,50,155"],
        [*STARS, "", "TOTAL:,50.01,"],
        [*STARS, ",50,155"],
        [*STARS, "Tous,50,155"],
        [*STARS, ",Summe,155"],
        [*STARS, "Mean,5,15.5", "Max,9.5,20", "Std dev,3.03,3.03"],
        ["Total,50,155", *STARS],
        [*STARS[:5], "A Total,12.5,90", *STARS[5:], "B Total,37.5,65", "Grand Total,50,155"],
    ],
)
def test_rows_of_totals_are_not_events(read, rows):
    table = read("\n".join(["name,x,y", *rows]))
    assert table["x"].tolist() == (np.arange(10) + 0.5).tolist() and "Left out" in table.notes[0]
    assert (table.spread(np.arange(10)) >= 0).tolist() == [row in STARS for row in rows if row]


@pytest.mark.parametrize(
    "rows", [[*STARS, "Max,50,1"], [*STARS, "Total,3,17"], [*STARS, "total,1,2", *STARS, "total,99,1"]]
)
def test_rows_that_only_sound_like_totals_are_kept(read, rows):
    assert len(read("\n".join(["name,x,y", *rows]))) == len(rows)


def test_serial_dates_get_a_note(read):
    assert "2024-01-01" in read("Date,n\n45292.5,1\n45293,2\n").notes[0]
    assert not read("time,n\n58000.5,1\n58001,2\n").notes


@pytest.mark.parametrize("format", ["ascii.ecsv", "ascii.ipac", "ascii.mrt", "votable", "fits"])
def test_tables_that_astropy_writes_keep_their_units_and_gaps(tmp_path, format):
    written = Table({"name": ["M 31", "b", "c", "d"], "x": X * u.km, "y": np.ma.array(Y, mask=[0, 1, 0, 0])})
    written.write(tmp_path / "t", format=format)
    points = bbnd.read(tmp_path / "t").points()
    assert points.values.tolist() == [[1.5, 10], [1234.5, 35], [7, 4000]]
    assert points.axes[0].label == "x [km]"


def test_numpy_and_parquet(tmp_path):
    both = np.c_[X, Y]
    np.save(tmp_path / "plain.npy", np.asfortranarray(both))
    np.save(tmp_path / "named.npy", np.rec.fromarrays([X, Y], names="x,y"))
    np.savez_compressed(tmp_path / "columns.npz", x=X, y=Y)
    pd.DataFrame({"x": X, "y": Y}, index=[9, 7, 8, 1]).to_parquet(tmp_path / "frame.parquet")
    for path in tmp_path.iterdir():
        assert np.array_equal(bbnd.read(path).points().values, both)
    np.save(tmp_path / "image.npy", np.ones((20, 30), int))
    assert bbnd.read(tmp_path / "image.npy").values.shape == (20, 30)
    np.save(tmp_path / "objects.npy", np.array([{}]))
    with pytest.raises(ValueError, match="unsafe"):
        bbnd.read(tmp_path / "objects.npy")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert bbnd.read("-")["x"].tolist() == X


def test_fasta(read):
    sequences = read(">one a phage\r\nacgt\r\nNN\r\n\r\n>two\r\nGG\r\n")
    assert sequences.names == ("one", "two") and sequences.letters == ("ACGTNN", "GG")
    with pytest.raises(ValueError, match="line 3, column 2"):
        read(">one\nACGT\nA5GT\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n", "\r\r\n"])
def test_text_past_the_limit_is_refused_before_it_is_kept(read, monkeypatch, encoding, end):
    monkeypatch.setattr(decoding, "MAX_EVENTS", 1000)
    assert len(read((f"1{end}" * 1000).encode(encoding))) == 1000
    with pytest.raises(ValueError, match="1,001 lines, and the limit is 1,000"):
        read(gzip.compress((f"1{end}" * 1001).encode(encoding), mtime=0))
