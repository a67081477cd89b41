"""The cells of a series of measurements."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from bbnd.base.arrays import as_points, as_values
from bbnd.base.axes import Axis
from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.cells import Cells, Channels
from bbnd.geometry.series.cells import band_numbers
from bbnd.geometry.series.line import Line, fold, voronoi_spans
from bbnd.geometry.series.measurements import Measurements
from bbnd.geometry.series.window import as_period, as_window

#: A local level, or a typical error, is the median over this many neighbours.
_NEIGHBOURS = 7


def measurement_cells(
    t: Any, x: Any, sigma: Any, *, window: Any = None, periodic: Any = None, bands: Any = None, sides: Any = 0
) -> Cells:
    """Return a cell for each distinct time, which pools the measurements made then.

    `sides` is 1 where a value is an upper limit, and -1 where it is a lower one. A limit needs no error.
    """
    points = as_points(t, "t")
    if points.values.shape[1] != 1:
        raise ValueError(f"t must have one dimension, got shape {points.values.shape}")
    times, axis = points.spread(points.values[:, 0], np.nan), points.axes[0]
    sides = np.broadcast_to(sides, times.shape).astype(np.int8)
    values, bars, used, unit = _checked_values(x, sigma, sides != 0, np.isfinite(times))
    period = as_period(periodic, axis)
    good = None if window is None else as_window(window, axis)
    if good is not None:
        used &= good.holding(times) >= 0
    if not used.any():
        raise ValueError("x is empty once the rows that are masked or outside the window are left out")
    if sides[used].all():
        raise ValueError(f"all {used.sum():,} values are limits, and blocks need at least one detection")
    sites, cell = np.unique(fold(times[used], *period) if period else times[used], return_inverse=True)
    good = as_window(period, Axis()) if period else good or _span_of(sites)
    starts, stops = voronoi_spans(sites, good)
    cell_of_row = np.full(len(used), -1, np.int32)
    cell_of_row[used] = cell
    names, band = (("",), np.zeros(len(cell), np.int64)) if bands is None else band_numbers(bands, used, "measurement")
    rows = _in_order(cell, band, names, values[used], bars[:, used], sides[used])
    note = f"Left out {(~used).sum():,} of {len(used):,} measurements, which are masked or outside the window."
    return Cells(
        np.bincount(cell),
        good.between(starts, stops),
        cell_of_row,
        Line(starts, stops, good, bool(period), sites=sites),
        channels=_channels(rows, unit),
        axes=(axis,),
        notes=() if used.all() else (note,),
    )


def rows_of(cells: Cells) -> Measurements | None:
    """Return the measurements behind some cells, or None if they hold counts or letters."""
    if (channels := cells.channels) is None or channels.kind != "measurements":
        return None
    if channels.rows is not None:
        return channels.rows
    # The first version of the saved format kept only each cell's mean.
    errors, zeros = channels.weights**-0.5, np.zeros(len(cells), np.int64)
    values = channels.sums[:, 0] / channels.weights
    return Measurements(np.arange(len(cells)), zeros, ("",), values, errors, zeros, np.array([errors, errors]))


def with_rows(cells: Cells, rows: Measurements, block_of_cell: Ints | None = None) -> Cells:
    """Return the cells with these measurements, pooled for the given blocks."""
    assert cells.channels is not None
    return replace(cells, channels=_channels(rows, cells.channels.names[0], block_of_cell))


def pooled_for(cells: Cells, block_of_cell: Ints) -> Cells:
    """Return the cells, with the sums and weights that give these blocks their levels. Bands and limits need that."""
    rows = rows_of(cells)
    return cells if rows is None or rows.is_plain else with_rows(cells, rows, block_of_cell)


def _channels(rows: Measurements, unit: str, block_of_cell: Ints | None = None) -> Channels:
    sums, weights = rows.pooled(block_of_cell)
    return Channels("measurements", (unit,), sums[:, None], weights, rows)


def _span_of(sites: Floats) -> Timeline:
    margins = np.diff(sites)[[0, -1]] / 2 if len(sites) > 1 else (0.5, 0.5)
    return as_window((sites[0] - margins[0], sites[-1] + margins[1]), Axis())


def _in_order(
    cell: Ints, band: Ints, names: tuple[str, ...], values: Floats, bars: Floats, sides: Ints
) -> Measurements:
    """Sort the rows by time, put the band with the most detections first, and give every row one error."""
    ranks = np.argsort(-np.bincount(band, sides == 0), kind="stable")
    order = np.argsort(cell, kind="stable")
    cell, band, values, bars, sides = (
        cell[order],
        np.argsort(ranks)[band[order]],
        values[order],
        bars[:, order],
        sides[order],
    )
    errors = bars.mean(axis=0)
    for number in range(len(names)):
        found = (band == number) & (sides == 0)
        if (bars[0, found] != bars[1, found]).any():
            errors[found] = _facing_errors(values[found], bars[:, found])
        if (bare := (band == number) & np.isnan(errors)).any():
            known = found if found.any() else sides == 0
            errors[bare] = _errors_near(values[bare], values[known], errors[known])
    return Measurements(cell, band, tuple(names[rank] for rank in ranks), values, errors, sides, bars)


def _facing_errors(values: Floats, bars: Floats) -> Floats:
    """Of each value's two errors, choose that on the side of the local level, as a split normal would."""
    above = np.sign(values - scipy.ndimage.median_filter(values, _NEIGHBOURS, mode="mirror"))
    return (bars[0] * (1 + above) + bars[1] * (1 - above)) / 2


def _errors_near(limits: Floats, values: Floats, errors: Floats) -> Floats:
    """Return the typical error of the detections that are nearest in value to each limit."""
    order = np.argsort(values)
    return np.interp(limits, values[order], scipy.ndimage.median_filter(errors[order], _NEIGHBOURS, mode="mirror"))


def _checked_values(x: Any, sigma: Any, limits: Bools, timed: Bools) -> tuple[Floats, Floats, Bools, str]:
    """Return the values, their errors below and above, the rows that have both and a time, and the values' unit."""
    values, hidden, unit = as_values(x, "x")
    errors, hidden_errors, error_unit = as_values(sigma, "sigma")
    if values.shape != timed.shape:
        raise ValueError(f"x must have one value for each of the {len(timed):,} times, got shape {values.shape}")
    if errors.shape not in ((), (1,), timed.shape, (2, len(timed))):
        raise ValueError(
            f"sigma must be one number, one for each of {len(timed):,} times, or two such rows for the errors below "
            f"and above, got shape {errors.shape}"
        )
    if unit and error_unit:
        errors = Axis(unit=unit).plain(Axis(unit=error_unit, form="quantity").attach_units(errors), "sigma")
    errors = np.broadcast_to(errors, (2, len(timed)))
    no_error = np.broadcast_to(False if hidden_errors is None else hidden_errors, errors.shape).any(axis=0)
    used = timed & (limits | ~no_error) & (True if hidden is None else ~hidden)
    with np.errstate(all="ignore"):
        sound = ((errors > 0) & (errors**-2.0 > 0) & (errors**-2.0 < np.inf)).all(axis=0)
    for rule, column, bad in (
        ("x must not be NaN or infinite", values, ~np.isfinite(values)),
        ("sigma must be positive, and not NaN or infinite", errors.min(axis=0), ~sound & ~limits),
    ):
        if (bad & used).any():
            row = (bad & used).argmax()
            raise ValueError(f"{rule}, got {column[row]} in row {row}; remove or mask such rows")
    return values, np.where(sound & ~no_error, errors, np.nan), used, unit
