"""Where the Voronoi cells of events lie."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from bbnd.base.adjacency import Adjacency, faces
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.rounding.lattice import Lattice
from bbnd.geometry.voronoi.nearest import index_sites, nearest_sites
from bbnd.geometry.window.shape import Window


@dataclass(frozen=True, eq=False)
class VoronoiLayout:
    """Each cell is the part of the window that is nearest to its site, in the frame's working coordinates."""

    frame: Frame
    window: Window  # in working coordinates
    lattice: Lattice | None
    engine: str
    working_sites: Floats
    sizes: Floats  # volumes before exposure, in the user's units
    at_edge: Bools  # beside the window's wall, or a gap in the exposure
    at_wall: Bools  # leaves out the gaps, across which cells meet
    occupancy: Floats | None  # the share of each cell that its own site of the lattice takes
    links: tuple[Any, ...] = ()  # in 2D, the parts of the cells' adjacency list, for outlines
    exposure_map: tuple[Floats, tuple[Floats, ...]] | None = None  # its values and edges
    west: float | None = None  # on the sky, the least longitude that the exposure is asked about

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return self.working_sites.shape[1]

    @cached_property
    def sites(self) -> Floats:
        """The position of each cell's events, in the user's coordinates."""
        return self.frame.outward(self.working_sites)

    def locate(self, points: Floats) -> Ints:
        """Return the cell that holds each row of `points`, or -1 outside the window."""
        working = self.frame.inward(points)
        inside = self.window.contains(working)
        cells = np.full(len(working), -1)
        cells[inside] = nearest_sites(self._index, working[inside])
        return cells

    def outlines(self, label_of_cell: Ints) -> list[shapely.Geometry]:
        """Return the cells of each label from 0 up, as a polygon or several in the user's coordinates. For 2D only."""
        from bbnd.geometry.voronoi.outlines import outline_cells

        labels = np.asarray(label_of_cell)
        first, second, _ = faces(Adjacency(*self.links))
        differ = labels[first] != labels[second]
        # Cells at the rim may meet where they are not linked, and the ray engine misses small faces.
        # The links round the sky's poles are not those of the map that outlines are drawn on.
        bordering = self.at_edge | (self.engine == "rays" or bool(getattr(self.frame.projection, "wide", False)))
        bordering[first[differ]] = bordering[second[differ]] = True
        shapes = outline_cells(self._index, bordering, self.window, self.frame.periods, labels)
        return self.frame.outward_shapes(shapes)

    @cached_property
    def _index(self) -> KDTree:
        return index_sites(self.working_sites, self.frame.periods)
