"""From the sightings of all the views to one row for each source."""

import numpy as np

from bbnd.analysis.sources.blocks import NESTED
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.moments import shortest
from bbnd.geometry.voronoi.nearest import index_sites
from bbnd.tiled.sources.listing import Listing
from bbnd.tiled.sources.sightings import DOUBT, Shapes, Sightings, shapes_of
from bbnd.tiled.sources.views import Views


def merge(sightings: list[Sightings], views: Views) -> Listing:
    """Keep the best sighting of each source, from the most significant."""
    listing = Listing.joined([own.listing for own in sightings])
    view, stands, depths = (np.concatenate([own[part] for own in sightings]) for part in (1, 2, 3))
    source = _identify(shapes_of(listing, views), view, views)
    ranked = np.flatnonzero(stands)[np.argsort(-depths[stands], kind="stable")]
    rows = ranked[np.unique(source[ranked], return_index=True)[1]]
    rows = rows[np.argsort(-listing.columns["significance"][rows], kind="stable")]
    row_of_source = np.full(len(source), -1)
    row_of_source[source[rows]] = np.arange(len(rows))
    merged = listing.take(rows, row_of_source[source])
    _adopt(merged, np.flatnonzero(view[rows] < 0), views)
    return merged


def _identify(shapes: Shapes, view: Ints, views: Views) -> Ints:
    """Give the sightings of one source one number. The closest are matched first, and never two from one view.

    So the members of a close pair on a seam stay apart, as each view has seen both.
    """
    source = np.arange(len(view))
    members = [{own: row} for row, own in enumerate(view.tolist())]
    for first, second in _alike(shapes, view < 0, views).tolist():
        kept, gone = members[source[first]], members[source[second]]
        if kept.keys().isdisjoint(gone):
            source[list(gone.values())] = source[first]
            kept |= gone
    return source


def _alike(shapes: Shapes, coarse: Bools, views: Views) -> Ints:
    """Return the pairs that lie within a width of each other, of which neither is far wider, from the most alike."""
    centres, errors, widths = shapes
    if len(centres) == 0:
        return np.empty((0, 2), int)
    reach, sizes = np.hypot(widths, DOUBT * errors), np.log(widths).mean(axis=1)
    near = index_sites(centres, views.tiling.periods).query_ball_point(centres, reach.max(axis=1))
    first, second = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
    apart = np.linalg.norm(shortest(centres[first] - centres[second], views.field.frame) / reach[first], axis=1)
    finest = np.where(coarse[first] | coarse[second], np.log(views.pixel), -np.inf)  # the overview blurs what is finer
    unlike = abs(np.maximum(sizes[first], finest) - np.maximum(sizes[second], finest)) / (np.log(NESTED) / 2)
    kept = np.flatnonzero((apart < 1) & (unlike < 1) & (first != second))
    return np.column_stack([first, second])[kept[np.argsort(np.hypot(apart, unlike)[kept], kind="stable")]]


def _adopt(listing: Listing, wide: Ints, views: Views) -> None:
    """Make each of the overview's sources the parent of the far smaller ones beneath which it outweighs the background.

    Their tiles took it for background.
    """
    (centres, _, widths), columns = shapes_of(listing, views), listing.columns
    volumes: Floats = (np.sqrt(2 * np.pi) * widths).prod(axis=1) * views.field.frame.unit_volume
    for parent in wide[np.argsort(volumes[wide])]:
        distances = ((shortest(centres - centres[parent], views.field.frame) / widths[parent]) ** 2).sum(axis=1)
        light = columns["net_rate"][parent] / volumes[parent] * np.exp(-distances / 2)
        beneath = (light > columns["background_rate"][parent]) & (NESTED * volumes < volumes[parent])
        columns["parent"][beneath & (columns["parent"] < 0)] = parent
