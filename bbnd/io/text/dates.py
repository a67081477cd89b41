"""Dates in ISO and the other usual spellings."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

DateOrder = Literal["dmy", "mdy"]

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBER = {name[:letters]: number for number, name in enumerate(_MONTHS, 1) for letters in (3, 4, 9)}
_MONTH_NAME = "|".join(_MONTH_NUMBER)

CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?:\s?(?P<half>[ap])\.?m\.?)?"
_ZONE = r"(?:\s?(?P<zone>z|ut|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|utc|gmt))?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s)?"
_DAYS = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<next>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)",
    rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[- ]?(?P<month>{_MONTH_NAME})\.?,?[- ]?(?P<year>\d{{4}}|\d\d)",
    rf"(?P<month>{_MONTH_NAME})\.? +(?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{{4}})",
    rf"(?P<year>\d{{4}})[- ]?(?P<month>{_MONTH_NAME})[- ]?(?P<day>\d\d?)",
    r"(?P<year>\d{4})[-:](?P<ordinal>\d{3})",
)
_SPELLINGS = [re.compile(rf"{_WEEKDAY}{day}(?:(?:[t_:]|,?\s+(?:at )?){CLOCK}{_ZONE})?", re.I) for day in _DAYS]
_COMPACT_CLOCK = r"t(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d(?:\.\d+)?)"
_SPELLINGS.append(re.compile(rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d){_COMPACT_CLOCK}{_ZONE}", re.I))
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?")


class BadCell(ValueError):
    """A cell that cannot be read: its index, and what is wrong with it."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def is_date(cell: str) -> bool:
    """Whether the cell is spelt like a date."""
    return _parts(cell) is not None


def to_dates(cells: Sequence[str], order: DateOrder | None) -> NDArray[Any]:
    """Convert cells to ``datetime64``; those with a time zone are given in UTC. Raises `BadCell`."""
    in_utc = [cell[:-1] for cell in cells] if all(cell.endswith("Z") for cell in cells) else cells
    if all(map(_ISO.fullmatch, in_utc)):
        try:
            return np.array(in_utc, "M8[us]")
        except ValueError:
            pass  # a leap second or an impossible day, which the general route handles
    order = order or _shown_order(cells)
    days, nanoseconds, zoned = np.empty(len(cells), "M8[D]"), np.empty(len(cells), np.int64), None
    for index, cell in enumerate(cells):
        try:
            if (parts := _parts(cell)) is None:
                raise ValueError("is not a date")
            days[index], nanoseconds[index] = _day(parts, order), _time_of_day(parts)
            zoned = bool(parts["zone"]) if zoned is None and parts["hour"] else zoned
            if parts["hour"] and zoned != bool(parts["zone"]):
                raise ValueError("and the times above it must all have a time zone, or none of them")
        except ValueError as error:
            raise BadCell(index, str(error)) from None
    if (nanoseconds % 1000).any() and (abs(days.astype(np.int64)) < 100_000).all():
        return days + nanoseconds.astype("m8[ns]")
    return days + (nanoseconds // 1000).astype("m8[us]")


def _parts(cell: str) -> dict[str, Any] | None:
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(cell):
            return match.groupdict()
    return None


def _shown_order(cells: Sequence[str]) -> DateOrder | None:
    """Tell the order of day and month from the first date in which one of them is above 12."""
    for cell in cells:
        if (match := _SPELLINGS[1].fullmatch(cell)) and max(int(match["first"]), int(match["next"])) > 12:
            return "dmy" if int(match["first"]) > 12 else "mdy"
    return None


def _day(parts: dict[str, Any], order: DateOrder | None) -> np.datetime64:
    year, month, day = parts["year"], parts.get("month"), parts.get("day")
    if len(year) < 4:
        raise ValueError("has a year of two digits; write all four")
    if ordinal := parts.get("ordinal"):
        date = np.datetime64(year, "D") + np.timedelta64(int(ordinal) - 1, "D")
        if not str(date).startswith(year):
            raise ValueError("is not a day of that year")
        return date
    if "first" in parts:
        if order is None and int(parts["first"]) != int(parts["next"]):
            raise ValueError("could have its day and month either way round; give --date-order dmy or mdy")
        day, month = (parts["first"], parts["next"]) if order == "dmy" else (parts["next"], parts["first"])
    try:
        return np.datetime64(f"{year}-{_MONTH_NUMBER.get(str(month).lower()) or int(str(month)):02}-{int(str(day)):02}")
    except ValueError:
        raise ValueError("is not a day of the calendar" + f" in the order {order}" * ("first" in parts)) from None


def _time_of_day(parts: dict[str, Any]) -> int:
    """Return nanoseconds from midnight UTC. A leap second runs on into the next minute."""
    if parts["hour"] is None:
        return 0
    hour, minute, second = int(parts["hour"]), int(parts["minute"]), float((parts["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (hour, minute, second) > ((13, 0, -1) if parts.get("half") else (24, 0, 0)):
        raise ValueError("is not a time of day")
    if half := parts.get("half"):
        hour = hour % 12 + 12 * (half.lower() == "p")
    if offset := re.search(r"([+-])(\d\d):?(\d\d)?", parts["zone"] or ""):
        minute -= int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0))
    return (60 * hour + minute) * 60 * 10**9 + round(second * 1e9)
