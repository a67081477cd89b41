"""The four searches of a series, behind one call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import path as path_graph
from bbnd.base.types import Floats, Ints
from bbnd.models.prior import Prior
from bbnd.search.history import History
from bbnd.search.mcmc.sampler import most_probable, sample_boundaries
from bbnd.search.series.correction import correct
from bbnd.search.series.divide import divide
from bbnd.search.series.optimal import optimal
from bbnd.search.series.path import Path
from bbnd.search.series.ring import EVERY_CUT, close_ring, ring_score, search_ring, unrolled

METHODS = ("optimal", "divide", "coalesce", "mcmc")
_CHAINS, _DRAWS = 4, 200


class Found(NamedTuple):
    """A search's changepoints, their log posterior, and the steps that led to them."""

    changepoints: Ints
    log_posterior: float
    history: History | None = None


@dataclass(frozen=True)
class SeriesSearch:
    """A method with its settings. ``latest(cut)`` limits the starts of blocks, on the path that begins at that cell."""

    method: str
    refine: bool = True
    ring: bool = False
    seed: int = 0
    latest: Callable[[int], Ints | None] = lambda cut: None
    max_blocks: int | None = None
    every_cut: bool = True

    def __call__(self, path: Path, penalty: float) -> Found:
        """Search the path."""
        history = None
        if len(path) == 1:
            changepoints: Ints = np.empty(0, np.int64)
        elif self.method == "mcmc":
            changepoints = self._sampled(path, penalty)
        else:
            bounds, history = self._along(path, penalty)
            changepoints = self._round(path, bounds, penalty) if self.ring else bounds[1:-1]
        return Found(changepoints, self.score(path, changepoints, penalty), history)

    def score(self, path: Path, changepoints: Ints, penalty: float) -> float:
        """Return the log posterior of the changepoints."""
        if self.ring:
            return ring_score(path, changepoints, penalty)
        return path.score(np.concatenate([[0], changepoints, [len(path)]]), penalty)

    def _along(self, path: Path, penalty: float) -> tuple[Ints, History | None]:
        if self.method == "optimal":
            # On a ring, the two ends may turn out to be one block, and need not be wide on their own.
            limits = (None, None) if self.ring else (self.latest(0), self.max_blocks)
            return optimal(path, penalty, *limits), None
        search = divide if self.method == "divide" else self._coalesce
        bounds, history = search(path, penalty)
        return correct(path, bounds, penalty) if self.refine else bounds, history

    def _coalesce(self, path: Path, penalty: float) -> tuple[Ints, History]:
        from bbnd.search.graph.merge import merge
        from bbnd.search.graph.paper import merge_as_published

        rule = merge_as_published if penalty == 0 and not self.refine else merge
        statistics: Floats = np.diff(path.totals, axis=0)
        labels, history = rule(statistics, path_graph(len(path)), path.evidence, Prior(penalty))
        return np.flatnonzero(np.diff(labels, prepend=-1, append=-1)), history

    def _round(self, path: Path, bounds: Ints, penalty: float) -> Ints:
        if self.method == "optimal":
            return search_ring(
                path,
                bounds,
                penalty,
                lambda opened, cut, _: optimal(opened, penalty, self.latest(cut), self.max_blocks),
                self.every_cut and len(path) <= EVERY_CUT,
            )
        if self.refine:
            return search_ring(path, bounds, penalty, lambda opened, _, present: correct(opened, present, penalty))
        return close_ring(path, bounds, penalty)

    def _sampled(self, path: Path, penalty: float) -> Ints:
        cut = 0
        if self.ring:
            # Chains cannot put a changepoint on the seam, so it is moved to the middle of the widest block.
            bounds = divide(path, penalty)[0]
            widest = np.diff(bounds).argmax()
            cut = (bounds[widest] + bounds[widest + 1]) // 2
            path = path.over(unrolled(path)[cut : cut + len(path) + 1])
        runs = sample_boundaries(path, penalty, self.ring, _CHAINS, _DRAWS, self.seed)
        return np.sort((most_probable(path, runs, self.ring) + cut) % len(path))
