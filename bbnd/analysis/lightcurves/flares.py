"""Flares: the peaks of a series' blocks, each with the blocks that slope away from it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bbnd.analysis.lightcurves.binning import Bins, firm_steps, gather
from bbnd.analysis.lightcurves.bursts import quiet_level
from bbnd.base.types import Bools, Floats
from bbnd.geometry.series.line import line_of
from bbnd.results.block_table import with_units
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from astropy.table import Table

#: In standard deviations above the quiet level: a flare's peak, and any other block of it.
_PEAK, _WING = 3.0, 2.0


def find_flares(
    blocks: Blocks, background: Callable[[Floats], Floats] | None = None, *, in_magnitudes: bool = False
) -> "Table":
    """Return a row for each flare, in order of time.

    A flare runs downhill from its ``peak`` until the level is back at the `background`, by default the median level, or
    to the middle of the valley before the next flare. Its ``excess`` is in counts, or for measurements in level times
    time. It is not ``complete`` if it reaches an end of the data. Values `in_magnitudes` flare downwards.
    """
    from astropy.table import Table

    line = line_of(blocks.cells)
    steps, upwards = gather(blocks.cells, firm_steps(blocks)), -1 if in_magnitudes else 1
    steps = steps._replace(sums=upwards * steps.sums)
    if line.periodic and len(blocks) > 1:
        steps = _from_the_lowest(steps, wrapped=blocks.block_of_cell[0] == blocks.block_of_cell[-1])
    levels = steps.levels
    quiet = np.full(len(levels), quiet_level(steps)) if background is None else background(steps.middles)
    rise = levels - quiet
    significance = steps.heights(quiet)
    excess = rise * (steps.stops - steps.starts if steps.measured else steps.weights)
    padded = np.r_[-np.inf, rise, -np.inf]
    peaks = np.flatnonzero((rise > padded[:-2]) & (rise >= padded[2:]) & (significance > _PEAK))
    raised = significance > _WING
    first, last = (np.array([_foot(rise, raised, peak, step) for peak in peaks.tolist()], np.int64) for step in (-1, 1))
    shared_before, shared_after = first == np.r_[-1, last][:-1], last == np.r_[first, -1][1:]
    running = np.r_[0, np.cumsum(excess)]
    in_valleys = shared_before * excess[first] + shared_after * excess[last]
    axis, good = blocks.cells.axes[0], line.timeline.good
    # Halfway through a block's good time is never in a gap.
    middles = steps.middles if line.periodic else good.time_at((good.live(steps.starts) + good.live(steps.stops)) / 2)
    columns = {
        "start": axis.attach_units(np.where(shared_before, middles[first], steps.starts[first])),
        "peak": axis.attach_units(middles[peaks]),
        "end": axis.attach_units(np.where(shared_after, middles[last], steps.stops[last])),
        "peak_rate": upwards * levels[peaks],
        "excess": running[last + 1] - running[first] - in_valleys / 2,
        "significance": significance[peaks],
        "complete": (first > 0) & (last < len(levels) - 1),
    }
    return with_units(Table(columns), dict.fromkeys(("start", "peak", "end"), "" if axis.is_date else axis.unit))


def _from_the_lowest(steps: Bins, wrapped: bool) -> Bins:
    """Unroll the blocks of a periodic series from the lowest round to itself, so that the seam cuts no flare."""
    period = steps.stops[-1] - steps.starts[0]
    starts, stops, sums, weights = np.array(steps[:4])
    if wrapped:
        stops[-1], sums[-1], weights[-1] = stops[0] + period, sums[-1] + sums[0], weights[-1] + weights[0]
        starts, stops, sums, weights = starts[1:], stops[1:], sums[1:], weights[1:]
    turns, order = np.divmod(np.argmin(sums / weights) + np.arange(len(sums) + 1), len(sums))
    shift = turns * period
    return Bins(starts[order] + shift, stops[order] + shift, sums[order], weights[order], steps.measured)


def _foot(rise: Floats, raised: Bools, peak: int, step: int) -> int:
    """Return the last block that is reached by going downhill from the peak, while above the quiet level."""
    block = peak
    while 0 <= block + step < len(rise) and raised[block + step] and rise[block + step] <= rise[block]:
        block += step
    return block
