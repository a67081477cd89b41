"""A faster `astropy.stats.bayesian_blocks`."""

import math
import warnings
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.models.likelihood import BernoulliLikelihood, GaussianLikelihood, PoissonLikelihood
from bbnd.models.model import Model, prepare
from bbnd.search.series.optimal import optimal, trace_back
from bbnd.search.series.path import as_path

_CLASS_NAMES = {"Events": "events", "RegularEvents": "regular_events", "PointMeasures": "measures"}


def bayesian_blocks(t: Any, x: Any = None, sigma: Any = None, fitness: Any = "events", **options: Any) -> Floats:
    """Return the edges of the optimal blocks, as `astropy.stats.bayesian_blocks` does, in nearly linear time.

    It differs where astropy is wrong: `sigma` is reordered with an unsorted `t`, no edge is lost when every cell is a
    block, masked rows are left out, and NaN is refused. astropy's `p0` is not the true false-alarm probability, and its
    end bins have half their width; `segment`, `segment_counts` and `segment_measurements` have neither fault.

    Parameters
    ----------
    t : array_like
        The times.
    x : array_like, optional
        The counts at each time, or the measured values.
    sigma : float or array_like, optional
        The errors of the measured values.
    fitness : {"events", "regular_events", "measures"}, or an astropy FitnessFunc subclass or instance
        A fitness of your own is called as it stands, in quadratic time.
    **options
        ``ncp_prior``, the penalty for each block; or else ``gamma``, for a penalty of ``-ln(gamma)``; or else ``p0``
        (0.05). ``dt`` is the tick of regular events. A FitnessFunc subclass is constructed with these options.

    Returns
    -------
    ndarray
        One more edge than there are blocks.

    Examples
    --------
    >>> import bbnd
    >>> bbnd.bayesian_blocks(range(6), [1, 1, 1, 4, 4, 4], 0.1, fitness="measures")
    array([0. , 2.5, 5. ])
    """
    t, x, sigma = _in_order(t, x, sigma)
    if not (isinstance(fitness, str) and fitness in _CLASS_NAMES.values()):
        from astropy.stats import FitnessFunc

        if isinstance(fitness, type) and issubclass(fitness, FitnessFunc):
            fitness = fitness(**options)
        if not isinstance(fitness, FitnessFunc):
            raise ValueError(
                f"fitness must be one of {', '.join(_CLASS_NAMES.values())} or a FitnessFunc, got {fitness!r}"
            )
        kind = type(fitness)
        if not (kind.__module__.startswith("astropy.") and kind.__name__ in _CLASS_NAMES):
            return _with_own_fitness(fitness, t, x, sigma)
        fitness, options = _CLASS_NAMES[kind.__name__], dict(vars(fitness))
    tick = options.pop("dt", None) if fitness == "regular_events" else None
    t, x = _distinct(t, x, sigma, fitness)
    edges, penalty = _cell_edges(t), _penalty(len(t), **options)
    if len(t) == 1:
        return edges
    statistics, model = _statistics(fitness, x, sigma, np.diff(edges), tick)
    if math.isinf(penalty):  # every partition then has the same score, and astropy keeps the first: one block
        return edges[[0, -1]]
    return edges[optimal(as_path(statistics, *prepare(model, statistics)), penalty)]


def _in_order(t: Any, x: Any, sigma: Any) -> tuple[Floats, Any, Any]:
    """Return plain copies of the arguments that were given, without masked rows, sorted by time."""
    given = {name: value for name, value in (("t", t), ("x", x), ("sigma", sigma)) if value is not None}
    columns = {name: np.asarray(getattr(value, "unmasked", value), float) for name, value in given.items()}
    if "t" not in columns or columns["t"].ndim != 1:
        raise ValueError(f"t must be a one-dimensional array, got shape {np.shape(t)}")
    shape = columns["t"].shape
    kept = np.ones(shape, bool)
    for name, column in columns.items():
        if column.shape not in ((), (1,), shape):
            raise ValueError(f"{name} does not match the shape of t, {shape}: got {column.shape}")
        if isinstance(given[name], np.ndarray):
            kept &= ~np.asarray(getattr(given[name], "mask", False))
    if not kept.any():
        raise ValueError("t is empty: there must be at least one time")
    rows = np.flatnonzero(kept)[np.argsort(columns["t"][kept])]
    columns = {name: np.broadcast_to(column, shape)[rows] for name, column in columns.items()}
    for name, column in columns.items():
        if (bad := ~np.isfinite(column)).any():
            raise ValueError(f"{name} must not be NaN or infinite, got {column[bad][0]} in row {rows[bad][0]}")
    return columns["t"], columns.get("x"), columns.get("sigma")


