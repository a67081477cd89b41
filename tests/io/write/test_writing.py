import csv
import errno

import astropy.units as u
import numpy as np
import pytest
import shapely
from astropy.table import Table
from astropy.time import Time

import bbnd
from bbnd.io.windows import read_window
from bbnd.io.write.atomic import atomic_file
from bbnd.io.write.tables import write_table


@pytest.mark.parametrize("trouble", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_trouble_while_writing_leaves_the_old_file_and_nothing_else(tmp_path, trouble):
    (path := tmp_path / "table.csv").write_text("old")
    with pytest.raises(type(trouble)), atomic_file(path, overwrite=True) as partial:
        partial.write_text("ne")
        raise trouble
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(FileExistsError), atomic_file(path := tmp_path / "table.csv") as partial:
        partial.write_text("ours")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits"])
@pytest.mark.parametrize("with_text", [False, True])
def test_tables_come_back_exactly(tmp_path, rng, suffix, with_text):
    table = Table({"rate": rng.normal(size=3) / u.s, "n": np.ma.array([999_999, 2, 2**62 + 1], mask=[0, 1, 0])})
    table["single"] = np.ma.array([0.1, 0.2, 0.3], mask=[1, 0, 0], dtype=np.float32)
    table.meta = {"options": {"method": "optimal"}, "notes": ["Données\nlaissées."]}
    if with_text:
        table["name"], table["date"] = ['a, "b"', "c", "d"], Time([60000.5] * 3, format="mjd")
    write_table(table, path := tmp_path / f"table.{suffix}")
    back = bbnd.read(path)
    assert back["rate"].tolist() == table["rate"].tolist() and u.Unit(back.column("rate").unit) == 1 / u.s
    assert back["n"].tolist() == [999_999, None, 2**62 + 1]
    assert back["single"].astype(np.float32).tolist() == table["single"].tolist()
    if with_text:
        assert back["name"][0] == 'a, "b"' and str(back["5"][0]).startswith("2023-02-25T12:00")
    if suffix != "csv":
        assert len(Table.read(path)) == 3


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits"])
@pytest.mark.parametrize("rows", [0, 2])
def test_vectors_and_empty_tables_can_be_written(tmp_path, suffix, rows):
    write_table(
        Table({"v": np.ones((rows, 3) if rows else 0), "name": np.array(["a"] * rows, "U1")}),
        path := tmp_path / f"t.{suffix}",
    )
    assert len(Table.read(path)) == rows


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_table(Table({"=name": ["=1+1", " @SUM(A1)", "-2+3", "-2.5", "M 31"], "x": [-1.0] * 5}), tmp_path / "t.csv")
    names, values = zip(*csv.reader((tmp_path / "t.csv").read_text().splitlines()), strict=True)
    assert names == ("'=name", "'=1+1", "' @SUM(A1)", "'-2+3", "-2.5", "M 31") and values[1] == "-1.0"


def test_a_ring_inside_another_is_a_hole(tmp_path):
    rings = shapely.box(0, 0, 4, 4), shapely.box(1, 1, 2, 2), shapely.box(5, 0, 6, 2)
    rows = [f"{number},{x},{y}" for number, ring in enumerate(rings) for x, y in ring.exterior.coords]
    (tmp_path / "window.csv").write_text("\n".join(["ring,x,y", *rows]))
    assert read_window(tmp_path / "window.csv", 2).area == 16 - 1 + 2
