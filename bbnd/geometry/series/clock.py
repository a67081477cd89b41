"""What a detector's clock does to event times: ties, frames and dead time."""

import numpy as np

from bbnd.base.memory import long_array
from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats, Ints
from bbnd.geometry.series.line import fold

#: The phase of the frames is measured afresh after this many, so that a drifting clock is followed.
_FRAMES_IN_STEP = 64
_FRAMES_BESIDE = 5


def distinct(ordered: Floats) -> tuple[Floats, Ints]:
    """Return the distinct values of sorted times, and how often each occurs."""
    fresh = np.r_[True, ordered[1:] != ordered[:-1]]
    if fresh.all():
        return ordered, long_array(len(ordered), dtype=np.int64, fill=1)
    first = np.flatnonzero(fresh)
    return ordered[first], np.diff(first, append=len(ordered))


def frame_times(ordered: Floats, resolution: float, good: Timeline) -> Floats:
    """Move each of the sorted times to the middle of its frame, so that jitter within a frame is lost."""
    ticks = (ordered - ordered[0]) / resolution
    interval = good.holding(ordered)
    first = np.flatnonzero(np.diff(ticks // _FRAMES_IN_STEP + interval, prepend=-1))
    last = np.r_[first[1:], len(ticks)] - 1
    phases = np.unwrap(np.angle(np.add.reduceat(np.exp(2j * np.pi * (ticks % 1)), first)) / (2 * np.pi), period=1)
    middles = (ticks[first] + ticks[last]) / 2
    frames = np.rint(ticks - np.interp(ticks, middles, phases))

    def middle_of(frames: Floats) -> Floats:
        return ordered[0] + resolution * (frames + np.interp(frames, middles - phases, phases))

    times = middle_of(frames)
    # The stub of a frame whose middle is outside the window joins the next frame inside.
    starts, stops, slack = good.starts[interval], good.stops[interval], resolution / 1000
    frames += (times < starts - slack).astype(float) - (times > stops + slack)
    return np.clip(middle_of(frames), starts, stops)


def phases_of(ordered: Floats, low: float, high: float, tick: float, good: Timeline) -> tuple[Floats, float]:
    """Fold sorted times. Return their phases, and the tick that those still have.

    Frames that do not divide the period would fall at uneven phases with all their events, so those are spread first.
    """
    sites = distinct(ordered)[0]
    step = tick or (len(sites) < 0.9 * len(ordered) and clock_step(sites)) or 0.0
    if step and abs((high - low) / step - round((high - low) / step)) * np.ptp(ordered) > 0.01 * (high - low):
        middles = frame_times(ordered, tick, good) if tick else ordered
        interval = good.holding(ordered)
        ends = (
            np.maximum(middles - step / 2, good.starts[interval]),
            np.minimum(middles + step / 2, good.stops[interval]),
        )
        return fold(np.random.default_rng(0).uniform(*ends), low, high), 0.0
    # Phases that differ only by the rounding of the fold are one.
    rounding = 16 * np.spacing(max(abs(ordered[0]), abs(ordered[-1]), abs(low), abs(high)))
    phases = fold(ordered, low, high)
    phases[phases > high - rounding] = low
    order = np.argsort(phases)
    fresh = np.diff(phases[order], prepend=-np.inf) > rounding
    if rounding * len(phases) < 0.01 * (high - low):  # otherwise chance alone would bring them that close
        phases[order] = phases[order][fresh][np.cumsum(fresh) - 1]
    return phases, tick


def clock_step(sites: Floats) -> float | None:
    """Return the spacing of the lattice on which nearly all the sites lie, if there is one."""
    gaps = np.diff(sites[:10_000])
    if len(gaps) < 4:
        return None
    step = np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.1)])
    return float(step) if np.mean(np.abs(gaps / step - np.rint(gaps / step)) < 0.01) > 0.9 else None


def whole_frames(sites: Floats, counts: Ints, volumes: Floats, good: Timeline, step: float) -> Floats:
    """Return the volumes, with each good interval rounded to whole frames if the counts at its ends bear that out.

    A frame's events all carry one time. A window that cuts the frame keeps or loses all of them, so the cut would read
    as a change of rate. Times that were merely rounded are cut fairly, and only the counts tell the two apart.
    """
    first = np.searchsorted(sites, good.starts)
    last = np.searchsorted(sites, good.stops, side="right") - 1
    long = last - first >= 3
    first, last = first[long], last[long]
    ends, inner = np.r_[first, last], np.r_[first + 1, last - 1]
    margins = np.r_[sites[first] - good.starts[long], good.stops[long] - sites[last]] / step
    empty = np.r_[np.floor(margins[: len(first)] + 1e-3), np.maximum(np.ceil(margins[len(first) :] - 1e-3) - 1, 0)]
    widths = margins * step + np.abs(sites[inner] - sites[ends]) / 2
    factors = 1 + (empty + 0.5 - margins) * step / widths

    def fit(end_volumes: Floats) -> float:
        share = end_volumes / (end_volumes + volumes[inner])
        return float(counts[ends] @ np.log(share) + counts[inner] @ np.log1p(-share))

    if fit(volumes[ends] * factors) <= fit(volumes[ends]) + 1:
        return volumes
    rounded = volumes.copy()
    rounded[ends] *= factors
    return rounded


def part_frames(counts: Ints, volumes: Floats) -> Floats:
    """Return the volumes, with those of the first and last frames cut to fit their counts if they are clearly short.

    A recording starts and stops part-way through a tick of its clock, and with no window only the counts tell where.
    """
    if len(counts) <= 2 * _FRAMES_BESIDE:
        return volumes
    cut = volumes.copy()
    for end, beside in ((0, slice(1, 1 + _FRAMES_BESIDE)), (-1, slice(-1 - _FRAMES_BESIDE, -1))):
        rate = counts[beside].sum() / volumes[beside].sum()
        if counts[end] < rate * volumes[end] - 2 * np.sqrt(rate * volumes[end]):
            cut[end] = counts[end] / rate
    return cut


def live_shares(sites: Floats, counts: Ints, stops: Floats, widths: Floats, dead_time: float, tick: float) -> Floats:
    """Return the share of each cell for which the detector was ready, if each event blinds it for `dead_time`."""
    rounding = 8 * np.spacing(np.abs(sites).max())
    needed = dead_time * counts
    room = np.diff(sites) + tick + rounding
    if (crowded := needed[:-1] > room).any():
        cell = crowded.argmax()
        raise ValueError(
            f"dead_time must not exceed the spacing of the events, got {dead_time:g} with {counts[cell] + 1} events "
            f"within {sites[cell + 1] - sites[cell]:g} of {sites[cell]:.12g}; if a clock rounded them, give resolution"
        )
    dead = np.where(counts > 1, needed, np.minimum(needed, stops - sites))
    # An event that follows at once still waited for part of a tick.
    return np.maximum(widths - dead, np.minimum(max(tick, rounding), widths) / 2) / widths
