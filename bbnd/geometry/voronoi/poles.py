"""The cells round the poles of a cylindrical map, which would stretch a compact source there into a streak."""

import numpy as np

from bbnd.base.adjacency import faces
from bbnd.base.types import Floats
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.coordinates.sky import Projection
from bbnd.geometry.links import link_pairs
from bbnd.geometry.voronoi.clipping import clipped_cells
from bbnd.geometry.voronoi.domain import Diagram, make_domain
from bbnd.geometry.voronoi.tree import build_tree
from bbnd.geometry.window.shape import Window

#: Cells beyond the first latitude are built again, among the sites beyond the second.
_CAP, _RIM = 55.0, 20.0
#: A window reaches a pole if it stops short by less than this many mean cells.
_SHORT = 10


def with_polar_caps(diagram: Diagram, sites: Floats, frame: Frame, window: Window) -> Diagram:
    """Build the cells near each pole that a window takes in again, on an azimuthal map about that pole."""
    is_wide = frame.projection is not None and frame.projection.wide and frame.periods[0] > 0
    if not is_wide or sites.shape[1] != 2 or window.polygon is not None:
        return diagram
    places = frame.outward(sites)
    for sign, end in ((1, window.high[1]), (-1, window.low[1])):
        missed = abs(frame.inward(np.array([[0.0, 90 * sign]]))[0, 1] - end) * frame.periods[0]
        if missed < _SHORT * diagram.sizes.mean():
            diagram = _with_cap(diagram, places * [1, sign])
    return diagram


def _with_cap(diagram: Diagram, places: Floats) -> Diagram:
    """Replace the cells of the northern cap. Together they keep their area, so that all still fill the window."""
    near, in_cap = np.flatnonzero(places[:, 1] > _RIM), places[:, 1] > _CAP
    if not in_cap.any():
        return diagram
    projection = Projection(0.0, 90.0)
    tree, site_of_near = build_tree(projection.flatten(places[near]))
    reach = np.full(2, np.hypot(*projection.flatten(np.array([[0.0, _RIM]]))[0]))
    polar = clipped_cells(tree, make_domain(-reach, reach, np.empty((0, 3)), np.zeros(2, bool), 0.0))
    cap_sites = site_of_near[in_cap[near]]
    if len(tree.sites) < len(near) or (np.hypot(*tree.sites.T) + 2 * polar.radii)[cap_sites].max() > reach[0]:
        return diagram  # too few events to close the cap's cells, or two that rounding has joined
    sizes = diagram.sizes.copy()
    sizes[in_cap] = polar.sizes[cap_sites] * (sizes[in_cap].sum() / polar.sizes[cap_sites].sum())
    old, new = np.array(faces(diagram.links)[:2]), near[np.argsort(site_of_near)][np.array(faces(polar.links)[:2])]
    ends = np.hstack([old[:, ~in_cap[old].any(axis=0)], new[:, in_cap[new].any(axis=0)]])
    return diagram._replace(sizes=sizes, links=link_pairs(len(sizes), *ends), at_edge=diagram.at_edge & ~in_cap)
