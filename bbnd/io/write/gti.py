"""Writing good time intervals as the OGIP defines them (OGIP/93-003), for the missions' own tools."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.types import Floats, Ints
from bbnd.io.data.clock import seconds_in

_COPIED = (
    *("TELESCOP", "INSTRUME", "DETNAM", "OBJECT", "OBS_ID", "RA_OBJ", "DEC_OBJ", "TRIGTIME"),
    *("MJDREF", "MJDREFI", "MJDREFF", "BJDREFI", "BJDREFF", "TIMESYS", "TIMEREF", "TASSIGN", "CLOCKAPP", "PLEPHEM"),
)
#: Blocks get a table each up to this number, whose names then have three digits.
_MOST_TABLES = 1000


def time_keywords(header: Mapping[str, Any], axis: Axis) -> dict[str, Any]:
    """Return the keywords that say what the plain times on an axis mean. Any TIMEZERO is in those times already."""
    keywords = {key: header[key] for key in _COPIED if isinstance(header.get(key), str | int | float)}
    keywords = {key: value for key, value in keywords.items() if str(value).isascii() and str(value).isprintable()}
    clock = f"{axis.name} {axis.unit}".upper()
    unit = axis.length_unit or str(header.get("TIMEUNIT", "")) or ("s" if "MET" in clock.split() else "")
    if axis.is_date:
        keywords = {key: value for key, value in keywords.items() if "JDREF" not in key}
        keywords |= {"MJDREFI": axis.epoch, "MJDREFF": 0.0, "TIMESYS": axis.time_scale.upper() or "UTC"}
    elif "MJD" in clock and not any("JDREF" in key for key in keywords):
        keywords, unit = keywords | {"MJDREFI": 0, "MJDREFF": 0.0}, "d"
    elif "JD" in clock or "JULIAN" in clock:
        unit = "d"
    return keywords | ({"TIMEUNIT": unit} if seconds_in(unit) else {}) | {"TIMEZERO": 0.0}


def write_gti(path: Path, intervals: Floats, keywords: Mapping[str, Any], blocks: Ints | None = None) -> None:
    """Write (start, stop) rows as a table called GTI. Given the block of each, GTI000 and so on follow, one a block."""
    from astropy.io import fits

    def table(name: str, rows: Floats, *more: Any) -> Any:
        unit = keywords.get("TIMEUNIT")
        ends = [fits.Column(end, "D", unit, array=times) for end, times in zip(("START", "STOP"), rows.T, strict=True)]
        hdu = fits.BinTableHDU.from_columns([*ends, *more], name=name)
        hdu.header.update(HDUCLASS="OGIP", HDUCLAS1="GTI", HDUCLAS2="STANDARD", HDUVERS="1.0.0", **keywords)
        hdu.header.update(ONTIME=float(np.diff(rows).sum()), CREATOR="bbnd")
        if len(rows):
            hdu.header.update(TSTART=float(rows[0, 0]), TSTOP=float(rows[-1, 1]))
        return hdu

    hdus = [fits.PrimaryHDU(header=fits.Header(dict(keywords)))]
    if blocks is None:
        hdus.append(table("GTI", intervals))
    else:
        hdus.append(table("GTI", intervals, fits.Column("BLOCK", "J", array=blocks)))
        if blocks.max(initial=0) < _MOST_TABLES:
            hdus += [table(f"GTI{block:03}", intervals[blocks == block]) for block in np.unique(blocks)]
    fits.HDUList(hdus).writeto(path)
