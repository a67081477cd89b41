"""Voronoi cells of events whose frame and window are settled."""

from dataclasses import dataclass

import numpy as np

from bbnd.base.types import Bools, Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.coordinates.sky import RADIAN
from bbnd.geometry.exposure.averaging import average_over_cells
from bbnd.geometry.exposure.events import Exposure
from bbnd.geometry.rounding.lattice import Lattice
from bbnd.geometry.voronoi.bridges import bridged
from bbnd.geometry.voronoi.domain import make_domain
from bbnd.geometry.voronoi.engines import run_engine
from bbnd.geometry.voronoi.layout import VoronoiLayout
from bbnd.geometry.voronoi.poles import with_polar_caps
from bbnd.geometry.voronoi.tree import build_tree
from bbnd.geometry.voronoi.trimming import trim_by_sampling, trim_exactly
from bbnd.geometry.window.shape import Window


@dataclass(frozen=True, eq=False)
class Field:
    """All that is known of a data set apart from its events. The window is in working coordinates."""

    frame: Frame
    window: Window
    lattice: Lattice | None
    exposure: Exposure | None
    rotated_grid: float = 0.0  # the side of any pixels that do not run along the axes, in working coordinates
    with_caps: bool = True  # whether the events are all there, so that cells round the sky's poles can be built again
    in_tiles: bool = False  # so that the outermost cells of each are too large, and their sizes are only roughly known
    anisotropic: Lattice | None = None  # in a tiled field, a lattice across which each partition's events are spread

    def allows(self, places: Floats) -> Bools:
        """Return whether events could have been seen at these places, in the user's coordinates."""
        inside = self.window.contains(self.frame.inward(places))
        if self.exposure is not None and inside.any():
            inside[inside] = self.exposure(places[inside]) > 0
        return inside


def voronoi_cells(working: Floats, field: Field, engine: str) -> Cells:
    """Build the cells of events in working coordinates."""
    frame, window, exposure = field.frame, field.window, field.exposure
    if not 1e-290 < window.volume * frame.unit_volume < 1e290 or (window.high - window.low).max() > 1e140:
        raise ValueError(
            f"points must span a volume that floats can hold, got sides of {(window.high - window.low).tolist()}; "
            "change their units, or leave out any values that stand for missing data"
        )
    tree, cell_of_event = build_tree(working)
    offset = abs(frame.origin / frame.scales).sum()
    domain = make_domain(window.low, window.high, window.planes, frame.periods > 0, offset)
    boxed, engine = run_engine(engine, tree, domain, window)
    diagram, dimension, is_exact = boxed, working.shape[1], engine != "rays"
    if not window.is_convex:
        is_exact &= dimension == 2
        diagram = (trim_exactly if is_exact else trim_by_sampling)(boxed, tree, domain, window)
        diagram = diagram._replace(links=bridged(diagram.links, tree.sites))
    diagram = with_polar_caps(diagram, tree.sites, frame, window) if field.with_caps else diagram

    correction = 1.0 if is_exact or field.in_tiles else window.volume / diagram.sizes.sum()
    sizes = diagram.sizes * (frame.unit_volume * correction)
    volumes = sizes = np.maximum(sizes, np.finfo(float).tiny, out=sizes)
    at_edge = at_wall = diagram.at_edge
    if exposure is not None:
        means, has_gap = average_over_cells(_in_working_coordinates(exposure, field), boxed, tree, domain)
        volumes, at_edge = sizes * np.maximum(means, 1e-12 * means.max()), at_wall | has_gap

    occupancy = _occupancy(tree.sites, sizes, field)
    links = tuple(diagram.links) if dimension == 2 else ()
    layout = VoronoiLayout(frame, window, field.lattice, engine, tree.sites, sizes, at_edge, at_wall, occupancy, links)
    return Cells(np.bincount(cell_of_event), volumes, cell_of_event, layout, diagram.links)


def _in_working_coordinates(exposure: Exposure, field: Field) -> Exposure:
    """Wrap the exposure as a function of working coordinates that is NaN where the box holds no window."""

    def seen(points: Floats) -> Floats:
        inside = slice(None) if field.window.is_convex else field.window.contains(points)
        values, places = np.full(len(points), np.nan), field.frame.outward(points[inside])
        values[inside] = exposure(places if field.lattice is None else field.lattice.snap(places))
        return values

    return seen


def _occupancy(sites: Floats, sizes: Floats, field: Field) -> Floats | None:
    """Return the share of each cell that its own site of the lattice takes."""
    own: Floats | float
    if field.rotated_grid:
        own = field.rotated_grid**2 * field.frame.unit_volume
    elif field.lattice is None or not field.lattice.steps.all():
        return None
    elif field.frame.projection is None:
        own = field.lattice.steps.prod()
    else:
        own = field.lattice.steps.prod() * np.cos(field.frame.outward(sites)[:, 1] / RADIAN)
    return np.clip(own / sizes, np.finfo(np.float32).tiny, 1).astype(np.float32)
