"""What stands above the rows of a text table: titles, comments, the names of the columns and their units."""

import re
from dataclasses import dataclass, replace

from bbnd.io.text.dialect import (
    NO_DELIMITER,
    WHITESPACE,
    Dialect,
    is_comment,
    is_content,
    is_missing,
    is_rule,
    is_value,
    split,
)

_NAME_AND_UNIT = re.compile(r"(.*\S)\s*\[(.*)\]|(.*\S)\s*\(([^,()]*)\)")
_SPACED_NAME = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s*\[[^\]]*\]|\s*\([^)]*\))?\S*')
_VECTOR = re.compile(r"\w+\((\w+),\s*(\w+)\)")  # CIAO writes the two columns x and y as sky(x,y)
_NUMBERED = re.compile(r"#\s*(\d+)\s+(\w+)")  # SExtractor gives each column a comment of its own
_NOT_A_NAME = re.compile(r"^[\[(]|[:=]$")  # a unit, or the key of a setting
_METADATA_LINES = 50


@dataclass(frozen=True)
class Heading:
    """Where the data begin, and what the lines above say. Line numbers count from 0."""

    first_row: int
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    titles: tuple[int, ...] = ()  # lines that are not comments, and were passed over
    commented: bool = False


def find_heading(lines: list[str], dialect: Dialect) -> Heading:
    """Find the first row of data, and the names above it."""
    above: list[int] = []
    metadata_end = _end_of_metadata(lines, dialect)
    for number, line in enumerate(lines):
        if is_content(line):
            if number >= metadata_end and dialect.is_row(dialect.cells(line)):
                break
            above.append(number)
    else:
        number = len(lines)  # every row is faulty
    if not above and _is_numbered_header(lines, number, dialect):
        return Heading(number + 1, tuple(dialect.cells(lines[number])))
    if (header := _header_of_bare_rows(lines, above, metadata_end, dialect)) is not None:
        above, number = above[: header + 1], above[header + 1]
    # Faulty rows at the top are still rows, so that they are reported and not mistaken for titles.
    while above and above[-1] >= metadata_end and _is_faulty_row(lines, above, dialect):
        number = above.pop()
    if number == len(lines):
        raise ValueError("the table is empty: it has no row of numbers or dates under its header")
    if above and (names := _names(lines[above[-1]], dialect)):
        upper = _names(lines[above[-2]], dialect) if len(above) > 1 else None
        if upper and all(upper[1:]) and len(set(upper)) == len(upper) and _are_units(names):
            units = tuple("" if is_missing(unit) else unit.strip("[]()") for unit in names)
            return Heading(number, tuple(upper), units, tuple(above[:-2]))
        return _with_units(Heading(number, tuple(names), titles=tuple(above[:-1])))
    return _with_units(Heading(number, _commented_names(lines[:number], dialect), (), tuple(above), commented=True))


def _end_of_metadata(lines: list[str], dialect: Dialect) -> int:
    """Find a header that follows a blank line and pairs such as "Rows,1000", which can look like data."""
    for number, line in enumerate(lines[:_METADATA_LINES]):
        if not is_content(line):
            continue
        cells = dialect.cells(line)
        if is_value(cells[0]):
            break
        are_names = not any(map(is_value, cells)) and not any(map(is_missing, cells[1:]))
        if are_names and len(cells) == dialect.width > 1 and number and is_rule(lines[number - 1]):
            return number
    return 0


def _is_numbered_header(lines: list[str], number: int, dialect: Dialect) -> bool:
    """Recognise the 0,1,2 that pandas writes above unnamed columns, where the next row is not of whole numbers."""
    cells = dialect.cells(lines[number])
    numbers = cells[1:] if cells[0] == "" else cells
    if numbers != [str(index) for index in range(len(numbers))] or dialect.delimiter != ",":
        return False
    below = dialect.cells(lines[number + 1]) if number + 1 < len(lines) else []
    return cells[0] == "" or ("." in "".join(below) and all("." in cell for cell in below))


def _header_of_bare_rows(lines: list[str], above: list[int], first: int, dialect: Dialect) -> int | None:
    """Find a header from which the first row of values is parted by rows that have none, such as ``M31,,``.

    Those cannot be headers, as they do not give each column of values a name of its own. Return its place in `above`.
    """
    for place in reversed(range(len(above))):
        cells = dialect.cells(lines[above[place]])
        names = [cells[column] for column in dialect.value_columns if column < len(cells)]
        if above[place] < first or dialect.has_value(cells) or len(cells) > dialect.width:
            return None
        if len(cells) < dialect.width and not dialect.is_explicit:
            return None  # among spaces, any title is a short row
        if len(set(names)) == len(dialect.value_columns) and not any(map(is_missing, names)):
            return place if place + 1 < len(above) else None
        if any(not is_missing(name) for name in names) and _are_units(names):
            return place if place + 1 < len(above) else None
    return None


