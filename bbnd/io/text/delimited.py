"""Tables in text: CSV, TSV, and columns between spaces."""

import re
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.progress import track
from bbnd.base.types import Ints
from bbnd.io.data.columns import Column, Spelling, parse_column, unique_names, with_dates
from bbnd.io.data.table import Table
from bbnd.io.text.angles import names_an_angle
from bbnd.io.text.dates import DateOrder
from bbnd.io.text.dialect import DELIMITERS, NO_DELIMITER, Dialect, dialects, is_content, is_value, sample_of, split
from bbnd.io.text.heading import Heading, find_heading
from bbnd.io.text.numbers import decimal_mark
from bbnd.io.text.rows import join_quoted_lines, pick_rows, plain_columns, text_columns
from bbnd.io.text.spreadsheet import labelled_summaries, unguarded, with_serial_notes, without_sums

_FEW_LINES = 25


def read_delimited(
    lines: list[str],
    *,
    decimal: str | None,
    date_order: DateOrder | None,
    delimiter: str | None = None,
    units: Mapping[str, str] | None = None,
) -> Table:
    """Read a table from its lines, finding the header, the type of each column, and if need be the delimiter."""
    join_quoted_lines(lines)
    dialect, heading = _choose_dialect(lines, decimal, delimiter)
    heading = _check_header(lines, dialect, heading)
    rows, numbers, comment_notes = pick_rows(lines, heading.first_row)
    notes, kept = [*_heading_notes(heading, lines), *comment_notes], None
    if (summaries := labelled_summaries(rows, dialect)).any():
        first = f"line {numbers[summaries.argmax()]}, {rows[summaries.argmax()][:40]!r}"
        notes.append(Caution(f"Left out the rows of totals or means: {summaries.sum():,} from {first}."))
        kept = ~summaries
        rows, numbers = list(compress(rows, kept)), numbers[kept]
    spelling = Spelling(decimal, _usual_decimal(rows, dialect), date_order)
    if spelling.usual_decimal == "," and decimal is None:
        notes.append("Read the commas in numbers as decimal marks.")
    elif decimal is None and not heading.names and _may_be_decimals(sample_of(rows)):
        doubt = f"Read {rows[0].strip()} and the like as two numbers; if the comma is a decimal mark, give --decimal."
        notes.append(Caution(doubt))
    parts = (decimal != "," and plain_columns(rows, dialect)) or text_columns(rows, numbers, dialect)
    columns = _columns(parts, heading, units or {}, numbers, spelling)
    return with_serial_notes(without_sums(Table(columns, lines=numbers, kept=kept, notes=tuple(notes))))


def _columns(
    parts: list[Any], heading: Heading, units: Mapping[str, str], numbers: Ints, spelling: Spelling
) -> tuple[Column, ...]:
    """Name the parts, and convert those that are still cells of text."""
    given = heading.names or ("",) * len(parts)
    names = unique_names([" ".join(name.split()) for name in unguarded(list(given))])
    units = {**dict(zip(names, heading.units, strict=False)), **units}
    columns = []
    for index, (name, part) in enumerate(zip(track(names, "reading columns"), parts, strict=True)):
        if isinstance(part, np.ndarray):
            column = Column(name, part, units.get(name, ""))
        else:
            if index and isinstance(parts[index - 1], list) and not names_an_angle(name):
                part = with_dates(part, parts[index - 1]) or part
            column = parse_column(name, unguarded(part), numbers, spelling, units.get(name, ""))
        if given[index] or np.ma.count(column.values):  # a delimiter at the end of each line is not a column
            columns.append(column)
    return tuple(columns)


def _choose_dialect(lines: list[str], decimal: str | None, delimiter: str | None) -> tuple[Dialect, Heading]:
    """Take the delimiter that makes the most sense of the rows, and of the header above them."""
    sample = list(filter(is_content, sample_of(lines)))
    if len(sample) < _FEW_LINES:
        sample = sample_of(list(filter(is_content, lines)))
    if not sample:
        raise ValueError("the file is empty")
    told = re.fullmatch(r'"?sep=([,;\t|])"?', lines[0], re.I)  # as Excel is told
    delimiter = told[1] if told else delimiter
    delimiters: tuple[str, ...] = (delimiter, NO_DELIMITER) if delimiter else DELIMITERS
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


def _heading_notes(heading: Heading, lines: list[str]) -> list[str]:
    notes = [] if heading.names else ["The table has no header, so its columns are called col1, col2 and so on."]
    if titles := [line for line in heading.titles if not lines[line].lower().startswith("sep=")]:
        count = f"{len(titles):,} line{'s' * (len(titles) > 1)}"
        notes.append(f"Skipped {count} above the table, the last being {lines[titles[-1]][:60]!r}.")
    return notes
