"""Searching one view, and saying of each source how well it was seen there."""

from typing import Any, NamedTuple

import numpy as np

from bbnd.analysis.sources.plane.model import Known
from bbnd.analysis.sources.plane.psf import GivenPsf
from bbnd.analysis.sources.sources import Sources, find_sources, jacobians
from bbnd.api.coalescence import coalesce
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.coordinates.frame import Frame
from bbnd.tiled.sources.listing import Listing
from bbnd.tiled.sources.views import Views

#: Two views may put one source on different sides of a seam, so each claims those within this many errors of its side.
DOUBT = 3.0


class Shapes(NamedTuple):
    """Sources in working coordinates: their centres, and along each axis their errors and standard deviations."""

    centres: Floats
    errors: Floats
    widths: Floats


class Sightings(NamedTuple):
    """Sources as one view saw them. Of the sightings of a source that stand, the deepest in its tile is listed."""

    listing: Listing
    view: Ints
    stands: Bools
    depths: Floats


def shapes_of(listing: Listing, views: Views) -> Shapes:
    """Carry sources from the user's coordinates to working ones."""
    frame: Frame = views.field.frame
    centres = frame.inward(listing.positions)
    shrink = np.linalg.pinv(jacobians(frame, centres, np.full(centres.shape, views.halos.min() / 1000)))
    errors, widths = (
        np.sqrt(np.einsum("sii->si", shrink @ own @ shrink.transpose(0, 2, 1)))
        for own in (listing.position_covariances, listing.spreads)
    )
    return Shapes(centres, errors, widths)


def search_view(
    own: Floats, borrowed: list[Floats], tile: int, *, views: Views, false_alarm: float, psf: GivenPsf | None
) -> tuple[Sightings, Floats]:
    """Return the sources in a tile's view, and the tile's events without those of the compact ones.

    The view's share of the false alarms is its share of the field, which gives it the whole field's thresholds.
    """
    cells, exposure = views.cells(np.vstack([own, *borrowed]), tile), views.field.exposure
    share = min(cells.layout.window.volume / views.field.window.volume, 1)  # type: ignore[union-attr]
    blocks = coalesce(cells, false_alarm=-np.expm1(share * np.log1p(-false_alarm)))
    sources = find_sources(blocks, Known(exposure, exposure, psf))
    listing = Listing.of(sources)
    centres, errors, widths = shapes_of(listing, views)
    offsets, reach = views.offsets(centres, tile), views.whole * widths
    stands: Any = (offsets < DOUBT * errors).all(axis=1) & (reach < views.room(centres, tile)).all(axis=1)
    sightings = Sightings(listing, np.full(len(stands), tile), stands, -offsets.max(axis=1))
    return sightings, _without_compact(own, sources, reach.max(axis=1) < views.halos[tile], views.field.frame, tile)


def _without_compact(events: Floats, sources: Sources, compact: Bools, frame: Frame, seed: int) -> Floats:
    """Thin a view's first events by the chance that each is from a compact source. What is left is still Poisson."""
    if sources.model is None:
        blocks, labels = sources.blocks, sources.labels[: len(events)]
        beneath = np.append(np.where(compact, sources._columns["background_rate"], np.inf), np.inf)[labels]
        chances = 1 - beneath / blocks.plain.rates[blocks.labels[: len(events)]]
    else:
        chances = sources.model.share_of(np.flatnonzero(compact & ~sources._columns["extended"]), frame.outward(events))
    return events[np.random.default_rng(seed).random(len(events)) >= chances]
