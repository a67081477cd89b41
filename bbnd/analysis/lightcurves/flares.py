"""Flares: the peaks that stand above the local trend, each with the blocks that slope away from it."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bbnd.analysis.lightcurves.binning import Bins
from bbnd.analysis.lightcurves.trend import Trend
from bbnd.geometry.series.line import line_of
from bbnd.results.block_table import with_units
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from astropy.table import Table

#: A block belongs to the flare beside it if it is this many standard deviations above the trend.
_WING = 2.0
#: At the ends it must also reach this share of the peak, unless it would be a flare by itself.
_FAINT = 0.05


def episodes(trend: Trend) -> list[slice]:
    """Return the runs of blocks above the trend that pay for their changepoints, in one block or all together."""
    steps, heights = trend.steps, trend.heights
    first = np.flatnonzero(np.diff(heights > _WING, prepend=heights[0] <= _WING))
    runs = steps.joined(first)
    together = runs.heights(np.add.reduceat(trend.expected * steps.weights, first) / runs.weights)
    stops = np.append(first[1:], len(heights))
    changepoints = (first > 0).astype(int) + (stops < len(heights))
    strong = np.maximum(together, np.maximum.reduceat(heights, first)) > trend.threshold * np.sqrt(changepoints / 2)
    return [slice(*ends) for ends in np.column_stack([first, stops])[strong & (heights[first] > _WING)].tolist()]


def find_flares(blocks: Blocks, trend: Trend, *, in_magnitudes: bool = False) -> "Table":
    """Return a row for each flare, in order of time.

    A flare runs from its ``peak`` until the level is back at the trend, or to the middle of the valley before the next
    flare. Its ``excess`` is in counts, or for measurements in level times time. It is not ``complete`` if it reaches an
    end of the data. Values `in_magnitudes` flare downwards.
    """
    from astropy.table import Table

    line = line_of(blocks.cells)
    if line.periodic and len(blocks) > 1:
        steps = _from_the_lowest(trend.steps, wrapped=blocks.block_of_cell[0] == blocks.block_of_cell[-1])
        trend = trend._replace(steps=steps, expected=np.full(len(steps.sums), trend.expected[0]))
    steps = trend.steps
    found = [flare for episode in episodes(trend) for flare in _divided(trend, _trimmed(trend, episode))]
    first, peaks, last = np.array(found, np.int64).reshape(-1, 3).T
    shared_before, shared_after = first == np.r_[-1, last][:-1], last == np.r_[first, -1][1:]
    excess = (steps.levels - trend.expected) * steps.amounts
    in_valleys = shared_before * excess[first] + shared_after * excess[last]
    axis, good = blocks.cells.axes[0], line.timeline.good
    # Halfway through a block's good time is never in a gap.
    middles = steps.middles if line.periodic else good.time_at((good.live(steps.starts) + good.live(steps.stops)) / 2)
    columns = {
        "start": axis.attach_units(np.where(shared_before, middles[first], steps.starts[first])),
        "peak": axis.attach_units(middles[peaks]),
        "end": axis.attach_units(np.where(shared_after, middles[last], steps.stops[last])),
        "peak_rate": steps.levels[peaks] * (-1 if in_magnitudes else 1),
        "excess": np.array([excess[start : stop + 1].sum() for start, _, stop in found]) - in_valleys / 2,
        "significance": trend.heights[peaks],
        "complete": (first > 0) & (last < len(excess) - 1),
    }
    return with_units(Table(columns), dict.fromkeys(("start", "peak", "end"), "" if axis.is_date else axis.unit))


def _trimmed(trend: Trend, episode: slice) -> slice:
    """Leave off the outer blocks that are neither sure nor bright. A long one may be only an error of the trend."""
    rise = (trend.steps.levels - trend.expected)[episode]
    kept = episode.start + np.flatnonzero((trend.heights[episode] > trend.threshold) | (rise > _FAINT * rise.max()))
    return slice(int(kept[0]), int(kept[-1]) + 1)


def _divided(trend: Trend, episode: slice) -> list[tuple[int, int, int]]:
    """Return the first, highest and last block of each flare in an episode. A peak must pay for the dip beside it."""
    rise, errors = (
        column[episode] for column in (trend.steps.levels - trend.expected, trend.steps.errors(trend.steps.levels))
    )
    peaks = [0]
    for block in range(1, len(rise)):
        valley = peaks[-1] + int(rise[peaks[-1] : block].argmin())
        depths = [(rise[peak] - rise[valley]) / np.hypot(errors[peak], errors[valley]) for peak in (peaks[-1], block)]
        if min(depths) > trend.threshold:
            peaks.append(block)
        elif rise[block] > rise[peaks[-1]]:
            peaks[-1] = block
    valleys = [before + int(rise[before:after].argmin()) for before, after in pairwise(peaks)]
    flares = zip([0, *valleys], peaks, [*valleys, len(rise) - 1], strict=True)
    return [(episode.start + first, episode.start + peak, episode.start + last) for first, peak, last in flares]


def _from_the_lowest(steps: Bins, wrapped: bool) -> Bins:
    """Unroll the blocks of a periodic series from the lowest round to itself, so that the seam cuts no flare."""
    period = steps.stops[-1] - steps.starts[0]
    starts, stops, sums, weights = np.array(steps[:4])
    if wrapped:
        stops[-1], sums[-1], weights[-1] = stops[0] + period, sums[-1] + sums[0], weights[-1] + weights[0]
        starts, stops, sums, weights = starts[1:], stops[1:], sums[1:], weights[1:]
    turns, order = np.divmod(np.argmin(sums / weights) + np.arange(len(sums) + 1), len(sums))
    shift = turns * period
    return steps._replace(
        starts=starts[order] + shift, stops=stops[order] + shift, sums=sums[order], weights=weights[order]
    )
