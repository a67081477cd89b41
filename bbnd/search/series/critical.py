"""The critical penalty of a series: the least at which its search gives one block."""

import numpy as np

from bbnd.search.series.methods import SeriesSearch
from bbnd.search.series.path import Path
from bbnd.search.series.sampler import sample_boundaries

_NONE = np.empty(0, np.int64)


def critical_penalty(search: SeriesSearch, path: Path, floor: float) -> float:
    """Return the critical penalty, or `floor` if it is lower than that."""
    if search.method == "mcmc":
        return _by_odds(search, path, floor)
    single, penalty = search.score(path, _NONE, 0.0), floor
    # A partition stops paying once the penalty reaches its gain for each changepoint.
    while len(changepoints := search(path, penalty).changepoints):
        even = (search.score(path, changepoints, 0.0) - single) / len(changepoints)
        penalty = even + 1e-7 if even >= penalty else penalty + 0.1
    return penalty


def _by_odds(search: SeriesSearch, path: Path, floor: float) -> float:
    """Read the critical penalty off a chain's odds for each number of changepoints, once it often has none."""
    penalty = floor
    while True:
        visits = sample_boundaries(path, penalty, search.ring, 1, 40, search.seed)[0].visits
        if visits[0] > 0.15 * visits.sum():
            counts = np.flatnonzero(visits[1:]) + 1
            return float(np.max(penalty + np.log(visits[counts] / visits[0]) / counts, initial=floor))
        penalty += 1.0
