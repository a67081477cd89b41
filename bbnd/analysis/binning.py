"""A series gathered into bins of whole cells, for fitting and for drawing."""

from typing import NamedTuple

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells
from bbnd.geometry.line import line_of


class Bins(NamedTuple):
    """Runs of cells. A bin's level is its sum over its weight: counts over volume, or a weighted mean."""

    starts: Floats
    stops: Floats
    sums: Floats
    weights: Floats
    measured: bool

    @property
    def middles(self) -> Floats:
        """The middle of each bin."""
        return self.starts + (self.stops - self.starts) / 2

    @property
    def levels(self) -> Floats:
        """The rate or mean of each bin."""
        return self.sums / self.weights

    def errors(self, levels: Floats) -> Floats:
        """Return the standard error that each bin's level would have, if its true value were that given."""
        return np.sqrt(1.0 if self.measured else np.maximum(levels, 1 / self.weights.sum())) / np.sqrt(self.weights)


def gather(cells: Cells, first: Ints) -> Bins:
    """Return the bins that begin at the given cells, which are sorted and start with 0."""
    layout = line_of(cells)
    channels = cells.channels
    measured = channels is not None and channels.kind == "measurements"
    sums, weights = (channels.sums[:, 0], channels.weights) if measured and channels else (cells.counts, cells.volumes)
    last = np.append(first[1:], len(cells)) - 1
    total, weight = (np.add.reduceat(column, first).astype(float) for column in (sums, weights))
    return Bins(layout.starts[first], layout.stops[last], total, weight, measured)


def even_steps(cells: Cells, low: float, high: float, bins: int) -> Ints:
    """Return the cells at which to begin about so many bins of equal good time, between two times."""
    layout = line_of(cells)
    good = layout.timeline.good
    opening, closing = good.live(np.array([low, high]))
    marks = good.time_at(np.linspace(opening, closing, bins + 1))
    return np.unique(np.searchsorted(layout.stops, marks, side="right").clip(max=len(cells) - 1))
