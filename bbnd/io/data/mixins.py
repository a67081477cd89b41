"""astropy's columns of times and coordinates, which it stores as plain columns and a description in YAML."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.io.data.columns import Column, masked_where
from bbnd.io.data.sky import Sky, frame_named
from bbnd.io.data.table import Table

TIME_SCALES = ("UTC", "TAI", "TT", "TDB", "TCB", "TCG", "UT1", "GPS", "LOCAL", "TIME")

_ANGLES = (("ra", "dec"), ("l", "b"), ("lon", "lat"), ("sgl", "sgb"))
_FORMAT_UNITS = dict.fromkeys(("jd", "mjd", "plot_date"), "d") | dict.fromkeys(("jyear", "byear", "decimalyear"), "yr")
_FORMAT_UNITS |= dict.fromkeys(("sec", "unix", "unix_tai", "gps", "cxcsec", "galexsec"), "s")


def read_description(lines: Iterable[str]) -> dict[str, Any] | None:
    """Parse the YAML that describes a table's columns, or return None if it is damaged. It can run no code."""
    from astropy.table.meta import YamlParseError, get_header_from_yaml

    try:
        described = get_header_from_yaml(list(lines))
        is_sound = all(isinstance(entry["name"], str) for entry in described["datatype"])
        return {**described, "meta": dict(described.get("meta") or {})} if is_sound else None
    except (YamlParseError, LookupError, TypeError, ValueError):
        return None


def with_mixins(table: Table, meta: dict[str, Any]) -> Table:
    """Put together the columns that astropy took apart, as the table's `meta` describes them."""
    for name, parts in dict(meta.get("__serialized_columns__") or {}).items():
        try:
            table = _joined(table, name, parts)
        except (LookupError, TypeError, ValueError, AttributeError):
            table = replace(
                table, notes=(*table.notes, Caution(f"The description of {name} does not fit, and was not used."))
            )
    return table


def dates_of_days(whole: Floats, rest: Floats, scale: str) -> NDArray[Any]:
    """Convert Julian dates in two parts to calendar dates on the same scale. A leap second runs into the next day."""
    from astropy.time import Time

    days = np.ma.filled(whole, np.nan), np.ma.filled(rest, np.nan)
    known = np.isfinite(days[0] + days[1])
    with warnings.catch_warnings(action="ignore"):  # of years for which leap seconds are not known
        parts = Time(days[0][known], days[1][known], format="jd", scale="utc" if scale == "UTC" else "tt").ymdhms
    months = (12 * (parts["year"] - 1970) + parts["month"] - 1).astype("M8[M]")
    minutes = (1440 * (parts["day"] - 1) + 60 * parts["hour"] + parts["minute"]).astype("m8[m]")
    dates = np.zeros(known.shape, "M8[us]")
    dates[known] = months + minutes + np.rint(parts["second"] * 1e6).astype("m8[us]")
    return masked_where(~known, dates)


def _joined(table: Table, name: str, parts: dict[str, Any]) -> Table:
    kind = str(parts["__class__"]).rpartition(".")[2]
    if kind == "SkyCoord":
        return _with_sky(table, parts)
    if kind not in ("Time", "TimeDelta"):
        return _replaced(table, parts, replace(_column(table, parts), name=name)) if "mask" in parts else table
    if "jd1" not in parts:  # the times are as they were written: dates, or numbers such as MJD
        column = _column(table, parts)
        made = replace(column, name=name, unit=column.unit or _FORMAT_UNITS.get(parts["format"], ""))
    elif kind == "Time":
        days = (_column(table, parts[part]).values for part in ("jd1", "jd2"))
        made = Column(name, dates_of_days(next(days), next(days), parts["scale"].upper()))
    else:
        made = Column(name, 86_400 * (_column(table, parts["jd1"]).values + _column(table, parts["jd2"]).values), "s")
    timing = replace(table.timing, scale=table.timing.scale or str(parts.get("scale") or "").upper())
    return replace(_replaced(table, parts, made), timing=timing)


def _with_sky(table: Table, parts: dict[str, Any]) -> Table:
    pair = next((pair for pair in _ANGLES if set(pair) <= parts.keys()), None)
    if pair is None or (frame := frame_named(parts["frame"], parts.get("equinox"))) is None:
        return table
    longitude, latitude = (_column(table, parts[part]).name for part in pair)
    return replace(table, skies=(*table.skies, Sky((longitude, latitude), None, frame)))


def _column(table: Table, part: dict[str, Any]) -> Column:
    """Follow a description down to the stored column, and apply any mask that is stored beside it."""
    if isinstance(part.get("name"), str):
        return table.columns[table.names.index(part["name"])]
    column = _column(table, part["value" if "value" in part else "data"])
    if "mask" not in part:
        return column
    return replace(column, values=np.ma.masked_where(_column(table, part["mask"]).values, column.values))


def _stored_names(part: Any) -> list[str]:
    if not isinstance(part, dict):
        return []
    own = [part["name"]] if isinstance(part.get("name"), str) else []
    return own + [name for key in ("value", "data", "mask", "jd1", "jd2") for name in _stored_names(part.get(key))]


def _replaced(table: Table, parts: dict[str, Any], made: Column) -> Table:
    """Put a column in the place of those that it was made from."""
    first, *others = _stored_names(parts)
    kept = (made if column.name == first else column for column in table.columns if column.name not in others)
    return replace(table, columns=tuple(kept))
