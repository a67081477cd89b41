"""Necks: where a thin structure is pinched in two by the cells on its rim, though the events run on unbroken.

A rim event's Voronoi cell reaches far into the background and joins the background's block. Two such cells, back to
back, cut a filament, and the piece beyond would pass for a peak of its own.
"""

import numpy as np

from bbnd.analysis.reading.terrain import Terrain
from bbnd.base.adjacency import Adjacency, faces, from_faces

#: A dip to this share of a block's rate, among ten events, is well within chance.
_SHALLOW = 0.55


def with_necks(terrain: Terrain) -> Adjacency:
    """Return the graph of blocks, with a face between any two that the events join across a lower block."""
    blocks, block_of = terrain.blocks, terrain.blocks.block_of_cell
    rates = blocks.plain.rates[block_of]
    inner, outer = terrain.arcs_from(np.flatnonzero(block_of != blocks.counts.argmax()))  # of any two, one will do
    # A cell with several events measures its own rate, and is no artefact.
    rim = np.unique(outer[(rates[outer] < rates[inner]) & (blocks.cells.counts[outer] == 1)])
    if len(blocks) < 3 or len(rim) == 0:
        return blocks.plain.graph.adjacency
    nearest, local = terrain.neighbourhoods(rim)
    highest = np.take_along_axis(nearest, rates[nearest].argmax(axis=1, keepdims=True), axis=1)
    joined = (rates[nearest] > rates[rim, None]) & (_SHALLOW * rates[nearest] < local[:, None])
    necks = block_of[nearest[joined]], block_of[np.broadcast_to(highest, nearest.shape)[joined]]
    first, second, _ = faces(blocks.plain.graph.adjacency)
    return from_faces(len(blocks), np.append(first, necks[0]), np.append(second, necks[1]))
