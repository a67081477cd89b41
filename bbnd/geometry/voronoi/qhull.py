"""The scipy engine: exact cells in any dimension, and the reference for the others.

`scipy.spatial.Voronoi` names each site's neighbours, and the cell is the intersection of their half-spaces with the
window's. Qhull loses sites that are very close together, so each cell's corners are checked against their nearest site.
"""

import math

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.spatial import HalfspaceIntersection, KDTree, QhullError, Voronoi

from bbnd.base.adjacency import Adjacency, as_matrix
from bbnd.base.progress import track
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.links import link_pairs
from bbnd.geometry.voronoi.domain import SLIVER, WALL, Diagram, Domain
from bbnd.geometry.voronoi.estimated import UNHIT, ray_cells
from bbnd.geometry.voronoi.tree import Tree

_NUDGE = 1e-12  # moving planes by this share of their distance leaves exactly D of them through each corner


def qhull_cells(tree: Tree, domain: Domain, inner_point: Floats) -> Diagram:
    """Build the Voronoi cells of all the sites. `inner_point` is well inside the domain."""
    count, dimension = tree.sites.shape
    images = (tree.sites + domain.shifts[:, None]).reshape(-1, dimension)
    index, near = KDTree(images), _voronoi_neighbours(images, math.dist(domain.low, domain.high))
    sizes, radii, at_edge, neighbours = np.empty(count), np.empty(count), np.empty(count, bool), []
    for site in track(range(count), "cells"):
        others = near.indices[near.indptr[site] : near.indptr[site + 1]]
        sizes[site], radii[site], behind = _cell(index, site, others, domain, inner_point)
        at_edge[site] = WALL in behind
        neighbours.append(behind[(behind != WALL) & (behind % count != site)] % count)
    links = link_pairs(count, np.repeat(np.arange(count), [len(own) for own in neighbours]), np.concatenate(neighbours))
    return Diagram(sizes, links if dimension <= 3 else _weigh_by_rays(links, tree, domain), at_edge, radii)


def _voronoi_neighbours(sites: Floats, size: float) -> csr_array:
    """Find the neighbours of each site. Far sites all round keep flat and tiny inputs from being refused."""
    count, dimension = sites.shape
    far = 10 * dimension * np.vstack([np.eye(dimension), -np.ones(dimension)])
    pairs = Voronoi(np.vstack([(sites - sites.mean(axis=0)) / size, far]), qhull_options="Qbb QJ").ridge_points
    pairs = pairs[pairs.max(axis=1) < count]
    one_way = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return (one_way + one_way.T).tocsr()


def _cell(index: KDTree, site: int, others: Ints, domain: Domain, inner_point: Floats) -> tuple[float, float, Ints]:
    """Return a cell's volume, its radius, and what lies behind each face that has some size."""
    origin = index.data[site]
    wall_normals, wall_offsets, wall_owners = _walls(domain, origin, site)
    while True:
        apart = index.data[others] - origin
        distances = np.linalg.norm(apart, axis=1)
        normals = np.vstack([apart / distances[:, None], wall_normals])
        offsets = np.r_[distances / 2, wall_offsets]
        # The site may lie on the window's rim, so look at the cell from a little way in.
        inward = np.where(domain.periodic, 0.0, inner_point - origin)
        share = distances.min(initial=np.inf) / 4 / max(float(np.linalg.norm(inward)), 1e-300)
        viewpoint = inward * min(share, 1.0)
        gaps = (offsets - normals @ viewpoint) * (1 + _NUDGE * np.sin(np.arange(len(offsets)) ** 2.0))
        corners, planes_of_corner = _intersect(normals, gaps)
        reach = np.linalg.norm(corners + viewpoint, axis=1)
        found, nearest = index.query(corners + viewpoint + origin)
        missed = np.setdiff1d(nearest[found < reach * (1 - 100 * _NUDGE)], np.append(others, site))
        if not len(missed):
            break
        others = np.r_[others, missed]
    areas = _face_areas(normals, gaps, corners, planes_of_corner)
    sized = _has_size(areas, corners, planes_of_corner, 1e-6 * np.subtract(domain.high, domain.low).min())
    return areas @ gaps / len(origin), reach.max(), np.r_[others, wall_owners][sized]


