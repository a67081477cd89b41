"""Tables that hold a light curve: bins of counts, or measurements with errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.types import Bools, Floats
from bbnd.io.energies import kev_in
from bbnd.io.timing import header_seconds, number, seconds_in, stamp_position

if TYPE_CHECKING:
    from bbnd.io.table import Table

TIME_NAMES = ("time", "t", "times", "mjd", "jd", "bjd", "hjd", "met", "timestamp", "datetime", "date", "utc")
_ENDS = (("start", "stop"), ("tstart", "tstop"), ("t_start", "t_stop"), ("time_min", "time_max"), ("start", "end"))
_ENDS += (("time", "endtime"),)  # type: ignore[assignment]
_WIDTHS = ("timedel", "time_bin", "dt", "width", "bin_width", "binsize")
_COUNTS = ("counts", "count", "cts", "n_events", "events")
_VALUES = ("rate", "count_rate", "net_rate", "flux", "pdcsap_flux", "sap_flux", "mag", "magnitude", "value")
_ERRORS = ("error", "err", "sigma", "stat_err", "uncertainty")
_ERROR_FORMS = ("{}_err", "{}_error", "{}err", "e_{}", "err_{}", "d{}", "sigma_{}", "{}_sigma", "{}_unc")
_ROUNDING = 1.01  # FRACEXP up to this is 1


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
    if (roles := _roles(table, columns, notes)) is None:
        return None
    time, value, error = roles
    values = _matrix(table, value)
    errors = None if error is None else np.broadcast_to(_matrix(table, error), values.shape)
    axis, times, widths = _bins(table, time, notes, needs_widths=errors is None)
    exposure = np.broadcast_to(_exposure(table, widths, axis), values.shape)
    seen = np.isfinite(times) & (exposure > 0).all(axis=1) & np.isfinite(values).all(axis=1)
    seen &= (widths is None or widths > 0) & (errors is None or np.isfinite(errors).all(axis=1))
    if not seen.any():
        raise ValueError(f"the light curve is empty: none of its {len(table):,} rows has both a value and exposure")
    if not seen.all():
        notes.append(f"Left out {(~seen).sum():,} of {len(table):,} rows, which have no exposure or no value.")
    if (
        widths is not None
        and (counts := _as_counts(table, value, values, errors, exposure * widths[:, None], seen, columns)) is not None
    ):
        if counts is not values:
            notes.append(f"{value} times the live time of each bin is a whole number, so it was read as counts.")
        values, errors = counts, None
    rows = np.flatnonzero(seen)[np.argsort(times[seen], kind="stable")]
    starts, stops = _ends(table, times[rows], None if widths is None else widths[rows], rows, errors is None)
    bands, band_energies = _bands(table, value, values.shape[1])
    unit = "" if errors is None else table.column(value).unit
    errors = None if errors is None else errors[rows]
    return LightCurve(
        times[rows], starts, stops, values[rows], errors, exposure[rows], axis, unit, bands, band_energies, tuple(notes)
    )


def _roles(table: "Table", columns: Sequence[str] | None, notes: list[str]) -> tuple[str, str, str | None] | None:
    """Name the columns of the time, the value and its error."""
    if columns:
        if len(columns) > 3:
            raise ValueError(f"columns must be the time, and perhaps a value and its error, got {', '.join(columns)}")
        time, value, error = [*(table.column(name).name for name in columns), None, None][:3]
        if time is None or value is None:
            return None
        return time, value, error or (None if value.lower() in _COUNTS else _error_name(table, value))
    time = table.find(*TIME_NAMES, *(start for start, _ in _ENDS)) or table.time_name
    if time is None or (value := value_name(table)) is None:
        return None
    error = None if value.lower() in _COUNTS and not _is_net(table) else _error_name(table, value)
    notes.append(f"Read {value}{f' with errors {error}' if error else ''} against {time}.")
    return time, value, error


def value_name(table: "Table") -> str | None:
    """Name the column that makes a table a light curve: counts, a rate or flux, or anything with an error."""
    if table.is_event_list:
        return None
    counts, value = table.find(*_COUNTS), table.find(*_VALUES)
    with_errors = (name for name in table.names if name.lower() not in TIME_NAMES and _error_name(table, name, ()))
    value = value or next(with_errors, None)
    return value if value and (_is_net(table) or not counts) else counts


def _error_name(table: "Table", value: str, general: tuple[str, ...] = _ERRORS) -> str | None:
    return table.find(*(form.format(value) for form in _ERROR_FORMS), *general)


def _is_net(table: "Table") -> bool:
    """Whether the header says that a background has been subtracted."""
    return table.header.get("BACKAPP") in (True, "T") or str(table.header.get("HDUCLAS2", "")).strip().upper() == "NET"


def _matrix(table: "Table", name: str) -> Floats:
    """Return a column as floats with a column a band, and NaN where a value is missing."""
    values = table[name]
    if values.dtype.kind not in "iuf":
        raise ValueError(f"column {name!r} must hold numbers, got {str(values.flat[0])[:60]!r} at {table.place(0)}")
    return np.ma.filled(values.astype(float), np.nan).reshape(len(table), -1)


def _bins(table: "Table", name: str, notes: list[str], needs_widths: bool) -> tuple[Axis, Floats, Floats | None]:
    """Return the axis, the middles of the bins and, if they are known, the widths."""
    points = table.points([name], missing="skip")
    axis, stamps = points.axes[0], points.spread(points.values[:, 0], np.nan)
    for start, stop in _ENDS:
        if table.find(start) == name and stop in table:
            given = table[stop]
            stops = np.where(np.ma.getmaskarray(given), np.nan, axis.plain(np.ma.getdata(given), stop))
            return axis, (stamps + stops) / 2, stops - stamps
    position = 0.0 if name.lower() in (start for start, _ in _ENDS if start != "time") else stamp_position(table.header)
    if width_name := table.find(*_WIDTHS):
        own, wanted = seconds_in(table.column(width_name).unit), seconds_in(axis.unit)
        widths = _matrix(table, width_name)[:, 0] * (own / wanted if own and wanted else 1)
    elif (width := header_seconds(table.header, "TIMEDEL")) and axis.unit == "s":
        widths = np.full(len(table), width)
    elif needs_widths:
        steps = np.diff(np.unique(points.values))
        if len(steps) == 0:
            raise ValueError("the width of the bins is unknown, as there is one time and no column of widths")
        widths = np.full(len(table), usual := np.median(steps[steps < 1.5 * steps.min()]))
        notes.append(f"Took each bin to be {usual:.6g} wide, the spacing of the closest times; longer steps are gaps.")
    else:
        return axis, stamps, None
    return axis, stamps + (0.5 - position) * widths, widths


def _exposure(table: "Table", widths: Floats | None, axis: Axis) -> Floats:
    """Return the live share of each bin. Dead time counts unless the file says that it has been corrected."""
    if name := table.find("fracexp"):
        shares = _matrix(table, name)
        if (too_large := (shares > _ROUNDING).any(axis=1)).any():
            row = int(too_large.argmax())
            raise ValueError(f"{table.place(row)}, column {name!r}: a fraction cannot be {shares[row].max():g}")
        shares = np.minimum(shares, 1.0)
    elif (name := table.find("exposure", "livetime")) and widths is not None:
        own, wanted = seconds_in(table.column(name).unit), seconds_in(axis.unit)
        with np.errstate(divide="ignore", invalid="ignore"):
            return _matrix(table, name) * (own / wanted if own and wanted else 1) / widths[:, None]
    else:
        shares = np.ones((len(table), 1))
    if table.header.get("DEADAPP") in (True, "T"):
        return shares
    return shares * (_matrix(table, "deadc") if "deadc" in table else table.timing.live_fraction)


def _as_counts(
    table: "Table",
    name: str,
    values: Floats,
    errors: Floats | None,
    live: Floats,
    seen: Bools,
    columns: Sequence[str] | None,
) -> Floats | None:
    """Return the values as Poisson counts, if they are counts or uncorrected rates. With no errors they must be."""
    if (
        errors is None
        and (whole := (values >= 0) & (values == np.rint(values)))[seen].all()
        and name.lower() not in _VALUES
    ):
        return values
    if "rate" in name.lower() and not _is_net(table) and len(columns or ()) < 3:
        for time in (live, live / table.timing.live_fraction):
            counts = values * time
            if ((counts >= 0) & (np.abs(counts - np.rint(counts)) < 1e-3 + 1e-6 * counts))[seen].all():
                scatter = np.sqrt(counts[seen]) if errors is None else (errors * time)[seen]
                if np.all(np.abs(scatter - np.sqrt(counts[seen])) < 2):  # allows Gehrels's errors for few counts
                    return np.rint(counts)
    if errors is None:
        row = int((seen & ~whole.all(axis=1)).argmax()) if not whole[seen].all() else int(seen.argmax())
        raise ValueError(
            f"{table.place(row)}, column {name!r}: {values[row, 0]:g} is not a count of events, and there is no column "
            f"of errors; give the columns as time, value and error, from {', '.join(table.names)}"
        )
    return None


def _ends(
    table: "Table", times: Floats, widths: Floats | None, rows: Floats, strict: bool
) -> tuple[Floats | None, Floats | None]:
    """Return the ends of the bins, with neighbours that touch but for rounding made to touch exactly."""
    if widths is None:
        return None, None
    starts, stops = times - widths / 2, times + widths / 2
    gaps = starts[1:] - stops[:-1]
    slack = 0.02 * np.minimum(widths[1:], widths[:-1])
    if (gaps < -slack).any():
        if not strict:
            return None, None
        row = int((gaps < -slack).argmax())
        raise ValueError(
            f"bins of counts must not overlap, but {table.place(rows[row])} and {table.place(rows[row + 1])} do"
        )
    starts[1:] = np.where(gaps <= slack, stops[:-1], starts[1:])
    return starts, stops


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
