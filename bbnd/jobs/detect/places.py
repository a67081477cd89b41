"""The places at which a user asks for photometry."""

from typing import Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.io.data.table import Table
from bbnd.jobs.field.observation import Observation
from bbnd.jobs.inputs import about, as_data, is_path


def as_places(at: Any) -> Any:
    """Return places as a table, or as the SkyCoord that they are."""
    if hasattr(at, "icrs"):
        return at
    with about(f"--at {at}" if is_path(at) else "at"):
        table = as_data(np.atleast_2d(at) if isinstance(at, list | tuple | np.ndarray) and not _has_names(at) else at)
        if not isinstance(table, Table):
            raise ValueError("the places must be a table")
        return table


def names_of(places: Any) -> dict[str, Any]:
    """Return the column that names some places, if they have one."""
    name = places.find("name", "id", "target", "object", "source_name") if isinstance(places, Table) else None
    return {"name": places.column(name).values} if name else {}


def read_places(at: Any, observation: Observation) -> Floats:
    """Return places in the data's coordinates, from a table of those or of angles, a SkyCoord, or rows of x and y."""
    table = as_places(at)
    with about("--at"):
        if hasattr(table, "icrs"):
            return _from_sky(np.ravel(table.icrs.ra.deg), np.ravel(table.icrs.dec.deg), observation)
        sky, own = table.sky(), [axis.name for axis in observation.cells.axes]
        on_sky = sky is not None and observation.sky is not None
        choices = [sky.names] if sky and on_sky else [pair for pair in (own, ["x", "y"]) if all(map(table.find, pair))]
        names = choices[0] if choices else table.names if len(table.names) == 2 else table.coordinate_names()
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


def _has_names(array: Any) -> bool:
    return bool(getattr(getattr(array, "dtype", None), "names", None))


def _from_sky(ra: Floats, dec: Floats, observation: Observation) -> Floats:
    if observation.sky is None:
        raise ValueError("the places are on the sky, and the data's coordinates are not known to be")
    places = np.column_stack(observation.sky.from_icrs(ra, dec))
    if not np.isfinite(places).all():
        raise ValueError(f"place {np.isfinite(places).all(axis=1).argmin() + 1} is on the far side of the sky")
    return places
