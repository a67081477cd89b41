"""Correcting a greedy partition of a series, by moving, adding and removing changepoints.

Each round gathers the places where a changepoint might help, and finds the exact optimum among them and the present
changepoints. The posterior therefore never falls.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence
from bbnd.search.series.divide import best_split
from bbnd.search.series.optimal import optimal
from bbnd.search.series.path import Path, between

#: Pulses are tried at widths in this ratio, and at starts this share of a width apart.
_WIDTH_RATIO = 1.2
_STRIDE = 1 / 8
_PULSES_KEPT = 8


def correct(path: Path, bounds: Ints, penalty: float) -> Ints:
    """Return bounds whose posterior is at least that of the given ones."""
    inside = cache(lambda start, stop: promising_places(path, start, stop))
    split = cache(lambda start, stop: best_split(path.totals, path.evidence, start, stop)[0])
    score = path.score(bounds, penalty)
    while True:
        ends = bounds.tolist()
        added = [inside(start, stop) for start, stop in pairwise(ends)]
        # One changepoint in place of one or two neighbours.
        moved = [split(ends[first], ends[first + reach]) for reach in (2, 3) for first in range(len(ends) - reach)]
        places = np.unique(np.concatenate([bounds, np.array(moved, np.int64), *added]))
        better = places[optimal(path.over(path.totals[places]), penalty)]
        before, score = score, path.score(better, penalty)
        if not score > before + 1e-9:
            return bounds
        bounds = better


def promising_places(path: Path, start: int, stop: int) -> Ints:
    """Return a block's best single changepoint, and the ends of its best pulses and dips.

    No single split reveals a short pulse in a long block, because either side dilutes it.
    """
    ends, scores = _scan(path.totals, path.evidence, start, stop)
    return np.append(ends[1:][np.argsort(-scores[1:])[:_PULSES_KEPT]], ends[0, 0])


@kernel
def _scan(totals: Floats, evidence: Evidence, start: int, stop: int) -> tuple[Ints, Floats]:
    """Return the ends and score of the best pulse of each width. Row 0, of no width, is the best single split."""
    scratch = np.empty((1, totals.shape[1]))
    cells = stop - start
    left, right = np.empty(cells), np.empty(cells)
    ends, scores = np.full((128, 2), start), np.full(128, -np.inf)
    for offset in range(1, cells):
        left[offset] = between(totals, evidence, scratch, start, start + offset)
        right[offset] = between(totals, evidence, scratch, start + offset, stop)
        if left[offset] + right[offset] > scores[0]:
            ends[0, 0], scores[0] = start + offset, left[offset] + right[offset]
    block = totals[start : stop + 1]
    width, row = 1, 1
    while width < cells - 1:
        stride = max(1, int(width * _STRIDE))
        opening, top = 1, -np.inf
        for first in range(1, cells - width, stride):
            score = left[first] + between(block, evidence, scratch, first, first + width) + right[first + width]
            if score > top:
                opening, top = first, score
        first, last, scores[row] = _polish(block, evidence, scratch, left, right, opening, opening + width, top)
        ends[row, 0], ends[row, 1] = start + first, start + last
        width, row = max(width + 1, int(width * _WIDTH_RATIO)), row + 1
    return ends[:row], scores[:row]


@step
def _polish(
    block: Floats, evidence: Evidence, scratch: Floats, left: Floats, right: Floats, first: int, last: int, top: float
) -> tuple[int, int, float]:
    """Move each end of a pulse to its best place between the steps of the scan."""
    reach = int((last - first) * _STRIDE)
    for place in range(max(1, first - reach), first + reach + 1):
        score = left[place] + between(block, evidence, scratch, place, last) + right[last]
        if score > top:
            first, top = place, score
    for place in range(last - reach, min(last + reach + 1, len(right))):
        score = left[first] + between(block, evidence, scratch, first, place) + right[place]
        if score > top:
            last, top = place, score
    return first, last, top
