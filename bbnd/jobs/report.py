"""What a command has to say about one file, and how it is printed."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from astropy.table import Table

    from bbnd.results.blocks import Blocks

_SHOWN_ROWS = 12


@dataclass(frozen=True)
class Report:
    """The result of a command. Its parts are functions, so that only those that are wanted get made.

    Attributes
    ----------
    json : dict
        Begins with `blocks_json`. Its single numbers and strings are also the file's row in a summary of many.
    summary : function
        Returns the lines that a person reads.
    tables : dict
        For each name without a suffix, a function that returns an astropy table. ``--format`` chooses the suffix.
    plots : dict
        For each name without a suffix, a function that draws and returns a matplotlib figure or axes.
    files : dict
        For each other file's name, a function that writes it to the path it is given.
    """

    json: dict[str, Any]
    summary: Callable[[], Sequence[str]]
    notes: Sequence[str] = ()
    tables: dict[str, Callable[[], "Table"]] = field(default_factory=dict)
    plots: dict[str, Callable[[], Any]] = field(default_factory=dict)
    files: dict[str, Callable[[Path], object]] = field(default_factory=dict)

    def lines(self) -> list[str]:
        """Return the summary, the notes that call for action, and how many others there are."""
        from bbnd.base.notes import Caution

        cautions = dict.fromkeys(note for note in self.notes if isinstance(note, Caution))
        routine = len(set(self.notes) - set(cautions))
        where = [f"See --json, or .notes in Python, for {counted(routine, 'routine note')}."] * (routine > 0)
        return [*self.summary(), *(f"Note: {note}" for note in cautions), *where]

    def as_json(self) -> dict[str, Any]:
        """Return the JSON object, with each note once."""
        return strict({**self.json, "notes": list(dict.fromkeys(self.notes))})


def blocks_json(blocks: "Blocks") -> dict[str, Any]:
    """Return the keys that every command gives: ``n_events``, ``n_blocks`` and ``blocks``."""
    columns = {
        "counts": blocks.counts,
        "volume": blocks.volumes,
        "rate": blocks.rates,
        "rate_error": blocks.rate_errors,
    }
    if blocks.cells.layout is not None and blocks.cells.layout.dimension == 1:
        columns = {"start": blocks.starts, "stop": blocks.stops, **columns}
    return {"n_events": int(blocks.counts.sum()), "n_blocks": len(blocks), "blocks": rows_json(columns)}


def rows_json(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn named arrays into a list of objects, one a row."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(strict, columns.values()), strict=True)]


def strict(value: Any) -> Any:
    """Convert to what JSON can hold: NaN, infinity and masked values become null, and dates ISO text."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if hasattr(value, "jd1"):
        return strict(value.isot)
    if hasattr(value, "to_value"):
        return strict(value.value)
    if value.dtype.kind == "m":
        return strict(value.astype("m8[ns]").astype(float) / 1e9)
    if value.dtype.kind in "biu":
        return value.tolist()
    return strict((value.astype(str) if value.dtype.kind in "MS" else value).tolist())


def counted(number: int, noun: str) -> str:
    """Return "1 block" or "1,200 blocks"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def table_lines(table: "Table", limit: int = _SHOWN_ROWS) -> list[str]:
    """Lay out the first rows of a table, with as many digits as are needed to tell neighbouring values apart."""
    if len(table) == 0:
        return []
    shown = table[:limit].copy()
    for column in shown.itercols():
        if getattr(getattr(column, "dtype", None), "kind", "") == "f" and column.ndim == 1:
            column.info.format = f".{_digits(strict(table[column.info.name]))}g"
    more = [f"... and {len(table) - limit:,} more"] if len(table) > limit else []
    return ["", *shown.pformat(max_lines=-1, max_width=-1), *more, ""]


def _digits(values: list[float | None]) -> int:
    """Show 4 digits, and more for values such as mission times, which lie far from zero."""
    finite = [value for value in values if value is not None]
    size = max(map(abs, finite), default=0.0)
    if size == 0:
        return 4
    spread = max(finite) - min(finite) or min(size, 1.0)
    digits = max(4 + round(math.log10(size / spread)), len(f"{size:.0f}") * (size < 1e10))
    if finite == sorted(set(finite)):  # edges, which must all read differently
        digits = max([digits, *(2 + int(math.log10(size / (high - low))) for low, high in pairwise(finite))])
    return min(15, digits)


def print_json(value: Any) -> None:
    """Print one JSON object."""
    print(json.dumps(value, allow_nan=False), flush=True)


def print_lines(lines: Sequence[str]) -> None:
    """Print lines that may hold text from a file, which must not steer the terminal or fail to encode."""
    encoding = sys.stdout.encoding or "ascii"
    text = "\n".join(map(one_line, lines))
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def one_line(text: str) -> str:
    """Replace line ends and other control characters by spaces."""
    return "".join(letter if letter.isprintable() else " " for letter in legible(text))


def legible(text: str) -> str:
    """Show the bytes of a file's name that are not UTF-8, which Python keeps as surrogates, as Latin-1."""
    return re.sub(
        "[\udca0-\udcff]|([\ud800-\udfff])", lambda byte: "?" if byte[1] else chr(ord(byte[0]) - 0xDC00), text
    )


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Say which file or option a complaint is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from error


def explain(error: BaseException) -> str:
    """Say in one line what went wrong."""
    if isinstance(error, MemoryError):
        return "there is not enough memory; select fewer events, or use a larger machine"
    if isinstance(error, OSError) and error.strerror:
        return one_line(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    return one_line(str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}")
