"""Changepoints that may lie anywhere along a series, and the posterior of the block between two of them.

A changepoint is a row: the totals of the statistics before it, its position, and the piece of the grid that it is in.
Inside a bin, the number of the bin's events that came before it is unknown, and so is a variable of the row too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence, log_evidence

POSITION, PIECE = -2, -1


class ChangepointGrid(NamedTuple):
    """A series cut into pieces, with the model and the spacing that score its blocks."""

    edges: Floats  # the positions of the pieces' ends
    totals: Floats  # the statistics before each piece, and at the end of the last
    inside: Floats  # the events at unknown places within each piece
    stepped: bool  # a piece stands for one boundary between cells; otherwise, position is volume
    even: bool  # the prior of a block is proportional to its width
    evidence: Evidence


def grid_of_events(positions: Floats, counts: Ints, volume: float, even: bool, evidence: Evidence) -> ChangepointGrid:
    """Return the grid whose pieces lie between events, at the given sorted positions in the volume."""
    edges = np.r_[0, positions, volume]
    totals = np.column_stack([np.r_[0, np.cumsum(counts), counts.sum()], edges])
    return ChangepointGrid(edges, totals, np.zeros(len(edges) - 1), False, even, evidence)


def grid_of_bins(totals: Floats, even: bool, evidence: Evidence) -> ChangepointGrid:
    """Return the grid whose pieces are bins."""
    return ChangepointGrid(totals[:, 1].copy(), totals, np.diff(totals[:, 0]), False, even, evidence)


def grid_of_boundaries(totals: Floats, evidence: Evidence) -> ChangepointGrid:
    """Return the grid on which changepoints lie only between cells."""
    cells = len(totals) - 1
    return ChangepointGrid(np.arange(float(cells)), totals[1:] - totals[0], np.zeros(cells - 1), True, False, evidence)


def rows_at(grid: ChangepointGrid, positions: Floats) -> Floats:
    """Return the rows of changepoints at the sorted positions, between those of the two ends of the grid."""
    piece = np.searchsorted(grid.edges[1:-1], positions, side="right")
    totals = grid.totals[piece]
    if not grid.stepped:
        share = (positions - grid.edges[piece]) / np.maximum(np.diff(grid.edges)[piece], 1e-300)
        totals[:, 0] += np.rint(share * grid.inside[piece])
        totals[:, -1] = positions
    first = np.r_[np.zeros(totals.shape[1]), 0, -1]
    last = np.r_[grid.totals[-1], grid.edges[-1], len(grid.inside)]
    return np.vstack([first, np.column_stack([totals, positions, piece]), last])


def log_place_normalisers(grid: ChangepointGrid, size: int) -> Floats:
    """Return the log of what makes the prior on the places integrate to 1, for 0 up to `size` changepoints."""
    points = 2 * np.arange(size) + 1 if grid.even else np.arange(size)
    return gammaln(points + 1) - points * math.log(grid.edges[-1])


@step
def block_score(grid: ChangepointGrid, scratch: Floats, rows: Floats, left: int, right: int) -> float:
    """Return the log posterior of the block between two rows, but for the prior on the number of changepoints."""
    for column in range(scratch.shape[1]):
        scratch[0, column] = rows[right, column] - rows[left, column]
    width = rows[right, POSITION] - rows[left, POSITION]
    opening, closing = int(rows[left, PIECE]), int(rows[right, PIECE])
    if scratch[0, -1] <= 0 or (not grid.stepped and scratch[0, 0] < 0):
        return -np.inf
    score = log_evidence(grid.evidence, scratch, 0) + (math.log(width) if grid.even else 0.0)
    # The events of a bin are shared among its parts multinomially. The block that enters a bin pays for the whole.
    if opening == closing:
        return score + _part(scratch[0, 0], width)
    if opening >= 0 and grid.inside[opening] > 0:
        score += _part(grid.totals[opening + 1, 0] - rows[left, 0], grid.edges[opening + 1] - rows[left, POSITION])
    if closing < len(grid.inside) and grid.inside[closing] > 0:
        score += _part(rows[right, 0] - grid.totals[closing, 0], rows[right, POSITION] - grid.edges[closing])
        score -= _part(grid.inside[closing], grid.edges[closing + 1] - grid.edges[closing])
    return score


@step
def _part(count: float, width: float) -> float:
    return count * math.log(width) - math.lgamma(count + 1) if count > 0 else 0.0
