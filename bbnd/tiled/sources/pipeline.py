"""The client's side of the search for sources."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.analysis.sources.plane.model import FEW_POINTS
from bbnd.analysis.sources.plane.psf import FEWEST_FOR_A_PSF, GivenPsf
from bbnd.analysis.sources.sources import FALSE_ALARM
from bbnd.base.types import Floats
from bbnd.tiled.origin import Origin
from bbnd.tiled.sources.listing import Listing
from bbnd.tiled.sources.matching import merge
from bbnd.tiled.sources.overview import count_pixels, plan_overview, search_overview, weigh_pixels
from bbnd.tiled.sources.sightings import Sightings, search_view
from bbnd.tiled.sources.views import Views, plan_views
from bbnd.tiled.tasks import each, fetch, parts, shared

if TYPE_CHECKING:
    from dask.distributed import Client, Future

#: The overview gets this share of the false alarms, and the tiles the rest.
_OVERVIEW_SHARE = 0.2


def list_sources(client: "Client", origin: Origin, false_alarm: float | None, psf: GivenPsf | None) -> Listing:
    """Search each tile with its halo, then an overview of what they leave, and list each source once."""
    settled, tiles, false_alarm = origin.settled, range(len(origin.tiling)), false_alarm or FALSE_ALARM
    views = plan_views(settled.field, origin.tiling, settled.sample, settled.events)
    events, sent = client.compute(origin.events_by_tile()), shared(client, views)
    wide_alarm = false_alarm * _OVERVIEW_SHARE * (len(tiles) > 1)

    def search(tile: int, psf: GivenPsf | None) -> "Future":
        borrowed = each(client, _lend, [events[other] for other in views.lenders(tile)], tile=tile, views=sent)
        options = {"views": sent, "false_alarm": false_alarm - wide_alarm, "psf": psf}
        return client.submit(search_view, events[tile], borrowed, tile, pure=False, **options)

    found, rest = parts(client, [search(tile, psf) for tile in tiles], 2)
    sightings = fetch(found, "sources")
    if len(tiles) == 1:
        return sightings[0].listing
    pooled, was_given = _pooled(sightings), psf is not None
    if pooled is not None and not was_given:
        # A tile with too few points to show their shape takes the other tiles' word for it.
        psf = GivenPsf(pooled["radius"], 1 / (pooled["slope"] - 1))
        unsure = [tile for tile in tiles if _points_shown(sightings[tile]) < FEWEST_FOR_A_PSF]
        found, again = parts(client, [search(tile, psf) for tile in unsure], 2)
        for tile, own, left in zip(unsure, fetch(found, "faint points"), again, strict=True):
            sightings[tile], rest[tile] = own, left

    wide = _overview(client, views, rest, settled.events, false_alarm=wide_alarm, psf=psf)
    listing = merge([*sightings, wide], views)
    notes = tuple(type(note)(f"Tile {tile + 1}: {note}") for tile in tiles for note in sightings[tile].listing.notes)
    if pooled is not None and not was_given:
        pooled["sources"] = int((~listing.columns["extended"]).sum())
        notes += (FEW_POINTS,) * (pooled["sources"] < FEWEST_FOR_A_PSF)
    return listing._replace(psf=pooled, notes=notes)


def _lend(events: Floats, *, tile: int, views: Views) -> Floats:
    return views.seen(events, tile)


def _overview(client: "Client", views: Views, events: list["Future"], count: int, **options: Any) -> Sightings:
    overview = plan_overview(views, count)
    sent = shared(client, overview)
    bands = np.array_split(np.arange(overview.shape[0]), min(len(events), overview.shape[0]))
    tallies = each(client, count_pixels, events, range(len(events)), overview=sent)
    weights = each(client, weigh_pixels, bands, overview=sent)
    found = client.submit(search_overview, tallies, weights, overview=sent, pure=False, **options)
    return fetch([found], "overview")[0]


def _points_shown(sightings: Sightings) -> float:
    return sightings.listing.psf["sources"] if sightings.listing.psf else 0


def _pooled(sightings: list[Sightings]) -> dict[str, float] | None:
    """Return the point-spread function of the whole field: the median of the tiles', by the points that showed each."""
    sure = [own for own in sightings if _points_shown(own) >= FEWEST_FOR_A_PSF]
    if not (told := [own.listing.psf for own in sure or sightings if own.listing.psf]):
        return None
    values = {name: [psf[name] for psf in told] for name in told[0]}
    median = partial(np.quantile, q=0.5, weights=np.maximum(values["sources"], 1), method="inverted_cdf")
    pooling: dict[str, Any] = {"radius": median, "smallest": min, "largest": max, "slope": median}
    return {name: float(pool(values[name])) for name, pool in pooling.items()} | {"sources": 0}
