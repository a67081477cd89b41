"""A series gathered into bins of whole cells, for fitting and for drawing."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import kl_div

from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.line import line_of
from bbnd.results.blocks import Blocks


class Bins(NamedTuple):
    """Runs of cells. A bin's level is its sum over its weight: counts over volume, or a weighted mean."""

    starts: Floats
    stops: Floats
    sums: Floats
    weights: Floats
    measured: bool
    noise: float = 1.0  # the factor by which the errors exceed those stated

    @property
    def middles(self) -> Floats:
        """The middle of each bin."""
        return self.starts + (self.stops - self.starts) / 2

    @property
    def levels(self) -> Floats:
        """The rate or mean of each bin."""
        return self.sums / self.weights

    @property
    def amounts(self) -> Floats:
        """What a level is multiplied by to give counts, or for measurements a fluence."""
        return self.stops - self.starts if self.measured else self.weights

    def errors(self, levels: Floats) -> Floats:
        """Return the standard error that each bin's level would have, if its true value were that given."""
        variances = 1.0 if self.measured else np.maximum(levels, 1 / self.weights.sum())
        return self.noise * np.sqrt(variances / self.weights)

    def heights(self, levels: Floats) -> Floats:
        """Return how many standard deviations each bin lies above a level, by the likelihood ratio."""
        if self.measured:
            return (self.levels - levels) / self.errors(levels)
        expected = np.maximum(levels, 1 / self.weights.sum()) * self.weights
        return np.sign(self.sums - expected) * np.sqrt(2 * abs(kl_div(self.sums, expected))) / self.noise

    def joined(self, first: Ints) -> "Bins":
        """Return the runs of bins that begin at these, which are sorted and start with 0."""
        last = np.append(first[1:], len(self.sums)) - 1
        sums, weights = (np.add.reduceat(column, first).astype(float) for column in (self.sums, self.weights))
        return self._replace(starts=self.starts[first], stops=self.stops[last], sums=sums, weights=weights)


def gather(cells: Cells, first: Ints) -> Bins:
    """Return the bins that begin at the given cells, which are sorted and start with 0."""
    layout, channels = line_of(cells), cells.channels
    measured = channels is not None and channels.kind == "measurements"
    sums: Any = cells.counts
    weights = cells.volumes
    if channels is not None and measured:
        sums, weights = channels.sums[:, 0], channels.weights
    return Bins(layout.starts, layout.stops, sums, weights, measured).joined(first)


def noise_of(blocks: Blocks) -> float:
    """Return the factor by which the errors of the blocks exceed those that their cells imply."""
    return float(blocks.options.get("error_factor", 1.0))


def even_steps(cells: Cells, low: float, high: float, bins: int) -> Ints:
    """Return the cells at which to begin about so many bins of equal good time, between two times."""
    layout = line_of(cells)
    good = layout.timeline.good
    opening, closing = good.live(np.array([low, high]))
    marks = good.time_at(np.linspace(opening, closing, bins + 1))
    return np.unique(np.searchsorted(layout.stops, marks, side="right").clip(max=len(cells) - 1))
