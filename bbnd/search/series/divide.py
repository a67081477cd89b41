"""Divide and conquer: split each block at its best changepoint while the Bayes factor favours two blocks."""

import numpy as np

from bbnd.base.compiled import kernel
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence
from bbnd.search.history import History
from bbnd.search.series.path import Path, between


def divide(path: Path, penalty: float) -> tuple[Ints, History]:
    """Return the bounds that the paper's recursion reaches, and the splits of each iteration."""
    splits, gains = [], []
    open_blocks, iteration = [(0, len(path))], 0
    while open_blocks:
        iteration += 1
        blocks, open_blocks = open_blocks, []
        for start, stop in blocks:
            place, gain = best_split(path.totals, path.evidence, start, stop)
            if gain > penalty:
                splits.append((place, iteration))
                gains.append(gain)
                open_blocks += [(start, place), (place, stop)]
    steps = np.array(splits, np.int64).reshape(-1, 2)
    return np.sort(np.append(steps[:, 0], (0, len(path)))), History("splits", steps, np.array(gains))


@kernel
def best_split(totals: Floats, evidence: Evidence, start: int, stop: int) -> tuple[int, float]:
    """Return the best changepoint of a block and its log Bayes factor, which is minus infinity for a single cell."""
    scratch = np.empty((1, totals.shape[1]))
    best, top = start, -np.inf
    for place in range(start + 1, stop):
        score = between(totals, evidence, scratch, start, place) + between(totals, evidence, scratch, place, stop)
        if score > top:
            best, top = place, score
    return best, top - between(totals, evidence, scratch, start, stop)
