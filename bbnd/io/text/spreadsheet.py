"""What spreadsheets leave in a table: rows of totals, dates as serial numbers, and apostrophes that guard text."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats
from bbnd.io.data.table import Table
from bbnd.io.text.dialect import Dialect, is_missing
from bbnd.io.text.numbers import decimal_mark, first_bad, is_number, to_numbers

_TOTAL = r"(grand |overall |sub-? ?)?(total[es]?|totaal|sum(me|a)?|somme|gesamt\w*|insgesamt|合計|合计|итого)"
_MEAN = r"mean|average|avg|median|mittelwert|durchschnitt|moyenne|promedio"
_SUMMARY = re.compile(rf"\W*({_TOTAL}|{_MEAN})(\W*| *\(.*\)\W*)", re.I)
_SUBTOTAL = re.compile(r".+ total\W*|sub-? ?total\b.*", re.I)
#: These are also names, so they count only beside a total or a mean.
_STATISTIC = re.compile(r"(min(imum)?|max(imum)?|count|n|range|variance|s\.?d|st(andar)?d?\.? ?(dev\w*)?)\W*", re.I)
_FEWEST_ROWS = 8  # among fewer, one value may well be the sum of the others by chance
_ROUNDING = 1e-3  # a total is of the values before they were rounded for display

_DATE_NAME = re.compile(r"(?i)(.*[ _])?(date|datum|fecha|day|time|zeit|when)[ _]?(time|stamp)?([ _].*)?")
_SERIAL_ZERO = np.datetime64("1899-12-30")
_SERIALS = (25_569, 51_136)  # 1970 to 2040; an MJD has been larger since 1998


def labelled_summaries(rows: list[str], dialect: Dialect) -> Bools:
    """Mark the rows at either end that are labelled as totals or means, and any subtotals between them."""
    marked = np.zeros(len(rows), bool)
    for order in (range(len(rows) - 1, -1, -1), range(len(rows))):
        run = list(takewhile(lambda row: _names_a_summary(_label(rows[row], dialect), statistics=True), order))
        named = [row for row in run if _names_a_summary(_label(rows[row], dialect), statistics=False)]
        if named and len(run) < len(rows) and not _is_ordinary(rows, named[0], run, dialect):
            marked[run] = True
    if marked.any():
        marked |= ["total" in row.lower() and bool(_SUBTOTAL.fullmatch(_label(row, dialect))) for row in rows]
    return marked if not marked.all() else ~marked


def without_sums(table: Table) -> Table:
    """Leave out a last row that, whatever its label, holds the sum of each column in which it has a number."""
    if len(table) <= _FEWEST_ROWS:
        return table
    numeric = (column.values for column in table.columns if column.values.dtype.kind in "iuf")
    columns = [np.ma.filled(values.astype(float), np.nan) for values in numeric if values[-1] is not np.ma.masked]
    if not all(_is_close(values[-1], np.nansum(values[:-1])) for values in columns):
        return table
    if not any(abs(values[-1]) > 2 * np.nanmax(np.abs(values[:-1]), initial=0) > 0 for values in columns):
        return table
    note = Caution(f"Left out {table.place(len(table) - 1)}, which holds the sums of the rows above it.")
    return table.take(np.arange(len(table)) < len(table) - 1, note)


def with_serial_notes(table: Table) -> Table:
    """Say so if a column that is named as dates holds numbers like a spreadsheet's days since 1900."""
    for column in table.columns:
        if column.values.dtype.kind in "iuf" and not column.unit and _DATE_NAME.fullmatch(column.name):
            days = np.ma.compressed(np.ma.masked_invalid(column.values))
            if len(days) and _SERIALS[0] <= days.min() and days.max() < _SERIALS[1] and "jd" not in column.name.lower():
                note = (
                    f"{column.name} holds numbers, and stays so. If they are a spreadsheet's serial dates, they are "
                    f"days from {_SERIAL_ZERO + int(days.min())}; format them as dates and save again."
                )
                table = replace(table, notes=(*table.notes, Caution(note)))
    return table


def unguarded(cells: list[str]) -> list[str]:
    """Take off the apostrophe that keeps a spreadsheet from running text as a formula."""
    return [cell[1:] if cell[:1] == "'" and cell[1:].lstrip("' \t")[:1] in tuple("=+-@") else cell for cell in cells]


def _label(row: str, dialect: Dialect) -> str:
    """Return the first cell of text."""
    return next((cell for cell in dialect.cells(row) if not (is_missing(cell) or is_number(cell))), "")


def _names_a_summary(label: str, *, statistics: bool) -> bool:
    return any(pattern.fullmatch(label) for pattern in (_SUMMARY, _SUBTOTAL, _STATISTIC)[: 2 + statistics])


def _is_ordinary(rows: list[str], row: int, run: list[int], dialect: Dialect) -> bool:
    """Whether a row is like the rest after all, as that of a total eclipse or of a firm called Total would be."""
    cells = dialect.cells(rows[row])
    if not dialect.is_row(cells):
        return False
    label = _label(rows[row], dialect)
    others = [own for index, line in enumerate(rows) if index not in run and dialect.is_row(own := dialect.cells(line))]
    if not _SUBTOTAL.fullmatch(label) and any(label in own for own in others):
        return True
    others = [own for own in others if not any(map(_SUBTOTAL.fullmatch, own))]
    for column in dialect.value_columns:
        values = _values([cells[column], *(own[column] for own in others if not is_missing(own[column]))])
        if is_missing(cells[column]) or (values is not None and _sums_up(values[0], values[1:], label)):
            return False
    return True


def _values(cells: list[str]) -> Floats | None:
    mark = decimal_mark(cells) or "."
    return to_numbers(cells, mark) if len(cells) > 1 and first_bad(cells, mark) is None else None


def _sums_up(value: float, others: Floats, label: str) -> bool:
    """Whether a value lies beyond all the others, or is the total or the mean that its label says."""
    if re.search(_MEAN, label, re.I):
        return bool(min(abs(value - np.nanmean(others)), abs(value - np.nanmedian(others))) <= np.nanstd(others) / 4)
    return _is_close(value, np.nansum(others)) or not np.nanmin(others) <= value <= np.nanmax(others)


def _is_close(value: float, total: float) -> bool:
    return bool(abs(value - total) <= _ROUNDING * abs(total))
