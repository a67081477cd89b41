"""What is kept of the cells once the blocks are found: enough to place any point, and a coarse picture.

Only the sites beside a boundary between blocks are needed. On the straight line from a point to a site of another
block, the boundary is crossed between two sites that are no farther off. So the nearest kept site is in its block.
"""

from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.moments import centres
from bbnd.geometry.voronoi.cells import Field
from bbnd.geometry.voronoi.nearest import index_sites, nearest_sites
from bbnd.geometry.window.given import wrap_into
from bbnd.geometry.window.shape import Window
from bbnd.search.graph.expand import touching_others
from bbnd.tiled.cells import Tile
from bbnd.tiled.intake import Intake
from bbnd.tiled.patches import Verdict

_MOST_PIXELS_A_SIDE = 512


@dataclass(frozen=True, eq=False)
class Canvas:
    """A square grid of pixels over the first two axes of a field, in the user's coordinates."""

    frame: Frame
    bounds: Window
    periods: dict[int, float]
    side: int

    @property
    def edges(self) -> Floats:
        """The edges of the pixels, with a row for each of the two axes."""
        return np.linspace(self.bounds.low[:2], self.bounds.high[:2], self.side + 1).T

    def pixel_of(self, places: Floats) -> Ints:
        """Return the flat index of the pixel that holds each place."""
        places = wrap_into(places, self.bounds, self.periods)
        x, y = (np.searchsorted(edges[1:-1], column) for edges, column in zip(self.edges, places.T, strict=False))
        return x * self.side + y


class Leaf(NamedTuple):
    """One tile's page of the label index."""

    sites: Floats  # beside a boundary, in working coordinates
    labels: Ints
    blocks: Ints  # those that the tile has part of, with that part's events and its centre
    counts: Floats
    centres: Floats
    pixels: Ints  # those that it has sites in, with the highest rate among them
    rates: Floats


@dataclass(frozen=True, eq=False)
class LabelIndex:
    """The sites beside the boundaries, with their blocks."""

    frame: Frame
    window: Window  # in working coordinates, as the sites are
    sites: Floats
    labels: Ints

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_index"}

    def locate(self, points: Floats) -> Ints:
        """Return the block that holds each point, in the user's coordinates, or -1 outside the window."""
        working = self.frame.inward(points)
        inside, labels = self.window.contains(working), np.full(len(points), -1, np.int32)
        labels[inside] = self.nearest(working[inside])
        return labels

    def nearest(self, working: Floats) -> Ints:
        """Return the block that is nearest to each point, in working coordinates."""
        if not self.labels.any():
            return np.zeros(len(working), np.int32)
        return self.labels[nearest_sites(self._index, working)]

    @cached_property
    def _index(self) -> KDTree:
        return index_sites(self.sites, self.frame.periods)


@dataclass(frozen=True, eq=False)
class BlockLayout:
    """Where the blocks lie, as a layout in which each block is one cell."""

    label_index: LabelIndex
    sites: Floats  # the centre of each block's events

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return self.sites.shape[1]

    @property
    def frame(self) -> Frame:
        """The field's frame."""
        return self.label_index.frame

    def locate(self, points: Floats) -> Ints:
        """Return the block that holds each row of `points`, or -1 outside the window."""
        return self.label_index.locate(points)


def make_canvas(field: Field, bounds: Window, intake: Intake, cells: int) -> Canvas:
    """Choose pixels about as wide as a typical cell, unless that would be too many."""
    side = np.clip(cells ** (1 / len(bounds.low)), 16, _MOST_PIXELS_A_SIDE)
    return Canvas(field.frame, bounds, intake.periods, int(side))


def draw_leaf(tile: Tile, patch_of_node: Ints, verdict: Verdict, *, canvas: Canvas, convex: bool) -> Leaf:
    """Reduce a tile to its page. In a window that is not convex, blocks can also face each other across a gap."""
    seen = verdict.place_of_patch[patch_of_node]
    on_rim = touching_others(tile.graph.adjacency, seen)[tile.own] | (tile.at_wall & (not convex))
    place, counts, sites = seen[tile.own], tile.graph.statistics[tile.own, 0], canvas.frame.outward(tile.positions)
    present, part = np.unique(place, return_inverse=True)
    highest = np.zeros(canvas.side**2, np.float64)
    np.maximum.at(highest, canvas.pixel_of(sites), np.divide(*verdict.statistics.T)[place])
    pixels = np.flatnonzero(highest)
    shares = (
        verdict.blocks[present],
        np.bincount(part, counts).astype(float),
        _centres(canvas.frame, sites, part, counts),
    )
    return Leaf(tile.positions[on_rim], verdict.blocks[place[on_rim]], *shares, pixels, highest[pixels])


def bind(leaves: list[Leaf], field: Field) -> tuple[LabelIndex, Floats]:
    """Return the label index, and the centre of each block's events."""
    whole = Leaf._make(map(np.concatenate, zip(*leaves, strict=True)))
    middles = _centres(field.frame, whole.centres, whole.blocks, whole.counts)
    return LabelIndex(field.frame, field.window, whole.sites, whole.labels), middles


def _centres(frame: Frame, sites: Floats, groups: Ints, weights: Floats) -> Floats:
    return centres(SimpleNamespace(dimension=sites.shape[1], frame=frame, sites=sites), groups, weights)
