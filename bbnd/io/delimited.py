"""Tables in text: CSV, TSV, columns between spaces, and ECSV."""

import csv
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.types import Ints
from bbnd.io.columns import Column, needs_cells, parse_column, with_dates
from bbnd.io.dates import DateOrder
from bbnd.io.dialect import DELIMITERS, NO_DELIMITER, WHITESPACE, Dialect, dialects, is_value, split
from bbnd.io.heading import Heading, find_heading, is_comment, is_content
from bbnd.io.numbers import decimal_mark
from bbnd.io.source import as_corruption
from bbnd.io.table import Table

_SAMPLE = 100
_PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[+-]?(?:nan|inf)", re.I)
_ROW_STARTS = frozenset("0123456789")


def read_delimited(lines: list[str], *, decimal: str | None, date_order: DateOrder | None) -> Table:
    """Read a table from its lines, finding the delimiter, the header and the type of each column."""
    dialect, heading = _choose_dialect(lines)
    heading = _check_header(lines, dialect, heading)
    numbers, rows, notes = _body(lines, heading.first_row)
    parts = None if decimal == "," else _plain_columns(rows, dialect)
    if parts is None:
        parts, numbers = _text_columns(rows, numbers, dialect)
    names = _unique_names(heading.names or ("",) * dialect.width)
    shown = decimal_mark([cell for row in _sample(rows) for cell in dialect.cells(row)])
    usual = shown or ("," if dialect.delimiter == ";" and any("," in row for row in rows) else None)
    columns = []
    for index, (name, part) in enumerate(zip(names, parts, strict=True)):
        if isinstance(part, np.ndarray):
            column = Column(name, part)
        else:
            cells = with_dates(part, parts[index - 1]) if index and isinstance(parts[index - 1], list) else None
            column = parse_column(
                name, cells or part, numbers, decimal=decimal, usual_decimal=usual, date_order=date_order
            )
        if heading.units and heading.units[index]:
            column = replace(column, unit=heading.units[index])
        if (heading.names and heading.names[index]) or np.ma.count(column.values):
            columns.append(column)
    if usual == "," and decimal is None:
        notes.append("Read the commas in numbers as decimal marks.")
    return Table(
        _with_ecsv_units(tuple(columns), lines), lines=numbers, notes=(*_heading_notes(heading, lines), *notes)
    )


