"""The space in which a table's rows lie, from what the user and the file say about it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bbnd.base.notes import Caution
from bbnd.io.data.sky import may_be_radians, other_angle
from bbnd.io.data.table import Table
from bbnd.io.text.angles import names_an_angle
from bbnd.io.windows import read_window
from bbnd.jobs.inputs import is_path
from bbnd.jobs.report import about


class Space(NamedTuple):
    """What the user said. The window may be the path of a file, and periodic columns may be named in any case."""

    window: Any = None
    sky: bool = False
    scales: Any = None
    periodic: Any = None


def given_window(window: Any, dimension: int) -> Any:
    """Return a window as it is, or what its file holds."""
    if not is_path(window):
        return window
    with about(f"--window {window}"):
        return read_window(window, dimension)


def periods_by_axis(named: Any, columns: list[str]) -> Any:
    """Turn the names of periodic columns into the numbers of their axes. A lone column needs no name."""
    if not isinstance(named, Mapping):
        return named
    numbers = {name.casefold(): axis for axis, name in enumerate(columns)} | ({"": 0} if len(columns) == 1 else {})
    if unknown := [name for name in named if isinstance(name, str) and name.casefold() not in numbers]:
        raise ValueError(f"--periodic must be NAME=PERIOD for one of {', '.join(columns)}, got the name {unknown[0]!r}")
    return {numbers[name.casefold()] if isinstance(name, str) else name: period for name, period in named.items()}


def space_of(
    table: Table, names: list[str], given: Space, notes: list[str], *, chosen: bool, angles: bool = False
) -> dict[str, Any]:
    """Return options of `bbnd.segment` for these columns.

    The first two are put on the sky if they are known to be `angles`, or if they are celestial and were not `chosen`
    by the user.
    """
    window = given_window(given.window, min(len(names), 2))
    if len(names) > 2 and is_path(given.window):
        window = _prism(window, table, names, notes)
    space = {"window": window, "scales": given.scales, "periodic": periods_by_axis(given.periodic, names)}
    sky = table.sky(names)
    celestial = sky is not None and sky.wcs is None and list(sky.names) == names[:2]
    if given.sky:
        space["sky"] = True
    elif angles or (celestial and not chosen):
        space["sky"] = True
        notes.append(sky_note(names))
    elif celestial:
        notes.append(
            Caution(f"Took {names[0]} and {names[1]} as flat; --sky takes them as angles that wrap at 360 degrees.")
        )
    _check_angles(table, names[:2], notes, on_sky="sky" in space)
    return {name: value for name, value in space.items() if value is not None}


def _check_angles(table: Table, names: list[str], notes: list[str], *, on_sky: bool) -> None:
    """Keep angles in another unit from passing for degrees."""
    other = {name: unit for name in names if (on_sky or names_an_angle(name)) and (unit := other_angle(table, name))}
    for name, unit in list(other.items())[:1]:
        if on_sky:
            raise ValueError(f"--sky needs degrees, and the column {name} is in {unit}")
        notes.append(Caution(f"{name} is in {unit}, so it was taken as flat; give degrees to put it on the sky."))
    if (
        on_sky
        and len(names) == 2
        and all(table[name].dtype.kind == "f" for name in names)
        and may_be_radians(table, names)
    ):
        notes.append(Caution(f"{' and '.join(names)} have no unit and were taken as degrees, but could be radians."))


def sky_note(names: list[str]) -> str:
    """Say that the first two columns were put on the sky, though no option asked for it."""
    return f"Took {names[0]} and {names[1]} as angles on the sky, so volumes are in square degrees."


def _prism(polygon: Any, table: Table, names: list[str], notes: list[str]) -> list[Any]:
    """Extend a polygon on the first two columns over the range of each of the others."""
    notes.append(f"The polygon bounds {names[0]} and {names[1]}; on {', '.join(names[2:])} the window is their range.")
    points = table.points(names, missing="skip")
    further = zip(points.axes[2:], points.values.T[2:], strict=True)
    return [polygon, *(axis.attach_units(column[[column.argmin(), column.argmax()]]) for axis, column in further)]
