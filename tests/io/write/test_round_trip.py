"""Every table that we write reads back whole, in astropy and in bbnd."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn, Table

import bbnd
from bbnd.io.fits.escapes import unescaped
from bbnd.io.write.tables import write_table

WORDS = [
    "#1",
    "# two",
    "%a",
    "!b",
    "//c",
    "a,b",
    'say "so"',
    "it's",
    "'=x",
    "=1+x",
    "a;b",
    "é星",
    "back\\slash",
    "---x",
    ">s",
]
WORDS += ["[1]", "{a}", "|a|"]
AWKWARD = [
    " lead",
    "trail ",
    "two\n# lines",
    "gap\n\nbetween",
    "tab\tbed",
    "007",
    "NA",
    "Total",
]  # which CSV leaves in doubt
QUESTION = "How satisfied were you with the following aspect of the service you received: "
NAMES = ["x", "X", "#", "a b", "a,b", 'q"q', "größe", "it's" * 17, QUESTION + "speed", QUESTION + "price", "v", "v_1"]
KINDS = ["f8", "f4", "f2", "i1", "u1", "i2", "u2", "i8", "u8", "?", "text", "text", "date", "vector"]


def random_column(rng, kind, rows, words):
    if kind == "text":
        return np.array([words[index] for index in rng.integers(len(words), size=rows)])
    if kind == "date":
        return np.datetime64("2024-01-01") + rng.integers(10**15, size=rows).astype("m8[us]")
    if kind == "vector":
        return rng.normal(size=(rows, 2))
    if kind[0] in "iu":
        limits = np.iinfo(kind)
        return np.array([limits.min, limits.max, 1, 99], kind)[rng.integers(4, size=rows)]
    return rng.random(rows) < 0.5 if kind == "?" else (rng.normal(size=rows) * 10.0 ** rng.integers(-3, 3)).astype(kind)


def random_table(rng, suffix):
    rows, table = rng.integers(1, 8), Table()
    for name in rng.permutation(NAMES)[: rng.integers(1, 6)].tolist():
        values = random_column(rng, rng.choice(KINDS), rows, WORDS + AWKWARD * (suffix != "csv"))
        mask = (rng.random(values.shape) < 0.3) & (rng.random() < 0.5)
        mask[0] = False
        table[name] = MaskedColumn(values, mask=mask, unit="km" if values.dtype.kind == "f" else None)
    table.add_column(np.arange(rows) + 0.5, rng.integers(len(table.columns) + 1), "rate")
    return table


def flat(columns, suffix):
    """CSV has a column for each element of a vector."""
    return [part for own in columns for part in (own.T if own.ndim > 1 and suffix == "csv" else [own])]


def cells(values, kind):
    """Spell the values as the written type would, with None for those that are missing."""

    def spelt(value):
        value = value.decode() if isinstance(value, bytes) else value
        if value is None or value == "" or value != value:
            return None
        if kind.kind == "b":
            return value in (1, "True")
        return value if kind.kind == "U" else int(value) if kind.kind in "iu" else kind.type(value)

    return [spelt(value) for value in np.ma.ravel(np.ma.asarray(values)).tolist()]


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "csv"])
def test_every_table_reads_back_whole(tmp_path, rng, suffix):
    for trial in range(60):
        table = random_table(rng, suffix)
        write_table(table, path := tmp_path / f"{trial}.{suffix}")
        ours, theirs = bbnd.read(path), Table.read(path)
        written = flat([column.data for column in table.itercols()], suffix)
        backs = [own.values if own.text is None else own.text for own in ours.columns], theirs.itercols()
        for column, our, their in zip(written, *backs, strict=True):
            wanted = cells(column, column.dtype)
            assert cells(our, column.dtype) == wanted
            their = cells(their.data, column.dtype)
            if column.dtype.kind == "U" and suffix == "fits":  # astropy shows the escapes that stand for other letters
                their = [cell if cell == own else unescaped(cell) for cell, own in zip(their, wanted, strict=True)]
            if column.dtype.kind == "U" and suffix == "csv":  # and the apostrophe before a formula
                their = [
                    cell if cell == own else cell.removeprefix("'") for cell, own in zip(their, wanted, strict=True)
                ]
            assert their == wanted
        if suffix != "csv":
            assert list(ours.names) == table.colnames
            units = [[own.unit or None for own in each] for each in (ours.columns, theirs.itercols(), table.itercols())]
            assert [unit and u.Unit(unit) for unit in units[0]] == units[1] == units[2]


def test_rows_with_no_value_at_all_keep_their_place_in_ecsv(tmp_path):
    for table in (
        Table({"x": np.ma.array([1.0, 2], mask=[1, 0])}),
        Table(np.ma.array(np.eye(2), mask=[[1, 1], [0, 0]])),
    ):
        write_table(table, path := tmp_path / "gaps.ecsv")
        assert len(bbnd.read(path)) == len(Table.read(path)) == 2
