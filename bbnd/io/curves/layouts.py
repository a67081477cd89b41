"""Tables that must be rearranged before they have a row for each time, and a column that gives it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bbnd.base.types import Floats
from bbnd.io.data.columns import Column, masked_where

if TYPE_CHECKING:
    from bbnd.io.data.table import Table

_CALENDAR = (("year", "yr", "yyyy"), ("month", "mo", "mon", "mm"), ("da", "day", "dd", "dy"))
_CLOCK = {("hour", "hr", "hh"): 3600, ("minute", "min", "mn"): 60, ("second", "sec", "ss"): 1}


def with_rows_and_times(table: "Table") -> "Table":
    """Unroll a single row of arrays, and join the parts of a date that has a column for each."""
    if table.is_event_list:
        return table
    if len(table) == 1 and (time := table.find("time")) and (shape := table.column(time).values.shape[1:]):
        long = (column for column in table.columns if column.values.shape[1:2] == shape)
        return replace(table, columns=tuple(replace(c, values=c.values[0]) for c in long), lines=None, kept=None)
    return table if table.time_name else _with_date(table)


def _with_date(table: "Table") -> "Table":
    names = [table.find(*spellings) for spellings in _CALENDAR]
    if names[0] is None or names[1] is None or not all(_is_numeric(table, name) for name in names if name):
        return table
    years, months, days = (np.ones(len(table)) if name is None else _floats(table, name) for name in names)
    seconds = 86_400 * (days - 1)
    for spellings, length in _CLOCK.items():
        if (name := table.find(*spellings)) and _is_numeric(table, name) and names[2]:
            seconds, names = seconds + length * _floats(table, name), [*names, name]
    if (name := table.find("hhmm")) and _is_numeric(table, name):
        seconds, names = seconds + np.dot([3600, 60], np.divmod(_floats(table, name), 100)), [*names, name]
    missing = np.isnan(years + months + seconds)
    if (
        missing.all()
        or not ((years > 1000) & (months >= 1) & (months <= 12) & (days >= 1) & (days < 32))[~missing].all()
    ):
        return table
    starts = np.where(missing, 0, 12 * (years - 1970) + months - 1).astype(int).astype("M8[M]")
    dates = starts + np.rint(1000 * np.where(missing, 0, seconds)).astype(int).astype("m8[ms]")
    others = tuple(column for column in table.columns if column.name not in names)
    note = f"Joined {', '.join(filter(None, names))} into a date."
    return replace(table, columns=(Column("date", masked_where(missing, dates)), *others), notes=(*table.notes, note))


def _is_numeric(table: "Table", name: str) -> bool:
    return table.column(name).values.dtype.kind in "iuf" and table.column(name).values.ndim == 1


def _floats(table: "Table", name: str) -> Floats:
    return np.ma.filled(table[name].astype(float), np.nan)
