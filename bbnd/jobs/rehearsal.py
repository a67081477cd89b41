"""Running every kind of work on a little simulated data, so that all its kernels are compiled and kept."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import bbnd
from bbnd.base.cache import kept_in
from bbnd.base.limits import MAX_DIMENSIONS
from bbnd.base.types import Floats
from bbnd.simulate.fields import WINDOW, simulate_field
from bbnd.simulate.series import donoho_blocks

_SERIES_METHODS = ("optimal", "divide", "coalesce", "mcmc")
_SEARCH, _SOURCES = f"{__name__}:_search", f"{__name__}:_sources"
#: What each command can have compiled ahead: stages that take long, and can be rehearsed without the earlier ones.
LATER_STAGES = {"demo": [_SEARCH], "segment": [_SEARCH], "cluster": [_SEARCH], "detect": [_SOURCES, _SEARCH]}


def rehearse(dimensions: int = MAX_DIMENSIONS) -> Iterator[str]:
    """Do each kind of work in up to so many dimensions, and yield its name once its code is on disk."""
    works: dict[str, Callable[[], object]] = {"light curves": _series}
    if dimensions > 1:
        works |= {"2D events, images and sources": _plane}
    works |= {f"{own}D events and clusters": partial(_space, own) for own in range(3, dimensions + 1)}
    for name, work in works.items():
        work()
        kept_in()
        yield name


def _series() -> None:
    times, rng = donoho_blocks(400, seed=0), np.random.default_rng(0)
    counts, steps = np.histogram(times, 40)[0], np.arange(40.0)
    values, bands = rng.normal(5 * (steps > 20)), rng.integers(2, size=len(times))
    for method in _SERIES_METHODS:
        bbnd.segment(times, method=method)
    bbnd.lightcurve(times).report()
    bbnd.segment(times, bands=bands).rate_map(draws=2)
    bbnd.segment(times, max_blocks=3, min_width=0.01)
    bbnd.segment(times, periodic=1.0, window=(0, 1), penalty=6)
    bbnd.segment_counts(counts, noise="estimated")
    bbnd.segment_counts(np.minimum(counts, 1), model=bbnd.Bernoulli(tick=1), penalty=6)
    bbnd.segment_measurements(steps, values, 1.0)
    bbnd.segment_measurements(steps, values, 1.0, method="coalesce", refine=False, penalty=6)
    bbnd.segment_measurements(steps, values, 1.0, bands=bands[:40], upper_limits=values < -1, penalty=6)
    bbnd.segment_sequence("AT" * 20 + "GC" * 20, method="coalesce", refine=False, penalty=6)
    bbnd.changepoint_posterior(times, method="exact")
    bbnd.bayesian_blocks(times)
    bbnd.bayesian_blocks(steps, values, 1.0, fitness="measures")
    bbnd.bayesian_blocks(steps, values > 2, fitness="regular_events", dt=1)


def _plane() -> None:
    events = simulate_field(seed=0, background=2000)
    for data in (events, np.histogramdd(events, 64, WINDOW)[0].astype(int)):
        sources = bbnd.detect(data)
        sources.outlines  # noqa: B018
        sources.blocks.rate_map(draws=2)
    bright = np.random.default_rng(0).normal(np.mean(WINDOW, axis=1), 2, (4000, 2))  # enough to leave a streak
    bbnd.detect(np.vstack([events, bright]), at=bright[:1])
    bbnd.segment(events[::8], refine=False, penalty=0, boundary_weight=0)  # the paper's order of merges
    _space(2)


def _search() -> None:
    """Search a chain of nodes with a raised middle. Merging comes last, as a job needs it first and may not wait."""
    from bbnd.base.adjacency import path
    from bbnd.models.model import prepare
    from bbnd.models.prior import Prior
    from bbnd.search.graph.ladder import add_wide_blocks
    from bbnd.search.graph.partition import as_graph
    from bbnd.search.graph.refine import move_boundaries, scored

    counts = np.random.default_rng(0).poisson(np.repeat([5, 10, 5], [450, 100, 450]))
    graph = as_graph(np.column_stack([counts, np.ones(len(counts))]), path(len(counts)))
    evidence, prior = prepare(bbnd.PoissonGamma(), graph.statistics)[1], Prior(6.0, 1.0, 0.01)
    move_boundaries(graph, (counts > 7).astype(np.int32), evidence, prior)
    add_wide_blocks(graph, scored(graph, np.zeros(len(counts), np.int32), evidence, prior), evidence, prior)


def _sources() -> None:
    """Fit the sources of an image, with no blocks to propose any."""
    from bbnd.analysis.sources.plane.raster import Raster
    from bbnd.analysis.sources.plane.scene import Scene
    from bbnd.analysis.sources.plane.search import search

    counts, rng = np.ones((64, 64)), np.random.default_rng(0)
    counts += np.histogramdd(rng.normal([16, 32], 1.5, (200, 2)), 64, [(0, 64)] * 2)[0]
    ones = np.ones_like(counts)
    search(Scene(Raster(counts, ones, ones, np.zeros(2), np.ones(2))), 0.05, np.empty((0, 4)), None)


def _space(dimension: int) -> None:
    points = _clumps(dimension)
    bbnd.segment(points, penalty=6).sources()
    bbnd.cluster(points).report()


def _clumps(dimension: int, events: int = 300) -> Floats:
    """Return two clumps on a uniform field, with enough events that no engine for small samples is chosen."""
    rng = np.random.default_rng(0)
    clumps = [rng.normal(centre, 0.03, (events // 2, dimension)) for centre in (0.3, 0.7)]
    return np.vstack([rng.random((events, dimension)), *clumps])
