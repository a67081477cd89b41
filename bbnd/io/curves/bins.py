"""The bins of a light curve: where they lie, and how much of each was live."""

from typing import TYPE_CHECKING

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.notes import Caution
from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats, Ints
from bbnd.io.curves.names import START_NAMES, STOP_NAMES, WIDTH_NAMES
from bbnd.io.data.clock import header_seconds, seconds_in, stamp_position

if TYPE_CHECKING:
    from bbnd.io.data.table import Table

_ROUNDED_FRACTION = 1.01  # FRACEXP up to this is 1
_ROUNDED_SHARE = 1e-4  # a bin that is within this share of being wholly good, or wholly bad, is so
_ROUNDED_WIDTH = 0.02  # bins that miss or overlap each other by less than this share of a width touch


def matrix(table: "Table", name: str) -> Floats:
    """Return a column as floats with a column a band, and NaN where a value is missing."""
    values = table[name]
    if values.dtype.kind not in "iuf":
        raise ValueError(f"{table.place(0)}, column {name!r}: {str(values.flat[0])[:60]!r} is not a number")
    return np.ma.filled(values.astype(float), np.nan).reshape(len(table), -1)


def find_bins(table: "Table", name: str, notes: list[str], *, needs_widths: bool) -> tuple[Axis, Floats, Floats | None]:
    """Return the axis of a column of times, the middles of the bins and, if they are known, the widths."""
    points = table.points([name], missing="skip")
    axis, stamps = points.axes[0], points.spread(points.values[:, 0], np.nan)
    is_start = any(name in table.alike(start) for start in START_NAMES) or "endtime" in table
    start = name if is_start else table.find(*START_NAMES)
    needs_widths |= is_start and len(np.unique(points.values)) > 1
    if start and (stop := table.find(*STOP_NAMES)):
        starts, stops = (_plain(table, end, axis) for end in (start, stop))
        return axis, (starts + stops) / 2, stops - starts
    if width_name := table.find(*WIDTH_NAMES):
        widths = _durations(table, width_name, axis)[:, 0]
    elif (width := header_seconds(table.header, "TIMEDEL")) and axis.unit == "s":
        widths = np.full(len(table), width)
    elif half_width := table.find("xax_e"):
        widths = 2 * _durations(table, half_width, axis)[:, 0]
    elif needs_widths and (ends := _calendar_bins(stamps, axis, notes)) is not None:
        return axis, ends.mean(axis=0), np.diff(ends, axis=0)[0]
    elif needs_widths:
        widths = _widths_from_spacing(stamps, axis, notes)
    else:
        return axis, stamps, None
    position = 0.0 if is_start else stamp_position(table.header)
    return axis, stamps + (0.5 - position) * widths, widths


def good_shares(table: "Table", times: Floats, widths: Floats | None, notes: list[str]) -> Floats:
    """Return the share of each bin that lies in the file's good times, if no column says how much of it was live."""
    if (good_times := table.timing.good_times) is None or table.find("fracexp", "exposure", "livetime"):
        return np.ones((len(table), 1))
    good = Timeline.covering(*good_times.T)
    if widths is None:
        shares = (good.holding(times) >= 0).astype(float)
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (good.live(times + widths / 2) - good.live(times - widths / 2)) / widths
    if not (shares > 0).any():
        notes.append(Caution("No bin lies in the file's good time intervals, so they were ignored."))
        return np.ones((len(table), 1))
    if (shares < 1 - _ROUNDED_SHARE).any():
        notes.append("The bins were weighted by their overlap with the good time intervals.")
    return np.where(abs(shares - np.rint(shares)) < _ROUNDED_SHARE, np.rint(shares), shares)[:, None]


