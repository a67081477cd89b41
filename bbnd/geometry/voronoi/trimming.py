"""Fitting cells, which were built in a box, to a window that has bays, holes or several parts."""

import numpy as np
import shapely

from bbnd.base.adjacency import faces
from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.exposure.averaging import average_over_cells
from bbnd.geometry.links import unlink
from bbnd.geometry.voronoi.clipping import trace_cells
from bbnd.geometry.voronoi.domain import SLIVER, WALL, Diagram, Domain
from bbnd.geometry.voronoi.tree import Tree
from bbnd.geometry.window.shape import Window

_GROUP = 16  # successive sites lie close together, so most can be cleared of touching the rim in groups


def trim_exactly(diagram: Diagram, tree: Tree, domain: Domain, window: Window) -> Diagram:
    """Cut the 2D cells that cross the window's rim, and drop the faces that lie outside it."""
    polygon = window.footprint
    near = _near_rim(tree.sites, diagram.radii, polygon)
    owner, neighbour, starts, ends = trace_cells(tree, domain, near)
    shapes = shapely.convex_hull(shapely.linestrings(starts, indices=np.searchsorted(near, owner)))
    core = polygon.buffer(-SLIVER * (window.high - window.low).min(), join_style="mitre")
    shapely.prepare(core)
    crosses = ~shapely.contains(core, shapes)
    crossing, shapes = near[crosses], shapes[crosses]

    sizes, at_edge = diagram.sizes.copy(), np.zeros(len(tree.sites), bool)
    parts = in_threads(lambda span: shapely.intersection(shapes[slice(*span)], polygon), spans(len(shapes), 256))
    sizes[crossing] = np.maximum(shapely.area(np.concatenate(parts)), SLIVER**2 * sizes[crossing])
    at_edge[crossing] = True

    doubtful = at_edge[owner] & (neighbour != WALL)
    owner, neighbour = owner[doubtful], neighbour[doubtful]
    sides = shapely.linestrings(np.stack([starts[doubtful], ends[doubtful]], axis=1))
    lost = ~shapely.intersects(core, sides) | _in_different_parts(tree.sites, owner, neighbour, polygon)
    return Diagram(sizes, unlink(diagram.links, owner[lost], neighbour[lost]), at_edge, diagram.radii)


def trim_by_sampling(diagram: Diagram, tree: Tree, domain: Domain, window: Window) -> Diagram:
    """Estimate how much of each cell is in a prism, and part the cells whose sites have a gap between them."""
    polygon = window.footprint

    def inside(points: Floats) -> Floats:
        return shapely.intersects_xy(polygon, points[:, 0], points[:, 1]).astype(float)

    shares, cut = average_over_cells(inside, diagram, tree, domain)
    first, second, _ = faces(diagram.links)
    gap_between = cut[first] & cut[second]
    gap_between[gap_between] = inside((tree.sites[first[gap_between]] + tree.sites[second[gap_between]]) / 2) == 0
    lost = gap_between | _in_different_parts(tree.sites, first, second, polygon)
    links = unlink(diagram.links, first[lost], second[lost])
    return Diagram(diagram.sizes * np.maximum(shares, SLIVER), links, diagram.at_edge | cut, diagram.radii)


def _near_rim(sites: Floats, radii: Floats, polygon: shapely.Geometry) -> Ints:
    """List the sites whose cells could reach the polygon's rim."""
    firsts = np.arange(0, len(sites), _GROUP)
    reach = 1.001 * radii[:, None]
    low, high = np.minimum.reduceat(sites - reach, firsts), np.maximum.reduceat(sites + reach, firsts)
    clear = shapely.contains_properly(polygon, shapely.box(low[:, 0], low[:, 1], high[:, 0], high[:, 1]))
    return np.flatnonzero(np.repeat(~clear, _GROUP)[: len(sites)])


def _in_different_parts(sites: Floats, first: Ints, second: Ints, polygon: shapely.Geometry) -> Bools:
    """Mark the pairs of sites that lie in different parts. A cell can spill over a narrow gap, but must not link."""
    parts = shapely.get_parts(polygon)
    if len(parts) == 1:
        return np.zeros(len(first), bool)
    distinct, place = np.unique(np.r_[first, second], return_inverse=True)
    part = shapely.STRtree(parts).nearest(shapely.points(sites[distinct, :2]))[place]
    return part[: len(first)] != part[len(first) :]
