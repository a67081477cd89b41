"""Arrays as people have them, turned into the plain floats and integers that the library works on.

Objects of astropy and pandas are known by their attributes, so that plain arrays never wait for those imports.
"""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bbnd.base.axes import MJD_ZERO, SECOND, Axis, as_datetime64
from bbnd.base.notes import Caution
from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats, Ints

LARGEST_EXACT_INTEGER = 2**53


@dataclass(frozen=True, eq=False)
class Points:
    """Events as finite plain floats, a row each. `values` may be the caller's own memory: never write to it."""

    values: Floats
    kept: Bools | None = None  # over the input rows; None when all are kept
    axes: tuple[Axis, ...] = ()
    notes: tuple[str, ...] = ()
    timeline: Timeline | None = None  # for the times of a mission's events, when and how well it observed
    resolution: float | None = None  # and its frame time
    unchipped: Timeline | None = None  # if its chips' good times differ, the timeline without their weights

    def spread(self, per_kept_row: NDArray[Any], fill: Any = -1) -> NDArray[Any]:
        """Return an array over all the input rows, with `fill` for those that were left out."""
        if self.kept is None:
            return per_kept_row
        whole = np.full((len(self.kept), *per_kept_row.shape[1:]), fill, per_kept_row.dtype)
        whole[self.kept] = per_kept_row
        return whole


class _Plain(NamedTuple):
    """An array of any shape, stripped of its mask and unit."""

    values: NDArray[Any]
    mask: Bools | None
    axis: Axis


def as_points(
    points: Any,
    argument: str = "points",
    *,
    missing: Literal["refuse", "skip"] = "refuse",
    axes: tuple[Axis, ...] | None = None,
) -> Points:
    """Convert events of shape (n,) or (n, D), or a table with a column an axis.

    Masked rows are left out. Rows with NaN or infinity are refused, or left out if `missing` is "skip". With the
    `axes` of earlier data, the values are converted to their units and epochs.
    """
    if hasattr(points, "coordinate_names"):  # a table from bbnd.read, which knows its units and its lines
        points = points.points(missing=missing)
    if isinstance(points, Points):
        if axes is None or axes == points.axes or not points.axes:
            return points
        return replace(points, values=_onto_axes(points.values, points.axes, axes, argument), axes=axes)
    values, masked, own_axes = _matrix(points, argument)
    if values.size == 0:
        raise ValueError(f"{argument} is empty: there must be at least one event")
    if axes is not None:
        values = _onto_axes(values, own_axes, axes, argument)
    notes = []
    dropped = masked
    if masked is not None:
        notes.append(
            Caution(f"Left out {masked.sum():,} of {len(values):,} rows, which have masked or missing values.")
        )
    if not np.isfinite(values).all():
        bad: Any = ~np.isfinite(values).all(axis=1) & (True if masked is None else ~masked)
        if bad.any() and missing == "refuse":
            row = int(bad.argmax())
            found = "NaN" if np.isnan(values[row]).any() else "an infinite value"
            raise ValueError(f"{argument} must be finite, but row {row} has {found}; remove or mask such rows")
        if bad.any():
            notes.append(Caution(f"Left out {bad.sum():,} of {len(values):,} rows, which have NaN or infinite values."))
            dropped = bad if masked is None else bad | masked
    if dropped is not None and dropped.all():
        raise ValueError(f"{argument} is empty once its {len(values):,} masked or missing rows are left out")
    kept = None if dropped is None else ~dropped
    values = np.require(values if kept is None else values[kept], float, ["C", "A", "W", "E"])
    return Points(values, kept, axes or own_axes, tuple(notes))


