"""What a mission's file says about time, by the OGIP conventions (OGIP/93-003) and the FITS standard."""

from dataclasses import dataclass, replace

import numpy as np

from bbnd.base.types import Bools, Floats
from bbnd.geometry.line import Timeline
from bbnd.io.headers import Header, number, split_number

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "second": 1.0, "ks": 1e3, "min": 60.0}
_SECONDS |= {"h": 3600.0, "hour": 3600.0, "d": 86_400.0, "day": 86_400.0, "mjd": 86_400.0, "jd": 86_400.0}
_SECONDS |= {"a": 31_557_600.0, "yr": 31_557_600.0, "year": 31_557_600.0}


@dataclass(frozen=True, eq=False)
class Timing:
    """When the instrument was observing. Times are in seconds on the mission's clock, with TIMEZERO added.

    Attributes
    ----------
    good_times : ndarray or None
        Sorted, disjoint (start, stop) rows in which any chip was live.
    time_zero : float or None
        The trigger of a burst.
    mjd_reference : float or None
        The MJD at which the clock reads 0, in the time scale `scale`.
    resolution : float or None
        The frame time or clock tick.
    dead_time : float or None
        How long the detector is blind after each event.
    live_fraction : float
        The mean share of good time in which events could be recorded. Divide rates by it to correct them.
    """

    good_times: Floats | None = None
    time_zero: float | None = None
    mjd_reference: float | None = None
    scale: str = ""
    resolution: float | None = None
    dead_time: float | None = None
    live_fraction: float = 1.0
    chips: tuple[tuple[float, Floats], ...] = ()  # where they differ, each one's share of the rate and its good times
    load: tuple[Floats, Floats] | None = None  # with a dead time, the edges of some steps and the whole rate in each

    def coverage(self, times: Floats) -> Floats:
        """Return the share of the detector that was live at each time."""
        times = np.asarray(times, float)
        if not self.chips:
            return np.ones(times.shape)
        return np.sum([share * inside(times, intervals) for share, intervals in self.chips], axis=0)

    def between(self, low: float | None, high: float | None) -> "Timing":
        """Cut the good times to a range."""
        if self.good_times is None:
            return self
        return replace(self, good_times=union(np.clip(self.good_times, low, high)))


def union(intervals: Floats) -> Floats:
    """Sort (start, stop) rows, join those that touch, and drop those that are empty."""
    intervals = intervals[np.isfinite(intervals).all(axis=1) & (intervals[:, 1] > intervals[:, 0])]
    if len(intervals) == 0:
        return intervals
    joined = Timeline.covering(*intervals.T)
    return np.column_stack([joined.starts, joined.stops])


def intersection(first: Floats, second: Floats) -> Floats:
    """Return the times that lie in both of two sets of disjoint intervals."""
    ends = np.unique(np.r_[first.ravel(), second.ravel()])
    middles = (ends[:-1] + ends[1:]) / 2
    return union(np.column_stack([ends[:-1], ends[1:]])[inside(middles, first) & inside(middles, second)])


def inside(times: Floats, intervals: Floats) -> Bools:
    """Mark the times that lie in sorted, disjoint intervals, ends included."""
    last_begun = np.searchsorted(intervals[:, 0], times, side="right")
    return times <= np.r_[-np.inf, intervals[:, 1]][last_begun]


def seconds_in(unit: str) -> float | None:
    """Return the length of a unit of time, or None if it is not one."""
    unit = unit.strip().lower()
    return _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))


def header_seconds(header: Header, keyword: str) -> float | None:
    """Return a time keyword, which is in TIMEUNIT, in seconds."""
    value = split_number(header, keyword) if keyword in ("TIMEZERO", "TSTART", "TSTOP") else number(header, keyword)
    return None if value is None else value * _header_unit(header)


def clock_seconds(values: Floats, unit: str, header: Header) -> Floats:
    """Convert a column of times to seconds on the mission's clock."""
    zero = header_seconds(header, "TIMEZERO") or header_seconds(header, "TIMEOFFS") or 0.0
    return values.astype(float) * (seconds_in(unit) or _header_unit(header)) + zero


def stamp_position(header: Header) -> float:
    """Return where in its bin or frame a time stamp lies, from 0 at the start to 1 at the end."""
    position = number(header, "TIMEPIXR")
    return 0.5 if position is None else position


def timing_of(header: Header) -> Timing:
    """Collect the keywords on time. The good times come from elsewhere in the file."""
    live, on = number(header, "LIVETIME"), number(header, "ONTIME")
    fractions = (number(header, "DEADC"), number(header, "DTCOR"), live / on if live and on else None)
    frame_milliseconds = number(header, "FRMTIME") or 0.0  # XMM's, whose event times are spread through their frame
    resolution = header_seconds(header, "TIMEDEL") or frame_milliseconds / 1000
    return Timing(
        time_zero=header_seconds(header, "TRIGTIME") or None,
        mjd_reference=split_number(header, "MJDREF"),
        scale=str(header.get("TIMESYS", "")).strip(),
        resolution=resolution if resolution > 0 else None,
        dead_time=number(header, "EVT_DEAD") or None,
        live_fraction=next((fraction for fraction in fractions if fraction and 0 < fraction <= 1), 1.0),
    )


def _header_unit(header: Header) -> float:
    unit = str(header.get("TIMEUNIT") or "s")
    if (seconds := seconds_in(unit)) is None:
        raise ValueError(f"TIMEUNIT must be a unit of time such as 's' or 'd', got {unit!r}")
    return seconds
