"""The window of a series, and where its cells lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbnd.base.memory import long_array
from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells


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


@dataclass(frozen=True, eq=False)
class Line:
    """Where the cells of a series lie. A cell may span a gap in the timeline, but never begins or ends inside one."""

    starts: Floats
    stops: Floats
    timeline: Timeline
    periodic: bool = False
    binned: bool = False  # the cells were fixed before the data were seen, so that they may be empty
    sites: Floats | None = None  # the time of each measurement

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return 1

    def locate(self, points: Floats) -> Ints:
        """Return the cell that holds each row of `points`, or -1 outside the window."""
        times = np.asarray(points, float).reshape(-1)
        if self.periodic:
            times = fold(times, self.starts[0], self.stops[-1])
        cell = np.searchsorted(self.starts, times, side="right") - 1
        return np.where(self.timeline.holding(times) < 0, -1, cell)


def line_of(cells: Cells) -> Line:
    """Return the layout of the cells of a series."""
    if not isinstance(cells.layout, Line):
        raise ValueError(f"the data must be a series, in one dimension, got {cells!r}")
    return cells.layout


def fold(times: Floats, low: float, high: float) -> Floats:
    """Return the times as phases from `low` to `high`. Those already in range stay exactly as they are."""
    return np.where((times >= low) & (times < high), times, low + (times - low) % (high - low))


def voronoi_spans(sites: Floats, good: Timeline, shift: float = 0.0) -> tuple[Floats, Floats]:
    """Return the start and stop of each site's cell: `shift` beyond halfway to the next site, or at a gap before it."""
    edges = long_array(len(sites) + 1)
    edges[0], edges[-1] = good.starts[0], good.stops[-1]
    middles = np.add(sites[:-1], sites[1:], out=edges[1:-1])
    middles /= 2
    if shift:
        np.minimum(middles + shift, sites[1:], out=middles)
    starts, stops = edges[:-1], edges[1:]
    if len(good.starts) == 1:
        return starts, stops
    # The rate is likeliest to have changed in the longest of the gaps between two sites.
    gaps = np.argsort(good.stops[:-1] - good.starts[1:], kind="stable")
    following, longest = np.unique(np.searchsorted(sites, (good.stops[gaps] + good.starts[gaps + 1]) / 2), True)
    inner = (following > 0) & (following < len(sites))
    following, gaps = following[inner], gaps[longest[inner]]
    starts, stops = starts.copy(), stops.copy()
    starts[following], stops[following - 1] = good.starts[gaps + 1], good.stops[gaps]
    return starts, stops


def estimated_window(sites: Floats, counts: Ints, width: float = 1.0) -> Timeline:
    """Return the span of the sites, extended at each end by the wait for one more event, or by half a clock tick.

    A lone site is given the `width`.
    """

    def margin(sites: Floats, counts: Ints) -> float:
        if len(sites) == 1:
            return width / 2
        gaps = np.abs(np.diff(sites))
        return max(gaps.sum() / counts[1:].sum(), gaps.min() / 2)

    start = sites[0] - margin(sites[:11], counts[:11])
    stop = sites[-1] + margin(sites[:-12:-1], counts[:-12:-1])
    return Timeline(np.array([start]), np.array([stop]), np.ones(1))
