"""Sources as a catalogue on the sky."""

import numpy as np
from astropy.table import Column, Table
from astropy.units import Unit, UnitBase

from bbnd.analysis.sources.sources import Sources, ellipses
from bbnd.base.types import Floats
from bbnd.io.data.sky import Sky
from bbnd.jobs.field.observation import Observation

_ARCSECONDS = 3600


def catalogue(table: Table, sources: Sources, observation: Observation) -> Table:
    """Return the table of sources in the file's own coordinates, with ICRS positions and sizes if they are known."""
    names = table.colnames[1 : 1 + sources.positions.shape[1]]
    for axis, clock in observation.clocks.items():
        table[names[axis]][:] = clock.time_at(sources.positions[:, axis])
    plain = ["x", "y", *(name.removeprefix("live ") for name in names[2:])]
    _rename_axes(table, names, plain)
    if observation.west is not None:
        table["x"][:] = (table["x"] - observation.west) % 360 + observation.west
    _set_rates(table, observation)
    if observation.sky is not None:
        _add_sky(table, sources, observation.sky, after=len(names))
    clocks = [f"The sources' {plain[axis]} is on the file's clock." for axis in observation.clocks]
    table.meta["notes"] = [*observation.notes, *clocks, *table.meta["notes"]]
    return table


def _rename_axes(table: Table, old: list[str], new: list[str]) -> None:
    """Rename the axes' columns all at once. A further axis that is called x or y takes its number instead."""
    new = [f"axis{axis + 1}" if axis > 1 and name.lower() in new[:2] else name for axis, name in enumerate(new)]
    pairs = [(was + end, now + end) for was, now in zip(old, new, strict=True) for end in ("", "_error", "_width")]
    pairs = [(was, now) for was, now in pairs if was in table.colnames]
    table.rename_columns([was for was, _ in pairs], [f"\0{now}" for _, now in pairs])
    table.rename_columns([f"\0{now}" for _, now in pairs], [now for _, now in pairs])


def _set_rates(table: Table, observation: Observation) -> None:
    """Give the net rates their unit. With no map the exposure is the live time, and with neither there are none."""
    if (found := rate_scale(observation)) is None:
        table.remove_columns(["net_rate", "net_rate_error"])
    for name in ("net_rate", "net_rate_error") if found else ():
        table[name] = Column(table[name].value * found[0], unit=found[1])  # type: ignore[index]


def rate_scale(observation: Observation) -> tuple[float, UnitBase | None] | None:
    """Return what turns the net rates of `Sources` into the catalogue's, and their unit."""
    if observation.exposure_at is None:
        return (1 / observation.live_seconds, Unit("count / s")) if observation.live_seconds else None
    unit = _known_unit(observation.exposure_unit)
    return 1.0, None if unit is None else Unit("count") / unit


def _known_unit(text: str) -> UnitBase | None:
    try:
        return Unit(text.replace("seconds", "s").replace("sec", "s")) if text else None
    except ValueError:
        return None


def _add_sky(table: Table, sources: Sources, sky: Sky, after: int) -> None:
    """Add positions, their errors and the ellipses on the sky. An error in right ascension is a true angle."""
    places = sources.positions[:, :2]
    turn = _to_north_and_east(sky, places)
    errors, spreads = (
        turn @ covariances[:, :2, :2] @ turn.transpose(0, 2, 1)
        for covariances in (sources.position_covariances, sources.spreads)
    )
    for index, (name, values) in enumerate(zip(("ra", "dec"), sky.to_icrs(*places.T), strict=True), after + 1):
        table.add_column(Column(values, unit="deg", description="ICRS"), index, name)
    shapes = ellipses(spreads)
    table["ra_error"], table["dec_error"] = (Column(np.sqrt(errors[:, axis, axis]), unit="arcsec") for axis in (1, 0))
    for name in ("semi_major", "semi_minor"):
        table[f"sky_{name}"] = Column(shapes[name], unit="arcsec")
    arcseconds = np.sqrt(abs(np.linalg.det(turn)))
    for name in [name for name in table.colnames if name.startswith("extent")]:
        table[f"sky_{name}"] = Column(table[name].value * arcseconds, unit="arcsec")
    table["position_angle"] = Column(shapes["angle"], unit="deg", description="from north through east")


def _to_north_and_east(sky: Sky, places: Floats) -> Floats:
    """Return how many arcseconds north and east a unit step along x and y goes. Between angles it is a true degree."""
    from astropy.coordinates import angular_separation, position_angle

    step = 1e-5 if sky.wcs is None else 0.1
    here, columns = np.radians(sky.to_icrs(*places.T)), []
    for axis in (0, 1):
        sign = np.where(places[:, axis] > 0, -1.0, 1.0)  # away from a pole
        stretch = np.cos(np.radians(places[:, 1])) if sky.wcs is None and axis == 0 else 1.0
        there = np.radians(sky.to_icrs(*(places + np.outer(sign * step / stretch, np.eye(2)[axis])).T))
        length = np.degrees(angular_separation(*here, *there)) * _ARCSECONDS * sign / step
        bearing = position_angle(*here, *there).rad
        columns.append(np.column_stack([length * np.cos(bearing), length * np.sin(bearing)]))
    return np.stack(columns, axis=2)
