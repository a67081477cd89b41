"""From an event list or an image, with its maps, to the cells in which sources are sought."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bbnd.arrays import Points, as_counts
from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.sky import project_events
from bbnd.io.default_columns import default_columns
from bbnd.io.field_of_view import unexposed_margin
from bbnd.io.headers import Header, number
from bbnd.io.images import Image
from bbnd.io.live_time import LiveClock, live_clock
from bbnd.io.sky import Sky
from bbnd.io.sky_maps import Lookup, SkyMap, in_fits_order, pixel_area
from bbnd.io.table import Table
from bbnd.tessellation import cells_of_pixels, tessellate

#: A further axis, such as time, is scaled to this share of the field's width. With more, a steady source is a needle
#: that breaks into false transients; with less, a brief transient is a disc that is missed.
_DEPTH = 0.15
_NO_MAP = "With no exposure map, vignetting and chip gaps count as structure, and the middle may be listed as a source."


@dataclass(frozen=True, eq=False)
class Observation:
    """Cells whose first two axes are the file's x and y, and what is needed to report on them."""

    cells: Cells
    description: str
    sky: Sky | None
    header: Header
    notes: list[str]
    exposure_at: Lookup | None = None  # in `exposure_unit`
    exposure_unit: str = ""
    live_seconds: float | None = None  # which stands in for a map of exposure
    clocks: dict[int, LiveClock] = field(default_factory=dict)  # of the axis that is in live time, if there is one
    west: float | None = None  # where the file's longitudes start, if x is one


def observe_image(image: Image, exposure: SkyMap | None, background: SkyMap | None) -> Observation:
    """Build the cells of an image or cube, in FITS pixels."""
    counts, masked = as_counts(in_fits_order(image), "the image")
    if counts.ndim < 2:
        raise ValueError("the image must have at least two axes, got one; use bbnd lightcurve")
    sky, notes, shape = image.sky(), list(image.notes), counts.shape
    exposures = None if exposure is None else exposure.on_image(sky, shape, notes, counts=False)
    expected = None if background is None else background.on_image(sky, shape, notes, counts=True)
    if exposure is None and background is None:
        margin = unexposed_margin(counts.reshape(*shape[:2], -1).sum(axis=2) > 0)
        if margin.any():
            notes.append(f"Took the empty {margin.mean():.0%} of the image round the field to be unexposed.")
            margin = margin.reshape(shape[:2] + (1,) * len(shape[2:]))
            masked = margin if masked is None else masked | margin
        notes += [_NO_MAP] * (sky is not None)
    edges = [np.arange(length + 1) + 0.5 for length in shape]
    cells = cells_of_pixels(counts, edges=edges, exposure=exposures, background=expected, mask=masked)
    names = ["x", "y", "z", *(f"axis{axis}" for axis in range(4, len(shape) + 1))]
    return Observation(
        replace(cells, axes=tuple(Axis(name, "pix") for name in names[: len(shape)])),
        f"{' by '.join(map(str, shape))} pixels",
        sky,
        image.header,
        notes,
        None if exposures is None else _pixel_lookup(np.broadcast_to(exposures, shape)),
        exposure.unit if exposure else "",
        number(image.header, "LIVETIME", "EXPOSURE", "EXPTIME"),
    )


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


