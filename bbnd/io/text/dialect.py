"""How a text table is cut into cells: finding its delimiter, and which of its columns hold values."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from bbnd.io.text.angles import is_angle
from bbnd.io.text.dates import is_date
from bbnd.io.text.numbers import MISSING, is_number

WHITESPACE = " "
NO_DELIMITER = "\n"
DELIMITERS = (";", ",", "\t", "|", WHITESPACE, NO_DELIMITER)  # on equal evidence, the earlier is taken

# Between spaces, a date and the clock time after it are one cell, and so are < 5 and anything in quotes.
_TOKEN = re.compile(
    r""""([^"]*)"|(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: [AP]M\b)?|(?:[<>] +(?=[-+.]?\d))?[^ \t]+)"""
)
_TRAILING_COMMENT = re.compile(r'\s#(?:\s[^"]*)?$')
# A line that starts with a spreadsheet's error, such as #DIV/0!, is a bad row and not a comment.
_COMMENT = re.compile(r"\s*(?:#(?!N/A\b|[A-Z/0]+[!?]|#{2,}[,;\t]\S)|%|!|//|```)")
_RULE = re.compile(r"[\s,;|\"]*|(?=.*[-=]{3})[-=\s,;|+:]+")
_SAMPLE = 100
_PADDED = re.compile(r"0\d+")


def sample_of(lines: list[str]) -> list[str]:
    """Pick a hundred or two from all through the lines."""
    return lines[:: max(1, len(lines) // _SAMPLE)]


def is_comment(line: str) -> bool:
    """Whether the line is a comment."""
    return _COMMENT.match(line) is not None


def is_content(line: str) -> bool:
    """Whether the line is more than a comment, a rule or bare delimiters."""
    return not (_COMMENT.match(line) or _RULE.fullmatch(line))


def is_rule(line: str) -> bool:
    """Whether the line is blank, bare delimiters, or dashes."""
    return _RULE.fullmatch(line) is not None


def split(line: str, delimiter: str) -> list[str]:
    """Cut one line into cells, without their quotes and padding."""
    if delimiter == WHITESPACE:
        if line.isascii() and not ('"' in line or "#" in line or ":" in line or "<" in line or ">" in line):
            return line.split()
        return [quoted or bare for quoted, bare in _TOKEN.findall(_TRAILING_COMMENT.sub("", line).strip())]
    if delimiter == NO_DELIMITER:
        return [line.strip().strip('"')]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a limit such as <1e-8, a date, or an angle such as 03:47:24."""
    return is_number(cell[1:].lstrip() if cell[:1] in ("<", ">") else cell) or is_date(cell) or is_angle(cell)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or one of the usual words for that."""
    return cell.lower() in MISSING


@dataclass(frozen=True)
class Dialect:
    """A delimiter, and what a sample of the lines looks like when cut by it."""

    delimiter: str
    width: int
    value_columns: tuple[int, ...]  # those that mostly hold numbers or dates
    only_values: bool  # every cell that is not missing is in such a column
    coverage: int  # how many of the sample's characters lie in values
    irregular: bool  # some cells are like the 05 of 3,05, or the lines differ in width

    @property
    def is_explicit(self) -> bool:
        """Whether one character, such as a comma or a tab, stands between cells."""
        return self.delimiter not in (WHITESPACE, NO_DELIMITER)

    def cells(self, line: str) -> list[str]:
        """Cut a line, and drop any empty cells past the table's width."""
        cells = split(line, self.delimiter)
        return cells if any(cells[self.width :]) else cells[: self.width]

    def has_value(self, cells: list[str]) -> bool:
        """Whether any cell that should be a value is one."""
        return any(is_value(cells[column]) for column in self.value_columns if column < len(cells))

    def is_row(self, cells: list[str]) -> bool:
        """Whether these cells are a sound row of data."""
        if len(cells) != self.width or not self.has_value(cells):
            return False
        return all(is_value(cells[column]) or is_missing(cells[column]) for column in self.value_columns)


def dialects(sample: list[str], delimiters: tuple[str, ...] = DELIMITERS) -> list[Dialect]:
    """Describe the sample under each delimiter that cuts some values out of it."""
    described = (_describe([split(line, delimiter) for line in sample], delimiter) for delimiter in delimiters)
    return [dialect for dialect in described if dialect is not None]


def _describe(rows: list[list[str]], delimiter: str) -> Dialect | None:
    rows = [row for row in rows if any(map(is_value, row))]
    if not rows:
        return None
    width = max(Counter(map(len, reversed(rows))).items(), key=lambda item: item[1])[0]
    if width == 1 and delimiter != NO_DELIMITER:
        return None
    full = [row for row in rows if len(row) == width]
    columns = [[cell for cell in column if not is_missing(cell)] for column in zip(*full, strict=True)]
    values = [list(filter(is_value, column)) for column in columns]
    value_columns = tuple(index for index in range(width) if 2 * len(values[index]) >= len(columns[index]) > 0)
    if not value_columns:
        return None
    only_values = all(index in value_columns for index in range(width) if columns[index])
    coverage = sum(len(cell) + 1 for column in values for cell in column)
    irregular = len(full) < len(rows) or any(_PADDED.fullmatch(cell) for column in values[1:] for cell in column)
    return Dialect(delimiter, width, value_columns, only_values, coverage, irregular)
