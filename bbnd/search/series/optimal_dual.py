"""The exact search for one Poisson rate or one Gaussian mean, with dual pruning.

Each candidate start of the last block has a likelihood for every value of that block's rate. It is dropped for good
once, at every rate, it is beaten by the candidate before it or by a later one. This dual test leaves a few dozen
candidates even on flat data, where the inequality test of PELT leaves a fixed share of them.
"""

import math

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.progress import track
from bbnd.base.threads import spans
from bbnd.base.types import Floats, Ints
from bbnd.search.series.path import Path

_CELLS_IN_SPAN = 2**17
#: Every candidate is tested again within this many steps.
_STEPS_IN_ROUND = 8


def sweep_dual(path: Path, entry: Floats, best: Floats, previous: Ints, penalty: float, latest: Ints) -> None:
    """Fill `best` and `previous` for every boundary."""
    starts, heights = np.empty(len(path) + 1, np.int64), np.empty(len(path) + 1)
    state, gaussian = (0, 0, 0), path.family == "gaussian"
    for low, high in track(spans(len(path), _CELLS_IN_SPAN), "searching"):
        state = _advance(
            path.totals, gaussian, entry, best, previous, penalty, latest, starts, heights, *state, low + 1, high + 1
        )


@kernel
def _advance(
    totals: Floats,
    gaussian: bool,
    entry: Floats,
    best: Floats,
    previous: Ints,
    penalty: float,
    latest: Ints,
    starts: Ints,
    heights: Floats,
    alive: int,
    offered: int,
    turn: int,
    low: int,
    high: int,
) -> tuple[int, int, int]:
    """Solve for the boundaries from `low` up to `high`.

    The first `alive` of `starts` are the candidates, and `heights` are upper bounds on their scores. The boundaries
    before `offered` have been made candidates, and it is the `turn` of one to be tested again.
    """
    for stop in range(low, high):
        while offered <= (latest[stop] if len(latest) else stop - 1):
            if entry[offered] > -np.inf:
                while alive > 1 and _dominated(totals, gaussian, entry, starts[alive - 2], starts[alive - 1], offered):
                    alive -= 1
                for _ in range(1 + alive // _STEPS_IN_ROUND):
                    turn = turn - 1 if 1 < turn < alive else alive - 2
                    if turn > 0 and _dominated(totals, gaussian, entry, starts[turn - 1], starts[turn], offered):
                        alive -= 1
                        for place in range(turn, alive):
                            starts[place], heights[place] = starts[place + 1], heights[place + 1]
                starts[alive], heights[alive] = offered, entry[offered] if offered == stop - 1 else np.inf
                alive += 1
            offered += 1
        if alive == 0:
            continue
        # A cell adds at most its own score to a block, so most candidates lose without being worked out.
        rise = _fitness(totals, gaussian, stop - 1, stop)
        winner = leader = previous[stop - 1]
        top = entry[leader] + _fitness(totals, gaussian, leader, stop)
        for place in range(alive):
            heights[place] += rise
            if heights[place] > top and starts[place] != leader:
                heights[place] = entry[starts[place]] + _fitness(totals, gaussian, starts[place], stop)
                if heights[place] > top:
                    winner, top = starts[place], heights[place]
        best[stop], previous[stop] = top - penalty, winner
    return alive, offered, turn


@step
def _fitness(totals: Floats, gaussian: bool, start: int, stop: int) -> float:
    total, weight = totals[stop, 0] - totals[start, 0], totals[stop, 1] - totals[start, 1]
    if gaussian:
        return total * total / (2 * weight)
    return total * (math.log(total / weight) - 1) if total > 0 else 0.0


@step
def _dominated(totals: Floats, gaussian: bool, entry: Floats, earlier: int, start: int, later: int) -> bool:
    """Whether `start` loses to `earlier` or to `later` at every value of the natural parameter theta.

    For each unit of weight, the log likelihood is ``mean * theta - A(theta)``. The start beats the later candidate
    where the line ``mean * theta - cost`` lies above the convex A, and the earlier one where its own line is below.
    """
    weight, weight_before = totals[later, 1] - totals[start, 1], totals[start, 1] - totals[earlier, 1]
    mean, cost = (totals[later, 0] - totals[start, 0]) / weight, (entry[later] - entry[start]) / weight
    mean_before = (totals[start, 0] - totals[earlier, 0]) / weight_before
    cost_before = (entry[start] - entry[earlier]) / weight_before
    theta = mean if gaussian else math.log(max(mean, 1e-300))
    if mean * (theta / 2 if gaussian else theta - 1) <= cost:
        return True
    if (mean - mean_before) * theta > cost - cost_before:
        return False
    if mean == mean_before:
        return True
    crossing = (cost - cost_before) / (mean - mean_before)
    return mean * crossing - cost <= (crossing * crossing / 2 if gaussian else math.exp(crossing))
