"""Searching a tile, and describing its blocks to the client as a coarse graph.

The nodes of that graph are patches: compact sets of a tile's own cells, each within one block. They let the client find
a contrast that is too faint to show in any one tile.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import as_matrix, faces, from_matrix
from bbnd.base.types import Floats, Ints
from bbnd.models.model import Model, prepare
from bbnd.models.prior import Prior
from bbnd.search.graph.engine import search
from bbnd.search.graph.partition import Graph, as_graph, contract, label_count, totals
from bbnd.search.graph.refine import move_boundaries
from bbnd.search.graph.split import patches
from bbnd.tiled.cells import TILE, Tile

_MOST_MOVES = 4


class Rules(NamedTuple):
    """The whole field's model and prior, and the number of patches that a tile should have."""

    model: Model
    prior: Prior
    patches: int


class Patching(NamedTuple):
    """The patch of each of a tile's own cells, and the block of each patch."""

    tile: int
    patch_of_cell: Ints
    labels: Ints


class Sketch(NamedTuple):
    """A tile's share of the coarse graph. Its faces run between places in `names`."""

    names: Ints  # of every patch that the tile sees
    statistics: Floats  # these two are of its own patches only
    labels: Ints
    first: Ints
    second: Ints
    boundary: Floats


class Verdict(NamedTuple):
    """What the client tells a tile: the blocks that it sees, their whole statistics, and which one each patch is in."""

    blocks: Ints
    statistics: Floats
    place_of_patch: Ints


def search_tile(tile: Tile, number: int, *, rules: Rules) -> Patching:
    """Find the blocks of a tile and its overlap, as if they were all the field."""
    evidence = prepare(rules.model, tile.graph.statistics)[1]
    patching = _patch(tile, number, search(tile.graph, evidence, rules.prior)[0].labels, rules.patches)
    return patching._replace(labels=patching.labels.astype(np.int64) + number * TILE)


def polish_tile(tile: Tile, number: int, patch_of_node: Ints, verdict: Verdict, *, rules: Rules) -> Patching:
    """Move the boundaries of the whole field's blocks, cell by cell, across the tile and its overlap."""
    graph, labels = _with_the_rest(tile.graph, verdict.place_of_patch[patch_of_node], verdict.statistics)
    evidence = prepare(rules.model, tile.graph.statistics)[1]
    for _ in range(_MOST_MOVES):
        before, labels = labels, move_boundaries(graph, labels, evidence, rules.prior)
        if np.count_nonzero(labels != before) <= len(labels) // 1000:
            break
    patching = _patch(tile, number, labels, rules.patches)
    return patching._replace(labels=verdict.blocks[patching.labels])


def _with_the_rest(graph: Graph, labels: Ints, whole: Floats) -> tuple[Graph, Ints]:
    """Add a node for the part of each block that lies in other tiles. It has no neighbours, so it never moves."""
    rest = np.maximum(whole - totals(graph.statistics, labels, len(whole)), np.finfo(float).eps * whole)
    beyond = np.flatnonzero(rest[:, 0] >= 1).astype(np.int32)
    adjacency = graph.adjacency._replace(start=np.pad(graph.adjacency.start, (0, len(beyond)), "edge"))
    return as_graph(np.vstack([graph.statistics, rest[beyond]]), adjacency), np.r_[labels, beyond]


def _patch(tile: Tile, number: int, labels: Ints, most: int) -> Patching:
    """Group the tile's own cells into about `most` patches, or more if it has that many blocks."""
    own, labels = tile.own, labels[tile.own].copy()
    graph = as_graph(tile.graph.statistics[own], from_matrix(as_matrix(tile.graph.adjacency)[own, own]))
    patch_of_cell: Ints = np.arange(len(labels), dtype=np.int32)
    while len(labels) > most and label_count(patch := patches(graph.adjacency, labels)) < 0.9 * len(labels):
        coarse = np.empty(label_count(patch), np.int32)
        coarse[patch] = labels
        graph, labels, patch_of_cell = contract(graph, patch), coarse, patch[patch_of_cell]
    return Patching(number, patch_of_cell, labels)


def sketch_tile(tile: Tile, own: Patching, lenders: list[Patching]) -> tuple[Ints, Sketch]:
    """Return the patch of each cell that a tile sees, as a place in its sketch's names, and that sketch."""
    named = np.empty(len(tile.names), np.int64)
    for patching in (own, *lenders):
        base = patching.tile * TILE
        lent = slice(*np.searchsorted(tile.names, [base, base + TILE]))
        named[lent] = patching.patch_of_cell[tile.names[lent] - base] + np.int64(base)
    names = np.unique(named)
    patch_of_node = np.searchsorted(names, named).astype(np.int32)
    coarse, is_own = contract(tile.graph, patch_of_node), names // TILE == own.tile
    first, second, boundary = faces(coarse.adjacency)
    kept = is_own[first]  # a face across a seam is reported by the tile with the lower number
    sides = first[kept], second[kept], boundary[kept]
    return patch_of_node, Sketch(names, coarse.statistics[is_own], own.labels, *sides)
