"""What a mission's file says about time, by the OGIP conventions (OGIP/93-003) and the FITS standard."""

from bbnd.base.types import Floats
from bbnd.geometry.series.timing import Timing
from bbnd.io.data.headers import Header, number, split_number

_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "second": 1.0, "ks": 1e3, "min": 60.0}
_SECONDS |= {"h": 3600.0, "hour": 3600.0, "d": 86_400.0, "day": 86_400.0, "mjd": 86_400.0, "jd": 86_400.0}
_SECONDS |= {"a": 31_557_600.0, "yr": 31_557_600.0, "year": 31_557_600.0}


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
