"""ECSV, whose header declares every column, so that nothing has to be guessed."""

import csv
import json
import re
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbnd.io.data.columns import Column, decoded, masked_where
from bbnd.io.data.mixins import read_description, with_mixins
from bbnd.io.data.table import Table
from bbnd.io.text.rows import comment_notes, join_quoted_lines, load_rows

_STORED_AS = {"i": "i8", "u": "u8", "f": "f8"}


def is_ecsv(lines: list[str]) -> bool:
    """Whether the text says that it is ECSV."""
    return re.match(r"#\s*%ECSV", lines[0]) is not None


def description_of(lines: list[str]) -> dict[str, Any] | None:
    """Return what the comments at the top declare, or None if they are damaged."""
    top = takewhile(lambda line: line.strip()[:1] in ("#", ""), lines[1:])
    return read_description(line.strip()[2:] for line in top if line.strip()[:2] == "# ")


def read_ecsv(lines: list[str], described: dict[str, Any]) -> Table | None:
    """Read the rows as they are declared. None if they are not so, as after a spreadsheet has saved the file."""
    join_quoted_lines(lines)
    starts = [line.lstrip()[:1] for line in lines]
    numbers = np.flatnonzero([start not in ("#", "") for start in starts])
    rows, entries = np.array(lines, object)[numbers].tolist(), described["datatype"]
    delimiter = described.get("delimiter", " ")
    try:
        if len(rows) < 2 or _cut(rows[:1], delimiter) != [[entry["name"] for entry in entries]]:
            return None
        parts = _parts(rows[1:], entries, delimiter)
        columns = tuple(_column(entry, part) for entry, part in zip(entries, parts, strict=True))
    except (ValueError, TypeError, KeyError, OverflowError, csv.Error):
        return None
    comments = [number for number in range(numbers[0], len(lines)) if starts[number] == "#"]
    header = {
        str(key).upper(): value for key, value in described["meta"].items() if isinstance(value, str | int | float)
    }
    table = Table(columns, header=header, lines=numbers[1:] + 1, notes=tuple(comment_notes(comments)))
    return with_mixins(table, described["meta"])


def _cut(rows: list[str], delimiter: str) -> list[list[str]]:
    return list(csv.reader(map(str.strip, rows), delimiter=delimiter, skipinitialspace=True))


def _kind(entry: dict[str, Any]) -> str:
    return "O" if entry["datatype"] == "string" else _STORED_AS.get(np.dtype(entry["datatype"]).kind, "O")


def _parts(rows: list[str], entries: list[dict[str, Any]], delimiter: str) -> list[NDArray[Any]]:
    """Return each column as numbers if none is missing, and otherwise as cells."""
    for kinds in ([_kind(entry) for entry in entries], ["O"] * len(entries)):
        if (parts := load_rows(rows, kinds, None if delimiter == " " else delimiter)) is not None:
            return parts
    raise ValueError("the rows are not as declared")


def _column(entry: dict[str, Any], part: NDArray[Any]) -> Column:
    column = Column(entry["name"], part, str(entry.get("unit") or ""))
    if part.dtype.kind != "O":
        return column
    if "subtype" in entry and entry["datatype"] == "string":
        return replace(column, values=_from_json(part, entry["subtype"]))
    cells = np.array([cell.strip() for cell in part], object)
    missing = cells == ""
    if entry["datatype"] == "bool":
        return replace(column, values=masked_where(missing, np.isin(cells, ("True", "true", "1"))))
    if _kind(entry) == "O":
        return decoded(replace(column, values=cells), dates=True)
    return replace(column, values=masked_where(missing, np.where(missing, 0, cells).astype(_kind(entry))))


def _from_json(cells: NDArray[Any], subtype: str) -> NDArray[Any]:
    """Read cells that hold JSON. Those of a fixed shape, such as ``float64[3]``, become one array."""
    items = [json.loads(cell or "null") for cell in cells]
    if not (fixed := re.fullmatch(r"(\w+)\[[\d, ]+\]", subtype)):
        return np.fromiter(items, object, len(items))
    values = np.array(items, object)
    missing = np.equal(values, np.array(None))
    kind = str if fixed[1] == "string" else fixed[1]
    return masked_where(missing, np.where(missing, 0, values).astype(kind))
