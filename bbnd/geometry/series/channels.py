"""The cells of a series of measurements, or of letters."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.arrays import as_points, as_values
from bbnd.base.axes import Axis
from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.cells import Cells, Channels
from bbnd.geometry.series.cells import MOST_CHANNELS, bin_cells
from bbnd.geometry.series.line import Line, fold, line_of, voronoi_spans
from bbnd.geometry.series.window import as_period, as_window


def measurement_cells(t: Any, x: Any, sigma: Any, *, window: Any = None, periodic: Any = None) -> Cells:
    """Return a cell for each distinct time, which pools the measurements made then."""
    points = as_points(t, "t")
    if points.values.shape[1] != 1:
        raise ValueError(f"t must have one dimension, got shape {points.values.shape}")
    times, axis = points.spread(points.values[:, 0], np.nan), points.axes[0]
    values, weights, used, unit = _weighted_values(x, sigma, np.isfinite(times))
    period = as_period(periodic, axis)
    good = None if window is None else as_window(window, axis)
    if good is not None:
        used &= good.holding(times) >= 0
    if not used.any():
        raise ValueError("x is empty once the rows that are masked or outside the window are left out")
    sites, cell = np.unique(fold(times[used], *period) if period else times[used], return_inverse=True)
    if period:
        good = as_window(period, Axis())
    elif good is None:
        margins = np.diff(sites)[[0, -1]] / 2 if len(sites) > 1 else (0.5, 0.5)
        good = as_window((sites[0] - margins[0], sites[-1] + margins[1]), Axis())
    starts, stops = voronoi_spans(sites, good)
    cell_of_row = np.full(len(used), -1, np.int32)
    cell_of_row[used] = cell
    sums, precisions = (np.bincount(cell, term).astype(float) for term in (values[used] * weights[used], weights[used]))
    note = f"Left out {(~used).sum():,} of {len(used):,} measurements, which are masked or outside the window."
    return Cells(
        np.bincount(cell),
        good.between(starts, stops),
        cell_of_row,
        Line(starts, stops, good, bool(period), sites=sites),
        channels=Channels("measurements", (unit,), sums[:, None], precisions),
        axes=(axis,),
        notes=() if used.all() else (note,),
    )


def _weighted_values(x: Any, sigma: Any, timed: Bools) -> tuple[Floats, Floats, Bools, str]:
    """Return the values, their inverse variances, the rows that have both and a time, and the values' unit."""
    values, hidden, unit = as_values(x, "x")
    errors, hidden_errors, error_unit = as_values(sigma, "sigma")
    if values.shape != timed.shape:
        raise ValueError(f"x must have one value for each of the {len(timed):,} times, got shape {values.shape}")
    if errors.shape not in ((), (1,), timed.shape):
        raise ValueError(f"sigma must be one number or one for each of {len(timed):,} times, got shape {errors.shape}")
    if unit and error_unit:
        errors = Axis(unit=unit).plain(Axis(unit=error_unit, form="quantity").attach_units(errors), "sigma")
    errors = np.broadcast_to(errors, timed.shape)
    used = timed.copy()
    for mask in (hidden, hidden_errors):
        used &= True if mask is None else ~mask
    with np.errstate(all="ignore"):
        weights = errors**-2.0
    for rule, column, bad in (
        ("x must not be NaN or infinite", values, ~np.isfinite(values)),
        (
            "sigma must be positive, and not NaN or infinite",
            errors,
            ~((errors > 0) & (weights > 0) & (weights < np.inf)),
        ),
    ):
        if (bad & used).any():
            row = (bad & used).argmax()
            raise ValueError(f"{rule}, got {column[row]} in row {row}; remove or mask such rows")
    return values, weights, used, unit


def letter_cells(symbols: Any, *, ignore: Any = (), periodic: bool = False) -> Cells:
    """Return a cell for each symbol that is known."""
    names, letter = _alphabet(symbols)
    known = ~np.isin(names, [str(symbol) for symbol in ignore])[letter] & ~np.ma.getmask(symbols)
    if not known.any():
        raise ValueError("symbols is empty once those that are ignored or masked are left out")
    present = np.flatnonzero(np.bincount(letter[known]))
    if len(present) > MOST_CHANNELS:
        raise ValueError(f"symbols must take at most {MOST_CHANNELS} distinct values, got {len(present):,}")
    cells = bin_cells(np.ones(len(letter), np.int64), mask=~known, periodic=bool(periodic))
    layout = line_of(cells)
    sums = (letter[known, None] == present).astype(float)
    return replace(
        cells,
        layout=replace(layout, timeline=Timeline.covering(layout.timeline.starts, layout.timeline.stops)),
        channels=Channels("letters", tuple(names[index] for index in present), sums, cells.volumes),
        axes=(Axis("position"),),
        notes=() if known.all() else (f"Left out {(~known).sum():,} of {len(known):,} symbols, which are unknown.",),
    )


def _alphabet(symbols: Any) -> tuple[list[str], Ints]:
    """Return the distinct symbols as text, and the number of the one at each position."""
    if isinstance(symbols, bytes | bytearray):
        symbols = symbols.decode("latin-1")
    array = np.frombuffer(symbols.encode("utf-32-le"), "<U1") if isinstance(symbols, str) else np.asarray(symbols)
    if array.ndim != 1:
        raise ValueError(f"symbols must be a string or a sequence of labels, got shape {array.shape}")
    if array.size == 0:
        raise ValueError("symbols is empty: there must be at least one")
    if ((array != array) & ~np.ma.getmask(symbols)).any():
        raise ValueError("symbols must not be NaN; mask those that are unknown")
    names, letter = np.unique(array.astype(str) if array.dtype.kind in "OS" else array, return_inverse=True)
    return [str(name) for name in names.tolist()], letter
