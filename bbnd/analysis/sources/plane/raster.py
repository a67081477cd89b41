"""A field on a grid: an image's own pixels, or bins fine enough for the sharpest source among some events."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from bbnd.base.notes import Caution
from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells
from bbnd.geometry.exposure.events import ExposureMap, checked
from bbnd.geometry.pixels import PixelLayout, pixel_volumes

Lookup = Callable[[Floats], Floats]  # of rows of the user's coordinates

_FEWEST_A_SIDE, _MOST_PIXELS = 16, 2048**2
#: A narrow dip to less than this share of a map's level is a bad column or a gap, where a map cannot be trusted.
_TRUSTED, _NARROW = 0.25, 5


@dataclass(frozen=True, eq=False)
class Raster:
    """Pixel (i, j) spans i to i + 1 and j to j + 1. Those that were not observed are 0 in every image."""

    counts: Floats
    response: Floats  # the counts that a unit of flux makes: the exposure
    volumes: Floats  # as the cells have them, so that a uniform background is in proportion
    origin: Floats  # in the frame's working coordinates
    steps: Floats
    rounding: Floats | float = 0.0  # of the events' positions
    notes: tuple[str, ...] = ()

    @property
    def area(self) -> int:
        """The number of pixels that were observed."""
        return int(np.count_nonzero(self.response > 0))

    def places_of(self, working: Floats) -> Floats:
        """Convert working coordinates to pixels."""
        return (working - self.origin) / self.steps

    def pixels_at(self, places: Floats) -> tuple[Ints, ...]:
        """Return the indices of the pixels that hold some places, or are nearest to them."""
        along = zip(places.T, self.counts.shape, strict=True)
        return tuple(np.minimum(np.maximum(at, 0), size - 1).astype(np.intp) for at, size in along)

    def response_at(self, places: Floats) -> Floats:
        """Return the response at some places, which is 0 off the grid."""
        (x, y), (width, height) = places.T, self.counts.shape
        return self.response[self.pixels_at(places)] * ((x >= 0) & (x <= width) & (y >= 0) & (y <= height))

    def with_events(self, working: Floats) -> "Raster":
        """Return the same grid with these events."""
        # Rounded positions would beat against the grid, so they are spread over what they were rounded from.
        places = self.places_of(working + np.random.default_rng(0).uniform(-0.5, 0.5, working.shape) * self.rounding)
        binned = np.bincount(np.ravel_multi_index(self.pixels_at(places), self.counts.shape), None, self.counts.size)
        return replace(self, counts=binned.reshape(self.counts.shape) * (self.response > 0).astype(float))


def raster_of_image(cells: Cells, over_background: bool, exposure: Lookup | None) -> Raster:
    """Return an image's pixels. The `exposure` is needed only where their volumes are not in proportion to it."""
    layout = cells.layout
    assert isinstance(layout, PixelLayout)
    volumes = np.ascontiguousarray(layout.weights, float)
    counts = np.bincount(layout.pixels, cells.counts, volumes.size).reshape(volumes.shape)
    response: Floats
    if exposure is not None:
        centres = layout.frame.outward(np.indices(volumes.shape).reshape(2, -1).T + 0.5)
        response = exposure(centres).reshape(volumes.shape) * (volumes > 0)
    else:
        response = (volumes > 0).astype(float) if over_background else volumes / pixel_volumes(layout.frame.edges)
    return _trusted(Raster(counts, response, volumes, np.zeros(2), np.ones(2)))


def raster_of_events(
    cells: Cells, sharpest: float, over_background: bool, exposure: Lookup | None, weight: Lookup | None
) -> Raster:
    """Bin events in pixels of half their mean spacing, or of half the radius of the `sharpest` peak if that is less.

    The cells' volumes were weighted by `weight`. The `exposure` is the same, unless that is a background.
    """
    layout: Any = cells.layout
    sides = layout.window.high - layout.window.low
    pixel = max(min(np.sqrt(layout.window.volume / cells.counts.sum()), sharpest) / 2, _rounding(layout).min())
    shape = np.rint(sides / max(pixel, np.sqrt(sides.prod() / _MOST_PIXELS)))
    shape = shape.clip(_FEWEST_A_SIDE, _MOST_PIXELS // _FEWEST_A_SIDE).astype(int)
    steps = sides / shape
    coverage = _coverage(layout.window, shape, steps)
    weight, weights = weight or _weight_of(cells), coverage.copy()
    response = coverage.copy()
    if weight is not None:
        centres = layout.frame.outward(layout.window.low + (np.argwhere(coverage) + 0.5) * steps)
        weights[coverage > 0] *= weight(centres)
        if exposure is not None and over_background:
            response[coverage > 0] *= exposure(centres)
        response = response * (weights > 0) if over_background else weights
    volumes = weights * (steps.prod() * layout.frame.unit_volume) * (response > 0)
    # Events that share one coordinate say nothing about it, and would each look as sharp as a point.
    rounding = np.where(np.ptp(layout.working_sites, axis=0) > 0, _rounding(layout), sides)
    empty = Raster(np.zeros(shape), response, volumes, layout.window.low, steps, rounding)
    return _trusted(empty.with_events(np.repeat(layout.working_sites, cells.counts, axis=0)))


def _rounding(layout: Any) -> Floats:
    """Return the step to which positions were rounded on each working axis, or 0."""
    if layout.lattice is not None:
        return layout.lattice.steps / layout.frame.scales
    if layout.occupancy is not None:  # a rotated pixel grid
        return np.full(2, np.sqrt(np.median(layout.occupancy * layout.sizes) / layout.frame.unit_volume))
    return np.zeros(2)


def _coverage(window: Any, shape: Ints, steps: Floats) -> Floats:
    """Return the share of each pixel's corners that lie in the window."""
    if window.polygon is None:
        return np.ones(shape)
    corners = window.low + np.indices(tuple(shape + 1)).reshape(2, -1).T * steps
    inside = window.contains(corners).reshape(shape + 1) / 4
    return inside[1:, 1:] + inside[1:, :-1] + inside[:-1, 1:] + inside[:-1, :-1]


def _weight_of(cells: Cells) -> Lookup | None:
    """Recover the exposure: cells remember a map, and otherwise their own mean."""
    layout: Any = cells.layout
    if layout.exposure_map is not None:
        return checked(ExposureMap(*layout.exposure_map), layout.west)
    means = np.append(cells.volumes / layout.sizes, 0.0)
    return None if (means[:-1] == 1).all() else lambda places: means[layout.locate(places)]


def _trusted(raster: Raster) -> Raster:
    """Leave out the pixels of narrow, deep dips. One count where almost none is expected would pass for a source."""
    volumes = raster.volumes
    if not ((volumes > 0) & (volumes < _TRUSTED * volumes.max())).any():
        return raster
    good = volumes >= _TRUSTED * scipy.ndimage.grey_closing(volumes, _NARROW)
    notes: tuple[str, ...] = ()
    if lost := int(raster.counts[~good].sum()):
        note = f"The fit of sources left out {lost:,} counts, where a map dips sharply to under a quarter of its level."
        notes = (Caution(note) if lost > 0.01 * raster.counts.sum() else note,)
    return replace(
        raster, counts=raster.counts * good, response=raster.response * good, volumes=volumes * good, notes=notes
    )
