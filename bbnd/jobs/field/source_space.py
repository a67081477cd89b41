"""What a search for sources assumes about a table's columns, where the user has not said."""

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.coordinates.sky import project_events
from bbnd.io.data.sky import are_degrees
from bbnd.io.data.table import Table
from bbnd.jobs.default_columns import default_columns

#: Stands for `shallow_scales` until the events are in live time.
SHALLOW = "shallow"
#: A further axis, such as time, is scaled to this share of the field's width. With more, a steady source is a needle
#: that breaks into false transients; with less, a brief transient is a disc that is missed.
_DEPTH = 0.15


def position_names(table: Table, columns: list[str] | None, notes: list[str]) -> list[str]:
    """Return the columns in which to search, with any pair that lies on the sky first."""
    if columns is None:
        columns, remarks = default_columns(table)
        notes += remarks
    names = [table.column(name).name for name in columns]
    if len(names) < 2:
        raise ValueError(f"sources need two or more --columns of position, got {names[0]}; or use bbnd lightcurve")
    if len(set(names)) == len(names) and (sky := table.sky(names)):
        return [*sky.names, *(name for name in names if name not in sky.names)]
    return names


def are_angles(table: Table, names: list[str]) -> bool:
    """Whether the first two columns are longitude and latitude, in a frame that is known or not."""
    if sky := table.sky(names):
        return sky.wcs is None
    named = names[0].lower() in ("lon", "long", "longitude") and names[1].lower() in ("lat", "latitude")
    return named and are_degrees(table, names[0], names[1])


def shallow_scales(values: Floats, *, sky: bool) -> list[float]:
    """Keep the first two axes as they are, and give each further one its `_DEPTH`."""
    plane = project_events(values[:, :2])[0].flatten(values[:, :2]) if sky else values[:, :2]
    width = np.sqrt(np.ptp(np.quantile(plane, [0.01, 0.99], axis=0), axis=0).prod())
    lengths = np.ptp(np.quantile(values[:, 2:], [0.01, 0.99], axis=0), axis=0)
    return [1.0, 1.0, *(float(length / (_DEPTH * width)) if length and width else 1.0 for length in lengths)]
