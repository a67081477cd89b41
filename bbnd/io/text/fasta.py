"""Sequences of letters in FASTA files."""

import re
from dataclasses import dataclass

from bbnd.base.limits import MAX_EVENTS
from bbnd.io.source import check_limit


@dataclass(frozen=True, repr=False)
class Sequences:
    """The records of a FASTA file.

    Attributes
    ----------
    names : tuple of str
        The first word of each record's title.
    letters : tuple of str
        Each record's letters, in capitals.
    notes : tuple of str
        What was assumed, and what was left out.
    """

    names: tuple[str, ...]
    letters: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Sequences: {len(self):,} of {sum(map(len, self.letters)):,} letters in all>"


def is_fasta(lines: list[str]) -> bool:
    """Whether the first line that is not blank or a comment is a record's title, and letters follow it."""
    content = (line.strip() for line in lines if line.strip()[:1] not in ("", ";", "#", "`"))
    return next(content, "")[:1] == ">" and not re.match(r"[-+.]?\d|\w+[,;]", next(content, ""))


def read_fasta(lines: list[str]) -> Sequences:
    """Read every record. Lower case, which marks repeats, is made upper."""
    names: list[str] = []
    records: list[list[str]] = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if line[:1] == ">":
            names.append((line[1:].split() or [f"sequence{len(names) + 1}"])[0])
            records.append([])
        elif line[:1] not in ("", ";", "#", "`"):
            if stray := re.search(r"[^A-Za-z*.\s-]", line):
                raise ValueError(
                    f"line {number}, column {stray.start() + 1}: {stray[0]!r} is not a letter of a sequence"
                )
            records[-1].append("".join(line.split()))
    letters = tuple("".join(record).upper() for record in records)
    if not all(letters):
        raise ValueError(f"the record {names[letters.index('')]!r} is empty")
    check_limit(max(map(len, letters)), MAX_EVENTS, "letters in one record")
    return Sequences(tuple(names), letters)