def _walls(domain: Domain, origin: Floats, site: int) -> tuple[Floats, Floats, Ints]:
    """Return the normals of the domain's walls, their distances from a site, and what is behind them."""
    axes, wraps = np.eye(len(origin)), np.tile(domain.periodic, 2)
    half_widths = np.tile(np.subtract(domain.high, domain.low) / 2, 2)
    to_box = np.where(wraps, half_widths, np.r_[domain.high - origin, origin - domain.low])
    to_planes = domain.planes[:, -1] - domain.planes[:, :-1] @ origin
    owners = np.r_[np.where(wraps, site, WALL), np.full(len(to_planes), WALL)]
    return np.vstack([axes, -axes, domain.planes[:, :-1]]), np.maximum(np.r_[to_box, to_planes], 0), owners


def _intersect(normals: Floats, gaps: Floats) -> tuple[Floats, Ints]:
    """Return the corners of the region ``normals @ x <= gaps``, and the D planes through each."""
    unit = gaps.min()
    solid = HalfspaceIntersection(np.c_[normals, -gaps / unit], np.zeros(normals.shape[1]), qhull_options="Qt Q12")
    if not np.isfinite(solid.intersections).all():
        raise QhullError("a corner of a cell was lost to rounding")
    return solid.intersections * unit, np.array(solid.dual_facets)


def _face_areas(normals: Floats, gaps: Floats, corners: Floats, planes_of_corner: Ints) -> Floats:
    """Measure the face on each plane, building up from corners to edges and so on, each a sum of pyramids.

    A face of any dimension is named by the planes that hold it. Its measure is kept over the volume that their normals
    span, because a pyramid's height within the face is then simply the apex's distance below the added plane.
    """
    dimension = normals.shape[1]
    spans = abs(np.linalg.det(normals[planes_of_corner]))
    measures = np.divide(1, spans, out=np.zeros_like(spans), where=spans > 1e-15)
    tags = np.random.default_rng(0).integers(2**58, size=len(gaps))  # sums of these tell sets of planes apart
    planes, apexes = planes_of_corner, corners
    for rank in range(1, dimension):
        held = planes.shape[1]
        keys = tags[planes].sum(axis=1, keepdims=True) - tags[planes]
        _, first, larger = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        apexes, freed = apexes[first // held], planes.ravel()
        heights = gaps[freed] - np.einsum("fx,fx->f", normals[freed], apexes[larger])
        measures = np.bincount(larger, heights * np.repeat(measures, held)) / rank
        planes = planes[first // held][np.arange(held) != (first % held)[:, None]].reshape(-1, held - 1)
    return np.bincount(planes[:, 0], measures, len(gaps))


def _has_size(areas: Floats, corners: Floats, planes_of_corner: Ints, thinnest: float) -> Bools:
    """Tell true faces from those that rounding or the nudge has opened at an edge or a corner."""
    dimension = corners.shape[1]
    one_corner, lengths = np.zeros((len(areas), dimension)), np.zeros(len(areas))
    one_corner[planes_of_corner] = corners[:, None]
    np.maximum.at(lengths, planes_of_corner, np.linalg.norm(corners[:, None] - one_corner[planes_of_corner], axis=2))
    least_width = np.minimum(SLIVER * np.linalg.norm(one_corner, axis=1), thinnest)
    return (lengths > least_width) & (areas > least_width * lengths ** (dimension - 2))


def _weigh_by_rays(links: Adjacency, tree: Tree, domain: Domain) -> Adjacency:
    """Give the faces the boundaries that the ray engine would, so that one calibration serves both."""
    if not len(links.neighbour):
        return links
    rows = np.repeat(np.arange(len(tree.sites)), np.diff(links.start))
    shares = as_matrix(ray_cells(tree, domain).links)[rows, links.neighbour]
    return links._replace(boundary=np.maximum(shares, UNHIT).astype(np.float32))
