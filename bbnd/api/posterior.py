"""The posterior of the number and places of the changepoints of a series."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from bbnd.api.series import check_whole
from bbnd.base.arrays import as_points
from bbnd.base.threads import in_threads
from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.cells import bin_cells, event_cells
from bbnd.geometry.series.line import line_of
from bbnd.models.counting import Bernoulli, PoissonGamma
from bbnd.models.evidence import log_evidences
from bbnd.models.model import Model, prepare
from bbnd.results.posterior import Posterior
from bbnd.search.mcmc.convergence import diagnose
from bbnd.search.mcmc.forward import forward
from bbnd.search.mcmc.places import POSITION, ChangepointGrid, grid_of_bins, grid_of_events, log_place_normalisers
from bbnd.search.mcmc.sampler import Run, first_guess, guide_around, run_chain
from bbnd.search.series.path import Path, as_path

#: The mean of the default, Poisson prior on the number of changepoints.
_PRIOR_MEAN = 3.0


def changepoint_posterior(
    times: Any = None,
    *,
    window: Any = None,
    counts: Any = None,
    edges: Any = None,
    exposure: Any = None,
    resolution: Any = None,
    model: Model | None = None,
    count_prior: Any = None,
    spacing: str = "even",
    method: str = "mcmc",
    chains: int = 4,
    draws: int = 1000,
    seed: int = 0,
) -> Posterior:
    """Return the posterior of the number of changepoints in a series, of their places, and of the rate.

    Changepoints are continuous: they may lie anywhere between two events, or inside a bin.

    Parameters
    ----------
    times : array_like
        The event times.
    window, exposure, resolution
        As for `segment`.
    counts, edges : array_like, optional
        Binned data in place of `times`, as for `segment_counts`, whose `exposure` then applies.
    model : Model, optional
        A block's marginal likelihood; by default ``PoissonGamma()``. Under a model of your own, rates are drawn with
        Jeffreys's prior.
    count_prior : array_like, optional
        The prior weight of 0, 1, 2, ... changepoints. By default it is Poisson, with a mean of 3.
    spacing : {"even", "uniform"}
        The prior on their places in the exposure. "even" is that of Green (1995), the even order statistics of 2k + 1
        uniform points, which discourages narrow blocks.
    method : {"mcmc", "exact"}
        Reversible-jump chains, or a forward recursion on a fine grid, for up to about 10,000 events.
    chains, draws : int
        The number of chains, and of draws kept from each.
    seed : int
        The same seed gives the same result.

    Warns
    -----
    RuntimeWarning
        If the chains have not converged.

    Examples
    --------
    >>> import bbnd
    >>> bbnd.changepoint_posterior(counts=[2, 1, 3, 2, 14, 17, 15, 16], method="exact").count
    1
    """
    for argument, value, choices in (("method", method, ("mcmc", "exact")), ("spacing", spacing, ("even", "uniform"))):
        if value not in choices:
            raise ValueError(f"{argument} must be {choices[0]!r} or {choices[1]!r}, got {value!r}")
    chains, draws = check_whole("chains", chains, 1), check_whole("draws", draws, 8)
    rng = np.random.default_rng(check_whole("seed", seed, 0))
    cells, sites = _cells(times, window, counts, edges, exposure, resolution)
    model, evidence = prepare(PoissonGamma() if model is None else model, cells.statistics)
    path = as_path(cells.statistics, model, evidence)
    if sites is None:
        grid = grid_of_bins(path.totals, spacing == "even", evidence)
    else:
        grid = grid_of_events(sites, cells.counts, path.totals[-1, 1], spacing == "even", evidence)
    guess, places = first_guess(path, math.log(len(path)) / 2 + 1)
    log_prior = _log_count_prior(count_prior, 2 * len(guess) + 30)
    log_prior += log_place_normalisers(grid, len(log_prior))

    if method == "exact":
        probabilities, rows = forward(grid, log_prior, chains * draws, rng)
        r_hat, effective = 1.0, float(len(rows))
    else:
        runs = _run_chains(grid, path, guess, places, log_prior, draws, rng.spawn(chains))
        visits = np.sum([run.visits for run in runs], axis=0)
        probabilities, rows = visits / visits.sum(), [draw for run in runs for draw in run.draws]
        r_hat, effective = _diagnostics(grid, runs)
    notes = cells.notes
    if probabilities[-1] > 0.1 and len(probabilities) > 1:
        notes += (f"count_prior stops at {len(probabilities) - 1} changepoints, and the data may favour more.",)
    posterior = Posterior(probabilities, _finished(rows, cells, path, model, rng), r_hat, effective, cells, notes)
    if method == "mcmc" and not posterior.converged:
        message = f"The chains have not converged: R-hat is {r_hat:.3f}, with {effective:.0f} effective draws."
        warnings.warn(f"{message} Ask for more draws.", RuntimeWarning, stacklevel=2)
    return posterior


def _cells(
    times: Any, window: Any, counts: Any, edges: Any, exposure: Any, resolution: Any
) -> tuple[Cells, Floats | None]:
    """Return the cells, and the place of each one's events in the exposure; or None if that is known only to a cell."""
    if (times is None) == (counts is None):
        raise ValueError("give either times or counts, and not both")
    outliers = {"edges": edges} if counts is None else {"window": window, "resolution": resolution}
    for argument, value in outliers.items():
        if value is not None:
            raise ValueError(f"{argument} does not apply to {'times' if counts is None else 'counts'}")
    if counts is not None:
        return bin_cells(counts, edges=edges, exposure=exposure), None
    points = as_points(times, "times")
    if points.values.shape[1] != 1:
        raise ValueError(f"times must have one dimension, got shape {points.values.shape}")
    cells = event_cells(points, window=window, exposure=exposure, resolution=resolution)
    if cells.counts.mean() > 1.1:
        return cells, None  # a narrow block round a frame's tied events would have an unbounded likelihood
    cell = cells.cell_of_event if points.kept is None else cells.cell_of_event[points.kept]
    sites = np.empty(len(cells))
    sites[cell[cell >= 0]] = points.values[cell >= 0, 0]
    layout = line_of(cells)
    return cells, np.minimum(layout.timeline.live(sites), np.cumsum(cells.volumes)[-1])


