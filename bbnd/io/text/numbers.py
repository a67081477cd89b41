"""Numbers as people type them: with decimal commas, marks between thousands, or Fortran's exponents."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

MISSING = frozenset(("", "-", "--", "---", "?", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", "indef", "\\n"))

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_SPECIAL = r"(?i:nan|inf|infinity)"
_GAP = r"[ '’\u00a0\u2009\u202f]"  # noqa: RUF001


def _number(mark: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands}\d{{3}})+|(?:{_GAP}\d{{3}})+)"
    return re.compile(rf"[+-]?(?:(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+){_EXPONENT}|{_SPECIAL})", re.ASCII)


# A number, for each of the two decimal marks.
NUMBER = {".": _number(r"\.", ","), ",": _number(",", r"\.")}
_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '’\u00a0\u2009\u202f"),  # noqa: RUF001
    ",": str.maketrans("dD,", "ee.", ". '’\u00a0\u2009\u202f"),  # noqa: RUF001
}
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+")


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell)) and not cell.endswith(",")


def decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark shown by the first cell that can be read in one way only, unlike 1,234 or 1.234."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def may_be_grouped(cells: Sequence[str]) -> bool:
    """Whether these read as well as whole numbers with points between thousands, as 872, 1.128 and 1.500 do."""
    pointed = [cell for cell in cells if "." in cell]
    if not pointed or not all(map(_GROUPED_BY_POINTS.fullmatch, pointed)):
        return False
    return max((len(cell.lstrip("+-")) for cell in cells if "." not in cell), default=0) in (2, 3)


def first_bad(cells: Sequence[str], mark: str) -> int | None:
    """Return the index of the first cell that is not a number."""
    matches = NUMBER[mark].fullmatch
    return next((index for index, cell in enumerate(cells) if not matches(cell)), None)


def to_numbers(cells: Sequence[str], mark: str) -> NDArray[Any]:
    """Convert cells that are all numbers. Whole ones stay integers, as long identifiers do not survive as floats."""
    plain = np.array("\n".join(cells).translate(_PLAIN[mark]).split("\n"), object)
    try:
        return plain.astype(np.int64)
    except (ValueError, OverflowError):
        return plain.astype(float)
