"""The compiled engine: exact cells in 2D and 3D, each carved on its own, so that threads share nothing."""

from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.links import link_both_ways
from bbnd.geometry.voronoi.carving import Workspace, carve, make_workspace
from bbnd.geometry.voronoi.domain import WALL, Diagram, Domain
from bbnd.geometry.voronoi.kernels import bare_kernel
from bbnd.geometry.voronoi.nearby import find_leaf, gather
from bbnd.geometry.voronoi.polytope import FULL, Polytope, measure
from bbnd.geometry.voronoi.shells import fit_shells
from bbnd.geometry.voronoi.tree import START, STOP, Tree

_CELLS_A_TASK = 4096
_ROUNDING = 16 * np.finfo(float).eps


class Carved(NamedTuple):
    """A batch of cells. Their faces are listed one cell after another."""

    sizes: Floats
    radii: Floats
    at_edge: Bools
    face_counts: Ints
    neighbours: Ints  # behind each face
    corners: Floats  # where each face starts, if the cells were traced


def clipped_cells(tree: Tree, domain: Domain) -> Diagram:
    """Build the Voronoi cells of all the sites."""
    carved = _carve_all(tree, domain, np.arange(len(tree.sites), dtype=np.int32), trace=False)
    links = link_both_ways(carved.face_counts, carved.neighbours)
    return Diagram(carved.sizes, links, carved.at_edge, carved.radii)


def trace_cells(tree: Tree, domain: Domain, sites: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """List the sides of some 2D cells, anticlockwise round each: its site, its neighbour, its start and its end."""
    carved = _carve_all(tree, domain, sites.astype(np.int32), trace=True)
    following = np.arange(1, len(carved.neighbours) + 1)
    following[np.cumsum(carved.face_counts) - 1] -= carved.face_counts
    return np.repeat(sites, carved.face_counts), carved.neighbours, carved.corners, carved.corners[following]


def _carve_all(tree: Tree, domain: Domain, sites: Ints, *, trace: bool) -> Carved:
    count, shells = len(sites), fit_shells(tree)
    columns = np.empty(count), np.empty(count), np.empty(count, bool), np.empty(count, np.int32)

    def carve_span(span: tuple[int, int]) -> tuple[Ints, Floats]:
        own = slice(*span)
        sizes, radii, at_edge, face_counts = (column[own] for column in columns)
        room = 512
        while True:
            face_room = room * (len(sizes) + 32) // 32
            lists = np.empty(face_room, np.int32), np.empty((face_room * trace, 2))
            carved = Carved(sizes, radii, at_edge, face_counts, *lists)
            faces = _carve_batch(tree, domain, make_workspace(tree, shells, room), sites[own], carved)
            if faces != FULL:
                return carved.neighbours[:faces].copy(), carved.corners[:faces].copy()
            room *= 4

    batches = in_threads(carve_span, spans(count, _CELLS_A_TASK) or [(0, 0)], "cells")
    neighbours, corners = (np.concatenate(part) for part in zip(*batches, strict=True))
    return Carved(*columns, neighbours, corners)


@bare_kernel
def _carve_batch(tree: Tree, domain: Domain, workspace: Workspace, sites: Ints, carved: Carved) -> int:
    """Fill `carved`, and return the number of faces listed, or FULL if more room is needed."""
    dimension = len(domain.low)
    thinnest = np.inf
    for axis in range(dimension):
        thinnest = min(thinnest, 1e-6 * (domain.high[axis] - domain.low[axis]))
    leaf, found, reach, listed = -1, 0, 0.0, 0
    for index in range(len(sites)):
        site = np.int64(sites[index])
        if leaf < 0 or not tree.nodes[leaf, START] <= site < tree.nodes[leaf, STOP]:
            leaf, reach = find_leaf(tree, site, dimension)
            found = (
                gather(tree, leaf, reach, workspace.nearby, workspace.queue.nodes, dimension) if reach > 1e-290 else 0
            )
            reach = reach if found else 0.0
        count, radius = carve(tree, domain, workspace, site, found, reach)
        if count == FULL or listed + count > len(carved.neighbours):
            return FULL
        magnitude = domain.offset
        for axis in range(dimension):
            magnitude += abs(tree.sites[site, axis])
        carved.sizes[index], faces = measure(workspace.cell, count, _ROUNDING * magnitude, thinnest, domain.low)
        carved.radii[index] = np.sqrt(radius)
        if len(carved.corners):
            faces = _list_sides(workspace.cell, count, tree.sites[site], carved, listed)
        else:
            faces, carved.at_edge[index] = _list_later_neighbours(
                workspace.cell, faces, site, carved.neighbours, listed
            )
        carved.face_counts[index] = faces
        listed += faces
    return listed


@step
def _list_sides(cell: Polytope, count: int, site: Floats, carved: Carved, listed: int) -> int:
    for corner in range(count):
        carved.neighbours[listed + corner] = cell.behind[corner]
        for axis in range(2):
            carved.corners[listed + corner, axis] = site[axis] + cell.corners[corner, axis]
    return count


@step
def _list_later_neighbours(cell: Polytope, faces: int, site: int, neighbours: Ints, listed: int) -> tuple[int, bool]:
    """List each face from the earlier of its cells alone, so that rounding cannot make the two disagree."""
    later, at_edge = 0, False
    for face in range(faces):
        neighbours[listed + later] = cell.faces[face]
        later += cell.faces[face] > site
        at_edge |= cell.faces[face] == WALL
    return _drop_repeats(neighbours, listed, later), at_edge


@step
def _drop_repeats(neighbours: Ints, first: int, count: int) -> int:
    """Keep one face with each neighbour: on a periodic axis, two cells can meet on both sides."""
    kept = first
    for face in range(first, first + count):
        is_new = True
        for earlier in range(first, kept):
            is_new &= neighbours[earlier] != neighbours[face]
        neighbours[kept] = neighbours[face]
        kept += is_new
    return kept - first
