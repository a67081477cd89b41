"""The rows and options that clustering is given, checked, and the Bayesian blocks of the same rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bbnd.api.coalescence import coalesce
from bbnd.api.series import search_series
from bbnd.api.tessellation import tessellate
from bbnd.base.arrays import Points, as_points, as_values
from bbnd.base.limits import MAX_CLUSTERED_COLUMNS, MAX_DIMENSIONS
from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import extent, name_of
from bbnd.models.prior import check_false_alarm
from bbnd.results.blocks import Blocks


@dataclass(frozen=True, eq=False)
class Inputs:
    """The rows that have all their values, in the columns that vary."""

    rows: Points
    weights: Floats
    columns: Ints  # their places among those given
    false_alarm: float
    space: dict[str, Any]  # `scales`, `periodic`, `window` and `sky`

    @cached_property
    def blocks(self) -> Blocks | None:
        """The blocks of the rows, unweighted; None if the columns are too many for cells, or depend on one another."""
        if len(self.columns) > MAX_DIMENSIONS:
            return None
        if len(self.columns) == 1:
            return search_series(tessellate(self.rows, **self.space), false_alarm=self.false_alarm)
        try:
            cells = tessellate(self.rows, **self.space)
        except ValueError:  # clustering has checked all else
            return None
        return coalesce(cells, false_alarm=self.false_alarm)


def read_inputs(
    points: Any,
    *,
    weights: Any = None,
    false_alarm: float = 0.05,
    scales: Any = "robust",
    periodic: Any = None,
    window: Any = None,
    sky: bool = False,
) -> Inputs:
    """Check the rows, and leave out any that lack a value and any column that is constant."""
    check_false_alarm(false_alarm)
    rows = as_points(points, missing="skip")
    if (count := rows.values.shape[1]) > MAX_CLUSTERED_COLUMNS:
        raise ValueError(
            f"points must have at most {MAX_CLUSTERED_COLUMNS} columns, got {count:,}; choose fewer, or reduce them "
            "first, for example to their principal components"
        )
    if sky and count == 1:
        raise ValueError("points must have a longitude and a latitude when sky is true, got one column")
    if count == 1 and periodic is not None and periodic is not False:
        own_name = isinstance(periodic, Mapping) and list(periodic) == [rows.axes[0].name]
        periodic = {0: periodic[rows.axes[0].name]} if own_name else periodic
        periodic = periodic if isinstance(periodic, Mapping) else {0: periodic}
    varies = np.not_equal(*extent(rows.values))
    columns = np.flatnonzero(varies) if window is None and not sky and varies.any() else np.arange(count)
    rows, scales, periodic = _only(columns.tolist(), rows, scales, periodic or None)
    space = {"scales": scales, "periodic": periodic, "window": window, "sky": sky}
    return Inputs(rows, _read_weights(weights, rows), columns, false_alarm, space)


def _only(columns: list[int], rows: Points, scales: Any, periodic: Any) -> tuple[Points, Any, Any]:
    """Copy some columns, and leave the others, which are constant, out of the options that name them."""
    constant = [axis for axis in range(len(rows.axes)) if axis not in columns]
    notes = (*rows.notes, *(f"Left out {name_of(axis, rows.axes)}, which is constant." for axis in constant))
    if constant and np.shape(scales) == (len(rows.axes),):
        scales = [scales[axis] for axis in columns]
    if isinstance(periodic, Mapping):
        gone = [*constant, *(rows.axes[axis].name for axis in constant)]
        periodic = {columns.index(k) if k in columns else k: period for k, period in periodic.items() if k not in gone}
    axes = tuple(rows.axes[axis] for axis in columns)
    return replace(rows, values=rows.values.take(columns, axis=1), axes=axes, notes=notes), scales, periodic or None


def _read_weights(weights: Any, rows: Points) -> Floats:
    if weights is None:
        return np.ones(len(rows.values))
    values, mask, _ = as_values(weights, "sample_weight")
    count = len(rows.values if rows.kept is None else rows.kept)
    if values.shape not in ((count,), ()):
        raise ValueError(f"sample_weight must have one value for each of the {count:,} rows, got shape {values.shape}")
    values = np.broadcast_to(values if mask is None else np.where(mask, np.nan, values), count)
    values = values.copy() if rows.kept is None else values[rows.kept]
    if (bad := ~np.isfinite(values) | (values < 0)).any():
        raise ValueError(f"sample_weight must be finite and not negative, got {values[bad][0]}")
    if not values.any():
        raise ValueError("sample_weight must not be all zero")
    return values
