"""The share of a detector that was ready at each time, from its chips' good times and its dead time."""

from dataclasses import replace

import numpy as np

from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats
from bbnd.geometry.series.timing import Timing

#: Dead time is corrected for in steps of this many events.
_EVENTS_IN_STEP = 200


def with_dead_time(timing: Timing, times: Floats, dead_time: float | None) -> Timing:
    """Record how busy the detector was. Events of every energy blind it, so this comes before any selection."""
    if not dead_time or timing.good_times is None:
        return replace(timing, dead_time=dead_time, load=None)
    good = Timeline.covering(*timing.good_times.T)
    times = np.sort(times[good.holding(times) >= 0])
    marks = np.unique(np.r_[good.starts[0], times[_EVENTS_IN_STEP:-_EVENTS_IN_STEP:_EVENTS_IN_STEP], good.stops[-1]])
    counts, spans = np.histogram(times, marks)[0], np.diff(good.live(marks))
    rates = np.divide(counts, spans, out=np.zeros(len(spans)), where=spans > 0)
    return replace(timing, dead_time=dead_time, load=(marks, rates))


def timeline_of(timing: Timing) -> tuple[Timeline | None, tuple[str, ...]]:
    """Return the good times, weighted by the live share of the detector, and notes on its dead time."""
    if timing.good_times is None:
        return None, ()
    timeline = Timeline.covering(*timing.good_times.T)
    if timing.chips:
        edges = np.unique(np.concatenate([intervals.ravel() for _, intervals in timing.chips]))
        timeline = timeline.weighted(edges, timing.coverage(edges[:-1] + np.diff(edges) / 2))
    if timing.load is None or timing.dead_time is None:
        note = f"Rates are per second of good time; the file's dead-time factor is {timing.live_fraction:.4g}."
        return timeline, (note,) * (timing.live_fraction < 1)
    marks, rates = timing.load
    blind = timing.dead_time * rates
    if timing.dead_time < 0 or blind.max() >= 1:
        raise ValueError(f"the dead time must be positive and leave some live time, got {timing.dead_time:g} s")
    note = f"Corrected for a dead time of {timing.dead_time:g} s after each event, by at most {blind.max():.1%}."
    return timeline.weighted(marks, 1 - blind), (note,)
