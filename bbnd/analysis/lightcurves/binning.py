"""A series gathered into bins of whole cells, for fitting and for drawing."""

from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.line import line_of
from bbnd.results.blocks import Blocks

#: A spike has less than this share of the weight of either neighbour.
_BRIEF = 0.2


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

    def heights(self, levels: Floats) -> Floats:
        """Return how many standard deviations each bin lies above a level, by the likelihood ratio."""
        if self.measured:
            return (self.levels - levels) / self.errors(levels)
        expected = np.maximum(levels, 1 / self.weights.sum()) * self.weights
        return np.sign(self.sums - expected) * np.sqrt(2 * abs(kl_div(self.sums, expected)))


def gather(cells: Cells, first: Ints) -> Bins:
    """Return the bins that begin at the given cells, which are sorted and start with 0."""
    layout = line_of(cells)
    channels = cells.channels
    measured = channels is not None and channels.kind == "measurements"
    sums, weights = (channels.sums[:, 0], channels.weights) if measured and channels else (cells.counts, cells.volumes)
    last = np.append(first[1:], len(cells)) - 1
    total, weight = (np.add.reduceat(column, first).astype(float) for column in (sums, weights))
    return Bins(layout.starts[first], layout.stops[last], total, weight, measured)


def firm_steps(blocks: Blocks) -> Ints:
    """Return the first cell of each block, with chance spikes joined to the higher of their neighbours.

    Where the rate changes anyway, a spike adds one changepoint and not two, so on a slope the search lets through
    spikes that it would refuse on flat ground.
    """
    first = np.flatnonzero(np.diff(blocks.block_of_cell, prepend=-1))
    steps = gather(blocks.cells, first)
    levels, weights = steps.levels, steps.weights
    before, after = np.roll(levels, 1), np.roll(levels, -1)
    brief = weights < _BRIEF * np.minimum(np.roll(weights, 1), np.roll(weights, -1))
    on_slope = abs(before - after) > 3 * np.hypot(*(np.roll(steps.errors(levels), shift) for shift in (1, -1)))
    heights = steps.heights(np.maximum(before, after))
    weak = (heights > 0) & (heights**2 / 2 < 2 * blocks.options["penalty"])
    spikes = 1 + np.flatnonzero((brief & on_slope & weak)[1:-1])
    return np.delete(first, spikes + (after > before)[spikes])


def even_steps(cells: Cells, low: float, high: float, bins: int) -> Ints:
    """Return the cells at which to begin about so many bins of equal good time, between two times."""
    layout = line_of(cells)
    good = layout.timeline.good
    opening, closing = good.live(np.array([low, high]))
    marks = good.time_at(np.linspace(opening, closing, bins + 1))
    return np.unique(np.searchsorted(layout.stops, marks, side="right").clip(max=len(cells) - 1))
