"""The places at which a user asks for photometry."""

from typing import Any, NamedTuple

import numpy as np

from bbnd.base.arrays import as_points
from bbnd.base.types import Floats
from bbnd.io.data.table import Table
from bbnd.jobs.field.observation import Observation
from bbnd.jobs.inputs import as_data, is_path
from bbnd.jobs.report import about


class Places(NamedTuple):
    """Rows of the data's own x and y, and the column that names them if they came with one."""

    points: Floats
    columns: dict[str, Any]


def read_places(given: Any, observation: Observation, argument: str) -> Places:
    """Take a SkyCoord, rows of x and y, or a table of those or of angles. Errors name the `argument` and its file."""
    with about(f"{argument} {given}" if is_path(given) else argument.lstrip("-")):
        if hasattr(given, "icrs"):
            return Places(_from_sky(np.ravel(given.icrs.ra.deg), np.ravel(given.icrs.dec.deg), observation), {})
        if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and not given.dtype.names):
            return Places(_from_rows(np.atleast_2d(given), observation), {})
        if not isinstance(table := as_data(given), Table):
            raise ValueError("the places must be a table")
        name = table.find("name", "id", "target", "object", "source_name")
        return Places(_from_table(table, observation), {"name": table.column(name).values} if name else {})


def _from_rows(rows: Any, observation: Observation) -> Floats:
    if rows.shape[1:] != (2,) or not len(rows):
        raise ValueError(f"the places must be rows of x and y, got shape {rows.shape}")
    axes = observation.cells.axes if hasattr(rows, "unit") else None
    points = as_points(rows, "the array", missing="skip", axes=axes)
    if points.kept is not None:
        raise ValueError(f"row {points.kept.argmin() + 1} lacks a coordinate")
    return points.values


def _from_table(table: Table, observation: Observation) -> Floats:
    sky, own = table.sky(), [axis.name for axis in observation.cells.axes]
    on_sky = sky is not None and observation.sky is not None
    choices = [sky.names] if sky and on_sky else [pair for pair in (own, ["x", "y"]) if all(map(table.find, pair))]
    names = choices[0] if choices else table.coordinate_names()
    if len(names) != 2 or (sky is not None and not choices):
        wanted = " and ".join(own) + (", or ra and dec" if observation.sky else "")
        raise ValueError(f"the places must be in the columns {wanted}; got {', '.join(table.names)}")
    points = table.points(names)
    if points.kept is not None:
        raise ValueError(f"{table.place(int(points.kept.argmin()))} lacks a coordinate")
    if not (sky and on_sky):
        return points.values
    ra, dec = sky.to_icrs(*points.values.T)
    return _from_sky(ra, dec, observation)


def _from_sky(ra: Floats, dec: Floats, observation: Observation) -> Floats:
    if observation.sky is None:
        raise ValueError("the places are on the sky, and the data's coordinates are not known to be")
    places = np.column_stack(observation.sky.from_icrs(ra, dec))
    if not np.isfinite(places).all():
        raise ValueError(f"place {np.isfinite(places).all(axis=1).argmin() + 1} is on the far side of the sky")
    return places
