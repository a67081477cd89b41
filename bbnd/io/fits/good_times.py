"""Good time intervals: finding the tables that apply to an event list, and holding its events to them."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.types import Bools, Floats
from bbnd.geometry.series.live_share import with_dead_time
from bbnd.geometry.series.timing import inside, intersection, union
from bbnd.io.data.clock import clock_seconds, header_seconds, stamp_position
from bbnd.io.data.headers import Header, keywords, number, word
from bbnd.io.data.table import Table
from bbnd.io.source import as_corruption

Sets = list[tuple[float | None, Floats]]  # good times, each with the number of its chip if it is for one alone

_CHIP_COLUMNS = ("CCD_ID", "CCDNR", "TM_NR")
_CLOCK_KEYWORDS = ("TIMEZERO", "TIMEZERI", "TIMEZERF", "TIMEOFFS")


def is_gti(hdu: Any) -> bool:
    """Whether an HDU is a table of good times, under any of the names in use."""
    return "GTI" in hdu.name.upper() or word(keywords(hdu.header), "HDUCLAS1") == "GTI"


def with_good_times(table: Table, gtis: list[Any]) -> Table:
    """Give an event list its good times, leave out the events outside them, and centre the times in their frames."""
    times = np.ma.filled(table["TIME"], np.nan)
    sets, notes = _good_times_of(table.header, times, gtis)
    table = replace(table, notes=(*table.notes, *notes))
    shift = (0.5 - stamp_position(table.header)) * (header_seconds(table.header, "TIMEDEL") or 0.0)
    if not sets:
        return _with_times(table, table["TIME"] + shift)
    good, good_times, chips = _join_chips(table, times, sets)
    table = replace(table, timing=replace(table.timing, good_times=good_times, chips=chips))
    if not good.all():
        note = f"Left out {(~good).sum():,} of {len(good):,} events, which lie outside the good times."
        table, times = table.take(good, note), times[good]
    table = replace(table, timing=with_dead_time(table.timing, times, table.timing.dead_time))
    if shift:  # moving a stamp to the middle of its frame must not push it out of its interval
        own = good_times[np.searchsorted(good_times[:, 0], times, side="right") - 1]
        times = np.clip(times + shift, *own.T)
    return _with_times(table, times)


def _good_times_of(header: Header, times: Floats, gtis: list[Any]) -> tuple[Sets, list[str]]:
    """Return the good times. Where their tables have no TIMEZERO, the events show whether they need the events' own."""
    sets, notes = _applicable(header, gtis)
    if header_seconds(header, "TIMEZERO"):
        unshifted = _applicable({key: value for key, value in header.items() if key not in _CLOCK_KEYWORDS}, gtis)[0]
        sets = max(sets, unshifted, key=lambda each: sum(inside(times, intervals).sum() for _, intervals in each))
    sets = [(chip, intervals) for chip, intervals in sets if len(intervals)]
    return sets or _from_start_and_stop(header, times, notes), notes


def _join_chips(table: Table, times: Floats, sets: Sets) -> tuple[Bools, Floats, tuple[tuple[float, Floats], ...]]:
    """Return which events are good, when any chip was live, and each chip's share of the rate if their times differ."""
    chip_name = table.find(*_CHIP_COLUMNS)
    good, chips = np.zeros(len(table), bool), []
    for chip, intervals in sets:
        on_chip = True if chip is None or chip_name is None else np.ma.getdata(table[chip_name]) == chip
        if (seen := inside(times, intervals) & on_chip).any():
            good |= seen
            chips.append((seen.sum() / np.ptp(intervals, axis=1).sum(), intervals))
    if not chips:
        raise ValueError("the event list is empty: none of its events lies in the good time intervals")
    good_times = union(np.concatenate([intervals for _, intervals in chips]))
    if chip_name is None or all(np.array_equal(intervals, good_times) for _, intervals in chips):
        return good, good_times, ()
    total = sum(rate for rate, _ in chips)
    return good, good_times, tuple((rate / total, intervals) for rate, intervals in chips)


def _with_times(table: Table, times: Floats) -> Table:
    old = table.column("TIME")
    return replace(table, columns=tuple(replace(old, values=times) if new is old else new for new in table.columns))


