"""The window of a series, and where its cells lie."""

from dataclasses import dataclass

import numpy as np

from bbnd.base.memory import long_array
from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats, Ints
from bbnd.geometry.cells import Cells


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
