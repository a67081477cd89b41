"""Searching noise for its critical penalty, the least at which it gives one block, and a threshold from those."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from bbnd.base.progress import track
from bbnd.base.types import Floats
from bbnd.calibration.graph.table import lowest_penalty
from bbnd.models.evidence import Evidence
from bbnd.models.model import Model, prepare
from bbnd.models.prior import Prior
from bbnd.search.graph import engine
from bbnd.search.graph.partition import Graph
from bbnd.search.mcmc.sampler import sample_boundaries
from bbnd.search.series.methods import SeriesSearch
from bbnd.search.series.path import Path

_PILOT_TRIALS = 24
#: A quantile is read off directly when this many trials lie above it.
_ENOUGH = 40


def penalty_at(critical_penalties: Floats, false_alarm: float) -> float:
    """Return the penalty that a share `false_alarm` of the trials' critical penalties would exceed.

    A trial's critical penalty is the least at which its search gives one block. Their upper tail is close to
    exponential, so beyond the reach of the trials it is continued with the mean excess of the highest ones.
    """
    values = np.sort(np.asarray(critical_penalties, float))[::-1]
    tail = max(1, min(_ENOUGH, len(values) // 4))
    if false_alarm * len(values) >= tail:
        return float(np.quantile(values, 1 - false_alarm))
    threshold = values[tail]
    return float(threshold + (values[:tail] - threshold).mean() * np.log(tail / (false_alarm * len(values))))


def critical_penalty(gain: Callable[[float], float | None], penalty: float, *, margin: float, nudge: float) -> float:
    """Raise the penalty until a search finds no structure.

    ``gain(penalty)`` is what each extra block that the search finds adds to the log posterior, or None if it finds
    none. Each step goes a `margin` past where that partition stops paying. A greedy search can stall on one that does
    not pay, and is then moved on by a `nudge`.
    """
    while (rise := gain(penalty)) is not None:
        penalty += rise + margin if rise >= 0 else nudge
    return penalty


def search_noisy_graphs(
    draw: Callable[[], Graph], trials: int, model: Model, boundary_weight: float, refine: bool = True
) -> Floats:
    """Return the critical penalties of `trials` graphs."""
    found = np.empty(trials)
    for trial in track(range(trials), "calibrating"):
        graph = draw()
        # Only the upper half matters, and a search that starts from there is usually silent at once.
        start = np.quantile(found[:trial], 0.4) if trial >= 20 else lowest_penalty(graph.statistics[:, 0].mean())
        gain = partial(_gain_on_graph, graph, prepare(model, graph.statistics)[1], boundary_weight, refine)
        found[trial] = critical_penalty(gain, float(start), margin=0.01, nudge=0.2)
    return found


def _gain_on_graph(graph: Graph, evidence: Evidence, weight: float, refine: bool, penalty: float) -> float | None:
    prior = Prior(penalty, weight)
    found = engine.search(graph, evidence, prior, refine)[0]
    whole = engine.undivided(found, evidence, prior)
    extra = len(found.blocks.statistics) - len(whole.blocks.statistics)
    return (found.log_posterior - whole.log_posterior) / extra if extra else None


def search_noisy_paths(
    draw: Callable[[Generator], Path], search: SeriesSearch, trials: int, seed: int, share: float
) -> Floats:
    """Return the critical penalties of `trials` paths. Roughly the highest `share` are exact, and the rest floored."""
    rng = np.random.default_rng(seed)

    def exact(path: Path) -> float:
        for floor in range(8, -40, -2):
            if (critical := _critical_on_path(search, path, floor)) > floor:
                break
        return critical

    pilot = [exact(draw(rng)) for _ in range(min(trials, _PILOT_TRIALS))]
    floor = float(np.quantile(pilot, 1 - share)) - (share == 1)
    rest = [_critical_on_path(search, draw(rng), floor) for _ in track(range(trials - len(pilot)), "calibrating")]
    return np.array(pilot + rest)


def _critical_on_path(search: SeriesSearch, path: Path, floor: float) -> float:
    if search.method == "mcmc":
        return _by_odds(search, path, floor)
    single = search.score(path, np.empty(0, np.int64), 0.0)

    def gain(penalty: float) -> float | None:
        found = search(path, penalty).changepoints
        return (search.score(path, found, 0.0) - single) / len(found) - penalty if len(found) else None

    return critical_penalty(gain, floor, margin=1e-7, nudge=0.1)


def _by_odds(search: SeriesSearch, path: Path, floor: float) -> float:
    """Read the critical penalty off a chain's odds for each number of changepoints, once it often has none."""
    penalty = floor
    while True:
        visits = sample_boundaries(path, penalty, search.ring, 1, 40, search.seed)[0].visits
        if visits[0] > 0.15 * visits.sum():
            counts = np.flatnonzero(visits[1:]) + 1
            return float(np.max(penalty + np.log(visits[counts] / visits[0]) / counts, initial=floor))
        penalty += 1.0
