"""Lists of the sites nearest to a site, which are all that most cells need.

The sites round a leaf are gathered once, and each of the leaf's own sites picks from them.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.tree import CHILD, START, STOP, Tree

RINGS = 16  # the nearest sites are sorted into rings of squared distance, which is quicker than sorting them fully
_ROOM = 2048
_REACH = (0.0, 0.0, 3.0, 2.9)  # by dimension, in mean spacings: enough to finish most cells of uniform events


class Nearby(NamedTuple):
    """Room for the sites round a leaf, and for those nearest to one site."""

    sites: Ints
    positions: Floats  # (D, room)
    distances: Floats  # squared
    chosen: Ints  # indices into the three arrays above
    order: Ints  # the same, from near to far
    ring_start: Ints


def make_nearby(dimension: int) -> Nearby:
    """Allocate the lists."""
    sites, chosen, order = np.empty((3, _ROOM), np.uint32)
    return Nearby(sites, np.empty((dimension, _ROOM)), np.empty(_ROOM), chosen, order, np.empty(RINGS + 2, np.uint32))


@step
def find_leaf(tree: Tree, site: int, dimension: int) -> tuple[int, float]:
    """Return a site's leaf, and the squared distance within which its neighbours are likely to lie."""
    parent = node = 0
    while tree.nodes[node, CHILD]:
        parent, node = node, tree.nodes[node, CHILD]
        node += site >= tree.nodes[node, STOP]
    volume = 1.0 / (tree.nodes[parent, STOP] - tree.nodes[parent, START])
    for axis in range(dimension):
        volume *= tree.bounds[parent, 1, axis] - tree.bounds[parent, 0, axis]
    return node, _REACH[dimension] ** 2 * volume ** (2 / dimension)


@step
def gather(tree: Tree, leaf: int, reach: float, nearby: Nearby, waiting: Ints, dimension: int) -> int:
    """List the sites within a squared distance of a leaf's box. Return how many, or 0 if there are too many."""
    sites, nodes, bounds = tree
    found, depth, waiting[0] = 0, 1, 0
    while depth:
        depth -= 1
        node = waiting[depth]
        if nodes[node, CHILD]:
            for child in range(nodes[node, CHILD], nodes[node, CHILD] + 2):
                gap = 0.0
                for axis in range(dimension):
                    below = bounds[leaf, 0, axis] - bounds[child, 1, axis]
                    gap += max(below, bounds[child, 0, axis] - bounds[leaf, 1, axis], 0.0) ** 2
                waiting[depth] = child
                depth += gap < reach
            continue
        if found + nodes[node, STOP] - nodes[node, START] > _ROOM:
            return 0
        for site in range(np.uint64(nodes[node, START]), np.uint64(nodes[node, STOP])):
            gap, slot = 0.0, np.uint64(found)
            for axis in range(dimension):
                position = nearby.positions[axis, slot] = sites[site, axis]
                gap += max(bounds[leaf, 0, axis] - position, position - bounds[leaf, 1, axis], 0.0) ** 2
            nearby.sites[slot] = site
            found += gap < reach
    return found


@step
def sort_nearest(nearby: Nearby, found: int, origin: Floats, reach: float, dimension: int) -> int:
    """Put the gathered sites within a squared distance of `origin` in `nearby.order`, and return how many."""
    distances, ring_start = nearby.distances, nearby.ring_start
    for slot in range(found):
        total = 0.0
        for axis in range(dimension):
            total += (nearby.positions[axis, slot] - origin[axis]) ** 2
        distances[slot] = total
    chosen = 0
    for slot in range(found):
        nearby.chosen[np.uint64(chosen)] = slot
        chosen += (distances[slot] < reach) & (distances[slot] > 0)
    rings_a_unit = RINGS / reach
    for ring in range(RINGS + 2):
        ring_start[ring] = 0
    for index in range(chosen):
        ring_start[np.uint32(distances[nearby.chosen[index]] * rings_a_unit) + 1] += 1
    for ring in range(RINGS):
        ring_start[ring + 1] += ring_start[ring]
    for index in range(chosen):
        own_ring = np.uint32(distances[nearby.chosen[index]] * rings_a_unit)
        nearby.order[ring_start[own_ring]] = nearby.chosen[index]
        ring_start[own_ring] += 1
    return chosen
