"""A clock that stops in the gaps between good times, so that time can be one axis of a box."""

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.timeline import Timeline
from bbnd.geometry.series.timing import inside
from bbnd.io.data.clock import all_live
from bbnd.io.data.table import Table


def live_clock(table: Table) -> tuple[Table, Timeline | None]:
    """Return the events that were seen while every chip was live, and the clock of those times if they have gaps.

    A chip that is off for a while would make the others stand out. It is put up with if that saves most of the time.
    """
    timing, times = table.timing, np.ma.filled(table["TIME"], np.nan)
    if (good_times := timing.good_times) is None:
        return table, None
    common = all_live(timing)
    if np.ptp(common, axis=1).sum() < np.ptp(good_times, axis=1).sum() / 2:
        note: str = Caution("The chips were live at very different times, which may show as structure in time.")
        table = table.take(np.ones(len(table), bool), note)
    elif timing.chips:
        good_times, kept = common, inside(times, common)
        note = f"Left out {(~kept).sum():,} of {len(kept):,} events, which came while some chip was not live."
        table = table if kept.all() else table.take(kept, note)
    return table, Timeline.covering(*good_times.T) if len(good_times) > 1 else None