def live_shares(table: "Table", widths: Floats | None, axis: Axis) -> Floats:
    """Return the live share of each bin. Dead time counts unless the file says that it has been corrected."""
    shares: Floats = np.ones((len(table), 1))
    if name := table.find("fracexp"):
        shares = matrix(table, name)
        if (too_large := (shares > _ROUNDED_FRACTION).any(axis=1)).any():
            row = int(too_large.argmax())
            raise ValueError(f"{table.place(row)}, column {name!r}: a fraction cannot be {shares[row].max():g}")
        shares = np.minimum(shares, 1.0)
    elif (name := table.find("exposure", "livetime")) and widths is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            return _durations(table, name, axis) / widths[:, None]
    if table.header.get("DEADAPP") in (True, "T"):
        return shares
    return shares * (matrix(table, "deadc") if "deadc" in table else table.timing.live_fraction)


def bin_ends(table: "Table", times: Floats, widths: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """Return the ends of the bins in these `rows`. Neighbours that touch but for rounding are made to touch."""
    starts, stops = (times - widths / 2)[rows], (times + widths / 2)[rows]
    gaps = starts[1:] - stops[:-1]
    slack = _ROUNDED_WIDTH * np.minimum(widths[rows][1:], widths[rows][:-1])
    if (overlap := gaps < -slack).any():
        first, second = rows[overlap.argmax() :][:2]
        raise ValueError(f"bins of counts must not overlap, but {table.place(first)} and {table.place(second)} do")
    starts[1:] = np.where(gaps <= slack, stops[:-1], starts[1:])
    return starts, stops


def _plain(table: "Table", name: str, axis: Axis) -> Floats:
    values = table[name]
    return np.where(np.ma.getmaskarray(values), np.nan, axis.plain(np.ma.getdata(values), f"column {name!r}"))


def _durations(table: "Table", name: str, axis: Axis) -> Floats:
    """Return a column of lengths of time in the unit of the axis."""
    own, wanted = seconds_in(table.column(name).unit), seconds_in(axis.unit)
    return matrix(table, name) * (own / wanted if own and wanted else 1)


def _calendar_bins(stamps: Floats, axis: Axis, notes: list[str]) -> Floats | None:
    """Return the two ends of the years, months or days that bare dates name, if that is what they do."""
    known = np.isfinite(stamps)
    if axis.form != "datetime64" or known.sum() < 2 or (stamps[known] % 86_400).any():
        return None
    days = axis.attach_units(stamps[known]).astype("M8[D]")
    for unit, period in (("Y", "years"), ("M", "months"), ("D", "days")):
        own = days.astype(f"M8[{unit}]")
        steps = np.diff(np.unique(own)).astype(int)
        for at_end in (0, 1):
            if len(steps) and steps.min() == np.median(steps) and (days + at_end == own + at_end).all():
                length = int(steps.min())
                first = own - (length - 1) * at_end
                ends = np.full((2, len(stamps)), np.nan)
                ends[:, known] = [axis.plain(end.astype("M8[D]"), "dates") for end in (first, first + length)]
                notes.append(f"Took the bins to be whole {period}, {length} to each; longer steps are gaps.")
                return ends
    return None


def _widths_from_spacing(stamps: Floats, axis: Axis, notes: list[str]) -> Floats:
    """Give each bin the usual step, or the step to its nearer neighbour if that is shorter."""
    distinct = np.unique(stamps[np.isfinite(stamps)])
    if len(distinct) < 2:
        raise ValueError("the width of the bins is unknown, as there is one time and no column of widths")
    steps = np.diff(distinct)
    usual = float(np.quantile(steps, 0.5, method="lower"))
    widths = np.minimum(np.r_[usual, steps], np.r_[steps, usual]).clip(max=usual)
    widths[widths > (1 - _ROUNDED_WIDTH) * usual] = usual
    width = f"{usual:.6g} {axis.unit}".strip()
    notes.append(f"Took the bins to be {width} wide, the usual step between times; longer steps are gaps.")
    return widths[np.searchsorted(distinct, stamps).clip(max=len(distinct) - 1)]