def _log_count_prior(count_prior: Any, most: int) -> Floats:
    if count_prior is None:
        return np.arange(most + 1) * math.log(_PRIOR_MEAN) - gammaln(np.arange(most + 1) + 1)
    weights = np.asarray(count_prior, float)
    if weights.ndim != 1 or not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
        raise ValueError(f"count_prior must list weights that are finite, not negative and not all 0, got {weights}")
    with np.errstate(divide="ignore"):
        return np.log(weights)


def _run_chains(
    grid: ChangepointGrid,
    path: Path,
    guess: Ints,
    places: Ints,
    log_prior: Floats,
    draws: int,
    generators: list[Generator],
) -> list[Run]:
    """Start each chain from its own random part of the guess, so that agreement between them means something."""
    allowed = np.flatnonzero(log_prior > -np.inf)
    if np.diff(allowed).max(initial=1) > 2:
        raise ValueError(
            "count_prior must not skip two numbers in a row, which chains cannot cross; use method 'exact'"
        )
    guide = guide_around(grid.edges, places)

    def run(rng: Generator) -> Run:
        kept = rng.permutation(path.totals[guess[rng.random(len(guess)) < 0.75], 1])
        count = allowed[np.abs(allowed - len(kept)).argmin()]
        start = np.r_[kept, rng.random(count) * grid.edges[-1]][:count]
        return run_chain(grid, guide, log_prior, np.sort(start), draws, rng)

    return in_threads(run, generators, "sampling")


def _diagnostics(grid: ChangepointGrid, runs: list[Run]) -> tuple[float, float]:
    def summary(rows: Floats) -> tuple[float, float, float]:
        evidence = log_evidences(grid.evidence, np.diff(rows[:, :POSITION], axis=0)).sum()
        return len(rows), rows[:, POSITION].mean(), evidence

    traces = np.array([[summary(rows) for rows in run.draws] for run in runs])
    r_hats, sizes = zip(*(diagnose(traces[..., quantity]) for quantity in range(3)), strict=True)
    return max(r_hats), min(sizes)


def _finished(
    draws: list[Floats], cells: Cells, path: Path, model: Model, rng: Generator
) -> tuple[tuple[Floats, Floats], ...]:
    """Return each draw's changepoints on the user's axis, with rates drawn from their posterior given those."""
    layout = line_of(cells)
    timeline = layout.timeline
    volumes = np.concatenate([rows[1:-1, POSITION] for rows in draws])
    live = np.interp(volumes, path.totals[:, 1], np.r_[0, timeline.live(layout.stops)])
    places = np.split(timeline.time_at(live), np.cumsum([len(rows) - 2 for rows in draws])[:-1])
    rates = []
    for rows in draws:
        count, volume = np.diff(rows[:, :POSITION], axis=0).T
        if isinstance(model, Bernoulli):
            rates.append(rng.beta(count + 1, np.maximum(volume / model.tick - count, 0) + 1) / model.tick)
        else:
            alpha, beta = (model.alpha, model.beta) if isinstance(model, PoissonGamma) else (0.5, 0.0)
            rates.append(rng.gamma(count + alpha) / (volume + beta))
    return tuple(zip(places, rates, strict=True))
