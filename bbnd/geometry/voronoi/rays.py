"""Casting rays from a site to the walls of its cell, in any dimension.

A ray in direction u meets the bisector with a site at offset c after a length of c.c / (2 u.c), so it ends on the site
for which u.(2c / c.c), its nearness, is greatest. Nodes of the tree are visited from near to far. A ray tries a leaf's
sites only if they could shorten it, and is finished once the nodes are twice its length away, so every end is true.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.domain import WALL, Domain
from bbnd.geometry.voronoi.kernels import bare_kernel
from bbnd.geometry.voronoi.tree import CHILD, START, STOP, Queue, Tree, drop_nearest, make_queue, push, squared_gap

_LANES = 8  # loops over rays run on to a multiple of this, which the processor handles at once
_TOUCHING = 1e-150  # the distance to a wall that the site lies on


class _Bundle(NamedTuple):
    """Some rays, packed together. Slots past the last ray hold leftovers."""

    directions: Floats  # (D, room)
    nearness: Floats  # one over the length
    hits: Ints
    numbers: Ints  # their places in the bundle that they were taken from


class _Bench(NamedTuple):
    """The working space of one thread."""

    live: _Bundle  # the unfinished rays
    chosen: _Bundle  # those of them that could end in the present leaf
    excess: Floats
    origin: Floats  # the site, or its image across a periodic seam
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
    room = rays + _LANES
    live, chosen = (_Bundle(np.zeros((dimension, room)), np.ones(room), *np.zeros((2, room), np.int64)) for _ in "ab")
    workspace = _Bench(live, chosen, np.empty(room), np.empty(dimension), np.empty(dimension), make_queue(tree))
    nearness, hits = np.zeros((len(sites), rays)), np.full((len(sites), rays), WALL, np.int64)
    _cast(tree, domain, sites.astype(np.int64), directions, workspace, nearness, hits)
    return np.reciprocal(nearness, out=nearness), hits


@bare_kernel
def _cast(
    tree: Tree, domain: Domain, sites: Ints, directions: Floats, workspace: _Bench, nearness: Floats, hits: Ints
) -> None:
    dimension, rays, live = len(domain.low), directions.shape[1], workspace.live
    for index in range(len(sites)):
        site, least = sites[index], 0.0
        for image in range(len(domain.shifts)):
            for axis in range(dimension):
                workspace.origin[axis] = tree.sites[site, axis] + domain.shifts[image, axis]
            if squared_gap(tree.bounds, 0, workspace.origin, dimension) * least * least >= 4:
                continue
            for ray in range(rays):
                live.nearness[ray], live.hits[ray], live.numbers[ray] = nearness[index, ray], hits[index, ray], ray
                for axis in range(dimension):
                    live.directions[axis, ray] = directions[axis, ray]
            if image == 0:
                _meet_walls(domain, workspace, rays, site)
            _meet_sites(tree, workspace, nearness[index], hits[index], dimension)
            least = np.inf
            for ray in range(rays):
                least = min(least, nearness[index, ray])


@step
def _padded(rays: int) -> int:
    return (rays + _LANES - 1) & -_LANES


@step
def _meet(bundle: _Bundle, rays: int, pole: Floats, hit: int, dimension: int) -> None:
    """Shorten the rays that cross a plane."""
    directions, nearness, hits, _ = bundle
    for ray in range(_padded(rays)):
        new = directions[0, ray] * pole[0]
        for axis in range(1, dimension):
            new += directions[axis, ray] * pole[axis]
        if new > nearness[ray]:
            nearness[ray], hits[ray] = new, hit


@step
def _meet_walls(domain: Domain, workspace: _Bench, rays: int, site: int) -> None:
    dimension, origin, pole = len(domain.low), workspace.origin, workspace.pole
    for wall in range(2 * dimension):
        own, sign = wall >> 1, 2.0 * (wall & 1) - 1
        gap = domain.high[own] - origin[own] if wall & 1 else origin[own] - domain.low[own]
        if domain.periodic[own]:
            gap = (domain.high[own] - domain.low[own]) / 2
        for axis in range(dimension):
            pole[axis] = sign / max(gap, _TOUCHING) if axis == own else 0.0
        _meet(workspace.live, rays, pole, site if domain.periodic[own] else WALL, dimension)
    for plane in range(len(domain.planes)):
        gap = domain.planes[plane, dimension]
        for axis in range(dimension):
            gap -= domain.planes[plane, axis] * origin[axis]
        for axis in range(dimension):
            pole[axis] = domain.planes[plane, axis] / max(gap, _TOUCHING)
        _meet(workspace.live, rays, pole, np.int64(WALL), dimension)


@step
def _meet_sites(tree: Tree, workspace: _Bench, nearness: Floats, hits: Ints, dimension: int) -> None:
    """Shorten the live rays by every site that can, and write their ends in `nearness` and `hits`."""
    queue, origin, rays = workspace.queue, workspace.origin, len(hits)
    size = push(queue, 0, 0, squared_gap(tree.bounds, 0, origin, dimension))
    reach, packed_at = np.inf, 0.0
    while size and queue.distances[0] < reach:
        node, gap = queue.nodes[0], queue.distances[0]
        size = drop_nearest(queue, size)
        if gap > 1.5 * packed_at:
            rays, reach = _retire(workspace.live, rays, 2 / np.sqrt(gap), nearness, hits, dimension)
            packed_at = gap
        is_leaf = tree.nodes[node, CHILD] == 0
        if (gap > 0 or is_leaf) and not _within_reach(workspace, rays, tree.bounds[node], dimension):
            continue
        if is_leaf:
            _meet_leaf(tree, node, workspace, rays, dimension)
            continue
        for child in range(tree.nodes[node, CHILD], tree.nodes[node, CHILD] + 2):
            gap = squared_gap(tree.bounds, child, origin, dimension)
            if gap < reach:
                size = push(queue, size, child, gap)
    _retire(workspace.live, rays, 0.0, nearness, hits, dimension)


@step
def _within_reach(workspace: _Bench, rays: int, bounds: Floats, dimension: int) -> bool:
    """Mark, by a negative excess, each ray whose end is nearer to some point of a box than to the site."""
    reached = 0
    for ray in range(_padded(rays)):
        length, excess = 1 / workspace.live.nearness[ray], 0.0
        for axis in range(dimension):
            end = workspace.live.directions[axis, ray] * length
            nearest = min(max(end, bounds[0, axis] - workspace.origin[axis]), bounds[1, axis] - workspace.origin[axis])
            excess += nearest * (nearest - 2 * end)
        workspace.excess[ray] = excess
        reached += (excess < 0) & (ray < rays)
    return reached > 0


@step
def _meet_leaf(tree: Tree, leaf: int, workspace: _Bench, rays: int, dimension: int) -> None:
    """Shorten the rays that `_within_reach` marked by the sites of a leaf."""
    live, chosen, count, least = workspace.live, workspace.chosen, 0, np.inf
    for ray in range(rays):
        chosen.numbers[np.uint64(count)] = ray
        count += workspace.excess[ray] < 0
    for slot in range(count):
        _copy_ray(live, chosen.numbers[slot], chosen, slot, dimension)
        least = min(least, chosen.nearness[slot])
    for other in range(tree.nodes[leaf, START], tree.nodes[leaf, STOP]):
        distance = 0.0
        for axis in range(dimension):
            distance += (tree.sites[other, axis] - workspace.origin[axis]) ** 2
        if distance > 0 and distance * least * least < 4:
            for axis in range(dimension):
                workspace.pole[axis] = (tree.sites[other, axis] - workspace.origin[axis]) * (2 / distance)
            _meet(chosen, count, workspace.pole, np.int64(other), dimension)
    for slot in range(count):
        place = np.uint64(chosen.numbers[slot])
        live.nearness[place], live.hits[place] = chosen.nearness[slot], chosen.hits[slot]


@step
def _copy_ray(source: _Bundle, ray: int, target: _Bundle, slot: int, dimension: int) -> None:
    old, new = np.uint64(ray), np.uint64(slot)
    target.nearness[new], target.hits[new] = source.nearness[old], source.hits[old]
    for axis in range(dimension):
        target.directions[axis, new] = source.directions[axis, old]


@step
def _retire(live: _Bundle, rays: int, limit: float, nearness: Floats, hits: Ints, dimension: int) -> tuple[int, float]:
    """Write out the rays whose nearness has reached `limit`. Return how many are left, and their squared reach."""
    least = np.inf
    for ray in range(rays - 1, -1, -1):
        if live.nearness[ray] < limit:
            least = min(least, live.nearness[ray])
            continue
        nearness[live.numbers[ray]], hits[live.numbers[ray]] = live.nearness[ray], live.hits[ray]
        rays -= 1
        _copy_ray(live, rays, live, ray, dimension)
        live.numbers[ray] = live.numbers[rays]
    return rays, 4 / least**2
