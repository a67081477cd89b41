"""Choosing the prior that makes `false_alarm` true: from the tables where they apply, and by simulation elsewhere."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from bbnd.geometry.cells import Cells
from bbnd.models.calibrated import Kind, alarm_rate, boundary_weight_for, lowest_penalty, tabulated_penalty
from bbnd.models.counting import PoissonGamma
from bbnd.models.model import Model
from bbnd.models.prior import Prior, check_cost, check_false_alarm
from bbnd.models.tail import penalty_at
from bbnd.networks import cells_of
from bbnd.noise import critical_penalties, flat_cells, graph_of, kind_of, patch_of, reshuffled
from bbnd.search.partition import Graph
from bbnd.tessellation import noise_like

#: A calibration made on the spot searches this many draws of noise, each of at most this many cells.
_TRIALS = 300
_LARGEST = 2000


def calibrate(
    cells: Any,
    *,
    false_alarm: float = 0.05,
    model: Model | None = None,
    exposure: Any = None,
    method: str = "auto",
    boundary_weight: float | None = None,
    trials: int = 400,
    seed: int = 0,
) -> float:
    """Find, by simulating noise like your data, the penalty that gives a false-alarm probability.

    The shipped tables are for cubic windows of even exposure. Use this for a very thin or ragged window, or a harsh
    exposure map, and pass the result to a search as `penalty`.

    Parameters
    ----------
    cells : Cells or networkx.Graph
        From `tessellate`, or the ``cells`` of any result. The noise has their window, lattice and number of events.
    false_alarm : float
        The probability that structureless data give more than one block.
    model, method, boundary_weight : optional
        As the search will be given them.
    exposure : callable or array_like, optional
        For events in two or more dimensions, the exposure that the cells were made with.
    trials : int
        The number of simulations. The probability is good to about ``sqrt(false_alarm / trials)``.
    seed : int
        Seeds the simulations.

    Returns
    -------
    float
        The penalty for each block.
    """
    false_alarm, cells = check_false_alarm(false_alarm), cells_of(cells)
    if not isinstance(trials, Integral) or trials < 20:
        raise ValueError(f"trials must be a whole number of at least 20, got {trials!r}")
    if cells.layout is not None and cells.layout.dimension == 1:
        from bbnd.series.search import calibrate_series

        return calibrate_series(cells, method=method, model=model, false_alarm=false_alarm, trials=trials, seed=seed)
    if method not in ("auto", "coalesce"):
        raise ValueError(f"method must be 'auto' or 'coalesce' for cells that are not a series, got {method!r}")
    graph, rng = graph_of(cells), np.random.default_rng(seed)
    weight = _boundary_weight(summary_of(cells, graph), boundary_weight)

    def draw() -> Graph:
        return reshuffled(graph, rng) if cells.layout is None else graph_of(noise_like(cells, rng, exposure))

    return penalty_at(critical_penalties(draw, trials, model or PoissonGamma(), weight), false_alarm)


class Summary(NamedTuple):
    """All that the prior depends on. `kind` is None for a bare graph."""

    cells: int
    events: float
    kind: Kind | None
    boundary_weight: float  # the default
    small_noise: Callable[[], Callable[[], Graph]]  # starts a seeded source of such noise that is quick to search


def summary_of(cells: Cells, graph: Graph) -> Summary:
    """Describe cells of any sort."""
    if cells.layout is not None:
        return summary_of_kind(kind_of(cells), cells.counts.sum(), cells.volumes.sum())
    # A bare graph is weighted like a grid of pixels: by what it costs to cut out a typical node, less if it is sparse.
    rim = graph.adjacency.boundary.sum(dtype=float) / len(cells)
    weight = 2.4 * min(1.0, cells.counts.mean()) ** 0.5 * min(1.0, len(cells) / 100) ** 0.25 / rim if rim else 0.0

    def small_noise() -> Callable[[], Graph]:
        return partial(reshuffled, patch_of(graph, _LARGEST), np.random.default_rng(0))

    return Summary(len(cells), cells.counts.sum(), None, float(weight), small_noise)


def summary_of_kind(kind: Kind, events: float, volume: float) -> Summary:
    """Describe the cells of events or pixels, from their totals alone."""

    def small_noise() -> Callable[[], Graph]:
        return partial(_small_field, kind, max(events, 1) / volume, np.random.default_rng(0))

    return Summary(kind.cells, events, kind, boundary_weight_for(kind.dimension, kind.cells), small_noise)


def choose_prior(
    summary: Summary,
    model: Model,
    false_alarm: float,
    penalty: float | None,
    boundary_weight: float | None,
    refine: bool,
) -> tuple[Prior, tuple[str, ...]]:
    """Fill in whichever terms of the prior the user did not give, and say how if that is worth knowing."""
    weight = _boundary_weight(summary, boundary_weight)
    if penalty is not None:
        return Prior(check_cost("penalty", penalty), weight), ()
    if summary.cells == 1 or summary.events < 2:
        return Prior(0.0, weight), ()
    as_tabulated = refine and model == PoissonGamma() and weight == summary.boundary_weight
    if as_tabulated and summary.kind is not None and (found := tabulated_penalty(summary.kind, false_alarm)):
        return Prior(found[0], weight), found[1]
    # False blocks are local, so a large field alarms as often as so many small ones.
    copies = max(1.0, summary.cells / _LARGEST)
    critical = critical_penalties(summary.small_noise(), _TRIALS, model, weight, refine)
    penalty = penalty_at(critical, float(-np.expm1(-alarm_rate(false_alarm) / copies)))
    penalty = max(penalty, lowest_penalty(summary.events / summary.cells))
    reach = f", extrapolated from {_LARGEST:,} cells" if copies > 1 else ""
    return Prior(penalty, weight), (f"The penalty is from {_TRIALS} simulations of noise{reach}.",)


def _boundary_weight(summary: Summary, given: float | None) -> float:
    return summary.boundary_weight if given is None else check_cost("boundary_weight", given, lowest=0)


def _small_field(kind: Kind, rate: float, rng: np.random.Generator) -> Graph:
    """Draw noise of this kind and mean rate."""
    crowding = kind.crowding if kind.crowding > 0.02 else 0.0
    engine = "rays" if kind.dimension > 3 else "auto"  # exact cells would take minutes
    noise = flat_cells(rng, kind.dimension, min(kind.cells, _LARGEST), crowding, kind.pixels, engine)
    volumes = noise.volumes * (max(noise.counts.sum(), 1) / noise.volumes.sum() / rate)
    return graph_of(replace(noise, volumes=volumes))
