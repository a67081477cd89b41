"""Writing an astropy table as FITS, ECSV or CSV."""

import io
import json
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from bbnd.base.threads import spans
from bbnd.io.data.columns import as_text, unique_names
from bbnd.io.text.numbers import is_number
from bbnd.io.write.fits_tables import write_fits

_ROWS_AT_ONCE = 100_000
#: Text that holds a delimiter, or that could make its line look like a comment, a rule or the start of another format.
_NEEDS_QUOTES = re.compile(r"""[,"\n\r]|^[\s#%!/`>;|\[{<\\=-]|\s$""")


def write_table(table: Table, path: Path) -> None:
    """Write a table in the format of the path's suffix. Dates are written as ISO text."""
    plain = Table({name: _plain_column(table[name]) for name in table.colnames}, meta=table.meta, copy=False)
    with warnings.catch_warnings(action="ignore"):  # of units and keywords that are not in the standard
        {".fits": write_fits, ".ecsv": _write_ecsv, ".csv": _write_csv}[path.suffix](plain, path)


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, or that would seem to have had one."""
    is_formula = text.lstrip("' \t\r\n")[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r")
    return "'" + text if is_formula and not is_number(text) and text != "-" else text


def _plain_column(column: Any) -> Column:
    unit, meta = getattr(column, "unit", None), {}
    if hasattr(column, "jd1"):
        column, unit, meta = column.isot, None, {"dates": True}
    values, mask = np.asarray(getattr(column, "unmasked", column)), getattr(column, "mask", False)
    if values.dtype.kind in "mM":
        mask = mask | np.isnat(values)
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"
    elif values.dtype.kind == "M":
        values, unit, meta = np.datetime_as_string(values), None, {"dates": True}
    elif values.dtype.kind == "S":
        values = np.strings.decode(values, "latin-1")
    elif values.dtype.kind == "O":
        values = as_text(values)
    details = {"unit": unit, "description": getattr(column, "description", None), "meta": meta, "copy": False}
    return MaskedColumn(values, mask=mask, **details) if np.any(mask) else Column(values, **details)


def _write_csv(table: Table, path: Path) -> None:
    names, units, columns = [], [], []
    for name, column in table.columns.items():
        parts = list(np.ma.reshape(column.data, (len(column), int(np.prod(column.shape[1:])))).T)
        names += [name] if column.ndim == 1 else [f"{name}_{number + 1}" for number in range(len(parts))]
        units += [f" [{column.unit}]" if str(column.unit or "") else ""] * len(parts)
        columns += parts
    header = [inert(name + unit) for name, unit in zip(unique_names(names), units, strict=True)]
    _write_text(path, "", header, columns, lambda text: inert(text.replace("\r\n", "\n").replace("\r", "\n")))


def _write_ecsv(table: Table, path: Path) -> None:
    """Let astropy write the header, but not the rows: it is slow at them, and lets one begin as a comment does."""
    outline, columns = Table(meta=table.meta), []
    for name, column in zip(
        unique_names([" ".join(name.splitlines()).strip() for name in table.colnames]), table.itercols(), strict=True
    ):
        column.meta.clear()
        outline[name] = column[:0]
        if column.dtype.kind == "U" and column.ndim == 1 and not all(map(_survives_ecsv, column.tolist())):
            outline[name] = Column(np.empty(0, object), unit=column.unit, description=column.description)
        as_json = column.ndim > 1 or outline[name].dtype.kind == "O"
        columns.append(np.array([json.dumps(cell) for cell in column.tolist()], str) if as_json else column.data)
    outline.write(text := io.StringIO(), format="ascii.ecsv", delimiter=",")
    comments = text.getvalue().rstrip("\r\n").rpartition("\n")[0]
    _write_text(path, comments + "\n", outline.colnames, columns, str)


def _survives_ecsv(text: str | None) -> bool:
    """Whether text comes back from a plain cell. Readers strip cells, and look for comments on each of their lines."""
    return not text or (text.isprintable() and text == text.strip())


def _write_text(path: Path, top: str, names: list[str], columns: list[Any], convert: Callable[[str], str]) -> None:
    """Write rows between commas. `convert` is applied to text."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(top + ",".join(map(_quoted, names)) + "\n")
        for start, stop in spans(len(columns[0]), _ROWS_AT_ONCE):
            cells = [_cells(np.ma.asarray(column[start:stop]), convert) for column in columns]
            file.writelines((",".join(row) or '""') + "\n" for row in zip(*cells, strict=True))


def _cells(part: Any, convert: Callable[[str], str]) -> list[str]:
    if part.dtype.kind == "U":
        return [_quoted(convert(text or "")) for text in part.tolist()]
    is_short = part.dtype.kind == "f" and part.dtype.itemsize < 8  # which as Python's floats would gain false digits
    return ["" if value is None else str(value) for value in (part.astype(str) if is_short else part).tolist()]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
