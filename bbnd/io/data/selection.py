"""Selecting the rows of a table by energy and by time."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bbnd.base.axes import as_datetime64
from bbnd.io.data.energies import energies_in_kev

if TYPE_CHECKING:
    from bbnd.io.data.table import Table

Range = tuple[Any, Any]


def select(table: "Table", energy: Range | None, time: Range | None) -> "Table":
    """Keep the rows in a range of keV and a range of time, ends included."""
    if energy is not None:
        energies, notes = energies_in_kev(table)
        table = _within(replace(table, notes=(*table.notes, *notes)), energies, energy, "energy", "keV")
    if time is not None:
        if (name := table.time_name) is None:
            raise ValueError(f"time needs a column of times; the columns are {', '.join(table.names)}")
        table = _within(table, table[name], time, "time", table.column(name).unit)
        if table.timing.good_times is not None:
            table = replace(table, timing=table.timing.between(*(_end(end, "s", dates=False) for end in time)))
    return table


def _within(table: "Table", column: NDArray[Any], ends: Range, argument: str, unit: str) -> "Table":
    dates = column.dtype.kind == "M"
    if column.ndim > 1 or column.dtype.kind not in "iufM":
        raise ValueError(f"{argument} needs a column with one number or date a row")
    try:
        low, high = (_end(end, unit, dates=dates) for end in ends)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must be a pair of {'dates' if dates else 'numbers'}, got {ends!r}") from error
    if low is not None and high is not None and not low < high:
        raise ValueError(f"{argument} must run from low to high, got {low} to {high}")
    values = np.ma.getdata(column)
    known = ~np.ma.getmaskarray(column) & np.isfinite(values)
    inside = known & (low is None or values >= low) & (high is None or values <= high)
    limits = [f"{word} {_spelt(end)}" for word, end in (("from", low), ("up to", high)) if end is not None]
    wanted = " ".join([argument, *limits, unit]).strip()
    if not inside.any():
        least, most = (values[known].min(), values[known].max()) if known.any() else (None, None)
        extent = f"; the file's run from {_spelt(least)} to {_spelt(most)} {unit}".rstrip() * bool(known.any())
        raise ValueError(f"the selection is empty: no row has its {wanted}{extent}")
    return table.take(inside, f"Kept {inside.sum():,} of {len(table):,} rows, with {wanted}.")


def _end(end: Any, unit: str, *, dates: bool) -> Any:
    if end is None:
        return None
    return as_datetime64(end) if dates else float(end.to_value(unit) if hasattr(end, "to_value") else end)


def _spelt(end: Any) -> str:
    return f"{end:.12g}" if isinstance(end, float | np.floating) else str(end)
