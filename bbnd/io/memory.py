"""Arrays and other libraries' tables, as the tables and images that files give."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bbnd.base.limits import MAX_DIMENSIONS
from bbnd.io.data.columns import Column, masked_where
from bbnd.io.data.images import Image
from bbnd.io.data.mixins import dates_of_days
from bbnd.io.data.sky import Sky, frame_named
from bbnd.io.data.table import Table


def from_memory(data: Any, *, may_be_image: bool) -> Table | Image:
    """Take a table of any library or an array with a row for each event. A wider or deeper array is an image."""
    if hasattr(data, "transform_to"):
        named: list[tuple[Any, Any]] = [("", data)]
    elif isinstance(data, Mapping) or (hasattr(data, "isna") and data.ndim == 2):
        named = list(data.items())
    elif names := getattr(data, "colnames", None) or getattr(getattr(data, "dtype", None), "names", None):
        named = [(name, data[name]) for name in names]
    else:
        array = np.asanyarray(data)
        if array.ndim == 0 or array.size == 0:
            raise ValueError(f"data must be a path, a table or an array that is not empty, got {data!r:.60}")
        if array.ndim > 2 or (may_be_image and array.ndim == 2 and array.shape[1] > MAX_DIMENSIONS):
            return Image(array)
        named = [(f"col{number}", column) for number, column in enumerate(array.reshape(len(array), -1).T, 1)]
    parts = [_columns(str(name), values) for name, values in named]
    columns = tuple(column for own, _ in parts for column in own)
    if len(lengths := {len(column.values) for column in columns}) != 1 or 0 in lengths:
        raise ValueError(f"data must have columns of one length that are not empty, got lengths {sorted(lengths)}")
    return Table(columns, skies=tuple(sky for _, sky in parts if sky is not None))


def _columns(name: str, values: Any) -> tuple[list[Column], Sky | None]:
    """Take astropy's coordinates apart into two columns of degrees, which are named as it names them in a file."""
    if not hasattr(values, "transform_to"):
        return [_column(name, values)], None
    frame = getattr(values, "frame", values)
    titles = {part: title for title, part in frame.get_representation_component_names().items()}
    names = [f"{name}.{titles.get(part, part)}".lstrip(".") for part in ("lon", "lat")]
    angles = frame.spherical.lon.to("deg"), frame.spherical.lat.to("deg")
    fixed = frame_named(frame.name, getattr(frame, "equinox", None))
    return list(map(_column, names, angles)), None if fixed is None else Sky((names[0], names[1]), None, fixed)


def _column(name: str, values: Any) -> Column:
    if hasattr(values, "sec"):  # an astropy TimeDelta
        values = values.to("s")
    elif hasattr(values, "jd1"):
        days = (np.where(values.mask, np.nan, np.asarray(part)) for part in (values.utc.jd1, values.utc.jd2))
        return Column(name, dates_of_days(next(days), next(days), "UTC"))
    if hasattr(values, "isna"):  # pandas, whose own numbers and dates may hold what NumPy's cannot
        values = values.dt.tz_convert(None) if getattr(values.dtype, "tz", None) else values
        is_nullable = not isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf"
        return Column(name, values.to_numpy(float, na_value=np.nan) if is_nullable else values.to_numpy())
    plain = np.atleast_1d(np.asarray(values))
    missing = np.broadcast_to(getattr(values, "mask", False), plain.shape)
    return Column(name, masked_where(missing, plain), str(getattr(values, "unit", None) or ""))
