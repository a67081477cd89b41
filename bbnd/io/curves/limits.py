"""Rows that are not plain measurements: limits, fill values, and those that a quality flag rejects."""

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats, Ints
from bbnd.io.curves.bins import matrix
from bbnd.io.curves.names import flag_names, key, limit_names, status_names
from bbnd.io.data.columns import Column, Spelling, parse_column

if TYPE_CHECKING:
    from bbnd.io.data.table import Table

_SIGNED = re.compile(r"([<>≤≥])=?\s*(?=[-+.\d])")
_DOUBTFUL = re.compile(r"[-+]?[.\d]+:")  # as observers of variable stars write an uncertain estimate
_LIMIT_WORDS = ("limit", "upper limit", "upper_limit", "upperlimit", "ul", "non-detection", "nondetection")
#: What archives write for "no value", with either sign.
_FILLS = np.array([float(f"{'9' * whole}.{'9' * places}") for whole in range(2, 8) for places in range(5)])
_ROUNDED_FILL = -1e5  # which is -99999 to a few digits
#: Such a number is a fill only if it lies this many times the range of the other values from them.
_FAR = 10
_TRUE, _FALSE = ("true", "t", "yes", "y", "1", "<", ">", "ul"), ("false", "f", "no", "n", "0", "")
_BAD_WORDS = ("b", "bad", "t", "true", "discrepant")  # the AAVSO marks a discrepant observation T


class Readings(NamedTuple):
    """A column of values with a column a band, their errors below and above, and which of them are limits."""

    values: Floats
    errors: Floats  # of shape (2, rows, bands), and NaN where there is none
    sides: Ints  # 1 for an upper limit on the number, -1 for a lower one, and otherwise 0


def has_signs(column: Column) -> bool:
    """Whether a column of text has cells such as <1e-8 or 8.9:, which are numbers with a mark."""
    is_text = column.values.ndim == 1 and column.values.dtype.kind in "OU"
    return is_text and any(_SIGNED.match(cell) or _DOUBTFUL.fullmatch(cell) for cell in map(str, column.values))


def read_values(table: "Table", value: str, errors: tuple[str, ...], magnitudes: bool, notes: list[str]) -> Readings:
    """Read values with their errors, and find the limits among them, however the table marks those."""
    values, sides = _signed(table, value)
    bars = np.full((2, *values.shape), np.nan)
    if errors:
        bars[:] = [np.broadcast_to(_signed(table, name)[0], values.shape) for name in errors]
    no_error = _fills(bars, np.True_).any(axis=0)
    if (filled := _fills(values, magnitudes | no_error | (values < 0))).any():
        notes.append(f"Took {values[filled][0]:g} in {value} to mean no value, in {filled.any(axis=1).sum():,} rows.")
    limited = (sides != 0) | (no_error & (bars[0] > 0))
    values, bars = np.where(filled, np.nan, values), np.where(no_error, np.nan, bars)
    if len(errors) == 2:
        bars = _as_distances(values, bars)
    values, marked = _with_limit_columns(table, value, values, bars, magnitudes)
    limited = (limited | marked) & ~filled
    # Archives write both <15 and >15 for "fainter than 15".
    return Readings(values, bars, limited * (-1 if magnitudes else np.where(sides < 0, -1, 1)))


def flagged_rows(table: "Table", value: str, notes: list[str]) -> Bools:
    """Mark the rows that a quality flag rejects. A flag that rejects most rows is taken to mean something else."""
    flagged = np.zeros(len(table), bool)
    for name, marks_bad in flag_names(value, table.names).items():
        cells = table.column(name).values
        if cells.dtype.kind in "biuf":
            bad = np.ma.filled((cells != 0) == marks_bad, False).reshape(len(table), -1).all(axis=1)
        else:
            bad = np.isin(_words(cells), _BAD_WORDS if marks_bad else _FALSE[:-1])
        if bad.mean() > 0.5:
            notes.append(Caution(f"{name} would reject {bad.mean():.0%} of the rows, so it was not applied."))
        elif bad.any():
            notes.append(Caution(f"Left out {bad.sum():,} rows that {name} flags; --keep-flagged keeps them."))
            flagged |= bad
    return flagged


