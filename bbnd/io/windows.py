"""Windows from files: the corners of a polygon, or a list of intervals."""

from functools import reduce
from os import PathLike
from typing import Any

import numpy as np
import shapely

from bbnd.io.data.headers import split_number
from bbnd.io.data.table import Table
from bbnd.io.reader import read_for


def read_window(path: str | PathLike[str], dimension: int) -> Any:
    """Read rows of (start, stop) for 1D data, as in a GTI file, or of (x, y) corners for 2D data.

    A third column, called ring or else the first, numbers the rings of a polygon. One inside another is a hole.
    """
    table = read_for("window", path)
    if not isinstance(table, Table) or dimension > 2:
        raise ValueError("a window file must be a table of intervals for 1D data, or of corners for 2D data")
    names = table.coordinate_names()
    if dimension == 1:
        ends = [name for name in (table.find("start", "tstart"), table.find("stop", "tstop", "end")) if name]
        names = tuple(ends) if len(ends) == 2 else names
        if len(names) != 2:
            raise ValueError(f"a file of intervals must have two columns, start and stop, got {', '.join(names)}")
        return np.column_stack([table[name] for name in names]) + (split_number(table.header, "TIMEZERO") or 0)
    ring = table.find("ring", "part", "polygon") or (names[0] if len(names) == 3 else None)
    names = tuple(name for name in names if name != ring)
    if len(names) != 2:
        raise ValueError(f"a polygon file must have the columns x, y and perhaps ring, got {', '.join(table.names)}")
    corners = table.points(("x", "y") if "x" in table and "y" in table else names)
    if corners.kept is not None:
        raise ValueError(f"{table.place(int(corners.kept.argmin()))} lacks a coordinate")
    numbers = np.zeros(len(table)) if ring is None else table[ring]
    return reduce(shapely.symmetric_difference, [_ring(corners.values[numbers == n], n) for n in np.unique(numbers)])


def _ring(corners: Any, number: Any) -> shapely.Polygon:
    if len(corners) < 3:
        raise ValueError(f"ring {number} must have at least 3 corners, got {len(corners)}")
    if not (polygon := shapely.Polygon(corners)).is_valid:
        raise ValueError(f"ring {number} must not cross itself: {shapely.is_valid_reason(polygon)}")
    return polygon
