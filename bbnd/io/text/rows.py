"""The rows of a text table: picking them out from its lines, and cutting them into columns."""

import csv
import re
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbnd.base.notes import Caution
from bbnd.base.progress import track
from bbnd.base.threads import spans
from bbnd.base.types import Ints
from bbnd.io.data.columns import needs_cells
from bbnd.io.text.dialect import Dialect, is_comment, is_content, sample_of, split
from bbnd.io.text.numbers import is_number, may_be_grouped

_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[+-]?(?:nan|inf)", re.I)
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*$')
_ROWS_AT_ONCE = 2**16
_DIGITS = frozenset("0123456789")
_MOST_LINES_IN_A_CELL = 100


def join_quoted_lines(lines: list[str]) -> None:
    """Put a row whose quoted cell runs over several lines on the first, leaving blanks so that numbers still hold."""
    odd = [number for number, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    end = -1
    for first, last in pairwise(odd):
        if end < first and last - first < _MOST_LINES_IN_A_CELL and not is_comment(lines[first]):
            joined = "\n".join(lines[first : last + 1])
            if _OPEN_QUOTE.search(lines[first]) and re.match(r'(?:[^"]|"")*"(?:$|[,;\t| ])', lines[last]):
                lines[first : last + 1], end = [joined] + [""] * (last - first), last


def pick_rows(lines: list[str], first: int) -> tuple[list[str], Ints, list[str]]:
    """Return the lines that hold rows, their numbers from 1, and a note on any comments among them."""
    body = lines[first:]
    doubtful = [index for index, line in enumerate(body) if line.lstrip(' \t"-')[:1] not in _DIGITS]
    skipped = [index for index in doubtful if not is_content(body[index])]
    comments = [first + index for index in skipped if is_comment(body[index]) and not body[index].startswith("```")]
    kept = np.delete(np.arange(len(body)), skipped)
    return np.array(body, object)[kept].tolist(), kept + first + 1, comment_notes(comments)


def comment_notes(comments: list[int]) -> list[str]:
    """Say that these lines, counted from 0, were not taken as rows."""
    if not comments:
        return []
    return [Caution(f"Skipped the comments among the rows: {len(comments):,} from line {comments[0] + 1}.")]


def load_rows(rows: list[str], kinds: Sequence[str], delimiter: str | None) -> list[NDArray[Any]] | None:
    """Let NumPy cut the rows into columns of these kinds, some at a time so as to show progress. None if it cannot."""
    fields = [(str(index), kind) for index, kind in enumerate(kinds)]
    load: Any = partial(np.loadtxt, dtype=fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    try:
        with warnings.catch_warnings(action="error", category=DeprecationWarning):  # NumPy 2.0 reads 1.5 as 1
            parts = [load(rows[start:stop]) for start, stop in track(spans(len(rows), _ROWS_AT_ONCE), "reading rows")]
    except (ValueError, DeprecationWarning):
        return None
    columns = [np.concatenate([part[name] for part in parts]) for name, _ in fields]
    return columns if len(columns[0]) == len(rows) else None


def plain_columns(rows: list[str], dialect: Dialect) -> list[Any] | None:
    """Read the usual table at NumPy's speed: arrays for plain numbers and lists for text. None if that fails."""
    sample = [dialect.cells(row) for row in sample_of(rows)]
    if any(len(cells) != dialect.width or any("," in cell and is_number(cell) for cell in cells) for cells in sample):
        return None
    kinds = tuple(_plain_kind(cells) for cells in zip(*sample, strict=True))
    delimiter = dialect.delimiter if dialect.is_explicit else None
    for attempt in dict.fromkeys((kinds, tuple(kind.replace("i8", "f8") for kind in kinds))):
        if (parts := load_rows(rows, attempt, delimiter)) is not None:
            columns = [list(map(str.strip, part)) if part.dtype.kind == "O" else part for part in parts]
            quoted = any(cell[:1] == '"' for column in columns if isinstance(column, list) for cell in column)
            return None if quoted else columns
    return None


def text_columns(rows: list[str], numbers: Ints, dialect: Dialect) -> list[Any]:
    """Cut every row into cells, and return a list of them for each column."""
    cut: Any = (split(row, dialect.delimiter) for row in rows)
    if dialect.is_explicit:
        cut = csv.reader(rows, delimiter=dialect.delimiter, skipinitialspace=True)
    cells: list[str] = []
    width, explicit = dialect.width, dialect.is_explicit
    try:
        for index, row in enumerate(track(cut, "reading rows", len(rows))):
            if explicit and cut.line_num > index + 1:
                raise csv.Error
            if len(row) != width and (len(row) < width or any(map(str.strip, row[width:]))):
                found = f"{len(row)} cell{'s' * (len(row) != 1)} where the other rows have {width}"
                raise ValueError(f"line {numbers[index]} has {found}: {rows[index][:60]!r}")
            cells += row[:width]
    except csv.Error as error:
        line = numbers[len(cells) // width]
        raise ValueError(
            f"line {line} has a quotation mark that is never closed, or a cell that is too long"
        ) from error
    return [list(map(str.strip, cells[index::width])) for index in range(width)]


def _plain_kind(cells: tuple[str, ...]) -> str:
    if not all(map(_PLAIN_NUMBER.fullmatch, cells)) or needs_cells(cells) or may_be_grouped(cells):
        return "O"
    return "i8" if all(cell.lstrip("+-").isdecimal() for cell in cells) else "f8"
