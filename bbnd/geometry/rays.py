"""Casting rays from a site to the walls of its cell, in any dimension.

A ray in direction u meets the bisector with a site at offset c after a length of c.c / (2 u.c), so it ends on the site
for which u.(2c / c.c), its nearness, is greatest. Nodes of the tree are visited from near to far, and a ray is finished
once they are more than twice its length away. Every end is therefore the true one.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints
from bbnd.geometry.domain import WALL, Domain
from bbnd.geometry.kernels import bare_kernel
from bbnd.geometry.tree import CHILD, START, STOP, Queue, Tree, drop_nearest, make_queue, push, squared_gap


class _Bundle(NamedTuple):
    """The unfinished rays of one site, packed together so that the processor handles several at once."""

    directions: Floats  # (D, rays)
    nearness: Floats  # one over the length
    hits: Ints
    numbers: Ints
    origin: Floats
    pole: Floats  # the plane being tried, as the vector p for which it is p.x == 1
    queue: Queue


@cache
def spread_directions(dimension: int, count: int) -> Floats:
    """Return about `count` unit vectors, as columns: evenly spaced in 2D, and above it seeded turns of the axes."""
    if dimension == 2:
        angles = 2 * np.pi * (np.arange(count) + 0.382) / count
        return np.array([np.cos(angles), np.sin(angles)])
    turns = -(-count // (2 * dimension))
    frames = np.linalg.qr(np.random.default_rng(dimension).normal(size=(turns, dimension, dimension)))[0]
    return np.ascontiguousarray(np.hstack([*frames, *-frames]))


def cast(tree: Tree, domain: Domain, sites: Ints, directions: Floats) -> tuple[Floats, Ints]:
    """Return the length of each ray of each site, and what it ends on: a neighbour, WALL, or the site's own image."""
    dimension, rays = directions.shape
    lengths, hits = np.empty((len(sites), rays)), np.empty((len(sites), rays), np.int64)
    lists = np.empty(rays), np.empty(rays, np.int64), np.empty(rays, np.int64)
    bundle = _Bundle(np.empty_like(directions), *lists, np.empty(dimension), np.empty(dimension), make_queue(tree))
    _cast(tree, domain, sites.astype(np.int64), directions, bundle, lengths, hits)
    return np.reciprocal(lengths, out=lengths), hits


@bare_kernel
def _cast(
    tree: Tree, domain: Domain, sites: Ints, directions: Floats, bundle: _Bundle, nearness: Floats, hits: Ints
) -> None:
    dimension, rays = len(domain.low), directions.shape[1]
    for index in range(len(sites)):
        site = sites[index]
        least = 0.0
        for ray in range(rays):
            nearness[index, ray], hits[index, ray] = 0.0, WALL
        for image in range(len(domain.shifts)):
            for axis in range(dimension):
                bundle.origin[axis] = tree.sites[site, axis] + domain.shifts[image, axis]
            if squared_gap(tree.bounds, 0, bundle.origin, dimension) * least * least >= 4:
                continue
            _fill(bundle, directions, nearness[index], hits[index], dimension)
            if image == 0:
                _meet_walls(domain, bundle, site)
            _meet_sites(tree, bundle, nearness[index], hits[index], dimension)
            least = _least(nearness[index], rays)


@step
def _fill(bundle: _Bundle, directions: Floats, nearness: Floats, hits: Ints, dimension: int) -> None:
    for axis in range(dimension):
        for ray in range(len(hits)):
            bundle.directions[axis, ray] = directions[axis, ray]
    for ray in range(len(hits)):
        bundle.nearness[ray], bundle.hits[ray], bundle.numbers[ray] = nearness[ray], hits[ray], ray


@step
def _least(nearness: Floats, live: int) -> float:
    least = np.inf
    for ray in range(live):
        least = min(least, nearness[ray])
    return least


@step
def _meet(bundle: _Bundle, live: int, hit: int, dimension: int) -> None:
    """Shorten the rays that cross the plane in `bundle.pole`."""
    directions, pole, nearness, hits = bundle.directions, bundle.pole, bundle.nearness, bundle.hits
    for ray in range(live):
        new = directions[0, ray] * pole[0]
        for axis in range(1, dimension):
            new += directions[axis, ray] * pole[axis]
        if new > nearness[ray]:
            nearness[ray], hits[ray] = new, hit


