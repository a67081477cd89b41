"""Fitting a table into FITS, which has only ASCII, short names, and a null for whole numbers alone."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table

from bbnd.io.data.columns import unique_names
from bbnd.io.fits.escapes import ESCAPED, FULL_NAME, escaped, is_plain

_LONGEST_NAME = 68
_MOST_COLUMNS = 999
#: Types that FITS lacks. astropy would write 8-bit integers as true and false.
_WIDER = {"int8": "i2", "float16": "f4"}


def write_fits(table: Table, path: Path) -> None:
    """Write columns of numbers and text. A column whose ``meta`` has ``dates`` is marked as holding them."""
    if len(table.columns) > _MOST_COLUMNS:
        raise ValueError(f"FITS holds at most {_MOST_COLUMNS} columns, got {len(table.columns):,}; use --format ecsv")
    made, keywords = Table(), _keywords(table.meta)
    short = unique_names([re.sub("'", "_", _ascii(name)).strip() for name in table.colnames], _LONGEST_NAME)
    for place, (name, column) in enumerate(zip(short, table.itercols(), strict=True), 1):
        values = column.data
        if column.dtype.kind == "U":
            values, is_escaped = _text(np.ma.filled(values, ""))
            keywords += [(f"{ESCAPED}{place}", True)] * is_escaped
        keywords += [(f"{FULL_NAME}{place}", escaped(column.name))] * (name != column.name)
        keywords += [(f"TCTYP{place}", "TIME")] * ("dates" in column.meta)
        keywords += [(f"TCOMM{place}", _ascii(column.description or ""))] * bool(column.description)
        made[name] = _storable(values)
        if str(column.unit or ""):
            keywords.append((f"TUNIT{place}", _spelling(column.unit)))
    hdu = fits.table_to_hdu(made)
    hdu.header.extend(keywords)
    hdu.writeto(path)


def _text(values: Any) -> tuple[Any, bool]:
    cells = values.ravel().tolist()
    if all(map(is_plain, cells)):
        return values, False
    return np.array([escaped(cell) for cell in cells], str).reshape(values.shape), True


def _storable(values: Any) -> Column:
    """Give masked whole numbers a null that none of them has. True and false have none, so they become 1 and 0."""
    values = values.astype(_WIDER.get(values.dtype.name, values.dtype))
    if not np.ma.is_masked(values) or values.dtype.kind not in "biu":
        return Column(np.ma.filled(values, np.nan) if np.ma.is_masked(values) else np.ma.getdata(values))
    present = set(np.ma.compressed(values).tolist())
    if max(present, default=0) >= 2**63:  # readers disagree on the null of an unsigned column
        return Column(np.ma.filled(values.astype(str), ""))
    null = next(value for value in range(-(2**63), 0) if value not in present)
    return MaskedColumn(values.astype(np.int64), fill_value=null)


def _spelling(unit: Any) -> str:
    try:
        return _ascii(unit.to_string("fits"))
    except ValueError:
        return _ascii(str(unit))


def _keywords(meta: dict[str, Any]) -> list[tuple[str, Any]]:
    """Make cards of simple values with short names, and comments of the rest."""
    cards: list[tuple[str, Any]] = []
    for key, value in meta.items():
        is_simple = isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value))
        if is_simple and re.fullmatch(r"[A-Za-z0-9]{1,8}", key):
            cards.append((key.upper(), _ascii(value) if isinstance(value, str) else value))
        elif isinstance(value, list):
            cards += [("COMMENT", _ascii(str(line))) for line in value]
        else:
            cards.append(("COMMENT", _ascii(f"{key}: {json.dumps(value, default=str)}")))
    return cards


def _ascii(text: str) -> str:
    return text if is_plain(text) else escaped(text)
