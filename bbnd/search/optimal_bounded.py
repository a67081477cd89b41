"""The exact search for any model, by branch and bound over groups of candidates.

The group of boundary ``b`` is the ``b & -b`` boundaries that end with it, as in a Fenwick tree. If the rate is allowed
to change for free at ``b``, the best of the group at ``b`` plus the ceiling of the cells since then bounds every member.
A model without a ceiling, such as a user's, has each candidate scored, in quadratic time.
"""

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.progress import track
from bbnd.base.threads import spans
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence
from bbnd.search.path import Path, between


def sweep_bounded(path: Path, entry: Floats, best: Floats, previous: Ints, penalty: float, latest: Ints) -> None:
    """Fill `best` and `previous` for every boundary."""
    group_best = np.full(len(path) + 1, np.inf)
    scoring = path.totals, path.evidence, path.ceiling or path.evidence, path.ceiling is not None
    size = 2**13 if path.ceiling else 1 + 2**20 // len(path)
    for low, high in track(spans(len(path), size), "searching"):
        _advance(*scoring, entry, best, previous, penalty, latest, group_best, low + 1, high + 1)


@kernel
def _advance(
    totals: Floats,
    evidence: Evidence,
    ceiling: Evidence,
    bounded: bool,
    entry: Floats,
    best: Floats,
    previous: Ints,
    penalty: float,
    latest: Ints,
    group_best: Floats,
    low: int,
    high: int,
) -> None:
    scratch = np.empty((1, totals.shape[1]))
    for stop in range(low, high):
        newest = latest[stop] if len(latest) else stop - 1
        if newest >= 0:
            leader = previous[stop - 1]
            top = entry[leader] + between(totals, evidence, scratch, leader, stop)
            prune = bounded and stop < len(totals) - 1  # the last cell may break the ceiling
            top, winner = _climb(totals, evidence, ceiling, prune, scratch, entry, group_best, 0, newest, stop, top)
            best[stop], previous[stop] = top - penalty, leader if winner < 0 else winner
        if bounded:
            oldest, top = stop - (stop & -stop) + 1, entry[stop]
            top, _ = _climb(totals, evidence, ceiling, bounded, scratch, entry, group_best, oldest, stop - 1, stop, top)
            group_best[stop] = top


@step
def _climb(
    totals: Floats,
    evidence: Evidence,
    ceiling: Evidence,
    prune: bool,
    scratch: Floats,
    entry: Floats,
    group_best: Floats,
    oldest: int,
    newest: int,
    stop: int,
    top: float,
) -> tuple[float, int]:
    """Return the best score above `top` among the starts from `oldest` to `newest`, and its start; or `top` and -1."""
    winner, start = -1, newest
    while start >= oldest:
        most = between(totals, ceiling if prune else evidence, scratch, start, stop)
        if prune and start > 0 and group_best[start] + most <= top:
            start -= start & -start
            continue
        if prune and ceiling.address != evidence.address and (start == 0 or entry[start] + most > top):
            most = between(totals, evidence, scratch, start, stop)
        if entry[start] + most > top:
            top, winner = entry[start] + most, start
        start -= 1
    return top, winner