def _signed(table: "Table", name: str) -> tuple[Floats, Ints]:
    """Return a column's numbers, with 1 where a cell has < before its number and -1 where it has >."""
    column = table.column(name)
    if not has_signs(column):
        values = matrix(table, name)
        return values, np.zeros(values.shape, np.int64)
    cells = ["" if cell is None else str(cell).strip() for cell in column.values.tolist()]
    sides = [0 if (sign := _SIGNED.match(cell)) is None else 1 if sign[1] in "<≤" else -1 for cell in cells]
    bare = [_SIGNED.sub("", cell, count=1).removesuffix(":") for cell in cells]
    lines = np.arange(1, len(table) + 1) if table.lines is None else table.lines
    parsed = parse_column(name, bare, lines, Spelling(usual_decimal="," if "," in "".join(bare) else "."))
    if parsed.fault or parsed.values.dtype.kind not in "iuf":
        raise ValueError(parsed.fault or f"column {name!r} must hold numbers, or limits such as <0.2")
    return np.ma.filled(parsed.values.astype(float), np.nan)[:, None], np.array(sides)[:, None]


def _fills(values: Floats, plausible: Bools | np.bool_) -> Bools:
    """Mark numbers such as 99.99 and -99999, where they are `plausible` as fills and far from all the others."""
    nearest = _FILLS[np.searchsorted(_FILLS, abs(values) * (1 - 1e-7)).clip(max=len(_FILLS) - 1)]
    nines = ((abs(abs(values) / nearest - 1) < 2e-7) | (values == _ROUNDED_FILL)) & plausible
    others = values[~nines & np.isfinite(values)]
    if not nines.any() or not len(others):
        return nines & (abs(values) < 100) & (values % 1 != 0)
    low, middle, high = np.quantile(others, [0.05, 0.5, 0.95])
    return nines & (abs(values - middle) > max(_FAR * (high - low), abs(middle)))


def _as_distances(values: Floats, bars: Floats) -> Floats:
    """Convert two errors to positive distances. They may have signs, or be the ends of an interval round the value."""
    known = np.isfinite(values) & np.isfinite(bars).all(axis=0)
    are_ends = known.any() and ((bars[0] < values) & (values < bars[1]))[known].mean() > 0.99
    return abs(bars - values if are_ends else bars)


def _with_limit_columns(
    table: "Table", value: str, values: Floats, bars: Floats, magnitudes: bool
) -> tuple[Floats, Bools]:
    """Put a column of limits in place of the values that are marked as limits, or that are missing."""
    marked, limits = np.zeros(values.shape, bool), np.full(values.shape, np.nan)
    for name in limit_names(value, table.names, magnitudes):
        cells = table.column(name).values
        if cells.dtype.kind not in "iuf" and not table.column(name).fault:
            marked |= np.isin(_words(cells), _TRUE).reshape(len(table), -1)
        elif np.isin((numbers := _signed(table, name)[0])[np.isfinite(numbers)], (0, 1)).all() and _is_mark(
            name, value
        ):
            marked |= numbers == 1
        else:
            limits = np.where(np.isnan(limits), numbers, limits)
    for name in status_names(value, table.names):
        marked |= np.isin(_words(table.column(name).values), _LIMIT_WORDS).reshape(len(table), -1).any(1, keepdims=True)
    unmeasured = np.isnan(values) | (~(bars > 0).all(axis=0) & (bars > 0).any() & (not magnitudes))
    marked |= unmeasured & np.isfinite(limits) & (limits != 0)
    return np.where(marked & np.isfinite(limits), limits, values), marked


def _is_mark(name: str, value: str) -> bool:
    return key(name) != f"{key(value)}_ul"


def _words(cells: np.ndarray) -> np.ndarray:
    return np.strings.lower(np.strings.strip(np.ma.filled(np.ma.asarray(cells).astype(str), "")))
