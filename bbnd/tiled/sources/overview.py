"""The overview: the whole field in coarse pixels, for the sources that are too wide for a tile's halo."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from bbnd.analysis.sources.plane.model import Known
from bbnd.analysis.sources.plane.psf import GivenPsf
from bbnd.analysis.sources.sources import find_sources, jacobians
from bbnd.api.coalescence import coalesce
from bbnd.api.tessellation import cells_of_pixels
from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import Frame
from bbnd.tiled.sources.listing import Listing
from bbnd.tiled.sources.sightings import DOUBT, Sightings, shapes_of
from bbnd.tiled.sources.views import Views

_FEWEST_A_SIDE = 16
#: The window and the exposure are sampled this many times for each event, so that a pixel's weight is surer than its
#: counts, but at most so many times along a pixel's side.
_SAMPLES_AN_EVENT, _MOST_SAMPLES = 4, 16
#: A periodic axis is repeated for this share of its length at each end, so that a source on its seam is seen whole.
_WRAP = 0.25


@dataclass(frozen=True, eq=False)
class Overview:
    """A grid over the window's box, in working coordinates."""

    views: Views
    shape: tuple[int, ...]
    samples: int  # along each side of a pixel

    @property
    def steps(self) -> Floats:
        """The sides of a pixel."""
        window = self.views.field.window
        return (window.high - window.low) / self.shape


def plan_overview(views: Views, events: int) -> Overview:
    """Fit a whole number of pixels to each axis, and choose how finely to sample them."""
    window = views.field.window
    shape = np.ceil((window.high - window.low) / views.pixel).clip(_FEWEST_A_SIDE).astype(int)
    samples = np.ceil((_SAMPLES_AN_EVENT * events / shape.prod()) ** (1 / len(shape))).clip(2, _MOST_SAMPLES)
    return Overview(views, tuple(shape.tolist()), int(samples))


def count_pixels(events: Floats, tile: int, *, overview: Overview) -> tuple[Ints, Ints]:
    """Return the pixels that a tile's events fall in, and their counts."""
    field = overview.views.field
    if field.lattice is not None:  # which would beat against the grid
        moves = np.random.default_rng([tile, 1]).uniform(-0.5, 0.5, events.shape) * field.lattice.steps
        events = field.frame.inward(field.frame.outward(events) + moves)
    places = ((events - field.window.low) / overview.steps).astype(np.intp)
    return np.unique(np.ravel_multi_index(tuple(places.T), overview.shape, mode="clip"), return_counts=True)


def weigh_pixels(rows: Ints, *, overview: Overview) -> Floats:
    """Return the mean exposure over some rows of pixels, which is 0 outside the window."""
    field, shape = overview.views.field, (len(rows), *overview.shape[1:])
    corners = np.indices(shape).reshape(len(shape), -1).T + np.eye(len(shape))[0] * rows[0]
    total, rng = np.zeros(len(corners)), np.random.default_rng(rows[0])
    for offset in product(range(overview.samples), repeat=len(shape)):
        # Samples on a regular grid would err alike all along a straight edge, and make a ridge of it.
        places = field.window.low + (corners + (offset + rng.random(corners.shape)) / overview.samples) * overview.steps
        inside = field.window.contains(places)
        total[inside] += (
            1 if field.exposure is None or not inside.any() else field.exposure(field.frame.outward(places[inside]))
        )
    return total.reshape(shape) / overview.samples ** len(shape)


def search_overview(
    tallies: list[tuple[Ints, Ints]],
    weights: list[Floats],
    *,
    overview: Overview,
    false_alarm: float,
    psf: GivenPsf | None,
) -> Sightings:
    """Return the overview's sources. Those stand that are too wide for their tile to be sure of."""
    views, weight = overview.views, np.concatenate(weights)
    frame, window = views.field.frame, views.field.window
    pixels, counts = map(np.concatenate, zip(*tallies, strict=True))
    image = np.bincount(pixels, counts, weight.size).reshape(weight.shape).astype(np.int64) * (weight > 0)
    margins = (_WRAP * np.array(overview.shape) * (frame.periods > 0)).astype(int)
    image, weight = (np.pad(own, np.column_stack([margins, margins]), "wrap") for own in (image, weight))
    first, last = frame.to_flat(
        np.array([window.low - margins * overview.steps, window.high + margins * overview.steps])
    )
    edges = [np.linspace(low, high, pixels + 1) for low, high, pixels in zip(first, last, image.shape, strict=True)]
    blocks = coalesce(cells_of_pixels(image, edges=edges, exposure=weight), false_alarm=false_alarm)
    flat = Listing.of(find_sources(blocks, Known(psf=psf), in_apertures=bool(frame.periods.any())))

    places, listing = frame.from_flat(flat.positions), _unprojected(flat, frame, overview.steps / 100)
    centres, errors, widths = shapes_of(listing, views)
    beyond = np.where(frame.periods > 0, np.maximum(-places, places - frame.periods), -np.inf)
    tiles = views.tiling.tile_of(centres)
    is_wide = (2 * views.whole * widths.max(axis=1) > views.halos[tiles]) & ~np.isin(tiles, views.tiling.caps)
    # Each repeat of a periodic field counts as a view of its own, so that a source on the seam is still listed once.
    repeat = (beyond > 0) @ 2 ** np.arange(len(margins))
    stands = is_wide & (beyond < DOUBT * errors).all(axis=1)
    return Sightings(listing, -1 - repeat, stands, np.full(len(stands), -np.inf))


def _unprojected(flat: Listing, frame: Frame, steps: Floats) -> Listing:
    """Carry sources from the flat coordinates of the pixels' edges to the user's."""
    centres = frame.from_flat(flat.positions)
    stretch = jacobians(replace(frame, periods=0 * frame.periods), centres, np.broadcast_to(steps, centres.shape))
    stretch = stretch / frame.scales
    errors, spreads = (stretch @ own @ stretch.transpose(0, 2, 1) for own in (flat.position_covariances, flat.spreads))
    return Listing(frame.outward(centres), errors, spreads, flat.columns)
