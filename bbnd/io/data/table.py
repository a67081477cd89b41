"""A table or event list, as it was read from a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from bbnd.base.arrays import Points, as_points
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.series.live_share import timeline_of
from bbnd.geometry.series.timing import Timing
from bbnd.io.curves.light_curve import LightCurve
from bbnd.io.curves.names import TIME_NAMES
from bbnd.io.curves.reading import light_curve_of
from bbnd.io.data.columns import Column, as_text
from bbnd.io.data.energies import energies_in_kev
from bbnd.io.data.selection import Range, select
from bbnd.io.data.sky import Sky, sky_of_table
from bbnd.io.text.dialect import is_missing, is_value

if TYPE_CHECKING:
    import astropy.table

_INDEX_NAME = re.compile(r"unnamed: ?\d+|(row_?)?(names?|index|id|no|num|number)|rows?|idx|recno|[#in]|__index.*|.*_id")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """The columns of a table or event list. ``table[name]`` gives one as an array, whatever the letter case.

    Attributes
    ----------
    timing : Timing
        For a mission's file, the good time intervals and what else it says about time.
    header : mapping
        The keywords of a FITS table, over those of the primary header.
    notes : tuple of str
        What was assumed, and what was left out.
    """

    columns: tuple[Column, ...]
    timing: Timing = field(default_factory=Timing)
    header: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    is_event_list: bool = False  # as a FITS file says of itself
    channel_bounds: Floats | None = None  # rows of channel, low and high energy in keV
    lines: Ints | None = None  # in a text file, the line of each row
    kept: Bools | None = None  # which of the file's rows these are, once some have been left out
    skies: tuple[Sky, ...] = ()  # the pairs of angles that the file itself declares, the main one first
    responses: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)  # a DL3 file's tables, by class

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def __repr__(self) -> str:
        return f"<Table: {len(self):,} rows of {', '.join(self.names)}>"

    def __getitem__(self, name: str) -> NDArray[Any]:
        column = self.column(name)
        if column.fault:
            raise ValueError(column.fault)
        return column.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        points = self.points(missing="skip")
        return np.array(points.spread(points.values, np.nan), dtype)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns, as the file spells them."""
        return tuple(column.name for column in self.columns)

    def find(self, *names: str) -> str | None:
        """Return the file's spelling of the first of these columns that it has.

        Parameters
        ----------
        *names : str
            In any letter case, the best first.
        """
        for name in names:
            alike = self.alike(name)
            if name in alike or len(alike) == 1:
                return name if name in alike else alike[0]
            if alike:
                raise ValueError(f"column {name!r} could be any of {', '.join(alike)}; give its exact letter case")
        return None

    def alike(self, name: str) -> list[str]:
        """Return the names of all the columns that answer to this one, such as both ra and RA."""
        own = [column.name for column in self.columns if _folded(name) in _spellings(column)]
        return own or [
            column.name for column in self.columns if column.alias and _folded(column.alias) == _folded(name)
        ]

    def column(self, name: str) -> Column:
        """Return a column with its unit, by its name or its number from 1.

        Parameters
        ----------
        name : str
            In any letter case.
        """
        if (found := self.find(name)) is not None:
            return self.columns[self.names.index(found)]
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        raise ValueError(f"there is no column {name!r}; the columns are {', '.join(self.names)}")

    def coordinate_names(self) -> tuple[str, ...]:
        """Name the columns of numbers or dates, apart from one that only numbers the rows."""
        usable = [column for column in self.columns if column.is_coordinate and np.ma.count(column.values)]
        if not usable:
            raise ValueError(f"no column holds numbers or dates; the columns are {', '.join(self.names)}")
        return tuple(column.name for column in usable if not _is_index(column)) or (usable[-1].name,)

    def points(self, columns: Sequence[str] | None = None, *, missing: Literal["refuse", "skip"] = "refuse") -> Points:
        """Return some columns as events for `bbnd.segment`, with their names, units and all the notes so far.

        Rows that lack a value are left out with a note. NaN and infinity are refused, unless `missing` is "skip".
        The times of an event list, taken alone, bring their good intervals, frame time and dead time with them.

        Parameters
        ----------
        columns : sequence of str, optional
            By default, those that are named as positions.
        missing : {"refuse", "skip"}
            What to do with NaN and infinity.
        """
        chosen = [self.column(name) for name in columns or self.coordinate_names()]
        for column in chosen:
            self._check_coordinate(column, missing)
        if len({column.name for column in chosen}) < len(chosen):
            raise ValueError(f"columns must differ, got {', '.join(column.name for column in chosen)}")
        points = as_points({column.name: column.values for column in chosen}, "the table", missing=missing)
        pairs = zip(points.axes, chosen, strict=True)
        axes = tuple(replace(axis, unit=axis.unit or column.unit) for axis, column in pairs)
        notes = (*self.notes, *points.notes)
        if points.kept is not None:
            notes += (f"The first row that was left out is {self.place(int(points.kept.argmin()))}.",)
        if not (self.is_event_list and [column.name.upper() for column in chosen] == ["TIME"]):
            return replace(points, axes=axes, notes=notes)
        timeline, remarks = timeline_of(self.timing)
        unchipped = timeline_of(replace(self.timing, chips=()))[0] if self.timing.chips else None
        clock: dict[str, Any] = {"timeline": timeline, "resolution": self.timing.resolution, "unchipped": unchipped}
        return replace(points, axes=axes, notes=notes + remarks, **clock)

    def select(self, *, energy: Range | None = None, time: Range | None = None) -> "Table":
        """Return the rows within a (low, high) range of energy in keV, or of time. Either end may be None.

        The good time intervals are cut to the range of time too.

        Parameters
        ----------
        energy, time : (low, high), optional
            The ranges to keep.
        """
        return select(self, energy, time)

    @property
    def time_name(self) -> str | None:
        """The name of the column of times, if one is named as such, holds dates, or is the only one."""
        dated = [column.name for column in self.columns if column.values.dtype.kind == "M"]
        named = self.find(*TIME_NAMES) or next((name for name in self.names if re.match(r"(?i)time[_ ]", name)), None)
        coordinates = self.coordinate_names()
        return named or (dated[0] if dated else coordinates[0] if len(coordinates) == 1 else None)

    def energies(self) -> Floats:
        """Return each event's energy in keV: NaN where it has none, and an error if the file cannot tell."""
        return energies_in_kev(self)[0]

    def sky(self, columns: Sequence[str] | None = None) -> Sky | None:
        """Say which two columns, of those given or of all, lie on the sky and how; None if none are known to.

        Parameters
        ----------
        columns : sequence of str, optional
            The columns to choose among.
        """
        return sky_of_table(self, columns)

    def light_curve(self, columns: Sequence[str] | None = None) -> LightCurve | None:
        """Read the table as bins of counts or as measurements; None if it is a list of events.

        The `columns` are found by their usual names, or given as the time, the value and perhaps its error.

        Parameters
        ----------
        columns : sequence of str, optional
            The time, the value and its errors.
        """
        return light_curve_of(self, columns)

    def to_astropy(self) -> "astropy.table.Table":
        """Return an astropy table with every column, text included."""
        import astropy.table
        from astropy.units import Unit

        table = astropy.table.Table()
        for column in self.columns:
            values = column.values if column.text is None else column.text
            table[column.name] = as_text(values) if values.dtype.kind == "O" else values
            table[column.name].unit = Unit(column.unit, parse_strict="silent") if column.unit else None
        return table

    def take(self, rows: Bools, note: str) -> "Table":
        """Return some of the rows, with a note that says why the others were left out."""
        kept = rows if self.kept is None else self.spread(rows, fill=False)
        columns = tuple(column.take(rows) for column in self.columns)
        lines = None if self.lines is None else self.lines[rows]
        return replace(self, columns=columns, lines=lines, kept=kept, notes=(*self.notes, note))

    def spread(self, per_row: NDArray[Any], fill: Any = -1) -> NDArray[Any]:
        """Return an array over all the rows of the file, with `fill` for those that were left out."""
        return Points(np.empty((0, 1)), self.kept).spread(per_row, fill)

    def place(self, row: int) -> str:
        """Say where a row is in the file."""
        if self.lines is not None:
            return f"line {self.lines[row]}"
        return f"row {(row if self.kept is None else np.flatnonzero(self.kept)[row]) + 1}"

    def _check_coordinate(self, column: Column, missing: str) -> None:
        values = self[column.name]
        if values.ndim > 1:
            raise ValueError(f"column {column.name!r} has {values[0].size} values a row, and a coordinate has one")
        if not np.ma.count(values):
            raise ValueError(f"column {column.name!r} is empty")
        if values.dtype.kind in "OSU":
            row = next(
                (row for row, cell in enumerate(values) if not (is_value(str(cell)) or is_missing(str(cell)))), 0
            )
            cell = str(values[row])[:60]
            raise ValueError(f"{self.place(row)}, column {column.name!r}: {cell!r} is text, not a number or a date")
        finite = np.isfinite(np.ma.filled(values, 0)) if values.dtype.kind == "f" else np.True_
        if missing == "refuse" and not finite.all():
            row = int(finite.argmin())
            found = "NaN" if np.isnan(values[row]) else "infinite"
            raise ValueError(f"{self.place(row)}, column {column.name!r} is {found}; remove the row or empty the cell")


def _folded(name: str) -> str:
    return "".join(name.casefold().replace("_", " ").split())


def _spellings(column: Column) -> list[str]:
    """List what a column answers to: its name, alone or with the unit that a text header put after it."""
    return [_folded(column.name + unit) for unit in ("", f"[{column.unit}]", f"({column.unit})")]


def _is_index(column: Column) -> bool:
    """Whether a column numbers the rows: it is named so and its values are distinct, or they rise by one."""
    values = np.ma.getdata(column.values)
    if column.fault or values.dtype.kind not in "iuf" or np.any(values != np.round(values)):
        return False
    if column.name.casefold() in (*TIME_NAMES, "x", "y", "z"):
        return False
    if len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return True
    return bool(_INDEX_NAME.fullmatch(column.name.casefold())) and len(np.unique(values)) == len(values)
