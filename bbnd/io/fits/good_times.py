"""Holding an event list to its good time intervals, and weighing its chips and its dead time."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats
from bbnd.geometry.series.live_share import with_dead_time
from bbnd.geometry.series.timing import Timing, inside, intersection, union
from bbnd.io.data.clock import all_live, header_seconds, stamp_position
from bbnd.io.data.headers import Header, number, word
from bbnd.io.data.table import Table
from bbnd.io.fits.gti_tables import CHIP_COLUMNS, CLOCK_KEYWORDS, EVERY_CHIP, Chips, Sets, applicable

#: Seconds. A telescope needs longer than this to turn from one observation to the next.
_SHORTEST_SLEW = 600.0


def with_good_times(table: Table, gtis: list[Any]) -> Table:
    """Give an event list its good times, leave out the events outside them, and centre the times in their frames."""
    times = np.ma.filled(table["TIME"], np.nan)
    sets, notes = _good_times_of(table.header, times, gtis)
    sets = sets or _from_start_and_stop(table.header, times, notes)
    table = replace(table, notes=(*table.notes, *notes))
    shift = (0.5 - stamp_position(table.header)) * (header_seconds(table.header, "TIMEDEL") or 0.0)
    if not sets:
        return _with_times(table, table["TIME"] + shift)
    table, good = _with_chips(table, times, sets)
    if not good.all():
        note = f"Left out {(~good).sum():,} of {len(good):,} events, which lie outside the good times."
        table, times = table.take(good, note), times[good]
    table = replace(table, timing=_with_load(table, times))
    if shift:  # moving a stamp to the middle of its frame must not push it out of its interval
        good_times: Any = table.timing.good_times
        own = good_times[np.searchsorted(good_times[:, 0], times, side="right") - 1]
        times = np.clip(times + shift, *own.T)
    return _with_times(table, times)


def with_good_times_of_bins(table: Table, gtis: list[Any]) -> Table:
    """Give a binned light curve the times at which any chip was live. Every row is kept."""
    sets, notes = _good_times_of(table.header, np.ma.filled(table["TIME"], np.nan), gtis)
    timing = replace(table.timing, good_times=_any_live(sets) if sets else None)
    return replace(table, timing=timing, notes=(*table.notes, *notes))


def _good_times_of(header: Header, times: Floats, gtis: list[Any]) -> tuple[Sets, list[str]]:
    """Return the good times. Where their tables have no TIMEZERO, the events show whether they need the events' own."""
    sets, notes = applicable(header, gtis)
    if header_seconds(header, "TIMEZERO"):
        unshifted = applicable({key: value for key, value in header.items() if key not in CLOCK_KEYWORDS}, gtis)[0]
        sets = max(sets, unshifted, key=lambda each: sum(inside(times, intervals).sum() for _, intervals in each))
    return [(chips, intervals) for chips, intervals in sets if len(intervals)], notes


def _any_live(sets: Sets) -> Floats:
    return union(np.concatenate([intervals for _, intervals in sets]))


def _with_chips(table: Table, times: Floats, sets: Sets) -> tuple[Table, Bools]:
    """Record when any chip was live, and each chip's share of the rate if their times differ. Mark the good events.

    Shares are taken within each observation. Between merged observations, a ratio of rates is the very thing sought.
    """
    column = table.find(*CHIP_COLUMNS)
    numbers = np.zeros(len(table)) if column is None else np.ma.getdata(table[column])
    by_chip = {chips: _any_live([each for each in sets if each[0] == chips]) for chips, _ in sets}
    seen = {chips: inside(times, own) & _on(numbers, chips if column else EVERY_CHIP) for chips, own in by_chip.items()}
    if not (used := [(chips, intervals) for chips, intervals in by_chip.items() if seen[chips].any()]):
        raise ValueError("the event list is empty: none of its events lies in the good time intervals")
    merged = len(by_chip) < len(sets) or word(table.header, "OBS_ID") == "MERGED"
    spans, layouts = _observations(used, merged=merged), set()
    shares: list[tuple[float, Floats]] = []
    for span in spans:
        live = {chips: own for chips, intervals in used if len(own := intersection(intervals, span[None]))}
        rates = np.array(
            [inside(times[seen[chips]], own).sum() / np.ptp(own, axis=1).sum() for chips, own in live.items()]
        )
        weights = rates if rates.any() else np.ones(len(rates))
        shares += zip((weights / weights.sum()).tolist(), live.values(), strict=True)
        layouts.add(frozenset(live))
    timing = replace(table.timing, good_times=_any_live(used), chips=tuple(shares))
    if column is None or np.array_equal(all_live(timing), _any_live(used)):
        timing = replace(timing, chips=())
    note = f"The file joins {len(spans)} observations on different chips, so a step between them may be one of area."
    notes = (*table.notes, *[Caution(note)] * (len(layouts) > 1))
    return replace(table, timing=timing, notes=notes), np.any(list(seen.values()), axis=0)


def _on(numbers: Floats, chips: Chips) -> Bools:
    return np.any([(numbers >= low) & (numbers <= high) for low, high in chips], axis=0)


def _observations(sets: Sets, *, merged: bool) -> Floats:
    """Return the start and stop of each observation.

    They lie between gaps that no chip's times span. In a file that is known to be `merged`, one table may serve
    several observations, so any gap that is long enough for a slew parts them.
    """
    if not merged:
        return union(np.array([[intervals[0, 0], intervals[-1, 1]] for _, intervals in sets]))
    return union(_any_live(sets) + np.array([-_SHORTEST_SLEW, _SHORTEST_SLEW]) / 2)


def _with_load(table: Table, times: Floats) -> Timing:
    """Record how busy the detector was. An event in GBM's last channel, the overflow, blinds it for longer."""
    timing = with_dead_time(table.timing, times, table.timing.dead_time)
    longer, channels = number(table.header, "EVTDEDHI"), number(table.header, "DETCHANS")
    if not (longer and timing.dead_time and timing.load and "PHA" in table and table["PHA"].ndim == 1):
        return timing
    marks, rates = timing.load
    overflows = np.histogram(times[np.ma.getdata(table["PHA"]) >= (channels or 128) - 1], marks)[0]
    share = overflows / np.histogram(times, marks)[0].clip(1)
    return replace(timing, load=(marks, rates * (1 + share * (longer / timing.dead_time - 1))))


def _with_times(table: Table, times: Floats) -> Table:
    old = table.column("TIME")
    return replace(table, columns=tuple(replace(old, values=times) if new is old else new for new in table.columns))


def _from_start_and_stop(header: Header, times: Floats, notes: list[str]) -> Sets:
    """Fall back on TSTART and TSTOP if they hold the events. Missions differ on whether they include TIMEZERO."""
    span = np.array([[header_seconds(header, "TSTART"), header_seconds(header, "TSTOP")]], float)
    for intervals in (union(span), union(span + (header_seconds(header, "TIMEZERO") or 0.0))):
        if inside(times[np.isfinite(times)], intervals).all() and np.isfinite(times).any():
            notes.append("The file has no good time intervals, so all the time from TSTART to TSTOP counts as good.")
            return [(EVERY_CHIP, intervals)]
    notes.append(Caution("The file has no good time intervals, so any gap in it will look like a drop in the rate."))
    return []