def _is_faulty_row(lines: list[str], above: list[int], dialect: Dialect) -> bool:
    """Whether the last of the lines `above` the first sound row is a row with a bad cell, and not a header or title."""
    cells = dialect.cells(lines[above[-1]])
    if all(map(is_missing, cells)):
        return not set(cells) <= {"", "-", "--"}
    if len(cells) != dialect.width:
        return all(is_value(cell) or is_missing(cell) for cell in cells) and (len(cells) > 1 or len(above) > 1)
    wordy = [
        lines[number] for number in above[-_METADATA_LINES:-1] if not dialect.has_value(dialect.cells(lines[number]))
    ]
    named_above = any(_names(line, dialect) for line in wordy)
    if not dialect.has_value(cells):
        # With one column of values there is no second one to show that this is a row.
        looks_numeric = all(re.match(r"[#<>~(]|.*\d[.,]\d|[-+.]?\d", cells[index]) for index in dialect.value_columns)
        all_missing = all(is_missing(cells[index]) for index in dialect.value_columns)
        return named_above and (looks_numeric or all_missing) and not _are_units(cells)
    # Names may be whole numbers, as in time,1,2 for two channels.
    are_names = re.fullmatch(r"[^\W\d]\D*", cells[0]) and all(cell.isdecimal() for cell in cells if is_value(cell))
    return named_above or not are_names


def _names(line: str, dialect: Dialect) -> list[str] | None:
    """Cut a header into as many names as there are columns, if that can be done."""
    cells = dialect.cells(line)
    if dialect.delimiter == NO_DELIMITER:
        return None if re.search("[,;\t]", _NAME_AND_UNIT.sub("", cells[0])) else cells
    ways = [cells, split(_VECTOR.sub(rf"\1{dialect.delimiter}\2", line), dialect.delimiter)]
    if dialect.delimiter == WHITESPACE:
        ways = [[name.removesuffix(",").strip('"') for name in _SPACED_NAME.findall(_VECTOR.sub(r"\1 \2", line))]]
        ways += [re.split(r"\s{2,}|\t", line.strip()), split(line, ","), cells]
        ways += [re.sub(r"(?i)\bdate\s+(time|utc?)\b", r"\1", line).split()]
    for names in ways:
        if len(names) == dialect.width:
            return names
    if max(dialect.value_columns) < len(cells) < dialect.width and dialect.only_values:
        return cells + [""] * (dialect.width - len(cells))  # the rows end in delimiters, and the header does not
    return None


def _commented_names(lines: list[str], dialect: Dialect) -> tuple[str, ...]:
    comments = [line.strip() for line in lines if is_comment(line)]
    numbered = [match.groups() for line in comments if (match := _NUMBERED.match(line))]
    if [int(number) for number, _ in numbered] == list(range(1, dialect.width + 1)):
        return tuple(name for _, name in numbered)
    texts = [re.sub(r"(?i)^[#%!/`\s]+((columns|fields)\s*:\s*)?", "", line) for line in comments if line[:3] != "```"]
    texts = [text for text in texts if not is_rule(text)]
    for text in [*reversed(texts[-3:]), *texts[:1]]:
        names = _names(text, dialect) or _names(text, replace(dialect, delimiter=WHITESPACE))
        is_prose = dialect.width == 1 and " " in _NAME_AND_UNIT.sub(r"\1\3", text)
        if names and not is_prose and not any(is_value(name) or _NOT_A_NAME.search(name) for name in names):
            return tuple(names)
    return ()


def _are_units(cells: list[str]) -> bool:
    return all(is_missing(cell) or re.fullmatch(r"\[.*\]|\(\D.*\)|%|°.?", cell) or _is_unit(cell) for cell in cells)


def _is_unit(text: str) -> bool:
    from astropy.units import Unit, UnrecognizedUnit

    spellings = {text, text.lower(), text.lower().removesuffix("s")} - {""}
    known = any(not isinstance(Unit(word, parse_strict="silent"), UnrecognizedUnit) for word in spellings)
    return (known and not is_value(text)) or text.lower() in ("sec", "mjd", "utc", "counts/s", "cts/s", "unit", "units")


def _with_units(heading: Heading) -> Heading:
    """Split names such as "time [s]" into the name and the unit."""
    matches = [_NAME_AND_UNIT.fullmatch(name) for name in heading.names]
    names = tuple(match[1] or match[3] if match else name for match, name in zip(matches, heading.names, strict=True))
    if len(set(names)) < len(set(heading.names)):  # as in x[0], x[1]
        return heading
    return replace(heading, names=names, units=tuple(match[2] or match[4] or "" if match else "" for match in matches))
