"""The exact search for any model, by branch and bound over groups of candidates.

The group of boundary ``b`` is the ``b & -b`` boundaries that end with it, as in a Fenwick tree. A block from a member
holds the cells up to ``b``, and those since. Any *loan* of statistics can be moved from the second part to the first.
Then no member's score exceeds the best of the first parts, which is stored, plus the ceiling of what is left of the
second. A loan of half the cells since ``b`` pins the first parts to nearly the right rate, and makes the bound tight.

A model without a ceiling, such as a user's, has every candidate scored, in quadratic time.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.progress import track
from bbnd.base.threads import spans
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence, log_evidence
from bbnd.search.series.path import Path, between

#: A group whose bound fails takes a new loan once the cells since it have grown by this factor.
_RENEWAL = 1.25


class _Groups(NamedTuple):
    best: Floats  # of the members' entry scores and first parts
    lender: Ints  # the boundary up to which half the cells are lent
    ceiling: Evidence
    scratch: Floats


def sweep_bounded(path: Path, entry: Floats, best: Floats, previous: Ints, penalty: float, latest: Ints) -> None:
    """Fill `best` and `previous` for every boundary."""
    bounded, boundaries = path.ceiling is not None, np.arange(len(path) + 1)
    scratch = np.empty((1, path.totals.shape[1]))
    groups = _Groups(np.full(len(boundaries), np.inf), boundaries, path.ceiling or path.evidence, scratch)
    for low, high in track(spans(len(path), 2**13 if bounded else 1 + 2**20 // len(path)), "searching"):
        _advance(path.totals, path.evidence, groups, bounded, entry, best, previous, penalty, latest, low + 1, high + 1)


@kernel
def _advance(
    totals: Floats,
    evidence: Evidence,
    groups: _Groups,
    bounded: bool,
    entry: Floats,
    best: Floats,
    previous: Ints,
    penalty: float,
    latest: Ints,
    low: int,
    high: int,
) -> None:
    for stop in range(low, high):
        prune = bounded and stop < len(totals) - 1  # the last cell may break the ceiling
        newest = latest[stop] if len(latest) else stop - 1
        if newest >= 0:
            leader = previous[stop - 1]
            top = entry[leader] + between(totals, evidence, groups.scratch, leader, stop)
            top, winner = _climb(totals, evidence, groups, prune, entry, 0, newest, stop, top)
            best[stop], previous[stop] = top - penalty, leader if winner < 0 else winner
        if prune:
            oldest = stop - (stop & -stop) + 1
            groups.best[stop] = _climb(totals, evidence, groups, prune, entry, oldest, stop - 1, stop, entry[stop])[0]


@step
def _climb(
    totals: Floats,
    evidence: Evidence,
    groups: _Groups,
    prune: bool,
    entry: Floats,
    oldest: int,
    newest: int,
    stop: int,
    top: float,
) -> tuple[float, int]:
    """Return the best score above `top` among the starts from `oldest` to `newest`, and its start; or `top` and -1."""
    group_best, lender, ceiling, scratch = groups
    winner, start = -1, newest
    while start >= oldest:
        size = start & -start
        if prune and size > 1:
            _fill(scratch, totals, start, stop, start, lender[start], -0.5)
            if group_best[start] + log_evidence(ceiling, scratch, 0) <= top:
                start -= size
                continue
            if stop - start > max(size, _RENEWAL * (lender[start] - start)):
                lender[start], group_best[start] = stop, -np.inf
                for member in range(start - size + 1, start + 1):
                    _fill(scratch, totals, member, start, start, stop, 0.5)
                    group_best[start] = max(group_best[start], entry[member] + log_evidence(evidence, scratch, 0))
                continue
        score = entry[start] + between(totals, evidence, scratch, start, stop)
        if score > top:
            top, winner = score, start
        start -= 1
    return top, winner


@step
def _fill(scratch: Floats, totals: Floats, start: int, stop: int, group: int, lender: int, share: float) -> None:
    """Put the statistics from `start` to `stop` in the scratch row, with a share of those from `group` to `lender`."""
    for column in range(totals.shape[1]):
        loan = totals[lender, column] - totals[group, column]
        scratch[0, column] = totals[stop, column] - totals[start, column] + share * loan