def _applicable(header: Header, gtis: list[Any]) -> tuple[Sets, list[str]]:
    """Return the good times that the data subspace names, or else those of the standard tables."""
    notes: list[str] = []
    components = _subspace(header)
    named = {name: _named(gtis, name) for names in components.values() for name in names}
    if components and all(hdu is not None for hdu in named.values()):
        sets = []
        for component, names in components.items():
            intervals = _intervals(named[names[0]], header)
            for name in names[1:]:
                intervals = intersection(intervals, _intervals(named[name], header))
            sets.append((_chip_of_component(header, component) if len(components) > 1 else None, intervals))
        return sets, notes
    if absent := [name for name, hdu in named.items() if hdu is None]:
        notes.append(
            f"The header names good time intervals that the file lacks ({', '.join(absent)}); is it cut short?"
        )
    # ROSAT keeps the times before screening in ALLGTI; eROSITA offers FLAREGTI without applying it.
    standard = [hdu for hdu in gtis if not re.match("ALL|FLARE", hdu.name.upper())] or gtis
    chips = [_chip_of_table(hdu) for hdu in standard]
    if len(standard) > 1 and None not in chips and len(set(chips)) == len(chips):
        return [(chip, _intervals(hdu, header)) for chip, hdu in zip(chips, standard, strict=True)], notes
    if len(standard) > 1:
        standard.sort(key=lambda hdu: hdu.name.upper() not in ("GTI", "STDGTI"))
        notes.append(f"Of {len(standard)} tables of good times, used the first called {standard[0].name}.")
    return [(None, _intervals(hdu, header)) for hdu in standard[:1]], notes


def _subspace(header: Header) -> dict[str, list[str]]:
    """Read the data subspace: for each component (a chip, as a rule), the tables that its time filters refer to."""
    components: dict[str, list[str]] = {}
    for keyword, value in header.items():
        match = re.fullmatch(r"(\d*)DS(?:REF|RE|R)(\d+)", keyword)
        if match and word(header, f"DSTYP{match[2]}") == "TIME" and str(value).strip():
            components.setdefault(match[1], []).append(str(value).rpartition(":")[2].strip().upper())
    return components


def _named(gtis: list[Any], name: str) -> Any:
    """Find a table by its name. Chandra's GTI7 has that as its HDUNAME, and GTI and 7 as its name and version."""
    for hdu in gtis:
        if name in (hdu.name.upper(), f"{hdu.name}{hdu.ver}".upper(), word(keywords(hdu.header), "HDUNAME")):
            return hdu
    return None


def _chip_of_component(header: Header, component: str) -> float | None:
    for keyword, value in header.items():
        if keyword.startswith("DSTYP") and str(value).strip().upper() in _CHIP_COLUMNS:
            ends = set(str(header.get(f"{component}DSVAL{keyword[5:]}", "")).strip().split(":"))
            return number({"chip": ends.pop()}, "chip") if len(ends) == 1 else None
    return None


def _chip_of_table(hdu: Any) -> float | None:
    numbered = re.fullmatch(r"(?:STD)?GTI(\d\d?)", hdu.name.upper())
    return float(numbered[1]) if numbered else number(keywords(hdu.header), "CCD_ID")


def _intervals(hdu: Any, events_header: Header) -> Floats:
    """Read one table in seconds. Without a TIMEZERO of its own, it shares that of the events."""
    own = keywords(hdu.header)
    shared = () if any(keyword in own for keyword in _CLOCK_KEYWORDS) else _CLOCK_KEYWORDS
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


def _from_start_and_stop(header: Header, times: Floats, notes: list[str]) -> Sets:
    """Fall back on TSTART and TSTOP if they hold the events. Missions differ on whether they include TIMEZERO."""
    span = np.array([[header_seconds(header, "TSTART"), header_seconds(header, "TSTOP")]], float)
    for intervals in (union(span), union(span + (header_seconds(header, "TIMEZERO") or 0.0))):
        if inside(times[np.isfinite(times)], intervals).all() and np.isfinite(times).any():
            notes.append("The file has no good time intervals, so all the time from TSTART to TSTOP counts as good.")
            return [(None, intervals)]
    notes.append("The file has no good time intervals, so any gap in it will look like a drop in the rate.")
    return []
