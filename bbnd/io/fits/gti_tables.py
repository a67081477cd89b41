"""The tables of good time intervals in a FITS file: which of them apply, and to which chips."""

import re
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.geometry.series.timing import intersection, union
from bbnd.io.data.clock import clock_seconds
from bbnd.io.data.headers import Header, keywords, number, word
from bbnd.io.source import as_corruption

Chips = tuple[tuple[float, float], ...]  # ranges of chips' numbers
Sets = list[tuple[Chips, Floats]]  # good times, each with the chips that they are for

EVERY_CHIP: Chips = ((-np.inf, np.inf),)
CHIP_COLUMNS = ("CCD_ID", "CCDNR", "TM_NR")
CLOCK_KEYWORDS = ("TIMEZERO", "TIMEZERI", "TIMEZERF", "TIMEOFFS")


def is_gti(hdu: Any) -> bool:
    """Whether an HDU is a table of good times, under any of the names in use."""
    return "GTI" in hdu.name.upper() or word(keywords(hdu.header), "HDUCLAS1") == "GTI"


def applicable(header: Header, gtis: list[Any]) -> tuple[Sets, list[str]]:
    """Return the good times that the data subspace names, or else those of the standard tables."""
    components = _subspace(header)
    named = {name: _named(gtis, name) for _, names in components for name in names}
    absent = [name for name, hdu in named.items() if hdu is None]
    if named and not absent:
        intervals = {name: _intervals(hdu, header) for name, hdu in named.items()}
        return [(chips, reduce(intersection, [intervals[name] for name in names])) for chips, names in components], []
    sets, notes = _standard(header, gtis)
    lacking = Caution(
        f"The header names good time intervals that the file lacks ({', '.join(absent)}); is it cut short?"
    )
    return sets, [lacking] * bool(absent) + notes


def _standard(header: Header, gtis: list[Any]) -> tuple[Sets, list[str]]:
    """Use every table if they are for different chips or different times. Otherwise they are rival screenings."""
    # ROSAT keeps the times before screening in ALLGTI; eROSITA offers FLAREGTI without applying it.
    standard = [hdu for hdu in gtis if not re.match("ALL|FLARE", hdu.name.upper())] or gtis
    standard.sort(key=lambda hdu: hdu.name.upper() not in ("GTI", "STDGTI"))
    sets = [(_chips_of_table(hdu), _intervals(hdu, header)) for hdu in standard]
    if len(sets) < 2:
        return sets, []
    if not any(_share_a_chip(a, b) and len(intersection(s, t)) for (a, s), (b, t) in combinations(sets, 2)):
        return sets, []
    return [(EVERY_CHIP, sets[0][1])], [
        f"Of {len(sets)} tables of good times, used the first called {standard[0].name}."
    ]


def _share_a_chip(first: Chips, second: Chips) -> bool:
    return first == second or EVERY_CHIP in (first, second)


def _subspace(header: Header) -> list[tuple[Chips, list[str]]]:
    """Read the data subspace: for each component, its chips and the tables that its filters on time refer to.

    A component states only what differs from the first.
    """
    stated: dict[str, dict[tuple[str, str], str]] = {"": {}}
    for keyword, value in header.items():
        if (match := re.fullmatch(r"(\d*)DS([RV])[A-Z]*(\d+)", keyword)) and str(value).strip():
            stated.setdefault(match[1], {})[match[2], match[3]] = str(value).strip().upper()
    components = []
    for own in stated.values():
        filters = [(kind, word(header, f"DSTYP{index}"), value) for (kind, index), value in (stated[""] | own).items()]
        tables = [
            value.rpartition(":")[2].strip() for kind, column, value in filters if (kind, column) == ("R", "TIME")
        ]
        chips = [_ranges(value) for kind, column, value in filters if kind == "V" and column in CHIP_COLUMNS]
        if tables:
            components.append((chips[0] if chips else EVERY_CHIP, tables))
    return components if len(components) != 1 else [(EVERY_CHIP, components[0][1])]


def _ranges(text: str) -> Chips:
    """Read a filter such as 7, 7:7 or 0:3,6."""
    try:
        ends = [part.split(":") for part in text.split(",")]
        return tuple((float(pair[0] or "-inf"), float(pair[-1] or "inf")) for pair in ends)
    except ValueError:
        return EVERY_CHIP


def _chips_of_table(hdu: Any) -> Chips:
    numbered = re.fullmatch(r"(?:STD)?GTI(\d\d?)(?:_CPT\d+)?", hdu.name.upper())
    chip = float(numbered[1]) if numbered else number(keywords(hdu.header), "CCD_ID")
    return EVERY_CHIP if chip is None else ((chip, chip),)


def _named(gtis: list[Any], name: str) -> Any:
    """Find a table by its name. Chandra's GTI7 has that as its HDUNAME, and GTI and 7 as its name and version."""
    for hdu in gtis:
        if name in (hdu.name.upper(), f"{hdu.name}{hdu.ver}".upper(), word(keywords(hdu.header), "HDUNAME")):
            return hdu
    return None


def _intervals(hdu: Any, events_header: Header) -> Floats:
    """Read one table in seconds. Without a TIMEZERO of its own, it shares that of the events."""
    own = keywords(hdu.header)
    shared = () if any(keyword in own for keyword in CLOCK_KEYWORDS) else CLOCK_KEYWORDS
    header = {keyword: events_header[keyword] for keyword in ("TIMEUNIT", *shared) if keyword in events_header} | own
    ends: list[Any] = [
        next((column for column in hdu.columns if part in column.name.upper()), None) for part in ("START", "STOP")
    ]
    if any(end is None for end in ends):
        raise ValueError(f"the table {hdu.name} must have START and STOP columns, got {', '.join(hdu.columns.names)}")
    with as_corruption("FITS"):
        return union(
            np.column_stack([clock_seconds(np.ravel(hdu.data[end.name]), end.unit or "", header) for end in ends])
        )
