"""Angles in hours or degrees, minutes and seconds."""

import re
from collections.abc import Sequence

import numpy as np

from bbnd.base.types import Floats
from bbnd.io.text.dates import BadCell

_DECIMAL = r"\d\d?(?:[.,]\d*)?"
_ANGLE = re.compile(
    r"(?P<sign>[+-]?) ?(?P<whole>\d{1,3}) ?(?P<mark>[:hd°º ]) ?"
    rf"(?P<minutes>{_DECIMAL})(?: ?[:m'\u2032\u2019 ] ?(?P<seconds>{_DECIMAL}) ?(?:[s\"\u2033\u201d]|'')?|[m'\u2032])?"
    r" ?(?P<side>[NSEW]?)"
)
_RIGHT_ASCENSION = re.compile(
    r"(?:.*\.)?_?(?:ra|r\.a\.|alpha|right[ _]?ascension)[ _]?(?:[jb]?\d{4}|icrs|hms|dms|deg)?"
)
_IN_DEGREES = re.compile(
    r"(?:.*\.)?_?(?:dec?l?\.?|delta|declination|[ge]?l(?:ong?|at)|longitude|latitude)[ _]?(?:[jb]?\d{4}|icrs|dms|deg)?"
)


def is_angle(cell: str) -> bool:
    """Whether the cell is spelt like 03:47:24 or 10d38m13s. Spaces between the parts would be no evidence."""
    match = _ANGLE.fullmatch(cell)
    return match is not None and match["seconds"] is not None and match["mark"] != " "


def names_an_angle(name: str) -> bool:
    """Whether a column's name is that of a longitude or a latitude."""
    return bool(_RIGHT_ASCENSION.fullmatch(name.lower()) or _IN_DEGREES.fullmatch(name.lower()))


def to_degrees(cells: Sequence[str], name: str, unit: str) -> tuple[Floats, str] | None:
    """Convert a column of angles, with a note on how, or return None if it is not one. Raises `BadCell`."""
    if not names_an_angle(name):
        return None
    matches = [_ANGLE.fullmatch(cell) for cell in cells]
    if 2 * matches.count(None) > len(matches):
        return None
    values = np.array([_value(match, index) for index, match in enumerate(matches)])
    marks = np.array([match["mark"] for match in matches if match])
    bare, hours = np.isin(marks, (":", " ")), marks == "h"
    if not (bare.any() and _RIGHT_ASCENSION.fullmatch(name.lower())):
        return np.where(hours, 15 * values, values), ""
    if _bare_are_degrees(values[bare], f"{name} {unit}".lower()):
        return np.where(hours, 15 * values, values), f"Read {name} as degrees, minutes and seconds, not as hours."
    return np.where(hours | bare, 15 * values, values), f"Read {name} as hours, minutes and seconds."


def _value(match: re.Match[str] | None, index: int) -> float:
    if match is None:
        raise BadCell(index, "is not an angle like the others")
    minutes, seconds = (float((match[part] or "0").replace(",", ".")) for part in ("minutes", "seconds"))
    if max(minutes, seconds) > 60:  # rounding can give 60 itself
        raise BadCell(index, "has more than 60 minutes or seconds")
    size = int(match["whole"]) + minutes / 60 + seconds / 3600
    return -size if match["sign"] == "-" or match["side"] in ("S", "W") else size


def _bare_are_degrees(values: Floats, title: str) -> bool:
    """Whether right ascensions such as 10:38:13 are in degrees. They are in hours unless the title or they deny it."""
    return bool(re.search(r"deg|°|\bd+:?m+:?s|_dms", title) or values.max() > 24)
