"""Carving one exact Voronoi cell out of the window, in 2D or 3D.

The cell starts as a box and is cut by the bisector with each near site. No site more than twice as far as the farthest
corner can cut it, which finishes most cells. The rest search the tree, entering a node only if its box comes nearer to
some corner than the site is: this keeps the long cells at the rim of a dense cluster from meeting the whole cluster.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.domain import WALL, Domain
from bbnd.geometry.voronoi.nearby import RINGS, Nearby, make_nearby, sort_nearest
from bbnd.geometry.voronoi.polytope import FULL, Polytope, crosses, cut, make_polytope, squared_radius, start_as_box
from bbnd.geometry.voronoi.shells import shell_allows
from bbnd.geometry.voronoi.tree import CHILD, START, STOP, Queue, Tree, drop_nearest, make_queue, push, squared_gap

_HORIZON = 1e4  # a cell starts no larger than this many times its likely size, so that a vast window costs no precision


class Workspace(NamedTuple):
    """The working space of one thread."""

    cell: Polytope
    nearby: Nearby
    queue: Queue
    shells: Floats  # of the tree's nodes
    origin: Floats  # the site, or its image across a periodic seam
    normal: Floats
    ends: Floats
    walls: Ints
    clearing: Floats  # the centre and radius of a ball that no plane of the window enters


def make_workspace(tree: Tree, shells: Floats, room: int) -> Workspace:
    """Allocate the working space for cells of up to a quarter of `room` corners."""
    dimension = tree.sites.shape[1]
    vectors = np.empty(dimension), np.empty(dimension), np.empty((2, dimension)), np.empty((2, dimension), np.int32)
    parts = make_polytope(room, dimension), make_nearby(dimension), make_queue(tree), shells
    return Workspace(*parts, *vectors, np.zeros(dimension + 1))


@step
def carve(tree: Tree, domain: Domain, workspace: Workspace, site: int, found: int, reach: float) -> tuple[int, float]:
    """Carve a site's cell, given `found` gathered sites that include all within a squared distance of `reach`.

    Return the number of corners, or FULL, and the squared radius.
    """
    dimension = len(domain.low)
    horizon = _HORIZON * _distance_to_next(tree.sites, site, dimension)
    while True:
        count = _start(tree, domain, workspace, site, horizon)
        count, radius = _cut_by_nearest(workspace, count, found, reach, domain.low)
        if len(domain.planes) and count != FULL:
            count = _cut_by_planes(domain, workspace, count, np.sqrt(radius))
            radius = squared_radius(workspace.cell, count, dimension)
        for image in range(0 if 4 * radius > reach else 1, len(domain.shifts)):
            for axis in range(dimension):
                workspace.origin[axis] = tree.sites[site, axis] + domain.shifts[image, axis]
            count, radius = _cut_by_tree(tree, workspace, count, radius, 0.0 if image else reach, domain.low)
        if count == FULL or radius < 0.99 * horizon * horizon:
            return count, radius
        horizon *= _HORIZON


@step
def _distance_to_next(sites: Floats, site: int, dimension: int) -> float:
    """Return the distance to the nearer of the sites before and after this one."""
    least = np.inf
    for other in range(max(site - 1, 0), min(site + 2, len(sites))):
        total = 0.0
        for axis in range(dimension):
            total += abs(sites[other, axis] - sites[site, axis])
        least = min(least, total) if total > 1e-150 else least
    return least


@step
def _start(tree: Tree, domain: Domain, workspace: Workspace, site: int, horizon: float) -> int:
    for axis in range(len(domain.low)):
        position = workspace.origin[axis] = tree.sites[site, axis]
        low, high = domain.low[axis] - position, domain.high[axis] - position
        if domain.periodic[axis]:
            low, high = (low - high) / 2, (high - low) / 2
        workspace.ends[0, axis], workspace.ends[1, axis] = max(low, -horizon), min(high, horizon)
        workspace.walls[0, axis] = workspace.walls[1, axis] = site if domain.periodic[axis] else WALL
    return start_as_box(workspace.cell, workspace.ends, workspace.walls, domain.low)


@step
def _cut_by_nearest(
    workspace: Workspace, count: int, found: int, reach: float, axes: tuple[float, ...]
) -> tuple[int, float]:
    cell, nearby, dimension = workspace.cell, workspace.nearby, len(axes)
    radius = squared_radius(cell, count, dimension)
    for index in range(sort_nearest(nearby, found, workspace.origin, reach, dimension)):
        slot = nearby.order[index]
        distance = nearby.distances[slot]
        if distance > 4 * radius + reach / RINGS:
            break
        for axis in range(dimension):
            workspace.normal[axis] = nearby.positions[axis, slot] - workspace.origin[axis]
        if crosses(cell, count, workspace.normal, distance / 2, dimension):
            count = cut(cell, count, np.int64(nearby.sites[slot]), axes)
            radius = squared_radius(cell, count, dimension)
    return count, radius


@step
def _cut_by_planes(domain: Domain, workspace: Workspace, count: int, radius: float) -> int:
    """Cut the cell by the window's planes, unless it lies in the clearing that an earlier site found."""
    dimension = len(domain.low)
    moved = 0.0
    for axis in range(dimension):
        moved += (workspace.origin[axis] - workspace.clearing[axis]) ** 2
    if np.sqrt(moved) + radius < workspace.clearing[dimension]:
        return count
    workspace.clearing[dimension] = np.inf
    for plane in range(len(domain.planes)):
        offset = domain.planes[plane, dimension]
        for axis in range(dimension):
            offset -= domain.planes[plane, axis] * workspace.origin[axis]
        workspace.clearing[dimension] = min(workspace.clearing[dimension], offset)
        if offset < radius and crosses(workspace.cell, count, domain.planes[plane], max(offset, 0.0), dimension):
            count = cut(workspace.cell, count, np.int64(WALL), domain.low)
    for axis in range(dimension):
        workspace.clearing[axis] = workspace.origin[axis]
    return count


