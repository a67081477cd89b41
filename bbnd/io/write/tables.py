"""Writing an astropy table as FITS, ECSV or CSV."""

import csv
import io
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from bbnd.io.text.numbers import is_number

_ROWS_AT_ONCE = 100_000


def write_table(table: Table, path: Path) -> None:
    """Write a table in the format of the path's suffix. Dates are written as ISO text."""
    plain = Table({name: _plain_column(table[name]) for name in table.colnames}, meta=table.meta, copy=False)
    with warnings.catch_warnings(action="ignore"):  # of units and keywords that are not in the standard
        {".fits": _write_fits, ".ecsv": _write_ecsv, ".csv": _write_csv}[path.suffix](plain, path)


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r")
    return "'" + text if is_formula and not is_number(text) and text != "-" else text


def _plain_column(column: Any) -> Column:
    unit = getattr(column, "unit", None)
    if hasattr(column, "jd1"):
        column, unit = column.isot, None
    values, mask = np.asarray(getattr(column, "unmasked", column)), getattr(column, "mask", False)
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"
    elif values.dtype.kind == "M":
        values, unit = np.datetime_as_string(values), None
    elif values.dtype.kind == "S":
        values = np.strings.decode(values, "latin-1")
    elif values.dtype.kind == "O":
        values = np.array(["" if value is None else str(value) for value in values], str)
    details = {"unit": unit, "description": getattr(column, "description", None), "copy": False}
    return MaskedColumn(values, mask=mask, **details) if np.any(mask) else Column(values, **details)


def _write_csv(table: Table, path: Path) -> None:
    columns = {}
    for name, column in table.columns.items():
        unit = f" [{column.unit}]" if str(column.unit or "") else ""
        if column.ndim == 1:
            columns[name + unit] = column
        else:
            parts = np.ma.reshape(column.data, (len(column), int(np.prod(column.shape[1:])))).T
            columns |= {f"{name}_{number}{unit}": part for number, part in enumerate(parts, 1)}
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(inert, columns))
        _write_rows(file, list(columns.values()), for_spreadsheets=True)


def _write_ecsv(table: Table, path: Path) -> None:
    """Let astropy write the header, and the rows only if it must, as it is slow at them."""
    simple = all(column.ndim == 1 and column.dtype.kind != "U" for column in table.columns.values())
    text = io.StringIO()
    (table[:0] if simple else table).write(text, format="ascii.ecsv", delimiter=",")
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(text.getvalue())
        if simple:
            _write_rows(file, list(table.columns.values()), for_spreadsheets=False)


def _write_rows(file: Any, columns: list[Any], for_spreadsheets: bool) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        cells = []
        for column in columns:
            part = np.ma.asarray(column[start : start + _ROWS_AT_ONCE].view(np.ma.MaskedArray))
            if part.dtype.kind == "U" and for_spreadsheets:
                cells.append([text and inert(text.replace("\r", "\n")) for text in part.tolist()])
            else:
                cells.append((part.astype(str) if part.dtype == np.float32 else part).tolist())
        writer.writerows(zip(*cells, strict=True))


def _write_fits(table: Table, path: Path) -> None:
    """FITS holds only ASCII, and only simple values in its header."""
    made = Table()
    for name, column in table.columns.items():
        if column.dtype.kind == "U":
            column = Column(np.strings.encode(np.ma.filled(column, ""), "ascii", "backslashreplace"))
        elif column.dtype.kind in "iu" and np.ma.is_masked(column):
            column.fill_value = _unused_integer(column)
        if column.unit is not None and not _has_fits_spelling(column.unit):
            column = column.copy(copy_data=False)
            column.unit = None
        made[_ascii(name)[:68]] = column
    comments = []
    for key, value in table.meta.items():
        if isinstance(value, str | int | float) and value == value and key.isalnum() and len(key) <= 8:
            made.meta[key.upper()] = _ascii(value) if isinstance(value, str) else value
        elif isinstance(value, list):
            comments += [_ascii(str(line)) for line in value]
        else:
            comments.append(_ascii(f"{key}: {json.dumps(value, default=str)}"))
    made.meta["comments"] = comments
    made.write(path, format="fits")


def _unused_integer(column: Any) -> int:
    limits = np.iinfo(column.dtype)
    return int(limits.max if (column == limits.min).any() or limits.min == 0 else limits.min)


def _has_fits_spelling(unit: Any) -> bool:
    try:
        return bool(unit.to_string("fits").isascii())
    except ValueError:
        return False


def _ascii(text: str) -> str:
    return text if text.isascii() and text.isprintable() else text.encode("unicode_escape").decode()
