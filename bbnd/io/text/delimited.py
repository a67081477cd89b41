"""Tables in text: CSV, TSV, columns between spaces, and ECSV."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.io.data.columns import Column, Spelling, parse_column, with_dates
from bbnd.io.data.table import Table
from bbnd.io.text.dates import DateOrder
from bbnd.io.text.dialect import DELIMITERS, NO_DELIMITER, Dialect, dialects, is_content, is_value, sample_of, split
from bbnd.io.text.heading import Heading, find_heading
from bbnd.io.text.numbers import decimal_mark
from bbnd.io.text.rows import join_quoted_lines, pick_rows, plain_columns, text_columns

_FEW_LINES = 25


def read_delimited(lines: list[str], *, decimal: str | None, date_order: DateOrder | None) -> Table:
    """Read a table from its lines, finding the delimiter, the header and the type of each column."""
    join_quoted_lines(lines)
    dialect, heading = _choose_dialect(lines, decimal)
    heading = _check_header(lines, dialect, heading)
    rows, numbers, comment_notes = pick_rows(lines, heading.first_row)
    notes = [*_heading_notes(heading, lines), *comment_notes]
    parts = (decimal != "," and plain_columns(rows, dialect)) or text_columns(rows, numbers, dialect)
    spelling = Spelling(decimal, _usual_decimal(rows, dialect), date_order)
    if spelling.usual_decimal == "," and decimal is None:
        notes.append("Read the commas in numbers as decimal marks.")
    elif decimal is None and not heading.names and _may_be_decimals(sample_of(rows)):
        notes.append(
            f"Read {rows[0].strip()} and the like as two numbers; if the comma is a decimal mark, give --decimal."
        )
    given = heading.names or ("",) * dialect.width
    units = _ecsv_units(lines, notes) or dict(zip(_unique_names(given), heading.units, strict=False))
    columns = []
    for index, (name, part) in enumerate(zip(_unique_names(given), parts, strict=True)):
        if isinstance(part, list) and index and isinstance(parts[index - 1], list):
            part = with_dates(part, parts[index - 1]) or part
        column = Column(name, part) if isinstance(part, np.ndarray) else parse_column(name, part, numbers, spelling)
        if given[index] or np.ma.count(column.values):  # a delimiter at the end of each line is not a column
            columns.append(replace(column, unit=units.get(name) or column.unit))
    return Table(tuple(columns), lines=numbers, notes=tuple(notes))


def _choose_dialect(lines: list[str], decimal: str | None) -> tuple[Dialect, Heading]:
    """Take the delimiter that makes the most sense of the rows, and of the header above them."""
    sample = list(filter(is_content, sample_of(lines)))
    if len(sample) < _FEW_LINES:
        sample = sample_of(list(filter(is_content, lines)))
    if not sample:
        raise ValueError("the file is empty")
    told = re.fullmatch(r'"?sep=([,;\t|])"?', lines[0], re.I)  # as Excel is told
    delimiters: tuple[str, ...] = (told[1], NO_DELIMITER) if told else DELIMITERS
    if decimal and _may_be_decimals(sample):
        delimiters = (NO_DELIMITER,) if decimal == "," else (",",)
    found = dialects(sample, delimiters)
    if not found:
        raise ValueError(f"the table is empty: it has no row of numbers or dates, only text like {sample[-1][:60]!r}")
    best = max(dialect.coverage for dialect in found)
    # Spaces cut a few numbers out of almost any text, so they must explain more of it than other delimiters.
    plausible = [dialect for dialect in found if dialect.coverage >= best * (0.1 if dialect.is_explicit else 0.5)]

    def merit(choice: tuple[Dialect, Heading]) -> tuple[Any, ...]:
        dialect, heading = choice
        headed = bool(heading.names) and not heading.commented
        named = bool(heading.names)  # a weaker sign, as any comment may happen to have the right number of words
        if dialect.delimiter == NO_DELIMITER:  # 12,40 is two numbers, unless one name stands right above it
            named = headed = headed and is_content(lines[heading.first_row - 1])
        sound = dialect.only_values and dialect.coverage >= 0.7 * best
        strong = (sound and headed, headed and dialect.is_explicit, sound, headed)
        return *strong, named, not dialect.irregular, dialect.is_explicit, dialect.width > 1

    plausible.sort(key=lambda dialect: -dialect.coverage)
    return max(((dialect, find_heading(lines, dialect)) for dialect in plausible), key=merit)


def _may_be_decimals(rows: list[str]) -> bool:
    """Whether the rows read equally well as two whole numbers and as one with a decimal comma, as 12,40 does."""
    return all(re.fullmatch(r"\s*[+-]?\d+,\d+\s*", row) for row in rows)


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
    if not dialect.is_explicit:
        return heading
    hint = "; numbers with commas in them need quotes" * (dialect.delimiter == "," and len(names) < dialect.width)
    raise ValueError(f"line {heading.first_row} names {len(names)} columns, but the rows have {dialect.width}{hint}")


def _usual_decimal(rows: list[str], dialect: Dialect) -> str | None:
    """Return the decimal mark of the file as a whole. Semicolons are used where the comma is taken for that."""
    cells = [cell for row in sample_of(rows) for cell in dialect.cells(row) if is_value(cell)]
    if shown := decimal_mark(cells):
        return shown
    if any("," in cell for cell in cells):
        return "," if dialect.delimiter == ";" else None
    return None if dialect.delimiter in (";", "\t") else "."


def _unique_names(names: tuple[str, ...]) -> list[str]:
    unique: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = " ".join(name.split()) or f"col{number}"
        while name in unique:
            name += f"_{number}"
        unique[name] = None
    return list(unique)


def _heading_notes(heading: Heading, lines: list[str]) -> list[str]:
    notes = [] if heading.names else ["The table has no header, so its columns are called col1, col2 and so on."]
    if titles := [line for line in heading.titles if not lines[line].lower().startswith("sep=")]:
        count = f"{len(titles):,} line{'s' * (len(titles) > 1)}"
        notes.append(f"Skipped {count} above the table, the last being {lines[titles[-1]][:60]!r}.")
    return notes


def _ecsv_units(lines: list[str], notes: list[str]) -> dict[str, str]:
    """Take the units from the YAML in the comments of an ECSV file."""
    if not re.match(r"#\s*%ECSV", lines[0]):
        return {}
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    end = next((number for number, line in enumerate(lines) if is_content(line)), 0)
    try:
        header = get_header_from_yaml([line.strip()[2:] for line in lines[1:end] if line.strip()[:2] == "# "])
        return {entry["name"]: str(entry.get("unit") or "") for entry in header["datatype"]}
    except (YamlParseError, LookupError, TypeError, AttributeError):
        notes.append("The ECSV header is damaged, so the columns have no units.")
        return {}
