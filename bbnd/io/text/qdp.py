"""QDP, the plotting format of HEASoft, in which Swift, MAXI and XRONOS give their light curves.

A row holds *vectors*, each followed by the one (SERR) or two (TERR) errors that a READ command gives it. A row of NO
ends a set of data. The first vector is the time.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.io.data.columns import Column, masked_where, unique_names
from bbnd.io.data.table import Table

_READ = re.compile(r"\s*read\s+([st])e?r{0,2}((?:\s+\d+)+)\s*(?:!.*)?", re.I)
_BREAK = re.compile(r"\s*no(?:[\s,]+no)*\s*", re.I)
_DATA = re.compile(r"\s*(?:[-+]?\.?\d|no\b|nan\b)", re.I)
_LABEL = re.compile(r"::\w+=")  # as in ::ObsID=00287344000
_HEAD = 200


@dataclass
class _Set:
    """The rows between two breaks, with the comments above them and the number of errors that each vector has."""

    errors: dict[int, int] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def layout(self) -> tuple[int, ...]:
        """The number of errors of each vector in a row."""
        layout: list[int] = []
        while len(layout) + sum(layout) < len(self.rows[0]):
            layout.append(self.errors.get(len(layout) + 1, 0))
        if len(layout) + sum(layout) > len(self.rows[0]):
            raise ValueError(f"line {self.lines[0]} has {len(self.rows[0])} numbers, too few for the READ commands")
        return tuple(layout)


def is_qdp(lines: list[str]) -> bool:
    """Whether some text declares the errors of its columns as QDP does."""
    return any(map(_READ.fullmatch, lines[:_HEAD]))


def read_qdp(lines: list[str]) -> Table:
    """Read the sets that continue one series, as the modes of a camera do, and mark the upper limits among them."""
    sets, notes = _one_series(_sets(lines))
    values, layout = np.concatenate([part.rows for part in sets]), sets[0].layout
    starts = np.cumsum([0, *(1 + errors for errors in layout)])
    names, columns = _names(sets, starts), []
    for name, start, errors in zip(names, starts, layout, strict=False):
        centre, bars = values[:, start], abs(values[:, start + 1 : start + 1 + errors])
        columns.append((name, centre))
        if start == 0 and errors and (bars > 0).any():
            columns += [("time_min", centre - bars[:, -1]), ("time_max", centre + bars[:, 0])]
        elif start:
            columns += zip((f"{name}_err",) if errors == 1 else (f"{name}_errp", f"{name}_errn"), bars.T, strict=False)
    made = [Column(name, masked_where(np.isnan(column), column)) for name, column in columns]
    if len(layout) > 1 and (limits := _limits(sets, values[:, starts[1] : starts[2]])).any():
        made.append(Column("is_ul", limits))
    return Table(tuple(made), lines=np.concatenate([part.lines for part in sets]), notes=notes)


def _sets(lines: list[str]) -> list[_Set]:
    sets, errors, carried = [_Set()], dict[int, int](), ""
    for number, line in enumerate(lines, 1):
        text, _, comment = line.partition("!")
        if command := _READ.fullmatch(line):
            errors |= dict.fromkeys(map(int, command[2].split()), 1 if command[1] in "sS" else 2)
        elif _BREAK.fullmatch(text):
            sets.append(_Set())
        elif not _DATA.match(text):  # a comment, or a command to the plotter
            if comment.strip() and not sets[-1].rows:
                sets[-1].comments.append(comment.strip())
        elif text.rstrip().endswith("-"):  # the row goes on in the next line
            carried += text.rstrip()[:-1] + " "
        else:
            _add_row(sets[-1], carried + text, number)
            sets[-1].errors, carried = sets[-1].errors or dict(errors), ""
    if not (sets := [part for part in sets if part.rows]):
        raise ValueError("the table is empty: the QDP file has no row of numbers")
    return sets


def _add_row(part: _Set, text: str, number: int) -> None:
    cells = _LABEL.sub("", text).lower().replace(",", " ").split()
    try:
        row = [np.nan if cell == "no" else float(cell.replace("d", "e")) for cell in cells]
    except ValueError:
        raise ValueError(f"line {number} is not a row of numbers: {text.strip()[:60]!r}") from None
    if part.rows and len(row) != len(part.rows[0]):
        raise ValueError(f"line {number} has {len(row)} numbers where the rows above have {len(part.rows[0])}")
    part.rows.append(row)
    part.lines.append(number)


def _one_series(sets: list[_Set]) -> tuple[list[_Set], tuple[str, ...]]:
    """Leave out the sets that repeat earlier times, or have other columns: they hold another band or quantity."""
    kept, others, times = [], [], set[float]()
    for part in sets:
        own = {row[0] for row in part.rows}
        if part.layout == sets[0].layout and 2 * len(own & times) <= len(own):
            kept.append(part)
            times |= own
        else:
            others.append(part)
    notes: tuple[str, ...] = (f"Joined {len(kept)} sets of data.",) * (len(kept) > 1)
    if others:
        places = ", ".join(str(part.lines[0]) for part in others[:6]) + ", ..." * (len(others) > 6)
        notes += (Caution(f"Left out the sets from line {places}, which hold another band or quantity."),)
    return kept, notes


def _names(sets: list[_Set], starts: np.ndarray) -> list[str]:
    """Take the names of the vectors from a comment that has a word for each column."""
    worded = (comment.split() for part in sets for comment in reversed(part.comments))
    words = next((words for words in worded if len(words) == starts[-1] and re.match("(?i)t|m?jd", words[0])), None)
    if words is None:
        return ["time", "value", *(f"vector{number}" for number in range(3, len(starts)))]
    return unique_names(["time", *(words[start] for start in starts[1:-1])])


def _limits(sets: list[_Set], vector: Floats) -> np.ndarray:
    """Mark the rows of sets that are called upper limits, and those whose positive value has errors of zero."""
    called = [bool(re.search(r"(?i)upper[ _-]?limit", " ".join(part.comments[-2:]))) for part in sets]
    no_errors = (vector[:, 1:] == 0).all(axis=1)
    unmeasured = no_errors & (vector[:, 0] > 0) & (not no_errors.all())
    return np.repeat(called, [len(part.rows) for part in sets]) | unmeasured
