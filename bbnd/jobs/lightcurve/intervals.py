"""The good time intervals of a light curve's blocks, and of the quiet times between its flares."""

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.geometry.series.line import line_of
from bbnd.geometry.series.timing import inside, union
from bbnd.results.blocks import Blocks


def block_intervals(blocks: Blocks) -> tuple[Floats, Ints]:
    """Return (start, stop) rows that cover the blocks without their gaps, and the block of each row."""
    pieces = _good_pieces(blocks, np.ravel(blocks.plain.spans))
    return pieces, np.searchsorted(blocks.plain.spans[0], pieces[:, 0], side="right") - 1


def quiet_intervals(blocks: Blocks, flares: Floats) -> Floats:
    """Return the good times outside some sorted (start, stop) rows."""
    pieces = _good_pieces(blocks, flares.ravel())
    return union(pieces[~inside(pieces.mean(axis=1), flares)])


def _good_pieces(blocks: Blocks, cuts: Floats) -> Floats:
    good = line_of(blocks.cells).timeline.good
    cuts = np.unique(np.r_[good.starts, good.stops, cuts])
    pieces = np.column_stack([cuts[:-1], cuts[1:]])
    return pieces[good.holding(pieces.mean(axis=1)) >= 0]