def observe_events(
    table: Table, names: list[str], exposure: SkyMap | None, background: SkyMap | None, **geometry: Any
) -> Observation:
    """Build the cells of some columns of an event list. `geometry` holds options of `bbnd.tessellate`."""
    sky = table.sky(names)
    notes: list[str] = []
    good_times, live_fraction = table.timing.good_times, table.timing.live_fraction
    points, clocks = _points_in_live_time(table, names, geometry, notes)
    if (sky.wcs is None if sky else _are_angles(points)) and not geometry.get("sky"):
        geometry["sky"] = True
        notes.append(f"Took {names[0]} and {names[1]} as angles on the sky, so volumes are in square degrees.")
    if len(names) > 2 and "scales" not in geometry:
        geometry["scales"] = _scales(points, sky=bool(geometry.get("sky")))
    exposure_at = None if exposure is None else exposure.lookup(sky, points.values)
    weights = exposure_at if background is None else _expected_density(background, sky, points, exposure_at)
    if weights is None and sky is not None:
        notes.append(_NO_MAP)
    return Observation(
        tessellate(points, exposure=weights, **geometry),
        ", ".join(names),
        sky,
        table.header,
        notes,
        exposure_at,
        exposure.unit if exposure else "",
        None if good_times is None else float(np.ptp(good_times, axis=1).sum()) * live_fraction,
        clocks,
        (-180.0 if points.values[:, 0].min() < 0 else 0.0) if geometry.get("sky") else None,
    )


def _points_in_live_time(
    table: Table, names: list[str], geometry: dict[str, Any], notes: list[str]
) -> tuple[Points, dict[int, LiveClock]]:
    """Return the events. If time is an axis, its gaps are closed, in them and in the window of `geometry`."""
    name = table.find("TIME")
    table, clock = live_clock(table) if name in names else (table, None)
    points = table.points(names, missing="skip")
    if clock is None:
        return points, {}
    axis = names.index(str(name))
    values, axes = points.values.copy(), list(points.axes)
    values[:, axis], axes[axis] = clock.to_live(values[:, axis]), Axis(f"live {name}", "s")
    if isinstance(window := geometry.get("window"), list) and len(window) >= len(names) - axis:
        geometry["window"] = window = window.copy()  # counted from the end, as a polygon may stand for two axes
        window[axis - len(names)] = clock.to_live(np.array(window[axis - len(names)], float))
    notes.append(
        f"Closed the gaps between {len(clock.good_times):,} good intervals, so the blocks and the picture are in "
        f"seconds of live time. The sources' {name} is on the file's clock."
    )
    return replace(points, values=values, axes=tuple(axes)), {axis: clock}


def _are_angles(points: Points) -> bool:
    """Whether the first two columns are called longitude and latitude, of no known frame, and could be degrees."""
    first, second = points.axes[:2]
    named = first.name.lower() in ("lon", "long", "longitude") and second.name.lower() in ("lat", "latitude")
    in_degrees = all(axis.unit.lower()[:3] in ("", "deg") for axis in (first, second))
    return named and in_degrees and bool((abs(points.values[:, :2]) <= [360, 90]).all())


def _scales(points: Points, *, sky: bool) -> list[float]:
    """Keep the first two axes as they are, and give each further one its `_DEPTH`."""
    values = points.values
    plane = project_events(values[:, :2])[0].flatten(values[:, :2]) if sky else values[:, :2]
    width = np.sqrt(np.ptp(np.quantile(plane, [0.01, 0.99], axis=0), axis=0).prod())
    lengths = np.ptp(np.quantile(values[:, 2:], [0.01, 0.99], axis=0), axis=0)
    return [1.0, 1.0, *(float(length / (_DEPTH * width)) if length and width else 1.0 for length in lengths)]


def _expected_density(background: SkyMap, sky: Sky | None, points: Points, exposure_at: Lookup | None) -> Lookup:
    """Return the background's counts in a unit of the events' volume. An exposure map then only masks."""
    brightness_at = background.per_square_degree().lookup(sky, points.values)
    depth = np.prod(np.ptp(points.values[:, 2:], axis=0)) or 1.0
    factor = pixel_area(sky) / depth if sky else 1.0
    return lambda places: factor * brightness_at(places) * (True if exposure_at is None else exposure_at(places) > 0)


def _pixel_lookup(values: Floats) -> Lookup:
    return lambda places: values[tuple(np.clip(np.rint(places) - 1, 0, np.subtract(values.shape, 1)).astype(int).T)]
