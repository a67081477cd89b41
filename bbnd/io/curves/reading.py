"""Reading a table as a light curve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bbnd.base.notes import Caution
from bbnd.base.types import Floats, Ints
from bbnd.io.curves.bins import bin_ends, find_bins, good_shares, live_shares, matrix
from bbnd.io.curves.columns import Roles, find_roles, is_net
from bbnd.io.curves.counts import counts_by_errors, counts_in, scatter_as_counts
from bbnd.io.curves.light_curve import LightCurve
from bbnd.io.curves.limits import Readings, flagged_rows, read_values
from bbnd.io.curves.names import COUNT_NAMES, FILTER_NAMES, rank_of
from bbnd.io.data.energies import kev_in
from bbnd.io.data.headers import number

if TYPE_CHECKING:
    from bbnd.io.data.table import Table


#: A bin with this share of its time in the good intervals is as good as whole.
_WHOLE = 0.99


def light_curve_of(
    table: "Table",
    columns: Sequence[str] | None,
    *,
    filters: str | None = None,
    keep_flagged: bool = False,
    as_counts: bool = False,
) -> LightCurve | None:
    """Read a table as a light curve, or return None if it has no column of counts or of values.

    `filters` names the column of filters. With `as_counts`, whole numbers that have no errors are always counts.
    """
    notes = list(table.notes)
    if (roles := find_roles(table, columns, notes)) is None:
        return None
    kind = (rank_of(roles.value, table.column(roles.value).unit) or (0, "value"))[1]
    readings = read_values(table, roles.value, roles.errors, kind == "magnitude", notes)
    readings, quantity, unit = _in_flux(table, roles.value, readings, notes)
    usable = np.isfinite(readings.values).all(axis=1) if _holds_counts(table, roles, readings, as_counts) else None
    axis, times, widths = find_bins(table, roles.time, notes, needs_widths=usable is not None)
    good = good_shares(table, times, widths, notes)
    exposure = np.broadcast_to(live_shares(table, widths, axis) * good, readings.values.shape)
    seen = np.isfinite(times) & (exposure > 0).all(axis=1) & (widths is None or widths > 0)
    seen &= np.isfinite(readings.values).any(axis=1) if usable is None else usable
    if not seen.any():
        raise ValueError(f"the light curve is empty: none of its {len(times):,} rows has both a value and exposure")
    if not seen.all():
        notes.append(f"Left out {(~seen).sum():,} of {len(times):,} rows, which have no exposure or no value.")
    if not keep_flagged and (kept := seen & ~flagged_rows(table, roles.value, notes)).any():
        seen = kept
    rows = np.flatnonzero(seen)[np.argsort(times[seen], kind="stable")]
    curve = LightCurve(
        times[rows],
        None,
        None,
        readings.values[rows],
        None,
        exposure[rows],
        axis,
        "",
        *_bands(table, roles.value, exposure.shape[1]),
        (),
    )
    if usable is not None:
        _require_counts(table, roles.value, curve.values, rows)
        return _with_ends(curve, table, times, widths, rows, notes)
    curve = replace(
        curve,
        errors=readings.errors[:, rows].mean(axis=0),
        error_bars=readings.errors[:, rows],
        limits=readings.sides[rows],
        filters=_filters(table, filters, rows),
        in_magnitudes=kind == "magnitude",
        unit=unit,
        quantity=quantity,
    )
    if (counted := _as_counts(curve, table, roles, kind, rows, notes)) is not None:
        return counted
    return _with_ends(_without_cut_bins(curve, good[rows], notes), table, times, widths, rows, notes)


def _holds_counts(table: "Table", roles: Roles, readings: Readings, insist: bool) -> bool:
    """Whether values are counts as they stand: named so, or whole numbers with no errors and no other meaning.

    A bare "value" could be anything, so it must also scatter as counts do.
    """
    if roles.errors or readings.sides.any():
        return False
    if roles.value.lower() in COUNT_NAMES:
        return True
    values, rated = readings.values[np.isfinite(readings.values)], rank_of(roles.value, table.column(roles.value).unit)
    if not ((values >= 0) & (values % 1 == 0)).all() or (rated and rated[1] != "value"):
        return False
    return insist or not (rated and rated[2]) or scatter_as_counts(values)


def _in_flux(table: "Table", name: str, readings: Readings, notes: list[str]) -> tuple[Readings, str, str]:
    """Return the values with their name and unit. A normalisation is multiplied by the flux that it is relative to."""
    if name.lower() != "norm" or (reference := table.find("ref_flux", "ref_dnde", "ref_eflux")) is None:
        return readings, name, table.column(name).unit
    notes.append(f"The flux is {name} times {reference}.")
    flux = matrix(table, reference)
    scaled = Readings(readings.values * flux, readings.errors * flux, readings.sides)
    return scaled, reference[len("ref_") :], table.column(reference).unit


def _filters(table: "Table", name: str | None, rows: Ints) -> NDArray[Any] | None:
    """Return the filter of each row, from the column that is named or else from one of the usual names."""
    worded = (column.name for column in table.columns if column.values.dtype.kind in "OU" and not column.fault)
    name = name or table.find(*FILTER_NAMES) or next((name for name in worded if name.lower() in ("f", "energy")), None)
    if name is None or (cells := table.column(name).values).ndim > 1:
        return None
    labels = np.ma.filled(np.ma.asarray(cells[rows]).astype(str), "")
    return np.where(labels == "", "none", labels)


def _as_counts(
    curve: LightCurve, table: "Table", roles: Roles, kind: str, rows: Ints, notes: list[str]
) -> LightCurve | None:
    """Return the bins of counts from which these values were made, if they can be recovered."""
    assert curve.errors is not None and curve.limits is not None
    if is_net(table) or curve.in_magnitudes or curve.limits.any() or len(np.unique(curve.times)) < max(len(curve), 2):
        return None
    if curve.filters is not None and len(set(curve.filters)) > 1:
        return None
    remarks: list[str] = []
    _, times, widths = find_bins(table, roles.time, remarks, needs_widths=True)
    assert widths is not None
    spans, exposure = widths[rows, None], curve.exposure
    live_times = (exposure * spans, exposure * spans / table.timing.live_fraction, spans)
    # With no errors to bear it out, a whole number is a count only in bins whose width the file states.
    is_rate = kind == "rate" and bool(roles.errors or not remarks)
    if is_rate and (counts := counts_in(curve.values, curve.errors if roles.errors else None, live_times)) is not None:
        remarks.append(f"{roles.value} times the live time of each bin is a whole number, so it was read as counts.")
    elif (found := counts_by_errors(curve.values, curve.errors, bright_too=kind == "rate")) is not None:
        counts, exposure = found[0], found[1] / spans
        remarks.append(f"The errors of {roles.value} are the roots of whole counts, so it was read as counts.")
    else:
        return None
    names, energies = _bands(table, "counts", counts.shape[1])
    counted = LightCurve(times[rows], None, None, counts, None, exposure, curve.axis, "", names, energies, ())
    try:
        return _with_ends(counted, table, times, widths, rows, list(dict.fromkeys([*notes, *remarks])))
    except ValueError:  # the bins overlap, which only measurements may
        return None


def _without_cut_bins(curve: LightCurve, good: Floats, notes: list[str]) -> LightCurve:
    """Blank the measurements in bins that are only partly good, as nothing says whether they were corrected for it."""
    if not 0 < (cut := good < _WHOLE).mean() < 0.5:
        return curve
    notes.append(Caution(f"Left out {cut.sum():,} bins that lie partly outside the good time intervals."))
    return replace(curve, values=np.where(cut, np.nan, curve.values))


def _with_ends(
    curve: LightCurve, table: "Table", times: Floats, widths: Floats | None, rows: Ints, notes: list[str]
) -> LightCurve:
    try:
        starts, stops = (None, None) if widths is None else bin_ends(table, times, widths, rows)
    except ValueError:
        if curve.poisson:
            raise
        starts = stops = None  # measurements may overlap, and then have no ends
    return replace(curve, starts=starts, stops=stops, notes=tuple(notes))


def _require_counts(table: "Table", name: str, values: Floats, rows: Ints) -> None:
    if (bad := (values < 0) | (values != np.rint(values))).any():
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
    if count > 1 and "e_min" in table and "e_max" in table and matrix(table, "e_min").shape[1] == count:
        ends = [matrix(table, end)[0] * (kev_in(table.column(end).unit) or np.nan) for end in ("e_min", "e_max")]
        bounds = np.column_stack(ends)
    if np.isfinite(bounds).all():
        return tuple(f"{low:.4g}-{high:.4g} keV" for low, high in bounds), bounds
    return (name,) if count == 1 else tuple(f"{name}{band + 1}" for band in range(count)), None