@step
def _cut_by_tree(
    tree: Tree, workspace: Workspace, count: int, radius: float, done: float, axes: tuple[float, ...]
) -> tuple[int, float]:
    """Cut the cell by every site that can, from near to far. Those within a squared distance of `done` already have."""
    cell, queue, origin, dimension = workspace.cell, workspace.queue, workspace.origin, len(axes)
    size = push(queue, 0, 0, squared_gap(tree.bounds, 0, origin, dimension))
    while size and queue.distances[0] < 4 * radius:
        node, gap = queue.nodes[0], queue.distances[0]
        size = drop_nearest(queue, size)
        if gap > 0 and not _within_reach(workspace, count, tree.bounds[node], workspace.shells[node], gap, dimension):
            continue
        if tree.nodes[node, CHILD]:
            for child in range(tree.nodes[node, CHILD], tree.nodes[node, CHILD] + 2):
                gap = squared_gap(tree.bounds, child, origin, dimension)
                if gap < 4 * radius:
                    size = push(queue, size, child, gap)
            continue
        for other in range(tree.nodes[node, START], tree.nodes[node, STOP]):
            distance = 0.0
            for axis in range(dimension):
                workspace.normal[axis] = tree.sites[other, axis] - origin[axis]
                distance += workspace.normal[axis] ** 2
            if done <= distance < 4 * radius and crosses(cell, count, workspace.normal, distance / 2, dimension):
                count = cut(cell, count, np.int64(other), axes)
                radius = squared_radius(cell, count, dimension)
    return count, radius


@step
def _within_reach(workspace: Workspace, count: int, bounds: Floats, shell: Floats, gap: float, dimension: int) -> bool:
    """Whether some point of a node may be nearer to a corner than the site is."""
    cell, origin, is_shell = workspace.cell, workspace.origin, shell[dimension] > -np.inf
    for corner in range(count):
        excess = 0.0
        for axis in range(dimension):
            position = cell.corners[corner, axis]
            nearest = min(max(position, bounds[0, axis] - origin[axis]), bounds[1, axis] - origin[axis])
            excess += nearest * (nearest - 2 * position)
        if excess < 0 and (not is_shell or shell_allows(shell, bounds, origin, cell.corners[corner], gap, dimension)):
            return True
    return False