def as_counts(counts: Any, argument: str = "counts") -> tuple[Ints, Bools | None]:
    """Convert counts of any shape to int64, with zeros under the mask, which is returned too if there is one."""
    values, mask, axis = _strip(counts, argument)
    if axis.is_date or axis.form == "timedelta64":
        raise ValueError(f"{argument} must be whole numbers of events, got times")
    if values.size == 0:
        raise ValueError(f"{argument} is empty: there must be at least one bin")
    if mask is not None:
        values = np.where(mask, 0, values)
    if values.dtype.kind == "f":
        _refuse_any(np.isnan(values), values, f"{argument} must not be NaN (mask the bins that were not observed)")
        _refuse_any(np.isinf(values), values, f"{argument} must not be infinite")
    _refuse_any(values < 0, values, f"{argument} must not be negative, as they are Poisson counts")
    if values.dtype.kind == "f":
        rule = f"{argument} must be whole numbers, as fractional values (weights or rates) are not Poisson counts"
        _refuse_any(values != np.rint(values), values, rule)
    if (total := values.sum(dtype=float)) > LARGEST_EXACT_INTEGER:
        raise ValueError(f"{argument} must sum to at most 2**53, got {total:.3g}")
    return np.require(values, np.int64, ["C", "A", "W", "E"]), mask


def as_values(values: Any, argument: str) -> tuple[Floats, Bools | None, str]:
    """Convert numbers of any shape to float64, and return them with their mask and unit. NaN is the caller's affair."""
    array, mask, axis = _strip(values, argument)
    if axis.is_date:
        raise ValueError(f"{argument} must be numbers, got dates")
    return np.require(array, float, ["C", "A", "W", "E"]), mask, axis.unit


