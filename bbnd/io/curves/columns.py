"""Which columns of a table make a light curve: its time, its value and the value's error."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bbnd.base.types import Floats
from bbnd.io.curves.bins import START_NAMES
from bbnd.io.data.headers import word

if TYPE_CHECKING:
    from bbnd.io.data.table import Table

TIME_NAMES = ("time", "t", "times", "mjd", "jd", "bjd", "hjd", "met", "timestamp", "datetime", "date", "utc")
COUNT_NAMES = ("counts", "count", "cts", "n_events", "events")
VALUE_NAMES = ("rate", "count_rate", "net_rate", "flux", "pdcsap_flux", "sap_flux", "mag", "magnitude", "value")
_ERRORS = ("error", "err", "sigma", "stat_err", "uncertainty")
_ERROR_FORMS = ("{}_err", "{}_error", "{}err", "e_{}", "err_{}", "d{}", "sigma_{}", "{}_sigma", "{}_unc")
#: These describe an event, even if they come with an error.
_MARKS = ("energy", "e", "pi", "pha", "x", "z", "ra", "dec", "lat", "lon", "latitude", "longitude", "depth", "dm")
#: Steps that differ by less than this share are even, as months are.
_EVEN = 0.11
_FEWEST_STEPS = 4


class Roles(NamedTuple):
    """The names of a light curve's columns. Counts have no error."""

    time: str
    value: str
    error: str | None


def find_roles(table: "Table", columns: Sequence[str] | None, notes: list[str]) -> Roles | None:
    """Take the columns as given, or by their names, or by what they hold. None means that the rows are events."""
    if columns:
        if len(columns) > 3:
            raise ValueError(f"columns must be the time, and perhaps a value and its error, got {', '.join(columns)}")
        time, value, error = [*(table.column(name).name for name in columns), None, None][:3]
        if time is None or value is None:
            return None
        return Roles(time, value, error or (None if value.lower() in COUNT_NAMES else _error_name(table, value)))
    if (roles := None if table.is_event_list else _by_name(table) or _by_content(table)) is not None:
        notes.append(f"Read {roles.value}{f' with errors {roles.error}' if roles.error else ''} against {roles.time}.")
    return roles


def value_name(table: "Table") -> str | None:
    """Name the column that makes a table a light curve: counts, a rate or flux, or anything with an error."""
    if table.is_event_list:
        return None
    counts, value = table.find(*COUNT_NAMES), table.find(*VALUE_NAMES)
    with_errors = (
        name for name in table.names if name.lower() not in TIME_NAMES + _MARKS and _error_name(table, name, ())
    )
    value = value or next(with_errors, None)
    return value if value and (is_net(table) or not counts) else counts


def is_net(table: "Table") -> bool:
    """Whether the header says that a background has been subtracted."""
    return table.header.get("BACKAPP") in (True, "T") or word(table.header, "HDUCLAS2") == "NET"


def _error_name(table: "Table", value: str, general: tuple[str, ...] = _ERRORS) -> str | None:
    return table.find(*(form.format(value) for form in _ERROR_FORMS), *general)


def _by_name(table: "Table") -> Roles | None:
    if (value := value_name(table)) is None:
        return None
    time = table.find(*TIME_NAMES, *START_NAMES) or table.time_name
    if time in (None, value):
        time = next((name for name in _numeric(table) if name != value and _is_even(_floats(table, name))), None)
    error = None if value.lower() in COUNT_NAMES and not is_net(table) else _error_name(table, value)
    return None if time is None else Roles(time, value, error)


def _by_content(table: "Table") -> Roles | None:
    """Recognise a light curve under other names: events never come at even steps, and have no errors."""
    numeric, named = _numeric(table), table.time_name
    if len(table.coordinate_names()) == 1 and len(numeric) == 2 and named == numeric[1]:
        # The first column numbers the rows, which are bins if the second is like counts and not like times.
        return Roles(numeric[0], numeric[1], None) if _are_counts(_floats(table, numeric[1])) else None
    time = named or numeric[0]
    others = [name for name in table.coordinate_names() if name != time]
    if len(others) == 2 and _is_error_of(others[1].lower(), others[0].lower()) and _floats(table, others[1]).min() > 0:
        return Roles(time, *others)
    if not others or not _is_even(_floats(table, time)):
        return None
    if len(others) == 1:
        return Roles(time, others[0], None)
    if named is None:
        return None
    raise ValueError(
        f"{time} runs in even steps, so the rows are not events; give --columns {time},VALUE for counts, or "
        f"{time},VALUE,ERROR, from {', '.join(others)}"
    )


def _is_error_of(error: str, value: str) -> bool:
    """Whether one name is that of the other's error, as sigma is for any, and dF for F_gamma."""
    if value in _MARKS:
        return False
    return error in _ERRORS or any(form.format(value.partition("_")[0]) == error for form in _ERROR_FORMS)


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
