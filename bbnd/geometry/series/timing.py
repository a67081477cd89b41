"""When an instrument was observing, and sets of good time intervals."""

from dataclasses import dataclass, replace

import numpy as np

from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Timing:
    """When the instrument was observing. Times are in seconds on the mission's clock, with TIMEZERO added.

    Attributes
    ----------
    good_times : ndarray or None
        Sorted, disjoint (start, stop) rows in which any chip was live.
    time_zero : float or None
        The trigger of a burst.
    mjd_reference : float or None
        The MJD at which the clock reads 0, in the time scale `scale`.
    resolution : float or None
        The frame time or clock tick.
    dead_time : float or None
        How long the detector is blind after each event.
    live_fraction : float
        The mean share of good time in which events could be recorded. Divide rates by it to correct them.
    """

    good_times: Floats | None = None
    time_zero: float | None = None
    mjd_reference: float | None = None
    scale: str = ""
    resolution: float | None = None
    dead_time: float | None = None
    live_fraction: float = 1.0
    chips: tuple[tuple[float, Floats], ...] = ()  # where they differ, each one's share of the rate and its good times
    load: tuple[Floats, Floats] | None = None  # with a dead time, the edges of some steps and the whole rate in each

    def coverage(self, times: Floats) -> Floats:
        """Return the share of the detector that was live at each time."""
        times = np.asarray(times, float)
        if not self.chips:
            return np.ones(times.shape)
        return np.sum([share * inside(times, intervals) for share, intervals in self.chips], axis=0)

    def between(self, low: float | None, high: float | None) -> "Timing":
        """Cut the good times to a range."""
        if self.good_times is None:
            return self
        return replace(self, good_times=union(np.clip(self.good_times, low, high)))


def union(intervals: Floats) -> Floats:
    """Sort (start, stop) rows, join those that touch, and drop those that are empty."""
    intervals = intervals[np.isfinite(intervals).all(axis=1) & (intervals[:, 1] > intervals[:, 0])]
    if len(intervals) == 0:
        return intervals
    joined = Timeline.covering(*intervals.T)
    return np.column_stack([joined.starts, joined.stops])


def intersection(first: Floats, second: Floats) -> Floats:
    """Return the times that lie in both of two sets of disjoint intervals."""
    ends = np.unique(np.r_[first.ravel(), second.ravel()])
    middles = (ends[:-1] + ends[1:]) / 2
    return union(np.column_stack([ends[:-1], ends[1:]])[inside(middles, first) & inside(middles, second)])


def inside(times: Floats, intervals: Floats) -> Bools:
    """Mark the times that lie in sorted, disjoint intervals, ends included."""
    last_begun = np.searchsorted(intervals[:, 0], times, side="right")
    return times <= np.r_[-np.inf, intervals[:, 1]][last_begun]
