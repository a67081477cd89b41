"""From an event list or an image, with its maps, to the cells of the field."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from bbnd.analysis.sources.plane.psf import GivenPsf
from bbnd.api.coalescence import coalesce
from bbnd.api.tessellation import cells_of_pixels, tessellate
from bbnd.base.arrays import Points, as_counts
from bbnd.base.axes import Axis
from bbnd.base.notes import Caution
from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells
from bbnd.io.data.headers import Header, number
from bbnd.io.data.images import Image
from bbnd.io.data.sky import Sky
from bbnd.io.data.table import Table
from bbnd.jobs.field.live_time import live_clock
from bbnd.jobs.field.maps import Lookup, SkyMap, in_fits_order, pixel_area, pixel_shares, read_map
from bbnd.jobs.field.masks import Test
from bbnd.jobs.field.source_space import SHALLOW, shallow_scales
from bbnd.results.blocks import Blocks

_NO_MAP = "With no exposure map, vignetting and chip gaps show in the blocks, and rates are not corrected for them."
_TOO_SMOOTH = Caution("The image is far smoother than counts can be. If it is an exposure map, give it as --exposure.")


class Maps(NamedTuple):
    """The maps that come with an observation."""

    exposure: SkyMap | None = None
    background: SkyMap | None = None

    @classmethod
    def read(cls, **given: Any) -> "Maps":
        """Read whichever maps were given."""
        return cls(**{role: read_map(own, role) for role, own in given.items() if own is not None})

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading them."""
        return [note for own in self if own is not None for note in own.notes]


class Events(NamedTuple):
    """The events of a field in the plane, row for row."""

    places: Floats
    energies: Callable[[], Floats]  # in keV
    times: Floats | None = None
    good_times: Floats | None = None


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
    clocks: dict[int, Timeline] = field(default_factory=dict)  # of the axis that is in live time, if there is one
    west: float | None = None  # where the file's longitudes start, if x is one
    weight_at: Lookup | None = None  # what volumes are weighted by: the background, or else the exposure
    events: Events | None = None
    psf: GivenPsf | None = None  # if the file gives one


def search_field(observation: Observation, maps: Maps, false_alarm: float) -> Blocks:
    """Find the blocks, and record whether their rates are ratios to a background."""
    blocks = coalesce(observation.cells, false_alarm=false_alarm)
    return replace(blocks, options={**blocks.options, "background": maps.background is not None})


def observe_image(image: Image, maps: Maps) -> Observation:
    """Build the cells of an image or cube, in FITS pixels."""
    counts, masked = as_counts(in_fits_order(image), "the image")
    if counts.ndim < 2:
        raise ValueError("the image must have at least two axes, got one; use bbnd segment")
    (exposure, background), sky, notes, shape = maps, image.sky(), [*image.notes, *maps.notes], counts.shape
    exposures = None if exposure is None else exposure.on_image(sky, shape, notes, counts=False)
    expected = None if background is None else background.on_image(sky, shape, notes, counts=True)
    if sky is not None and not any(maps):
        notes.append(_NO_MAP)
    if _is_too_smooth(counts):
        notes.append(_TOO_SMOOTH)
    weights = exposures
    if background is None and sky is not None and (shares := pixel_shares(sky, shape)) is not None:
        weights = shares if exposures is None else shares * exposures
        notes.append("The pixels differ in solid angle, and were weighted by it.")
    edges = [np.arange(length + 1) + 0.5 for length in shape]
    cells = cells_of_pixels(counts, edges=edges, exposure=weights, background=expected, mask=masked)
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
        weight_at=_pixel_lookup(cells.layout.weights),  # type: ignore[union-attr]
    )


