"""Which columns of a table make a light curve: its time, its value and the value's errors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.io.curves.limits import has_signs
from bbnd.io.curves.names import (
    COUNT_NAMES,
    START_NAMES,
    TIME_NAMES,
    Kind,
    error_names,
    key,
    limit_names,
    names_a_time,
    rank_of,
)
from bbnd.io.data.headers import word

if TYPE_CHECKING:
    from bbnd.io.data.table import Table

#: Steps that differ by less than this share are even, as months are.
_EVEN = 0.11
_FEWEST_STEPS = 4
#: The modified Julian dates of 1940 and of 2077.
_MJDS = (29_629, 80_000)


class Roles(NamedTuple):
    """The names of a light curve's columns. There is no error, or one, or one below and one above."""

    time: str
    value: str
    errors: tuple[str, ...] = ()


def find_roles(table: "Table", columns: Sequence[str] | None, notes: list[str]) -> Roles | None:
    """Take the columns as given, or by their names, or by what they hold. None means that the rows are events."""
    if columns:
        if len(columns) > 4:
            raise ValueError(
                f"columns must be the time, and perhaps a value and its one or two errors, got {', '.join(columns)}"
            )
        time, *rest = (table.column(name).name for name in columns)
        return Roles(time, rest[0], tuple(rest[1:]) or _errors_of(table, rest[0])) if rest else None
    if (roles := None if table.is_event_list else _by_name(table) or _by_content(table)) is not None:
        errors = f" with errors {' and '.join(roles.errors)}" * bool(roles.errors)
        note = f"Read {roles.value}{errors} against {roles.time}"
        notes.append(Caution(f"{note}; --columns chooses others.") if _is_unnamed(table) else f"{note}.")
        if "net" not in key(roles.value) and (net := table.find("net_rate", "net_counts")):
            notes.append(Caution(f"{roles.value} includes the background; --columns {roles.time},{net} leaves it out."))
    return roles


def value_name(table: "Table") -> str | None:
    """Name the column that makes a table a light curve: counts, a rate or flux, or anything with an error.

    A column that marks its own limits comes first, then one with errors, and then the order is that of `rank_of`.
    """
    if table.is_event_list:
        return None
    ranked: list[tuple[bool, bool, bool, int, int, Kind, str]] = []
    for column in table.columns:
        if (rated := rank_of(column.name, column.unit)) is None or not np.ma.count(column.values):
            continue
        rank, kind, enough = rated
        has_errors = bool(error_names(column.name, table.names, bare=kind != "value" or enough))
        is_numeric = column.is_coordinate or column.values.dtype.kind in "iuf" or has_signs(column)
        if enough or (is_numeric and (has_errors or (kind != "value" and _has_even_times(table)))):
            ranked.append(
                (kind == "value", not has_signs(column), not has_errors, rank, len(ranked), kind, column.name)
            )
    counts = table.find(*COUNT_NAMES)
    if not ranked:
        return counts
    _, _, lacks_errors, _, _, kind, value = min(ranked)
    if kind == "magnitude" and _is_catalogue(table):
        return None
    # Raw counts beside a rate are the same data, with exact statistics. A flux has been corrected, as they have not.
    return value if not counts or is_net(table) or (kind == "flux" and not lacks_errors) else counts


def _is_catalogue(table: "Table") -> bool:
    """Whether the rows lie degrees apart, and so are events with sizes, such as earthquakes."""
    name = table.find("latitude", "lat", "dec")
    return name is not None and name in _numeric(table) and bool(np.ptp(_floats(table, name)) > 1)


def is_net(table: "Table") -> bool:
    """Whether the header says that a background has been subtracted."""
    return table.header.get("BACKAPP") in (True, "T") or word(table.header, "HDUCLAS2") == "NET"


def _errors_of(table: "Table", value: str) -> tuple[str, ...]:
    """Return the set of error columns that is most often filled in. Whole counts need none, unless they are net."""
    if value.lower() in COUNT_NAMES and not is_net(table) and _are_whole(table[value]):
        return ()
    sets = error_names(value, table.names)
    return max(sets, key=lambda names: min(np.ma.count(table.column(name).values) for name in names), default=())


def _time_name(table: "Table") -> str | None:
    present = (name for name in map(table.find, (*TIME_NAMES, *START_NAMES)) if name)
    return next((name for name in present if np.ma.count(table.column(name).values)), None) or table.time_name


def _has_even_times(table: "Table") -> bool:
    time = _time_name(table)
    return time is not None and table.column(time).is_coordinate and _is_even(_floats(table, time))


