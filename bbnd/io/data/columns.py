"""One column of a table, and how one is made from cells of text."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bbnd.base.types import Bools, Ints
from bbnd.io.text.angles import names_an_angle, to_degrees
from bbnd.io.text.dates import CLOCK, BadCell, DateOrder, is_date, to_dates
from bbnd.io.text.numbers import (
    MISSING,
    decimal_mark,
    first_bad,
    is_number,
    may_be_grouped,
    to_numbers,
)

_SAMPLE = 200
_CLOCK = re.compile(CLOCK, re.I)
_IDENTIFIER = re.compile(r"0\d+|9\d{18}|\d{20,}")  # as a number it would lose its zeros, or its last digits


@dataclass(frozen=True, eq=False)
class Column:
    """The values of a column: numbers, dates or text, as a masked array if some are missing.

    A column with a bad cell keeps its text, and raises its `fault` only if it is asked for.
    """

    name: str
    values: NDArray[Any]
    unit: str = ""
    fault: str = ""
    text: NDArray[Any] | None = None  # the cells as they were, where writing the values would change their meaning
    alias: str = ""  # another name that it answers to
    note: str = ""  # how its cells were understood

    @property
    def is_coordinate(self) -> bool:
        """Whether the column has one number or date a row, or would have but for a fault."""
        return bool(self.fault) or (self.values.ndim == 1 and self.values.dtype.kind in "iufMm")

    def take(self, rows: Bools) -> "Column":
        """Return the column for some of the rows."""
        return replace(self, values=self.values[rows], text=None if self.text is None else self.text[rows])


class Spelling(NamedTuple):
    """How a file writes its values. What a column shows for itself comes after `decimal` and before `usual_decimal`."""

    decimal: str | None = None  # as the user said
    usual_decimal: str | None = "."  # as the rest of the file shows
    date_order: DateOrder | None = None


def masked_where(missing: Bools, values: NDArray[Any]) -> NDArray[Any]:
    """Return a masked array if any value is missing, and otherwise a plain one."""
    return np.ma.array(values, mask=missing) if missing.any() else values


def as_text(objects: NDArray[Any]) -> NDArray[Any]:
    """Spell Python objects in full. None is an empty string, and a list or an array is JSON."""

    def spelt(item: Any) -> str:
        item = item.tolist() if isinstance(item, np.ndarray) else item
        if isinstance(item, list | dict):
            return json.dumps(item, default=str)
        return (
            "" if item is None else item.decode("utf-8", "backslashreplace") if isinstance(item, bytes) else str(item)
        )

    cells = [item if isinstance(item, str) else spelt(item) for item in np.ma.ravel(objects).tolist()]
    return masked_where(np.ma.getmaskarray(objects), np.array(cells, str).reshape(objects.shape))


def unique_names(names: Sequence[str], longest: int | None = None) -> list[str]:
    """Add its number to a column that has no name or repeats one, once names are cut to the `longest` allowed."""
    unique: dict[str, None] = {}
    for number, given in enumerate(names, 1):
        name, ending = given[:longest] or f"col{number}", ""
        while name in unique or (ending and name in names):
            ending += f"_{number}"
            name = (given or f"col{number}")[: longest and longest - len(ending)] + ending
        unique[name] = None
    return list(unique)


def needs_cells(sample: Sequence[str]) -> bool:
    """Whether a column of numbers must be read as text first, so as to keep its spelling."""
    return any(map(_IDENTIFIER.fullmatch, sample))


def with_dates(clocks: Sequence[str], dates: Sequence[str]) -> list[str] | None:
    """Join a column of clock times to the column of dates beside it, or return None if they are not that."""
    if not (_CLOCK.fullmatch(clocks[0]) and is_date(f"{dates[0]} {clocks[0]}")):
        return None
    return [f"{date} {clock}" if date and clock else "" for date, clock in zip(dates, clocks, strict=True)]


def parse_column(name: str, cells: Sequence[str], lines: Ints, spelling: Spelling, unit: str = "") -> Column:
    """Convert cells to numbers or dates, whichever most of them are, or else keep them as text."""
    text = np.array(cells, object)
    missing = np.array([len(cell) < 6 and cell.lower() in MISSING for cell in cells], bool)
    present = text[~missing].tolist()
    if not present:
        return Column(name, np.ma.masked_all(len(cells)), unit)
    sample = present[:: max(1, len(present) // _SAMPLE)]
    note = ""
    try:
        if 2 * sum(map(is_number, sample)) >= len(sample):
            values = _numbers(present, spelling.decimal or decimal_mark(present) or spelling.usual_decimal)
        elif 2 * sum(map(is_date, sample)) >= len(sample):
            values = to_dates(present, spelling.date_order)
        elif (angles := to_degrees(present, name, unit)) is not None:
            (values, note), unit = angles, "deg"
        else:
            return Column(name, text, unit)
    except BadCell as bad:
        place = f"line {lines[~missing][bad.index]}, column {name!r}"
        return Column(name, text, unit, fault=f"{place}: {present[bad.index][:60]!r} {bad}")
    whole = np.zeros(len(cells), values.dtype)
    whole[~missing] = values
    return Column(name, masked_where(missing, whole), unit, text=text if needs_cells(sample) else None, note=note)


def decoded(column: Column, *, dates: bool) -> Column:
    """Convert a column that its file declares to be text, if it holds angles, or `dates` where those are expected."""
    if column.values.ndim > 1 or column.values.dtype.kind not in "OU" or not (dates or names_an_angle(column.name)):
        return column
    cells = [str(cell or "").strip() for cell in column.values.tolist()]
    first = next(filter(None, cells), "")
    if not (is_date(first) if dates and not names_an_angle(column.name) else first and not is_number(first)):
        return column
    made = parse_column(column.name, cells, np.arange(1, len(cells) + 1), Spelling(), column.unit)
    if made.fault or made.values.dtype.kind not in "fM":
        return column
    return replace(made, alias=column.alias, text=column.values if made.values.dtype.kind == "M" else None)


def _numbers(cells: list[str], mark: str | None) -> NDArray[Any]:
    if (bad := first_bad(cells, mark or ".")) is not None:
        other_mark = is_number(cells[bad])
        raise BadCell(bad, f"is not a number with {mark!r} as its decimal mark" if other_mark else "is not a number")
    if mark is None:
        doubt = "." if may_be_grouped(cells) else ","
        if (unclear := next((index for index, cell in enumerate(cells) if doubt in cell), None)) is not None:
            raise BadCell(unclear, f"could have {doubt!r} as its decimal mark or between thousands; give --decimal")
    return to_numbers(cells, mark or ".")