def observe_events(
    table: Table,
    names: list[str],
    maps: Maps,
    *,
    missing: Literal["refuse", "skip"],
    kept: Test | None = None,
    **geometry: Any,
) -> Observation:
    """Build the cells of some columns of a table, where they are `kept`. `geometry` is for `bbnd.tessellate`."""
    exposure, background = maps
    sky = table.sky(names[:2])
    if sky and list(sky.names) != names[:2]:
        if any(maps):
            raise ValueError(f"a map needs the columns in the order {','.join(sky.names)}, got {','.join(names[:2])}")
        sky = None
    notes = maps.notes
    good_times, live_fraction = table.timing.good_times, table.timing.live_fraction
    time = table.find("TIME")
    table, clock = live_clock(table) if time in names else (table, None)
    points, clocks = table.points(names, missing=missing), {}
    if clock is not None:
        clocks[axis := names.index(str(time))] = clock
        points, geometry["window"] = _in_live_time(points, geometry.get("window"), axis, clock)
        notes.append(
            f"Closed the gaps between {len(clock.starts):,} good intervals, so the blocks and the picture are in "
            "seconds of live time."
        )
    if geometry.get("scales") == SHALLOW:
        geometry["scales"] = shallow_scales(points.values, sky=bool(geometry.get("sky")))
    exposure_at = None if exposure is None else exposure.averaged(notes).lookup(sky, points.values)
    weights = exposure_at if background is None else _expected_density(background, sky, points, exposure_at)
    if weights is None and sky is not None and table.is_event_list:
        notes.append(_NO_MAP)
    if kept is not None:
        notes.append("What lies under the mask counts as unexposed.")
        weights = partial(where_kept, weights, kept)
    cells = tessellate(points, exposure=weights, **geometry)
    return Observation(
        replace(cells, cell_of_event=table.spread(cells.cell_of_event)),
        ", ".join(names),
        sky,
        table.header,
        notes,
        exposure_at,
        exposure.unit if exposure else "",
        None if good_times is None else float(np.ptp(good_times, axis=1).sum()) * live_fraction,
        clocks,
        (-180.0 if points.values[:, 0].min() < 0 else 0.0) if geometry.get("sky") else None,
        weights,
        _events_of(table, points, cells, good_times) if len(names) == 2 else None,
    )


def where_kept(weights: Lookup | None, kept: Test, places: Floats) -> Floats:
    """Return the weights at some places, or 0 at those that are not kept."""
    return kept(places) * (1.0 if weights is None else weights(places))


def _is_too_smooth(counts: Ints) -> bool:
    """Whether most pairs of neighbouring pixels that hold anything agree far better than Poisson counts do.

    Given their sum n, two counts are binomial. For n of 20 or more, the square of their difference is under n / 10 with
    a chance below 0.37, whatever their means. Half of 400 pairs is then over five standard deviations too many.
    """
    left, right = counts[:-1:2], counts[1::2]
    sums = left + right
    close = (sums >= 20) & (np.square(left - right, dtype=float) < sums / 10)
    return bool(close.sum() > max(int(np.count_nonzero(sums)), 400) / 2)


def _events_of(table: Table, points: Points, cells: Cells, good_times: Floats | None) -> Events:
    used = cells.cell_of_event >= 0
    timed = table.is_event_list and "TIME" in table and "TIME" not in [axis.name.upper() for axis in points.axes]
    times = np.ma.filled(table["TIME"].astype(float), np.nan)[used] if timed and table["TIME"].ndim == 1 else None
    return Events(points.spread(points.values, np.nan)[used], lambda: table.energies()[used], times, good_times)


def _in_live_time(points: Points, window: Any, axis: int, clock: Timeline) -> tuple[Points, Any]:
    """Close the gaps in the axis of time, in the events and in their window."""
    values, axes = points.values.copy(), list(points.axes)
    values[:, axis], axes[axis] = clock.live(values[:, axis]), Axis(f"live {axes[axis].name}", "s")
    place = axis - len(axes)  # counted from the end, as a polygon may stand for two axes
    if isinstance(window, list) and len(window) >= -place:
        window = window.copy()
        window[place] = clock.live(np.array(window[place], float))
    return replace(points, values=values, axes=tuple(axes)), window


def _expected_density(background: SkyMap, sky: Sky | None, points: Points, exposure_at: Lookup | None) -> Lookup:
    """Return the background's counts in a unit of the events' volume. An exposure map then only masks."""
    brightness_at = background.per_square_degree().lookup(sky, points.values)
    depth = np.prod(np.ptp(points.values[:, 2:], axis=0)) or 1.0
    factor = pixel_area(sky) / depth if sky else 1.0
    return lambda places: factor * brightness_at(places) * (True if exposure_at is None else exposure_at(places) > 0)


def _pixel_lookup(values: Floats) -> Lookup:
    return lambda places: values[tuple(np.clip(np.rint(places) - 1, 0, np.subtract(values.shape, 1)).astype(int).T)]
