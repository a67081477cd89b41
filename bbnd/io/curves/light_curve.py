"""Tables that hold a light curve: bins of counts, or measurements with errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.types import Bools, Floats, Ints
from bbnd.io.curves.bins import bin_ends, find_bins, live_shares, matrix
from bbnd.io.curves.columns import VALUE_NAMES, find_roles, is_net
from bbnd.io.data.energies import kev_in
from bbnd.io.data.headers import number

if TYPE_CHECKING:
    from bbnd.io.data.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class LightCurve:
    """The observed bins or measurements of a light curve, in order of time. Gaps have no rows.

    Attributes
    ----------
    times : ndarray
        The middle of each bin, as plain floats along `axis`.
    starts, stops : ndarray or None
        The ends of each bin, which never overlap. None for measurements that have no width.
    values : ndarray
        A row a bin and a column a band: whole counts if `poisson`, and otherwise rates or fluxes in `unit`.
    errors : ndarray or None
        The standard error of each value, or None if they are Poisson counts.
    exposure : ndarray
        The share of each bin that was live, by FRACEXP, EXPOSURE and dead time, in the shape of `values`.
    bands : tuple of str
        The name of each band.
    band_energies : ndarray or None
        The (low, high) keV of each band, where the file says. Bands may overlap.
    notes : tuple of str
        What was assumed, and what was left out.
    """

    times: Floats
    starts: Floats | None
    stops: Floats | None
    values: Floats
    errors: Floats | None
    exposure: Floats
    axis: Axis
    unit: str
    bands: tuple[str, ...]
    band_energies: Floats | None
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<LightCurve: {len(self):,} {'bins' if self.poisson else 'measurements'} of {', '.join(self.bands)}>"

    @property
    def poisson(self) -> bool:
        """Whether the values are counts. Rates from which a background was subtracted are not."""
        return self.errors is None


def light_curve_of(table: "Table", columns: Sequence[str] | None) -> LightCurve | None:
    """Read a table as a light curve, or return None if it has no column of counts or of values."""
    notes = list(table.notes)
    if (roles := find_roles(table, columns, notes)) is None:
        return None
    time, value, error = roles
    values = matrix(table, value)
    errors = None if error is None else np.broadcast_to(matrix(table, error), values.shape)
    axis, times, widths = find_bins(table, time, notes, needs_widths=errors is None)
    exposure = np.broadcast_to(live_shares(table, widths, axis), values.shape)
    usable = (exposure > 0) & np.isfinite(values) & (errors is None or np.isfinite(errors))
    rows = _observed_rows(times, np.asarray(usable.all(axis=1) & (widths is None or widths > 0)), notes)
    values, exposure, errors = values[rows], exposure[rows], None if errors is None else errors[rows]

    if widths is not None and "rate" in value.lower() and not is_net(table) and len(columns or ()) < 3:
        live_times = exposure * widths[rows, None]
        counts = _counts_behind(values, errors, (live_times, live_times / table.timing.live_fraction))
        if counts is not None:
            notes.append(f"{value} times the live time of each bin is a whole number, so it was read as counts.")
        elif errors is not None and (found := _counts_by_errors(values, errors, widths[rows, None])) is not None:
            counts, exposure = found
            notes.append(f"The square of {value} over {error} is a whole number, so it was read as counts.")
        if counts is not None:
            value, values, errors = "counts", counts, None
    if errors is None:
        _require_counts(table, value, values, rows)
    starts = stops = None
    if widths is not None:
        try:
            starts, stops = bin_ends(table, times, widths, rows)
        except ValueError:
            if errors is None:  # measurements may overlap, and then have no ends
                raise
    unit = "" if errors is None else table.column(value).unit
    bands = _bands(table, value, values.shape[1])
    return LightCurve(times[rows], starts, stops, values, errors, exposure, axis, unit, *bands, tuple(notes))


def _observed_rows(times: Floats, usable: Bools, notes: list[str]) -> Ints:
    """Return the rows that are not gaps, in order of time."""
    rows = np.flatnonzero(usable & np.isfinite(times))
    if len(rows) == 0:
        raise ValueError(f"the light curve is empty: none of its {len(times):,} rows has both a value and exposure")
    if len(rows) < len(times):
        notes.append(f"Left out {len(times) - len(rows):,} of {len(times):,} rows, which have no exposure or no value.")
    return rows[np.argsort(times[rows], kind="stable")]


def _counts_behind(rates: Floats, errors: Floats | None, live_times: tuple[Floats, ...]) -> Floats | None:
    """Return the counts from which rates were made, if for one of these live times they are whole and Poisson."""
    for live_time in live_times:
        counts = np.rint(rates * live_time)
        if (counts < 0).any() or not np.allclose(rates * live_time, counts, rtol=1e-6, atol=1e-3):
            continue
        scatter = np.sqrt(counts) if errors is None else errors * live_time
        if ((scatter >= 0.95 * np.sqrt(counts)) & (scatter <= 1.05 + np.sqrt(counts + 0.75))).all():  # up to Gehrels's
            return counts
    return None


def _counts_by_errors(rates: Floats, errors: Floats, widths: Floats) -> tuple[Floats, Floats] | None:
    """Return the counts and live shares behind rates that were corrected by factors which the file does not give.

    As measurements, with each weighted by its own square root, a few counts a bin would come out far too low.
    """
    lit = (rates > 0) & (errors > 0)
    squares = np.divide(rates, errors, out=np.zeros(rates.shape), where=lit) ** 2
    counts = np.rint(squares)
    are_whole = (rates[~lit] == 0).all() and (counts[lit] > 0).all() and abs(squares - counts).max() < 0.01
    if not are_whole or not lit.any(axis=0).all() or len(np.unique(errors)) < 4:
        return None
    bins, live_times = np.arange(len(rates)), np.divide(counts, rates, out=np.zeros(rates.shape), where=lit)
    # An empty bin does not show its factor, and takes that of its neighbours.
    shares = [np.interp(bins, bins[own], share[own]) for own, share in zip(lit.T, (live_times / widths).T, strict=True)]
    return counts, np.column_stack(shares)


def _require_counts(table: "Table", name: str, values: Floats, rows: Ints) -> None:
    """Refuse values that have no errors, unless they are Poisson counts."""
    bad = (values < 0) | (values != np.rint(values)) | (name.lower() in VALUE_NAMES)
    if bad.any():
        row, band = np.argwhere(bad)[0]
        raise ValueError(
            f"{table.place(rows[row])}, column {name!r}: {values[row, band]:g} is not a count of events, and there is "
            f"no column of errors; give the columns as time, value and error, or the time alone if each row is an "
            f"event, from {', '.join(table.names)}"
        )


def _bands(table: "Table", name: str, count: int) -> tuple[tuple[str, ...], Floats | None]:
    header = table.header
    bounds = np.array(
        [[number(header, f"{end}{band + 1}") for end in ("E_MIN", "E_MAX")] for band in range(count)], float
    )
    bounds *= kev_in(str(header.get("EUNIT", ""))) or 1.0
    if table.channel_bounds is not None and len(table.channel_bounds) == count:
        bounds = table.channel_bounds[:, 1:]
    if np.isfinite(bounds).all():
        return tuple(f"{low:.4g}-{high:.4g} keV" for low, high in bounds), bounds
    return (name,) if count == 1 else tuple(f"{name}{band + 1}" for band in range(count)), None
