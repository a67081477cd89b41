"""The exact optimum of a series, by dynamic programming over the start of the last block (Jackson et al. 2005)."""

import numpy as np

from bbnd.base.memory import long_array
from bbnd.base.types import Floats, Ints
from bbnd.search.series.optimal_bounded import sweep_bounded
from bbnd.search.series.optimal_dual import sweep_dual
from bbnd.search.series.path import Path

_ANYWHERE = np.empty(0, np.int64)


def optimal(path: Path, penalty: float, latest: Ints | None = None, max_blocks: int | None = None) -> Ints:
    """Return the bounds of the partition with the greatest summed evidence, less the penalty for each block.

    A block that stops at boundary ``t`` must start at or before ``latest[t]``, which never falls as ``t`` rises.
    """
    best = _opening(len(path))
    bounds = trace_back(_sweep(path, best, best, penalty, latest))
    if max_blocks is not None and len(bounds) - 1 > max_blocks:
        return _limited(path, penalty, latest, max_blocks)
    return bounds


def trace_back(previous: Ints) -> Ints:
    """Return the bounds of a partition, given the start of the last block that stops at each boundary."""
    bounds = [len(previous) - 1]
    while bounds[-1]:
        bounds.append(previous[bounds[-1]])
    return np.array(bounds[::-1], np.int64)


def _limited(path: Path, penalty: float, latest: Ints | None, max_blocks: int) -> Ints:
    """Solve for at most one block, then at most two, and so on: each sweep adds a block to the sweep before."""
    best, layers = _opening(len(path)), []
    for _ in range(max_blocks):
        entry, best = best, _opening(len(path))
        layers.append(_sweep(path, entry, best, penalty, latest))
    bounds = [len(path)]
    while bounds[-1]:
        bounds.append(layers.pop()[bounds[-1]])
    return np.array(bounds[::-1], np.int64)


def _opening(cells: int) -> Floats:
    scores = long_array(cells + 1, fill=-np.inf)
    scores[0] = 0.0
    return scores


def _sweep(path: Path, entry: Floats, best: Floats, penalty: float, latest: Ints | None) -> Ints:
    """Set ``best[t]`` to the most that ``entry[s] + evidence(s, t) - penalty`` can be, and return each one's ``s``."""
    previous = long_array(len(path) + 1, dtype=np.int32)
    sweep = sweep_bounded if path.family is None else sweep_dual
    sweep(path, entry, best, previous, float(penalty), _ANYWHERE if latest is None else latest)
    return previous
