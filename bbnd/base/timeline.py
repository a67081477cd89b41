"""Good time intervals with their exposure, and the clock of live time that they define."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbnd.base.memory import long_array
from bbnd.base.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Timeline:
    """Sorted, disjoint intervals in which events could have been seen, each with its positive exposure."""

    starts: Floats
    stops: Floats
    weights: Floats

    @classmethod
    def covering(cls, starts: Floats, stops: Floats) -> "Timeline":
        """Return the union of intervals that may overlap, with unit exposure."""
        order = np.argsort(starts, kind="stable")
        starts, reach = starts[order], np.maximum.accumulate(stops[order])
        apart = starts[1:] > reach[:-1]
        return cls(starts[np.r_[True, apart]], reach[np.r_[apart, True]], np.ones(apart.sum() + 1))

    @cached_property
    def good(self) -> "Timeline":
        """The same intervals without their exposure, joined where they touch."""
        return Timeline.covering(self.starts, self.stops)

    @cached_property
    def _before(self) -> Floats:
        return np.r_[0, np.cumsum((self.stops - self.starts) * self.weights)]

    def holding(self, times: Floats) -> Ints:
        """Return the interval that holds each time, ends included, or -1."""
        interval = np.searchsorted(self.starts, times, side="right") - 1
        interval[times > self.stops[interval]] = -1
        return interval

    def live(self, times: Floats) -> Floats:
        """Return the exposure that has built up by each time."""
        ends = np.column_stack([self.starts, self.stops]).ravel()
        return np.interp(times, ends, np.repeat(self._before, 2)[1:-1])

    def time_at(self, live: Floats) -> Floats:
        """Return the time by which each exposure has built up."""
        interval = np.searchsorted(self._before[1:-1], live, side="right")
        return self.starts[interval] + (live - self._before[interval]) / self.weights[interval]

    def between(self, starts: Floats, stops: Floats) -> Floats:
        """Return the exposure from each start to its stop, both of which are in the window."""
        if len(self.starts) > 1:
            return self.live(stops) - self.live(starts)
        widths = np.subtract(stops, starts, out=long_array(len(starts)))
        return np.multiply(widths, self.weights[0], out=widths)

    def weighted(self, edges: Floats, factors: Floats) -> "Timeline":
        """Multiply the exposure by a step function, which is zero outside its edges. What drops to zero is a gap."""
        cuts = np.unique(np.r_[self.starts, self.stops, edges])
        own = np.r_[self.weights, 0][self.holding(cuts[:-1] + np.diff(cuts) / 2)]
        weights = own * np.r_[0, factors, 0][np.searchsorted(edges, cuts[:-1], side="right")]
        return Timeline(cuts[:-1][weights > 0], cuts[1:][weights > 0], weights[weights > 0])

    def folded(self, low: float, high: float) -> "Timeline":
        """Return the exposure at each phase of the period from `low` to `high`."""
        turns, phases = np.divmod(np.r_[self.starts, self.stops] - low, high - low)
        steps = np.r_[self.weights, -self.weights]
        cuts, place = np.unique(np.r_[np.minimum(phases + low, high), low, high], return_inverse=True)
        weights = (np.cumsum(np.bincount(place[:-2], steps, len(cuts))) - steps @ turns)[:-1]
        seen = weights > 1e-9 * weights.max()
        return Timeline(cuts[:-1][seen], cuts[1:][seen], weights[seen])