@step
def _meet_walls(domain: Domain, bundle: _Bundle, site: int) -> None:
    dimension, rays = len(domain.low), len(bundle.hits)
    touching = 1e-150  # the distance to a wall that the site lies on
    for wall in range(2 * dimension):
        own, sign = wall >> 1, 2.0 * (wall & 1) - 1
        gap = domain.high[own] - bundle.origin[own] if wall & 1 else bundle.origin[own] - domain.low[own]
        if domain.periodic[own]:
            gap = (domain.high[own] - domain.low[own]) / 2
        for axis in range(dimension):
            bundle.pole[axis] = sign / max(gap, touching) if axis == own else 0.0
        _meet(bundle, rays, site if domain.periodic[own] else WALL, dimension)
    for plane in range(len(domain.planes)):
        gap = domain.planes[plane, dimension]
        for axis in range(dimension):
            gap -= domain.planes[plane, axis] * bundle.origin[axis]
        for axis in range(dimension):
            bundle.pole[axis] = domain.planes[plane, axis] / max(gap, touching)
        _meet(bundle, rays, np.int64(WALL), dimension)


@step
def _meet_sites(tree: Tree, bundle: _Bundle, nearness: Floats, hits: Ints, dimension: int) -> None:
    """Shorten the bundle's rays by every site that can, and write their ends in `nearness` and `hits`."""
    queue, origin, live = bundle.queue, bundle.origin, len(hits)
    size = push(queue, 0, 0, squared_gap(tree.bounds, 0, origin, dimension))
    reach, packed_at = np.inf, 0.0
    while size and queue.distances[0] < reach:
        node, gap = queue.nodes[0], queue.distances[0]
        size = drop_nearest(queue, size)
        if gap > 1.2 * packed_at:
            live, packed_at = _retire(bundle, live, 2 / np.sqrt(gap), nearness, hits, dimension), gap
            reach = 4 / _least(bundle.nearness, live) ** 2
        if gap > 0 and not _within_reach(bundle, live, tree.bounds[node], dimension):
            continue
        if tree.nodes[node, CHILD]:
            for child in range(tree.nodes[node, CHILD], tree.nodes[node, CHILD] + 2):
                gap = squared_gap(tree.bounds, child, origin, dimension)
                if gap < reach:
                    size = push(queue, size, child, gap)
            continue
        for other in range(tree.nodes[node, START], tree.nodes[node, STOP]):
            distance = 0.0
            for axis in range(dimension):
                distance += (tree.sites[other, axis] - origin[axis]) ** 2
            if 0 < distance < reach:
                for axis in range(dimension):
                    bundle.pole[axis] = (tree.sites[other, axis] - origin[axis]) * (2 / distance)
                _meet(bundle, live, np.int64(other), dimension)
    _retire(bundle, live, 0.0, nearness, hits, dimension)


@step
def _retire(bundle: _Bundle, live: int, limit: float, nearness: Floats, hits: Ints, dimension: int) -> int:
    """Write out the rays whose nearness has reached `limit`, and return how many are left."""
    for ray in range(live - 1, -1, -1):
        if bundle.nearness[ray] >= limit:
            nearness[bundle.numbers[ray]], hits[bundle.numbers[ray]] = bundle.nearness[ray], bundle.hits[ray]
            live -= 1
            bundle.nearness[ray], bundle.hits[ray] = bundle.nearness[live], bundle.hits[live]
            bundle.numbers[ray] = bundle.numbers[live]
            for axis in range(dimension):
                bundle.directions[axis, ray] = bundle.directions[axis, live]
    return live


@step
def _within_reach(bundle: _Bundle, live: int, bounds: Floats, dimension: int) -> bool:
    """Whether some point of a box is nearer to the end of a ray than the site is."""
    reached = 0
    for ray in range(live):
        length, excess = 1 / bundle.nearness[ray], 0.0
        for axis in range(dimension):
            end = bundle.directions[axis, ray] * length
            nearest = min(max(end, bounds[0, axis] - bundle.origin[axis]), bounds[1, axis] - bundle.origin[axis])
            excess += nearest * (nearest - 2 * end)
        reached += excess < 0
    return reached > 0