def _by_name(table: "Table") -> Roles | None:
    if (value := value_name(table)) is None:
        if limits := limit_names("flux", table.names, magnitudes=False):
            raise ValueError(f"the table has upper limits ({limits[0]}) but no values, and blocks need a detection")
        return None
    if (time := _time_name(table)) in (None, value):
        others = [name for name in _numeric(table) if name != value]
        clocks = (name for test in (_are_julian, _is_even) for name in others if test(_floats(table, name)))
        time = next(filter(names_a_time, others), None) or next(clocks, None)
    return None if time is None else Roles(time, value, _errors_of(table, value))


def _by_content(table: "Table") -> Roles | None:
    """Recognise a light curve under other names: events never come at even steps, and have no errors."""
    numeric, named = _numeric(table), table.time_name
    if len(table.coordinate_names()) == 1 and len(numeric) == 2 and named == numeric[1]:
        # The first column numbers the rows. They are events if the second is named as times, or rises as they do.
        values = _floats(table, numeric[1])
        is_value = not names_a_time(numeric[1]) and key(numeric[1]) not in TIME_NAMES and (np.diff(values) < 0).any()
        return Roles(numeric[0], numeric[1]) if is_value or _are_counts(values) else None
    time = named or numeric[0]
    others = [name for name in table.coordinate_names() if name != time]
    if len(others) == 2 and _is_error_of(table, *others):
        return Roles(time, others[0], (others[1],))
    if _is_unnamed(table) and len(others) > 1 and _is_clock(_floats(table, time)) and _scatter_fits(table, *others[:2]):
        return Roles(time, others[0], (others[1],))
    if not others or not _is_even(_floats(table, time)):
        return None
    if len(others) == 1:
        return Roles(time, others[0])
    if named is None:
        return None
    raise ValueError(
        f"{time} runs in even steps, so the rows are not events; give --columns {time},VALUE for counts, or "
        f"{time},VALUE,ERROR, from {', '.join(others)}"
    )


def _is_unnamed(table: "Table") -> bool:
    return all(name == f"col{number}" for number, name in enumerate(table.names, 1))


def _is_error_of(table: "Table", value: str, error: str) -> bool:
    """Whether one name is that of the other's error, as sigma is for any, and dF for F_gamma."""
    named = rank_of(value, "") is not None and (error,) in error_names(value, table.names)
    return named and bool(_floats(table, error).min() > 0)


def _scatter_fits(table: "Table", value: str, error: str) -> bool:
    """Whether one column could be the other's errors: not whole numbers, positive, and not far above its scatter."""
    if table.column(value).fault or table.column(error).fault:
        return False
    values, errors = table.points([value, error], missing="skip").values.T
    is_positive = np.mean(errors > 0) > 0.9 and not _are_whole(errors)
    return bool(is_positive and np.median(errors) < 3 * np.median(abs(np.diff(values))))


def _is_clock(times: Floats) -> bool:
    """Whether a column with no telling name holds the times of a light curve."""
    return _is_even(times) or _are_julian(times)


def _are_julian(times: Floats) -> bool:
    """Whether these are rising Julian dates, whole or modified."""
    days = times % 2_400_000.5
    rising = len(times) > _FEWEST_STEPS and (np.diff(times) >= 0).all() and not _are_whole(times)
    return bool(rising and _MJDS[0] < days[0] < days[-1] < _MJDS[1] and times[-1] < 2.5e6)


def _are_whole(values: Floats) -> bool:
    return values.dtype.kind not in "f" or not (np.ma.filled(values, 0) % 1 > 0).any()


def _numeric(table: "Table") -> list[str]:
    return [column.name for column in table.columns if column.is_coordinate and np.ma.count(column.values)]


def _floats(table: "Table", name: str) -> Floats:
    """Return the values that a column has, or a NaN if it has a bad cell."""
    if table.column(name).fault:
        return np.array([np.nan])
    return table.points([name], missing="skip").values[:, 0]


def _is_even(times: Floats) -> bool:
    """Whether no time is repeated, and nearly all follow one another by the same step."""
    steps = np.diff(np.sort(times))
    return len(steps) >= _FEWEST_STEPS and steps.min() > 0 and np.mean(abs(steps / np.median(steps) - 1) < _EVEN) > 0.8


def _are_counts(values: Floats) -> bool:
    """Whether these are whole numbers that go up and down by about what Poisson counts do."""
    steps = np.diff(values)
    if len(steps) < _FEWEST_STEPS or not ((values >= 0) & (values == np.rint(values))).all():
        return False
    return bool(steps.min() < 0 < steps.max() and np.median(abs(steps)) < 5 * np.sqrt(values.mean() + 1))
