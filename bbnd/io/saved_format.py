"""What a saved result holds: the name under which each class, and each of its fields, is stored.

These names are the format, and never change. To rename an attribute, keep its stored name and map it, as in
``_stored(Cells, "counts", links="adjacency")``. A new field that has a default needs only to be listed. Any other
change needs a new `FORMAT_VERSION`, and a migration in `load`.
"""

from typing import NamedTuple

from bbnd.base.adjacency import Adjacency
from bbnd.base.axes import Axis
from bbnd.base.timeline import Timeline
from bbnd.geometry.cells import Cells, Channels
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.coordinates.sky import Projection
from bbnd.geometry.pixels import PixelFrame, PixelLayout
from bbnd.geometry.rounding.lattice import Lattice
from bbnd.geometry.series.line import Line
from bbnd.geometry.series.measurements import Measurements
from bbnd.geometry.voronoi.layout import VoronoiLayout
from bbnd.geometry.window.shape import Window
from bbnd.results.blocks import Blocks
from bbnd.search.history import History
from bbnd.tiled.label_index import BlockLayout, LabelIndex
from bbnd.tiled.picture import Picture
from bbnd.tiled.result import Record
from bbnd.tiled.sources.listing import Listing

FORMAT = "bbnd-blocks"
#: Version 2 added tiled fields. Any other result is still written as version 1, which every release reads.
FORMAT_VERSION = 2


class Stored(NamedTuple):
    """A class, and the attribute that each stored field fills."""

    kind: type
    attributes: dict[str, str]


def _stored(kind: type, unchanged: str, **renamed: str) -> Stored:
    return Stored(kind, {name: name for name in unchanged.split()} | renamed)


#: The only classes that loading will ever build.
CLASSES = {
    "blocks": _stored(Blocks, "cells block_of_cell log_posterior options notes history"),
    "cells": _stored(Cells, "counts volumes cell_of_event layout links channels axes notes weighting"),
    "channels": _stored(Channels, "kind names sums weights rows"),
    "measurements": _stored(Measurements, "cell band bands values errors sides bars"),
    "adjacency": _stored(Adjacency, "start neighbour boundary"),
    "axis": _stored(Axis, "name unit form epoch time_scale time_format"),
    "history": _stored(History, "kind steps log_bayes_factors"),
    "line": _stored(Line, "starts stops timeline periodic binned sites"),
    "timeline": _stored(Timeline, "starts stops weights"),
    "voronoi": _stored(
        VoronoiLayout,
        "frame window lattice engine working_sites sizes at_edge at_wall occupancy links exposure_map west",
    ),
    "frame": _stored(Frame, "origin scales periods projection shear"),
    "projection": _stored(Projection, "longitude latitude wide"),
    "lattice": _stored(Lattice, "origin steps"),
    "window": _stored(Window, "low high volume planes polygon simplices"),
    "pixels": _stored(PixelLayout, "frame cell_of_pixel weights pixels sizes at_edge at_wall occupancy"),
    "pixel_frame": _stored(PixelFrame, "edges"),
    "tiled": _stored(Record, "merged picture listing"),
    "tiled_layout": _stored(BlockLayout, "label_index sites"),
    "label_index": _stored(LabelIndex, "frame window sites labels"),
    "picture": _stored(Picture, "edges rates"),
    "listing": _stored(Listing, "positions position_covariances spreads columns psf notes"),
}
