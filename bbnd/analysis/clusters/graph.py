"""The graph of nearest neighbours, with bridges that make it one piece."""

import numpy as np

from bbnd.analysis.clusters.neighbours import NeighbourSearch
from bbnd.analysis.peaks.tree import end_of_chain
from bbnd.base.compiled import kernel
from bbnd.base.types import Bools, Floats, Ints

#: Each point is linked to this many others. Fewer would often break a filament at a chance gap.
LINKS = 8
_BRIDGE_ENDS = 4000  # a bridge across a wide gap need only be roughly the shortest, so its ends come from a sample


@kernel
def components(count: int, edges: Ints) -> Ints:
    """Return the number of the connected part in which each of `count` nodes lies, in order of their first nodes."""
    leader, part, parts = np.arange(count), np.empty(count, np.int64), 0
    for edge in range(len(edges)):
        one, other = end_of_chain(leader, edges[edge, 0]), end_of_chain(leader, edges[edge, 1])
        leader[max(one, other)] = min(one, other)
    for node in range(count):
        part[node] = parts if leader[node] == node else part[leader[node]]
        parts += leader[node] == node
    return part


def rows_by_label(labels: Ints, count: int | None = None) -> list[Ints]:
    """Return the rows that have each label, from 0 up to the greatest or to one below `count`."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(labels.max() + 1 if count is None else count)))[1:]


def neighbour_graph(points: Floats, distances: Floats, nearest: Ints) -> tuple[Ints, Floats, Floats]:
    """Return the edges of a connected graph, how far each sags, and its length.

    An edge that is longer than the links of its denser end crosses a gap, whatever the density at its ends. Its sag is
    the log of how much longer it is.
    """
    links = np.ascontiguousarray(nearest[:, 1 : LINKS + 1])
    rows, ranks = np.nonzero(_first_mentions(links))
    edges, lengths = np.column_stack([rows, links[rows, ranks]]), distances[rows, ranks + 1]
    if len(bridges := _bridges(points, components(len(points), edges), nearest)):
        edges = np.vstack([edges, bridges])
        lengths = np.r_[lengths, np.linalg.norm(np.subtract(*points[bridges.T]), axis=1)]
    return edges, np.log(np.maximum(lengths / lower_end(distances[:, links.shape[1]], edges), 1)), lengths


def lower_end(values: Floats, edges: Ints) -> Floats:
    """Return the lesser of the values at the two ends of each edge."""
    values = np.ascontiguousarray(values)
    return np.minimum(values[edges[:, 0]], values[edges[:, 1]])


@kernel
def _first_mentions(links: Ints) -> Bools:
    """Return which links to keep, so that two points that name each other have one edge."""
    is_first = np.ones(links.shape, np.bool_)
    for point in range(len(links)):
        for rank in range(links.shape[1]):
            other = links[point, rank]
            for back in range(links.shape[1] if other < point else 0):
                if links[other, back] == point:
                    is_first[point, rank] = False
    return is_first


def _bridges(points: Floats, part: Ints, nearest: Ints) -> Ints:
    """Join each part to the nearest other, and repeat until there is one (Boruvka's algorithm)."""
    bridges = [np.empty((0, 2), int)]
    while part.max() > 0:
        ends = _likely_ends(part, nearest)
        gaps, partners = _nearest_in_another_part(points[ends], part[ends])
        order = np.argsort(gaps, kind="stable")
        shortest = order[np.unique(part[ends[order]], return_index=True)[1]]
        bridges.append(ends[np.column_stack([shortest, partners[shortest]])])
        part = components(part.max() + 1, part[bridges[-1]])[part]
    return np.unique(np.sort(np.vstack(bridges), axis=1), axis=0)


def _likely_ends(part: Ints, nearest: Ints) -> Ints:
    """Return the points that have another part among their neighbours, and a sample of every part."""
    chosen = (part[nearest] != part[:, None]).any(axis=1)
    sizes = np.bincount(part)
    chosen |= np.random.default_rng(0).random(len(part)) * sizes[part] < max(_BRIDGE_ENDS / len(sizes), 2 * LINKS)
    chosen[np.unique(part, return_index=True)[1]] = True
    return np.flatnonzero(chosen)


def _nearest_in_another_part(points: Floats, part: Ints) -> tuple[Floats, Ints]:
    """Two parts differ in some binary digit of their numbers, so it is enough to search across each digit."""
    gaps, partners = np.full(len(points), np.inf), np.zeros(len(points), int)
    for digit in range(int(part.max()).bit_length()):
        sides = [np.flatnonzero((part >> digit) & 1 == value) for value in (0, 1)]
        for own, other in (sides, sides[::-1]):
            distances, found = NeighbourSearch(points[other]).nearest(points[own], 1)
            closer = distances[:, 0] < gaps[own]
            gaps[own[closer]], partners[own[closer]] = distances[closer, 0], other[found[closer, 0]]
    return gaps, partners
