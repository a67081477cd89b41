"""The rate map: the average of the partitions of random halves of the events."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.random import Generator, default_rng

from bbnd.api.series import search_series
from bbnd.base.progress import track
from bbnd.base.threads import in_threads, spans, thread_count
from bbnd.base.types import Floats, Ints
from bbnd.calibration.graph.noise import graph_of, graph_of_groups
from bbnd.calibration.graph.prior import choose_prior, summary_of
from bbnd.geometry.cells import Cells
from bbnd.models.counting import PoissonGamma
from bbnd.models.likelihood import PoissonLikelihood
from bbnd.models.model import prepare
from bbnd.results.blocks import Blocks
from bbnd.results.rate_map import RateMap
from bbnd.search.graph.engine import search
from bbnd.search.graph.expand import touching_others
from bbnd.search.graph.halves import cells_of_half
from bbnd.search.graph.partition import Graph, as_graph, connected_parts, contract
from bbnd.search.graph.shrinkage import mixed, shrunk_rates
from bbnd.search.series.methods import SeriesSearch
from bbnd.search.series.path import as_path

#: Each half is searched with the default model and prior, whatever made the blocks.
_FALSE_ALARM = 0.05


def make_rate_map(blocks: Blocks, draws: int, seed: int) -> RateMap:
    """Average the partitions of `draws` halves. They come in complementary pairs, so that all events count equally."""
    cells = _counted_cells(blocks, draws, seed)
    # Volumes are taken about 1, so that no unit can overflow their squares.
    unit = float(np.exp(np.log(cells.volumes).mean()))
    whole, partition = as_graph(cells.statistics / [1, unit], cells.adjacency), _search_for(cells)

    def draw(number: int) -> Floats:
        half = default_rng([seed, 0, number // 2]).binomial(cells.counts, 0.5)
        half = cells.counts - half if number % 2 else half
        return _draw(cells, whole, half, partition, default_rng([seed, 1, number]))

    sums = np.zeros((4, len(cells)))
    for batch in track(spans(draws, thread_count()), "rate map"):  # a few at a time, to bound the memory
        for result in in_threads(draw, range(*batch)):
            sums += result
    rates, squares, variances, on_boundary = sums / draws
    spread = np.maximum(squares - rates**2, 0) * draws / (draws - 1)
    rates, errors = mixed(whole, rates, np.sqrt(spread + variances))
    return RateMap(blocks, rates / unit, errors / unit, on_boundary, int(draws))


def _counted_cells(blocks: Blocks, draws: int, seed: int) -> Cells:
    """Check the arguments, and return the cells with the counts of all their bands together."""
    for name, value, least in (("draws", draws, 2), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise ValueError(f"{name} must be a whole number of at least {least}, got {value!r}")
    channels = blocks.cells.channels
    if channels is not None and channels.kind != "bands":
        raise ValueError(f"a rate map needs counted events, and these blocks are of {channels.kind}")
    if blocks.options.get("noise") == "estimated":
        raise ValueError("a rate map needs Poisson counts, and the noise of these blocks was estimated")
    return replace(blocks.cells, channels=None)


def _draw(cells: Cells, whole: Graph, half: Ints, partition: Callable[[Graph], Ints], rng: Generator) -> Floats:
    """Return, for each cell, one draw's rate, its square, its variance, and 1 if the cell is on a boundary.

    The half draws the boundaries, and all the events then give the rates.
    """
    group, hosts = cells_of_half(whole.adjacency, cells.counts, half, rng)
    grouped = contract(whole, group)
    labels = partition(graph_of_groups(cells, grouped, hosts, group, half[hosts]))
    rates, variances = shrunk_rates(grouped, connected_parts(grouped.adjacency, labels), rng)
    on_boundary = touching_others(whole.adjacency, labels[group])
    return np.vstack([np.array([rates, rates**2, variances])[:, group], on_boundary])


def _search_for(cells: Cells) -> Callable[[Graph], Ints]:
    """Return the search that labels a half of these cells."""
    if cells.layout is not None and cells.layout.dimension == 1:
        return _series_search(cells)
    prior = choose_prior(summary_of(cells, graph_of(cells)), PoissonGamma(), _FALSE_ALARM, None, None, True)[0]
    return lambda half: search(half, prepare(PoissonGamma(), half.statistics)[1], prior)[0].labels


def _series_search(cells: Cells) -> Callable[[Graph], Ints]:
    penalty = search_series(cells, method="optimal", false_alarm=_FALSE_ALARM).options["penalty"]
    optimal = SeriesSearch("optimal", ring=getattr(cells.layout, "periodic", False), every_cut=False)

    def partition(half: Graph) -> Ints:
        path = as_path(half.statistics, *prepare(PoissonLikelihood(), half.statistics))
        changepoints = optimal(path, penalty).changepoints
        labels = np.searchsorted(changepoints, np.arange(len(path)), "right").astype(np.int32)
        return labels % max(len(changepoints), 1) if optimal.ring else labels

    return partition