def _distinct(t: Floats, x: Floats | None, sigma: Floats | None, fitness: str) -> tuple[Floats, Floats]:
    times, repeats = np.unique(t, return_counts=True)
    if x is None and (fitness == "measures" or sigma is not None):
        raise ValueError("x must be specified for point measures, or with sigma")
    if x is not None and len(times) < len(t):
        raise ValueError(f"Repeated values in t are not supported when x is specified, got {times[repeats.argmax()]}")
    return times, repeats.astype(float) if x is None else x


def _cell_edges(t: Floats) -> Floats:
    return np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])


def _penalty(cells: int, p0: Any = 0.05, gamma: Any = None, ncp_prior: Any = None) -> float:
    """Return the cost of a block, which is infinite if its prior probability is 0."""
    if ncp_prior is not None:
        return _number("ncp_prior", ncp_prior, least=-math.inf)
    with np.errstate(divide="ignore"):
        if gamma is not None:
            return float(-np.log(_number("gamma", gamma)))
        return float(4 - np.log(73.53 * _number("p0", p0) * cells**-0.478))  # equation 21 of Scargle et al. (2013)


def _number(name: str, value: Any, least: float = 0.0) -> float:
    """Take one real number in any of the forms that astropy's arithmetic does, such as an array of one."""
    array = np.asarray(float(value) if isinstance(value, Real) else value)
    if array.size != 1 or array.dtype.kind not in "biuf" or not array.item() >= least:
        raise ValueError(f"{name} must be a number{' that is not negative' * (least == 0)}, got {value!r}")
    return float(array.item())


def _statistics(fitness: str, x: Floats, sigma: Floats | None, widths: Floats, tick: Any) -> tuple[Floats, Model]:
    if fitness == "measures":
        if sigma is not None and (sigma <= 0).any():
            raise ValueError(f"sigma must be positive, got {sigma.min()}")
        weights = np.ones(len(x)) if sigma is None else sigma**-2.0
        return np.column_stack([(x - np.average(x, weights=weights)) * weights, weights]), GaussianLikelihood()
    if fitness == "events":
        if (bad := (x < 0) | (x != np.rint(x))).any():
            raise ValueError(f"x must be non-negative integer counts for fitness='events', got {x[bad][0]}")
        return np.column_stack([x, widths]), PoissonLikelihood()
    if tick is None:
        raise TypeError("fitness='regular_events' needs dt, the length of a tick")
    if not 0 < (tick := _number("dt", tick)) < math.inf:
        raise ValueError(f"dt must be a positive number, got {tick!r}")
    if (bad := (x != 0) & (x != 1)).any():
        raise ValueError(f"Regular events must have only 0 and 1 in x, got {x[bad][0]}")
    if (x * tick > widths * (1 + 1e-8))[1:-1].any():
        warnings.warn(f"Some events are closer together than dt={tick}: is the tick right?", stacklevel=3)
    return np.column_stack([x, widths]), BernoulliLikelihood(float(tick))


def _with_own_fitness(fitness: Any, t: Floats, x: Any, sigma: Any) -> Floats:
    """Run the plain dynamic programme on a user's fitness, which takes the sums of every possible last block."""
    from astropy.stats import FitnessFunc

    if type(fitness).fit is not FitnessFunc.fit:
        return fitness.fit(t, x, sigma)
    t, x, sigma = fitness.validate_input(t, x, sigma)
    edges, weights = _cell_edges(t), np.ones(len(t)) / np.square(sigma)
    terms = {"T_k": np.diff(edges), "N_k": x, "a_k": weights / 2, "b_k": -x * weights, "c_k": x * x * weights / 2}
    terms = {name: term for name, term in terms.items() if name in signature(fitness.fitness).parameters}
    penalty = fitness.compute_ncp_prior(len(t)) if fitness.ncp_prior is None else fitness.ncp_prior
    best = np.zeros(len(t) + 1)
    previous: Ints = np.zeros(len(t) + 1, np.int64)
    for stop in range(1, len(t) + 1):
        sums = {name: np.cumsum(term[stop - 1 :: -1])[::-1] for name, term in terms.items()}
        scores = best[:stop] + fitness.fitness(**sums)
        previous[stop] = scores.argmax()
        best[stop] = scores[previous[stop]] - penalty
    return edges[trace_back(previous)]
