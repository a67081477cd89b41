"""Several cameras or observations as one field: their counts, exposures and backgrounds summed on one grid."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbnd.base.limits import MAX_PIXELS
from bbnd.base.types import Floats
from bbnd.geometry.pixels import PixelLayout
from bbnd.io.data.images import Image
from bbnd.io.data.sky import Sky
from bbnd.jobs.field.maps import Lookup, SkyMap, conversion, grid_about, pixel_area
from bbnd.jobs.field.observation import Events, Maps, Observation, observe_image

#: Events are binned in pixels of a quarter of their mean spacing, and at least this many across.
_FEWEST_A_SIDE = 512
_MOST_A_SIDE = 2048


class _Grid(NamedTuple):
    """Pixels that count from 1, as in FITS."""

    sky: Sky | None
    shape: tuple[int, ...]


def stacked(parts: list[Observation]) -> tuple[Observation, Maps]:
    """Sum observations on the first one's pixels, extended to hold them all. Events get a grid of their own."""
    if any(own.cells.layout.dimension != 2 for own in parts):  # type: ignore[union-attr]
        raise ValueError("--stack needs images or events in two dimensions")
    grid, rng = _common_grid(parts), np.random.default_rng(0)
    centres = np.indices(grid.shape).reshape(2, -1).T + 1.0
    counts, exposure, background = np.zeros((3, len(centres)))
    places, notes = [], []
    for own in parts:
        places.append(_carry(own.sky, grid.sky, _events_of(own, rng)))
        pixels = np.rint(places[-1] - 1).clip(0, np.subtract(grid.shape, 1)).astype(int)
        own_counts = np.bincount(np.ravel_multi_index(tuple(pixels.T), grid.shape), minlength=len(centres))
        own_exposure, weight = _maps_of(own, _carry(grid.sky, own.sky, centres))
        counts += own_counts * (weight > 0)
        exposure += own_exposure * (weight > 0)
        background += weight * _level(own_counts, weight, grid.shape)
    if lost := sum(map(len, places)) - int(counts.sum()):
        notes.append(f"Left out {lost:,} counts that the common grid put just beyond their camera's edge.")
    header = dict(grid.sky.wcs.to_header(relax=True)) if grid.sky and grid.sky.wcs else {}
    header |= {"NAXIS": 2, "NAXIS1": grid.shape[0], "NAXIS2": grid.shape[1]}
    timed = parts[0].exposure_at is None and all(own.live_seconds for own in parts)
    maps = Maps(
        SkyMap("the summed exposure", exposure.reshape(grid.shape), None, "s" if timed else parts[0].exposure_unit),
        SkyMap("the summed background", background.reshape(grid.shape), None, ""),
    )
    notes += [
        type(note)(f"Observation {number}: {note}")
        for number, own in enumerate(parts, 1)
        for note in (*own.notes, *own.cells.notes)
    ]
    whole = observe_image(Image(counts.reshape(grid.shape).T, header, tuple(notes)), maps)
    events = None
    if all(own.events for own in parts):
        events = Events(
            np.vstack(places), lambda: np.concatenate([own.events.energies() for own in parts if own.events])
        )
    return replace(whole, description=f"{len(parts)} observations on {whole.description}", events=events), maps


def _common_grid(parts: list[Observation]) -> _Grid:
    first: PixelLayout = parts[0].cells.layout  # type: ignore[assignment]
    if any(own.sky is None for own in parts):
        shapes = {getattr(getattr(own.cells.layout, "cell_of_pixel", None), "shape", None) for own in parts}
        if len(shapes) > 1 or None in shapes or any(own.sky for own in parts):
            raise ValueError("--stack needs every file to lie on the sky, or else all to be images of one size")
        return _Grid(None, first.cell_of_pixel.shape)
    sky: Sky = parts[0].sky  # type: ignore[assignment]
    if not isinstance(first, PixelLayout):
        area = first.window.volume * first.frame.unit_volume * pixel_area(sky)
        across = np.clip(4 * math.sqrt(sum(own.cells.counts.sum() for own in parts)), _FEWEST_A_SIDE, _MOST_A_SIDE)
        centre = sky.to_icrs(*first.frame.outward((first.window.low + first.window.high) / 2))
        sky = grid_about(float(centre[0]), float(centre[1]), math.sqrt(area) / across, (1, 1))
    corners = np.vstack([_carry(own.sky, sky, _corners(own)) for own in parts])
    low, high = np.floor(corners.min(axis=0) + 0.501), np.ceil(corners.max(axis=0) - 0.501)
    if not np.prod(high - low + 1) <= MAX_PIXELS:
        raise ValueError("the observations lie too far apart on the sky to be stacked; search each alone")
    wcs = sky.wcs.deepcopy()  # type: ignore[union-attr]
    wcs.wcs.crpix += 1 - low
    return _Grid(replace(sky, wcs=wcs), tuple((high - low + 1).astype(int)))


def _corners(own: Observation) -> Floats:
    layout: PixelLayout = own.cells.layout  # type: ignore[assignment]
    low, high = layout.window.low, layout.window.high
    return layout.frame.outward(low + (high - low) * np.indices((3, 3)).reshape(2, -1).T / 2)


def _carry(source: Sky | None, target: Sky | None, points: Floats) -> Floats:
    return points if source is None or target is None else conversion(source, target, points)(points)


def _events_of(own: Observation, rng: np.random.Generator) -> Floats:
    """Return the events, spread within their pixels so that they stay Poisson on any other grid."""
    layout: PixelLayout = own.cells.layout  # type: ignore[assignment]
    places = own.events.places if own.events else np.repeat(layout.sites, own.cells.counts, axis=0)
    steps = 1.0 if isinstance(layout, PixelLayout) else layout.lattice.steps if layout.lattice else 0.0
    return places + rng.uniform(-0.4999, 0.4999, places.shape) * steps


def _maps_of(own: Observation, places: Floats) -> tuple[Floats, Floats]:
    """Return an observation's exposure at some places, and the shape of its background."""
    layout: PixelLayout = own.cells.layout  # type: ignore[assignment]
    inside = np.flatnonzero(layout.window.contains(layout.frame.inward(places)))
    maps = np.zeros((2, len(places)))
    lookups: tuple[Lookup | None, ...] = (own.exposure_at, own.weight_at)
    for values, lookup, otherwise in zip(maps, lookups, (own.live_seconds or 1.0, 1.0), strict=True):
        values[inside] = otherwise if lookup is None else lookup(places[inside])
    return maps[0], maps[1]


def _level(counts: Floats, weight: Floats, shape: tuple[int, ...]) -> float:
    """Return a camera's own level of background: the median over patches, which its sources hardly move."""
    side = math.ceil(math.sqrt(25 * np.count_nonzero(weight) / max(counts.sum(), 1)))  # that holds about 25 counts
    patch = np.ravel_multi_index(tuple(np.indices(shape).reshape(2, -1) // side), shape)
    seen, due = np.bincount(patch, counts * (weight > 0)), np.bincount(patch, weight)
    return float(np.quantile((seen[due > 0] + 1 / 6) / due[due > 0], 0.5, weights=due[due > 0], method="inverted_cdf"))
