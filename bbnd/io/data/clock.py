"""What a mission's file says about time, by the OGIP conventions (OGIP/93-003) and the FITS standard."""

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.series.timing import Timing, intersection, union
from bbnd.io.data.headers import Header, number, split_number, word

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "second": 1.0, "ks": 1e3, "min": 60.0}
_SECONDS |= {"h": 3600.0, "hour": 3600.0, "d": 86_400.0, "day": 86_400.0, "mjd": 86_400.0, "jd": 86_400.0}
_SECONDS |= {"a": 31_557_600.0, "yr": 31_557_600.0, "year": 31_557_600.0}
#: How long XMM's EPIC cameras take to shift a row in their fast modes.
_ROW_SECONDS = {("PN", "TIMING"): 29.52e-6, ("PN", "BURST"): 7e-6, ("MOS", "TIMING"): 1.75e-3}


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
    resolution = header_seconds(header, "TIMEDEL") or _frame_time(header)
    return Timing(
        time_zero=header_seconds(header, "TRIGTIME") or None,
        mjd_reference=split_number(header, "MJDREF"),
        scale=str(header.get("TIMESYS", "")).strip(),
        resolution=resolution if resolution > 0 else None,
        dead_time=number(header, "EVT_DEAD") or None,
        live_fraction=next((fraction for fraction in fractions if fraction and 0 < fraction <= 1), 1.0),
    )


def all_live(timing: Timing) -> Floats:
    """Return the good times in which every chip of the observation was live."""
    assert timing.good_times is not None
    ends = np.unique(np.concatenate([timing.good_times, *(intervals for _, intervals in timing.chips)]))
    steps = np.column_stack([ends[:-1], ends[1:]])
    return intersection(timing.good_times, union(steps[timing.coverage(steps.mean(axis=1)) > 1 - 1e-9]))


def _frame_time(header: Header) -> float:
    """Return XMM's resolution. Imaging modes spread times through a frame, and fast modes time each row of it."""
    instrument, modes = word(header, "INSTRUME"), word(header, "DATAMODE") + word(header, "SUBMODE")
    if "BURST" in modes or "TIMING" in modes or "FAST" in modes:
        fast = ("MOS", "TIMING") if "MOS" in instrument else ("PN", "BURST" if "BURST" in modes else "TIMING")
        return _ROW_SECONDS[fast] if word(header, "TELESCOP").startswith("XMM") else 0.0
    return (number(header, "FRMTIME") or 0.0) / 1000


def _header_unit(header: Header) -> float:
    unit = str(header.get("TIMEUNIT") or "s")
    if (seconds := seconds_in(unit)) is None:
        raise ValueError(f"TIMEUNIT must be a unit of time such as 's' or 'd', got {unit!r}")
    return seconds
