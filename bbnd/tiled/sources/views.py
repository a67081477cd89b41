"""Views: each tile with a halo round it, cut out of the field as a small field of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from bbnd.base.types import Bools, Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.moments import shortest
from bbnd.geometry.voronoi.cells import Field, voronoi_cells
from bbnd.geometry.window.shape import Window, make_window
from bbnd.tiled.cells import OVERLAP
from bbnd.tiled.tiling import Tiling

#: A view holds a source whole if it reaches this many standard deviations from it, by dimension. That is about as far
#: as the fit of an extended source goes in the plane, and beyond the aperture in space.
WHOLE = {2: 6.0, 3: 4.0}
#: The halo, as a share of the side of a typical tile. It sets the cost, and not what is found: the overview takes
#: over whatever is too wide for it.
_HALO = 0.15
#: A halo is halved, at most twice, while its view would hold more than this many tiles' events and is not small anyway.
_MOST_TILES_A_VIEW, _SMALL_VIEW = 4, 200_000
_SAMPLE_A_TILE = 64
_MOST_PIXELS = 2**21
_PROBES = 2**15


@dataclass(frozen=True, eq=False)
class Views:
    """The width of each tile's halo, in working coordinates."""

    field: Field
    tiling: Tiling
    halos: Floats

    @property
    def whole(self) -> float:
        """How many standard deviations of a source a view must hold."""
        return WHOLE[len(self.tiling.periods)]

    @property
    def pixel(self) -> float:
        """The side of the overview's pixels: a standard deviation of the widest source that every view holds whole."""
        return self.halos.min() / self.whole

    def box(self, tile: int) -> tuple[Floats, Floats]:
        """Return a view's corners. On a periodic axis it may run past the seam, unless it goes all the way round."""
        low, high = self.tiling.low[tile] - self.halos[tile], self.tiling.high[tile] + self.halos[tile]
        free, window = self._unrolled(tile), self.field.window
        return np.where(free, low, np.maximum(low, window.low)), np.where(free, high, np.minimum(high, window.high))

    def _unrolled(self, tile: int) -> Bools:
        """Mark the periodic axes of which a view covers only part."""
        return self.tiling.high[tile] - self.tiling.low[tile] + 2 * self.halos[tile] < self.tiling.periods

    def lenders(self, tile: int) -> list[int]:
        """List the other tiles that a view may hold events of."""
        return self.tiling.near(tile, self.halos[tile] * np.sqrt(len(self.tiling.periods)))

    def offsets(self, points: Floats, tile: int) -> Floats:
        """Return how far points are outside a tile along each axis: negative within it, and -inf if it has no seam."""
        low, high, window = self.tiling.low[tile], self.tiling.high[tile], self.field.window
        offsets, half = shortest(points - (low + high) / 2, self.field.frame), (high - low) / 2
        wraps = high - low < self.tiling.periods
        below = np.where(wraps | (low > window.low), -offsets - half, -np.inf)
        return np.maximum(below, np.where(wraps | (high < window.high), offsets - half, -np.inf))

    def room(self, points: Floats, tile: int) -> Floats:
        """Return how far points are, along each axis, from where their view was cut out of the field."""
        (low, high), window, free = self.box(tile), self.field.window, self._unrolled(tile)
        points = self._carried(points, tile)
        below = np.where(free | (low > window.low), points - low, np.inf)
        return np.minimum(below, np.where(free | (high < window.high), high - points, np.inf))

    def seen(self, points: Floats, tile: int) -> Floats:
        """Return those of some points that lie in a view."""
        return points[(self.room(points, tile) >= 0).all(axis=1)]

    def _carried(self, points: Floats, tile: int) -> Floats:
        """Move points by whole periods, to lie beside a view that has been unrolled."""
        middle, periods = np.mean(self.box(tile), axis=0), self.tiling.periods * self._unrolled(tile)
        return points - periods * np.rint((points - middle) / np.where(periods > 0, periods, np.inf))

    def cells(self, events: Floats, tile: int) -> Cells:
        """Build the cells of a view's events. Their layout has the whole field's frame."""
        field, frame, window = self.field, self.field.frame, _cut(self.field.window, *self.box(tile))
        own = replace(field, window=window, frame=replace(frame, periods=frame.periods * ~self._unrolled(tile)))
        own = replace(own, with_caps=tile in self.tiling.caps)
        if (exposure := field.exposure) is not None and frame.periods.any():
            own = replace(own, exposure=lambda places: exposure(frame.outward(frame.inward(places))))
        cells = voronoi_cells(np.clip(self._carried(events, tile), window.low, window.high), own, "compiled")
        layout: Any = cells.layout
        sites = frame.inward(layout.sites) if frame.periods.any() else layout.working_sites
        return replace(cells, layout=replace(layout, frame=frame, working_sites=sites))


def plan_views(field: Field, tiling: Tiling, sample: Floats, events: int) -> Views:
    """Choose the halos. They are alike, as a bright source makes small tiles, but narrower where events are dense."""
    dimension, tiles, window = len(tiling.periods), len(tiling), field.window
    side = (window.volume / tiles) ** (1 / dimension)
    typical = side * max(_HALO, OVERLAP[dimension] * (tiles / events) ** (1 / dimension))
    # The overview's pixels must resolve whatever is too wide for a halo.
    least = WHOLE[dimension] * (np.prod(window.high - window.low) / _MOST_PIXELS) ** (1 / dimension)
    sample = sample[:: 1 + len(sample) // (_SAMPLE_A_TILE * tiles)]
    most = len(sample) * max(_MOST_TILES_A_VIEW / tiles, _SMALL_VIEW / events)
    views = Views(field, tiling, np.full(tiles, max(typical, least)))
    for _ in range(2):
        crowded = np.array([len(views.seen(sample, tile)) > most for tile in range(tiles)])
        views = replace(views, halos=np.maximum(views.halos / (1 + crowded), least))
    return views


def _cut(window: Window, low: Floats, high: Floats) -> Window:
    """Return the part of a window that lies in a box."""
    if window.polygon is not None:
        parts = shapely.get_parts(window.polygon & shapely.box(*low[:2], *high[:2]))
        return make_window(low, high, shapely.union_all(parts[shapely.area(parts) > 0]))
    box = make_window(low, high)
    if len(window.planes) == 0:
        return box
    share = window.contains(box.sample(np.random.default_rng(0), _PROBES)).mean()
    return replace(box, volume=box.volume * max(share, 1 / _PROBES), planes=window.planes)