def _sample(lines: list[str]) -> list[str]:
    return lines[:: max(1, len(lines) // _SAMPLE)]


def _choose_dialect(lines: list[str]) -> tuple[Dialect, Heading]:
    """Take the delimiter that makes the most sense of the rows, and of the header above them."""
    sample = list(filter(is_content, _sample(lines)))
    if len(sample) < _SAMPLE / 4:
        sample = _sample(list(filter(is_content, lines)))
    if not sample:
        raise ValueError("the file is empty")
    told = re.fullmatch(r'"?sep=([,;\t|])"?', lines[0], re.I)  # as Excel is told
    found = dialects(sample, (told[1], NO_DELIMITER) if told else DELIMITERS)
    if not found:
        first = f"the first line is {sample[0][:60]!r}"
        raise ValueError(f"the table is empty: there is no row of numbers or dates, and {first}")
    best = max(dialect.coverage for dialect in found)
    plausible = [
        dialect
        for dialect in found
        if dialect.delimiter not in (WHITESPACE, NO_DELIMITER) or 2 * dialect.coverage >= best
    ]
    plausible = [dialect for dialect in plausible if 10 * dialect.coverage >= best]

    def merit(choice: tuple[Dialect, Heading]) -> tuple[Any, ...]:
        dialect, heading = choice
        named = bool(heading.names)
        if dialect.delimiter == NO_DELIMITER:
            # 12,40 is two numbers, unless one name stands right above it.
            named = named and not heading.commented and is_content(lines[heading.first_row - 1])
        sound = dialect.only_values and 1.5 * dialect.coverage >= best
        return sound and named, sound, named, not dialect.padded, dialect.width > 1, dialect.coverage

    return max(((dialect, find_heading(lines, dialect)) for dialect in plausible), key=merit)


def _check_header(lines: list[str], dialect: Dialect, heading: Heading) -> Heading:
    """Deal with a line right above the rows that looks like a header, but has the wrong number of names."""
    if heading.names or not heading.titles or heading.titles[-1] != heading.first_row - 1:
        return heading
    names = split(lines[heading.first_row - 1], dialect.delimiter)
    if len(names) < 2 or any(map(is_value, names)):
        return heading
    first_cells = [dialect.cells(line)[:1] for line in lines[heading.first_row : heading.first_row + 3] if line]
    counts_rows = first_cells in ([[str(row + start)] for row in range(len(first_cells))] for start in (0, 1))
    if len(names) == dialect.width - 1 and (counts_rows or 0 not in dialect.value_columns):
        return Heading(heading.first_row, ("", *names), titles=heading.titles[:-1])  # R gives its row names no name
    if dialect.delimiter == WHITESPACE:
        return heading
    hint = "; numbers with commas in them need quotes" * (dialect.delimiter == "," and len(names) < dialect.width)
    raise ValueError(f"line {heading.first_row} names {len(names)} columns, but the rows have {dialect.width}{hint}")


def _body(lines: list[str], first: int) -> tuple[Ints, list[str], list[str]]:
    """Return the lines that hold rows, with their numbers from 1, and a note on any comments among them."""
    body = lines[first:]
    doubtful = [index for index, line in enumerate(body) if line.lstrip(' \t"-')[:1] not in _ROW_STARTS]
    skipped = [index for index in doubtful if not is_content(body[index])]
    comments = [index for index in skipped if is_comment(body[index]) and not body[index].startswith("```")]
    notes = (
        [f"Skipped {len(comments):,} comment lines among the rows, from line {first + comments[0] + 1}."]
        if comments
        else []
    )
    kept = np.delete(np.arange(len(body)), skipped)
    return kept + first + 1, np.array(body, object)[kept].tolist(), notes


def _plain_columns(rows: list[str], dialect: Dialect) -> list[Any] | None:
    """Read the usual table at NumPy's speed: arrays for plain numbers and lists for text. None if that fails."""
    sample = [dialect.cells(row) for row in _sample(rows)]
    if any(len(cells) != dialect.width for cells in sample) or decimal_mark([c for row in sample for c in row]) == ",":
        return None
    if dialect.delimiter == ";" and any("," in cell and is_value(cell) for row in sample for cell in row):
        return None  # the points may lie between thousands
    kinds = [_plain_kind(cells) for cells in zip(*sample, strict=True)]
    delimiter = None if dialect.delimiter in (WHITESPACE, NO_DELIMITER) else dialect.delimiter
    for attempt in dict.fromkeys((",".join(kinds), ",".join(kinds).replace("i8", "f8"))):
        fields = [(str(index), kind) for index, kind in enumerate(attempt.split(","))]
        try:
            with warnings.catch_warnings(action="error"):
                table = np.loadtxt(rows, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        except (ValueError, DeprecationWarning):
            continue
        columns = [list(map(str.strip, table[name])) if kind == "O" else table[name].copy() for name, kind in fields]
        quoted = any(cell[:1] == '"' for column in columns if isinstance(column, list) for cell in column)
        return columns if len(table) == len(rows) and not quoted else None
    return None


def _plain_kind(cells: tuple[str, ...]) -> str:
    if not all(map(_PLAIN_NUMBER.fullmatch, cells)) or needs_cells(cells):
        return "O"
    return "i8" if all(cell.lstrip("+-").isdecimal() for cell in cells) else "f8"


def _text_columns(rows: list[str], numbers: Ints, dialect: Dialect) -> tuple[list[Any], Ints]:
    """Cut every row into cells. A quoted cell may run over several lines, so the rows' numbers are returned too."""
    cells: list[str] = []
    starts: list[int] = []
    width, start = dialect.width, 0
    reader = None
    if dialect.delimiter not in (WHITESPACE, NO_DELIMITER):
        reader = csv.reader((row + "\n" for row in rows), delimiter=dialect.delimiter, skipinitialspace=True)
    try:
        for row in reader or (split(row, dialect.delimiter) for row in rows):
            if len(row) < width or any(map(str.strip, row[width:])):
                found = f"{len(row)} cell{'s' * (len(row) != 1)} where the other rows have {width}"
                raise ValueError(f"line {numbers[start]} has {found}: {rows[start][:60]!r}")
            if (
                reader
                and reader.line_num - start > 1
                and sum(line.count('"') for line in rows[start : reader.line_num]) % 2
            ):
                raise csv.Error
            cells += row[:width]
            starts.append(start)
            start = reader.line_num if reader else start + 1
    except csv.Error as error:
        raise ValueError(f"line {numbers[start]} has a quotation mark that is never closed") from error
    return [list(map(str.strip, cells[index::width])) for index in range(width)], numbers[starts]


def _unique_names(names: tuple[str, ...]) -> list[str]:
    unique: list[str] = []
    for number, name in enumerate(names, 1):
        name = " ".join(name.split()) or f"col{number}"
        unique.append(f"{name}_{number}" if name in unique else name)
    return unique


def _heading_notes(heading: Heading, lines: list[str]) -> list[str]:
    notes = [] if heading.names else ["The table has no header, so its columns are called col1, col2 and so on."]
    if titles := [line for line in heading.titles if not lines[line].lower().startswith("sep=")]:
        count = f"{len(titles):,} line{'s' * (len(titles) > 1)}"
        notes.append(f"Skipped {count} above the table, the last being {lines[titles[-1]][:60]!r}.")
    return notes


def _with_ecsv_units(columns: tuple[Column, ...], lines: list[str]) -> tuple[Column, ...]:
    """Take the units from the YAML in the comments of an ECSV file."""
    if not re.match(r"#\s*%ECSV", lines[0]):
        return columns
    from astropy.table.meta import get_header_from_yaml

    end = next((number for number, line in enumerate(lines) if is_content(line)), 0)
    with as_corruption("ECSV"):
        header = get_header_from_yaml([line.strip()[2:] for line in lines[1:end] if line.strip()[:2] == "# "])
        units = {entry["name"]: str(entry.get("unit") or "") for entry in header["datatype"]}
    return tuple(replace(column, unit=units.get(column.name, column.unit)) for column in columns)
