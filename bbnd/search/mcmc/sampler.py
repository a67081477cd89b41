"""Markov chains over the number and places of changepoints, and the partition that they point to."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from bbnd.base.threads import in_threads
from bbnd.base.types import Floats, Ints
from bbnd.search.mcmc.moves import Chain, Guide, walk
from bbnd.search.mcmc.places import PIECE, ChangepointGrid, grid_of_boundaries, rows_at
from bbnd.search.series.correction import correct, promising_places
from bbnd.search.series.divide import best_split, divide
from bbnd.search.series.path import Path
from bbnd.search.series.ring import ring_score

#: Between draws, a chain takes this many steps for each changepoint, and for a few more.
_STEPS_EACH, _SPARE = 50, 5


class Run(NamedTuple):
    """One chain's draws, each the rows of its changepoints and ends, and its steps at each number of changepoints."""

    draws: list[Floats]
    visits: Floats


def first_guess(path: Path, penalty: float) -> tuple[Ints, Ints]:
    """Return the changepoints of a good partition, and those together with the best other places for one."""
    bounds = correct(path, divide(path, penalty)[0], penalty)
    others = [promising_places(path, start, stop) for start, stop in pairwise(bounds.tolist())]
    return bounds[1:-1], np.unique(np.concatenate([bounds, *others]))


def guide_around(edges: Floats, places: Ints) -> Guide:
    """Return a guide that favours the given edges, and the pieces around them at every scale."""
    reach = np.r_[0, 1, 3, 9, 27, 81]
    near = np.clip(places[:, None] + np.r_[reach, -reach], 0, len(edges) - 1)
    knots = np.unique(edges[np.r_[0, near.ravel(), -1]])
    return Guide(knots, float(min(np.diff(knots).min(), edges[-1] / len(edges))) / 8)


def run_chain(
    grid: ChangepointGrid,
    guide: Guide,
    log_prior: Floats,
    start: Floats,
    draws: int,
    rng: Generator,
    ring: bool = False,
) -> Run:
    """Run a chain from the given positions. A first stretch, a quarter as long as the rest, is discarded."""
    width = grid.totals.shape[1]
    rows, fresh = np.zeros((len(log_prior) + 2, width + 2)), np.zeros((4, width + 2))
    chain = Chain(rows, fresh, np.empty((1, width)), np.zeros(len(log_prior)), log_prior, ring)
    count = len(start)
    rows[: count + 2] = rows_at(grid, start)
    for _ in range(draws // 4):
        count = walk(grid, guide, chain, count, _STEPS_EACH * (count + _SPARE), rng)
    chain.visits[:] = 0
    steps, kept = _STEPS_EACH * (count + _SPARE), []
    for _ in range(draws):
        count = walk(grid, guide, chain, count, steps, rng)
        kept.append(rows[: count + 2].copy())
    return Run(kept, chain.visits)


def sample_boundaries(path: Path, penalty: float, ring: bool, chains: int, draws: int, seed: int) -> list[Run]:
    """Sample partitions into whole cells. Each changepoint costs the penalty, and the k-th a further ``ln(k) / 2``.

    More blocks offer more ways to add a spurious changepoint, in proportion to the square root of their number, and the
    second term cancels that. On a ring, the first and last blocks share a rate.
    """
    guess, places = first_guess(path, penalty)
    counts = np.arange(min(2 * len(guess) + 50, len(path)))
    log_prior = -penalty * counts - gammaln(counts + 1) / 2
    if ring:
        guess, log_prior[1] = guess[:0] if len(guess) == 1 else guess, -np.inf
    grid = grid_of_boundaries(path.totals, path.evidence)
    guide = guide_around(grid.edges, places - 1)
    generators = np.random.default_rng(seed).spawn(chains)
    return in_threads(lambda rng: run_chain(grid, guide, log_prior, guess - 0.5, draws, rng, ring), generators)


def most_probable(path: Path, runs: list[Run], ring: bool) -> Ints:
    """Return changepoints in the paper's order: their likeliest number, and then the best places for that many."""
    draws = [draw[1:-1, PIECE].astype(np.int64) + 1 for run in runs for draw in run.draws]
    visits = np.sum([run.visits for run in runs], axis=0)
    count = max({len(draw) for draw in draws}, key=lambda count: visits[count])
    draws = [draw for draw in draws if len(draw) == count]
    if ring:
        return max(draws, key=lambda draw: ring_score(path, draw, 0.0))
    bounds = max((np.r_[0, draw, len(path)] for draw in draws), key=lambda bounds: path.score(bounds, 0.0))
    for _ in range(3):
        for index in range(1, count + 1):
            bounds[index] = best_split(path.totals, path.evidence, bounds[index - 1], bounds[index + 1])[0]
    return bounds[1:-1]
