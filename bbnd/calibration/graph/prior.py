"""Choosing the prior that makes `false_alarm` true: from the tables where they apply, and by simulation elsewhere."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bbnd.calibration.graph.boundaries import boundaries_in, boundary_weight_for
from bbnd.calibration.graph.noise import flat_cells, graph_of, kind_of, patch_of, reshuffled
from bbnd.calibration.graph.table import Kind, alarm_rate, extrapolations, is_tabulated, look_up_graph, lowest_penalty
from bbnd.calibration.simulation import penalty_at, search_noisy_graphs
from bbnd.geometry.cells import Cells
from bbnd.models.counting import PoissonGamma
from bbnd.models.model import Model
from bbnd.models.prior import Prior, check_cost
from bbnd.search.graph.ladder import GAUSSIAN_RIM
from bbnd.search.graph.partition import Graph

#: A calibration made on the spot searches this many draws of noise, each of at most this many cells.
_TRIALS = 300
_LARGEST = 2000
#: The ladder's share of the false alarms. A quarter adds only about 0.2 to the penalty that compact things must pay.
_LADDER_SHARE = 0.25
#: Among fewer cells nothing is wide, and the ladder is left out.
_FEWEST_FOR_LADDER = 500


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
    weight = (
        GAUSSIAN_RIM * min(1.0, cells.counts.mean()) ** 0.5 * min(1.0, len(cells) / 100) ** 0.25 / rim if rim else 0.0
    )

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
    weight = boundary_weight_of(summary, boundary_weight)
    kind = tabulated_kind(summary, model, weight) if refine else None
    if penalty is not None:
        penalty = check_cost("penalty", penalty)
        return Prior(penalty, weight, _ladder_alarms(summary, _alarms_at(kind, penalty)) if kind else 0.0), ()
    if summary.cells == 1 or summary.events < 2:
        return Prior(0.0, weight), ()
    fine = fine_false_alarm(summary, false_alarm) if refine else false_alarm
    ladder_alarms = _ladder_alarms(summary, float(alarm_rate(fine))) if refine else 0.0
    if kind:
        return Prior(look_up_graph(kind, fine), weight, ladder_alarms), extrapolations(kind, false_alarm)
    # False blocks are local, so a large field alarms as often as so many small ones.
    copies = max(1.0, summary.cells / _LARGEST)
    critical = search_noisy_graphs(summary.small_noise(), _TRIALS, model, weight, refine)
    penalty = penalty_at(critical, float(-np.expm1(-alarm_rate(fine) / copies)))
    penalty = max(penalty, lowest_penalty(summary.events / summary.cells))
    reach = f", extrapolated from {_LARGEST:,} cells" if copies > 1 else ""
    return Prior(penalty, weight, ladder_alarms), (f"The penalty is from {_TRIALS} simulations of noise{reach}.",)


def tabulated_kind(summary: Summary, model: Model, boundary_weight: float) -> Kind | None:
    """Return the kind of the cells, if the table holds the penalties for this search of them."""
    is_default = model == PoissonGamma() and boundary_weight == summary.boundary_weight
    return summary.kind if is_default and summary.kind and is_tabulated(summary.kind) else None


def fine_false_alarm(summary: Summary, false_alarm: float) -> float:
    """Return what is left of `false_alarm`, for the search of the cells themselves, once the ladder has its share."""
    if summary.cells < _FEWEST_FOR_LADDER:
        return false_alarm
    return float(-np.expm1(-alarm_rate(false_alarm) * (1 - _LADDER_SHARE)))


def _ladder_alarms(summary: Summary, fine_alarms: float) -> float:
    """Return the ladder's threshold, from the mean number of false blocks among the cells themselves."""
    if summary.cells < _FEWEST_FOR_LADDER:
        return 0.0
    independent = boundaries_in(summary.kind.dimension).independent_share if summary.kind else 1.0
    return fine_alarms * _LADDER_SHARE / (1 - _LADDER_SHARE) / independent


def _alarms_at(kind: Kind, penalty: float) -> float:
    """Read the table backwards, for the mean number of false blocks at a penalty. It is taken to be at most 1."""
    from scipy.optimize import brentq

    def shortfall(log_alarms: float) -> float:
        return look_up_graph(kind, -np.expm1(-np.exp(log_alarms))) - penalty

    if shortfall(0) >= 0:
        return 1.0
    return float(np.exp(brentq(shortfall, -100, 0))) if shortfall(-100) > 0 else 0.0


def boundary_weight_of(summary: Summary, given: float | None) -> float:
    """Return the boundary weight that was given, or else the default."""
    return summary.boundary_weight if given is None else check_cost("boundary_weight", given, lowest=0)


def _small_field(kind: Kind, rate: float, rng: np.random.Generator) -> Graph:
    """Draw noise of this kind and mean rate."""
    counts_per_pixel = kind.counts_per_pixel if kind.counts_per_pixel > 0.02 else 0.0
    engine = "rays" if kind.dimension > 3 else "auto"  # exact cells would take minutes
    noise = flat_cells(rng, kind.dimension, min(kind.cells, _LARGEST), counts_per_pixel, kind.pixels, engine)
    volumes = noise.volumes * (max(noise.counts.sum(), 1) / noise.volumes.sum() / rate)
    return graph_of(replace(noise, volumes=volumes))
