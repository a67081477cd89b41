"""Which columns of a table are the positions of its events, when the user has not said."""

import numpy as np

from bbnd.base.limits import MAX_DIMENSIONS
from bbnd.io.curves.columns import value_name
from bbnd.io.curves.names import COUNT_NAMES
from bbnd.io.data.table import Table

_POSITIONS = (("x", "y", "z"), ("x", "y"), ("lon", "lat"), ("long", "lat"), ("longitude", "latitude"))
_ALL_COORDINATES = {"x", "y", "z", "t", "time"}


def default_columns(table: Table, most: int = MAX_DIMENSIONS) -> tuple[list[str], list[str]]:
    """Return the columns and a note on them: those named as positions, else the time, else all the numbers."""
    usable = list(table.coordinate_names())
    chosen = usable if {name.casefold() for name in usable} <= _ALL_COORDINATES else named_positions(table)
    if chosen is None and table.time_name and (value := value_name(table)):
        raise ValueError(
            f"the file holds a light curve ({value} against {table.time_name}), not events; "
            "use bbnd lightcurve, or give --columns"
        )
    if chosen and (counts := table.find(*COUNT_NAMES)) and not table.is_event_list and _is_grid(table, chosen):
        raise ValueError(
            f"the file holds {counts} on a grid of {', '.join(chosen)}, not events; save them as an image (FITS or "
            "NumPy), or give --columns to take each row as one event"
        )
    if chosen is None:
        by_time = table.time_name and (table.is_event_list or len(usable) > 2)
        chosen = [str(table.time_name)] if by_time else usable
    if len(chosen) > most:
        raise ValueError(f"give --columns, as the limit is {most} and the table has {', '.join(usable)}")
    return chosen, choice_note(table, chosen)


def choice_note(table: Table, chosen: list[str]) -> list[str]:
    """Say which columns were passed over, if any were."""
    others = [name for name in table.names if name not in chosen]
    listed = ", ".join(others[:8]) + f" or {len(others) - 8} more" * (len(others) > 8)
    return [f"Used {', '.join(chosen)} and not {listed}; --columns chooses others."] if others else []


def _is_grid(table: Table, names: list[str]) -> bool:
    """Whether the rows take up much of a grid, with no place twice."""
    places = table.points(names, missing="skip").values
    sites = np.prod([len(np.unique(column)) for column in places.T], dtype=float)
    return len(names) > 1 and 100 <= sites <= 10 * len(places) and len(np.unique(places, axis=0)) == len(places)


def named_positions(table: Table) -> list[str] | None:
    """Return the columns that lie on the sky, or that are named as positions are."""
    if sky := table.sky():
        return list(sky.names)
    for names in _POSITIONS:
        found = [name for name in map(table.find, names) if name and table.column(name).is_coordinate]
        if len(found) == len(names):
            return found
    return None
