"""Excel workbooks. A sheet is spelt out as CSV, as it has the same titles, headers and totals as one."""

import datetime
import warnings
import zipfile
from dataclasses import replace
from itertools import islice, zip_longest
from typing import IO, Any

from bbnd.base.limits import MAX_PIXELS
from bbnd.base.progress import track
from bbnd.io.data.table import Table
from bbnd.io.formats.parts import choose_part
from bbnd.io.source import as_corruption, check_limit
from bbnd.io.text.dates import DateOrder
from bbnd.io.text.decoding import MAX_TEXT_BYTES
from bbnd.io.text.delimited import read_delimited

_ROWS_IN_A_SHEET = 2**20
_FIRST_ROWS = 200  # a sheet that has no number or date among so many is a cover page


def is_workbook(stream: IO[bytes]) -> bool:
    """Whether a zip archive is an XLSX file."""
    with as_corruption("zip"):
        return "xl/workbook.xml" in zipfile.ZipFile(stream).namelist()


def read_workbook(
    stream: IO[bytes], wanted: int | str | None, decimal: str | None, date_order: DateOrder | None
) -> Table:
    """Read the sheet that is wanted, or else the first with numbers. Formulas give the values that were saved."""
    try:
        from openpyxl import load_workbook
    except ImportError as error:
        raise ValueError("Excel workbooks need openpyxl: pip install openpyxl, or save the sheet as CSV") from error
    check_limit(
        sum(member.file_size for member in zipfile.ZipFile(stream).infolist()), MAX_TEXT_BYTES, "bytes unpacked"
    )
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions
        with as_corruption("XLSX"):
            sheets = load_workbook(stream, read_only=True, data_only=True, keep_links=False).worksheets
            filled = [sheet.sheet_state == "visible" and _has_values(sheet) for sheet in sheets]
        index, notes = choose_part(
            [sheet.title for sheet in sheets], filled if any(filled) else [True], wanted, "sheet"
        )
        with as_corruption("XLSX"):
            rows = _rows(sheets[index])
    columns = [column for column in zip_longest(*rows, fillvalue="") if any(column)]
    lines = [",".join(cells) for cells in zip(*columns, strict=True)] or [""]
    table = read_delimited(lines, decimal=decimal, date_order=date_order, delimiter=",")
    return replace(table, notes=(*notes, *table.notes))


def _has_values(sheet: Any) -> bool:
    sheet.reset_dimensions()  # which some programs state wrongly
    rows = islice(sheet.iter_rows(values_only=True), _FIRST_ROWS)
    return any(isinstance(value, int | float | datetime.date) for row in rows for value in row)


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()
    rows, width = [], 0
    for row in track(islice(sheet.iter_rows(values_only=True), _ROWS_IN_A_SHEET), "reading rows"):
        rows.append([_spelt(value) for value in row])
        width = max(width, len(row))
        check_limit(len(rows) * width, MAX_PIXELS, "cells")
    return rows


def _spelt(value: Any) -> str:
    if isinstance(value, str):
        return '"' + value.replace('"', '""') + '"'
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()  # so that a column of clock times beside it is joined on
    return (
        "" if value is None else value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)
    )
