"""A clock that stops in the gaps between good times, so that time can be one axis of a box."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from bbnd.base.types import Floats
from bbnd.io.table import Table
from bbnd.io.timing import inside, intersection


@dataclass(frozen=True, eq=False)
class LiveClock:
    """Live time counts the seconds of good time since the first."""

    good_times: Floats

    @property
    def _elapsed(self) -> Floats:
        return np.r_[0, np.cumsum(np.ptp(self.good_times, axis=1))]

    def to_live(self, times: Floats) -> Floats:
        """Convert from the mission's clock."""
        return np.interp(times, self.good_times.ravel(), np.repeat(self._elapsed, 2)[1:-1])

    def to_mission(self, live: Floats) -> Floats:
        """Convert to the mission's clock."""
        interval = np.searchsorted(self._elapsed[1:-1], live, side="right")
        return self.good_times[interval, 0] + (live - self._elapsed[interval])


def live_clock(table: Table) -> tuple[Table, LiveClock | None]:
    """Return the events that were seen while every chip was live, and the clock of those times if they have gaps.

    A chip that is off for a while would make the others stand out. It is put up with if that saves most of the time.
    """
    timing, times = table.timing, np.ma.filled(table["TIME"], np.nan)
    if (good_times := timing.good_times) is None:
        return table, None
    common = reduce(intersection, [intervals for _, intervals in timing.chips], good_times)
    if np.ptp(common, axis=1).sum() < np.ptp(good_times, axis=1).sum() / 2:
        note = "The chips were live at very different times, which may show as structure in time."
        table = table.take(np.ones(len(table), bool), note)
    elif timing.chips:
        good_times, kept = common, inside(times, common)
        note = f"Left out {(~kept).sum():,} of {len(kept):,} events, which came while some chip was not live."
        table = table if kept.all() else table.take(kept, note)
    return table, LiveClock(good_times) if len(good_times) > 1 else None
