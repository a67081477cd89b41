"""The polygons of labelled groups of cells, built from the sides between labels alone."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.voronoi.clipping import trace_cells
from bbnd.geometry.voronoi.domain import WALL, make_domain
from bbnd.geometry.voronoi.nearest import nearest_sites
from bbnd.geometry.voronoi.tree import build_tree
from bbnd.geometry.window.shape import Window

_SAME_CORNER = 1e-7  # as a share of the distance to the site


def outline_cells(index: KDTree, bordering: Bools, window: Window, periods: Floats, labels: Ints) -> np.ndarray:
    """Return the part of the window that the Voronoi cells of each label cover, in working coordinates.

    `bordering` marks at least the cells that meet one of another label.
    """
    borders = _borders(index.data, bordering, labels, window, periods)
    lines = shapely.union_all([borders, window.footprint.boundary])
    pieces = shapely.get_parts(shapely.polygonize([lines]))
    marks = shapely.get_coordinates(shapely.point_on_surface(pieces))
    inside = shapely.intersects_xy(window.footprint, marks)
    marks = np.where(periods > 0, marks % np.where(periods > 0, periods, 1), marks)
    return _gather(pieces[inside], labels[nearest_sites(index, marks[inside])], labels.max() + 1)


def _borders(sites: Floats, bordering: Bools, labels: Ints, window: Window, periods: Floats) -> shapely.Geometry:
    """Return the sides between cells of different labels, as lines that run on past the window's rim."""
    tree, rank = build_tree(sites)
    margin = np.where(periods > 0, 0.0, (window.high - window.low) / 100)
    domain = make_domain(window.low - margin, window.high + margin, np.empty((0, 3)), periods > 0, 0.0)
    ranked = np.empty_like(labels)
    ranked[rank] = labels
    owner, neighbour, starts, ends = trace_cells(tree, domain, np.sort(rank[bordering]))
    between = (neighbour != WALL) & (ranked[owner] < ranked[neighbour])
    corners = np.stack([starts[between], ends[between]], axis=1)
    if not len(corners):
        return shapely.MultiLineString()
    reach = np.linalg.norm(corners - tree.sites[owner[between], None], axis=2)
    tolerance = np.minimum(_SAME_CORNER * reach, 1e-9 * (window.high - window.low).min()) + 1e-14 * abs(corners).max(2)
    corners = (corners + domain.shifts[:, None, None]).reshape(-1, 2)
    sides = np.sort(_same_corner(corners, np.tile(tolerance.ravel(), len(domain.shifts))).reshape(-1, 2), axis=1)
    sides = sides[sides[:, 0] != sides[:, 1]]
    return shapely.line_merge(shapely.multilinestrings(shapely.linestrings(corners[sides])))


def _same_corner(corners: Floats, tolerance: Floats) -> Ints:
    """Each cell computes its corners for itself. Return, for each, one that stands for all that are the same."""
    distances, near = KDTree(corners, balanced_tree=False).query(corners, k=min(6, len(corners)))
    own, slot = np.nonzero(distances <= tolerance[:, None])
    same = coo_array((np.ones(len(own), bool), (own, near[own, slot])), shape=(len(corners),) * 2)
    group = connected_components(same, directed=False)[1]
    return np.unique(group, return_index=True)[1][group]


def outline_pixels(image: Ints, count: int) -> np.ndarray:
    """Return the pixels of each label from 0 to `count`, where pixel (i, j) spans i to i + 1 and j to j + 1."""
    padded = np.pad(image, 1, constant_values=-1)
    across, down = padded[1:] != padded[:-1], padded[:, 1:] != padded[:, :-1]
    corners = (across[:, 1:] | across[:, :-1]) & (down[1:] | down[:-1])
    sides = np.vstack([_runs(across[:, 1:-1], corners), _runs(down[1:-1].T, corners.T)[..., ::-1]])
    pieces = shapely.get_parts(shapely.polygonize(shapely.linestrings(sides.astype(float))))
    marks = shapely.get_coordinates(shapely.point_on_surface(pieces)).astype(int)
    return _gather(pieces, image[marks[:, 0], marks[:, 1]], count)


def _runs(sides: Bools, corners: Bools) -> Ints:
    """Return both ends of each straight run of sides along the second axis, from one corner to the next."""
    return np.stack([np.argwhere(sides & corners[:, :-1]), np.argwhere(sides & corners[:, 1:]) + np.array([0, 1])], 1)


def _gather(pieces: np.ndarray, label_of_piece: Ints, count: int) -> np.ndarray:
    """Join the pieces of each label into one geometry."""
    shapes = np.full(count, shapely.Polygon())
    order = np.argsort(label_of_piece, kind="stable")
    starts = np.searchsorted(label_of_piece[order], np.arange(count + 1))
    for label in np.flatnonzero(np.diff(starts)):
        own = pieces[order[starts[label] : starts[label + 1]]]
        shapes[label] = own[0] if len(own) == 1 else shapely.union_all(own)
    return shapes