def _refuse_any(bad: Bools, values: NDArray[Any], rule: str) -> None:
    if bad.any():
        place = ", ".join(str(index) for index in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(f"{rule}, got {values.flat[bad.argmax()]} at index [{place}]")


def _matrix(points: Any, argument: str) -> tuple[Floats, Bools | None, tuple[Axis, ...]]:
    """Return the (n, D) values, the rows that are masked, and the axes."""
    if (columns := _columns(points)) is None:
        values, mask, axis = _strip(points, argument)
        if values.ndim not in (1, 2):
            raise ValueError(f"{argument} must have shape (n,) or (n, D), got {values.shape}")
        if values.ndim == 1:
            return values[:, None], mask, (axis,)
        return (
            values,
            None if mask is None else np.asarray(mask.any(axis=1)),
            (replace(axis, name=""),) * values.shape[1],
        )
    parts = [_strip(column, f"column {name!r} of {argument}") for name, column in columns]
    if not parts:
        raise ValueError(f"{argument} is empty: it has no columns")
    for (name, _), part in zip(columns, parts, strict=True):
        if part.values.ndim != 1 or part.values.shape != parts[0].values.shape:
            raise ValueError(f"column {name!r} of {argument} must have one value a row, got shape {part.values.shape}")
    masks = [part.mask for part in parts if part.mask is not None]
    axes = tuple(replace(part.axis, name=str(name)) for (name, _), part in zip(columns, parts, strict=True))
    return np.column_stack([part.values for part in parts]), np.any(masks, axis=0) if masks else None, axes


def _columns(table: Any) -> list[tuple[Any, Any]] | None:
    """List the named columns of a table of any library, or return None for anything else."""
    if isinstance(table, Mapping) or (hasattr(table, "isna") and table.ndim == 2):
        return list(table.items())
    names = getattr(table, "colnames", None) or getattr(getattr(table, "dtype", None), "names", None)
    return None if names is None else [(name, table[name]) for name in names]


def _onto_axes(values: Floats, given: tuple[Axis, ...], wanted: tuple[Axis, ...], argument: str) -> Floats:
    if len(given) != len(wanted):
        raise ValueError(f"{argument} must have {len(wanted)} coordinates a row, like the data, got {len(given)}")
    finite = np.isfinite(values)
    columns = zip(given, wanted, np.where(finite, values, 0.0).T, strict=True)
    return np.where(
        finite, np.column_stack([to.plain(own.attach_units(x), argument) for own, to, x in columns]), values
    )


def _strip(data: Any, argument: str) -> _Plain:
    """Separate the numbers from the mask, the name, the unit and the form."""
    if isinstance(data, list | tuple):
        data = _joined(data, argument)
    elif hasattr(type(data), "sky"):  # an image from bbnd.read
        data = data.values
    elif hasattr(type(data), "transform_to"):
        raise ValueError(f"{argument} must be numbers, got sky coordinates; give two columns of degrees, with sky=True")
    elif hasattr(type(data), "toarray"):
        raise ValueError(f"{argument} must be a dense array, got a sparse one; convert it with toarray()")
    name = getattr(data, "name", None)
    axis = Axis(name if isinstance(name, str) else "")
    if hasattr(data, "jd1"):
        return _strip_time(data, axis)
    if hasattr(data, "isna"):
        data = _from_pandas(data)
    elif (unit := getattr(data, "unit", None)) is not None:
        axis = replace(axis, unit=str(unit), form="quantity" if hasattr(data, "to_value") else "plain")
    mask = None
    if isinstance(data, np.ndarray) and np.any(getattr(data, "mask", False)):
        mask = np.array(np.broadcast_to(data.mask, data.shape))  # type: ignore[attr-defined]
    array = np.asarray(getattr(data, "unmasked", data))
    if array.dtype.kind == "O":
        array = _from_objects(array if mask is None else np.where(mask, None, array), argument)  # type: ignore[call-overload]
    if array.dtype.kind == "M":
        seen = array[~np.isnat(array) & (True if mask is None else ~mask)]
        midnight = seen.min().astype("M8[D]") if seen.size else np.datetime64("1970-01-01")
        axis = Axis(axis.name, "s", "datetime64", int((midnight - MJD_ZERO).astype(int)))
        array = axis.plain(array, argument)
    elif array.dtype.kind == "m":
        axis, array = Axis(axis.name, "s", "timedelta64"), array / SECOND
    elif array.dtype.kind not in "biuf":
        example = f", such as {array.flat[0].item()!r}" if array.size else ""
        kind = "text" if array.dtype.kind in "SU" else array.dtype.name
        raise ValueError(f"{argument} must hold real numbers or dates, got {kind}{example}")
    return _Plain(array, mask, axis)


def _strip_time(times: Any, axis: Axis) -> _Plain:
    mask = np.array(times.mask) if np.any(times.mask) else None
    if mask is not None:
        times = times.unmasked if hasattr(times, "unmasked") else times
    if hasattr(times, "sec"):  # a TimeDelta
        return _Plain(np.asarray(times.sec), mask, replace(axis, unit="s", form="quantity"))
    days = np.asarray(times.mjd)[... if mask is None else ~mask]
    axis = Axis(axis.name, "s", "time", int(np.floor(days.min())) if days.size else 0, times.scale, times.format)
    return _Plain(axis.plain(times, "times"), mask, axis)


def _joined(items: list[Any] | tuple[Any, ...], argument: str) -> Any:
    """Join a list into one array. NumPy alone would drop the units and masks of its items."""
    first: Any = items[0] if items else None
    try:
        if hasattr(first, "jd1"):
            return type(first)(list(items))
        if hasattr(first, "to_value"):
            return np.stack(items)
        return np.ma.stack(items) if isinstance(first, np.ma.MaskedArray) and first.ndim else np.asarray(items)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must have rows of one length and one unit; give columns as a table") from error


def _from_pandas(data: Any) -> NDArray[Any]:
    """Convert a Series, Index or frame. Its NA is a mask, and times with a zone are given in UTC."""
    dtype = getattr(data, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        return np.asarray(data, f"M8[{data.dtype.unit}]")
    if not isinstance(dtype, np.dtype) and getattr(dtype, "kind", "O") in "biuf":
        return np.ma.array(data.to_numpy(float, na_value=np.nan), mask=np.asarray(data.isna()))
    return np.asarray(data)


def _from_objects(array: NDArray[Any], argument: str) -> NDArray[Any]:
    first = next((item for item in array.flat if item is not None), None)
    try:
        if isinstance(first, datetime.date | np.datetime64):
            return as_datetime64(array)
        if isinstance(first, datetime.timedelta):
            return array.astype("m8[us]")
        return array.astype(str if isinstance(first, str) else float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must hold real numbers or dates, all of one kind: {error}") from error
