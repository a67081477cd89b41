"""The duration of a burst: the most significant excess over the trend.

T90 is the time in which the middle 90% of the excess over a local background arrives (Kouveliotou et al. 1993).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import legvander

from bbnd.analysis.lightcurves.background import Fit, Surroundings
from bbnd.analysis.lightcurves.flares import episodes
from bbnd.analysis.lightcurves.trend import Trend
from bbnd.base.notes import Caution
from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.series.line import line_of
from bbnd.results.blocks import Blocks

_SHARES = np.array([0.05, 0.25, 0.75, 0.95])
#: In lengths of the burst: a step in which its wings are tried, and how far from it the background is fitted.
_WING, _REACH = 0.25, 8.0
#: The wings grow while the next step has this many standard deviations of excess, but only so many times.
_FAINT, _MOST_WINGS = 2.0, 12
#: The background's mean squared residual, in standard errors, beyond which there is no steady level to measure from.
_UNSTEADY = 3.0
_RESAMPLES = 400
#: A tail is followed for this many of its scales beyond the 95% point. An exponential one then has 0.1% left.
_TAIL = 3.5
#: A part of the burst begins and ends with the blocks that reach this share of its typical height.
_BODY = 0.25
_NO_BACKGROUND = "No T90 is given, as the brightest episode has no steady background; --background-times sets one."


@dataclass(frozen=True)
class Burst:
    """The durations of a burst with their standard errors, and the interval and background that gave them.

    Times are plain floats on the axis of the blocks. `background` gives the rate at any time in its domain.
    """

    t90: float
    t90_error: float
    t90_start: float
    t50: float
    t50_error: float
    t50_start: float
    start: float
    stop: float
    background: Legendre


class BurstSearch(NamedTuple):
    """The burst, if there is one whose duration can be measured, and what a reader should know."""

    burst: Burst | None
    notes: tuple[str, ...] = ()


def find_burst(
    blocks: Blocks, trend: Trend, background: Timeline | None = None, trigger: float | None = None
) -> BurstSearch:
    """Measure the most significant episode. If that cannot be done, measure the one nearest to the `trigger`."""
    if not (found := _candidates(trend, background)):
        return BurstSearch(None)
    around = Surroundings(blocks, trend, background)
    if (search := _measure(around, found)).burst or trigger is None or len(found) == 1:
        return search
    nearest = min(found, key=lambda run: abs(trend.steps.middles[run] - trigger).min())
    burst, notes = _measure(around, [nearest])
    other = Caution("T90 is that of the episode nearest to the trigger alone, as the brightest could not be timed.")
    return BurstSearch(burst, (other, *notes)) if burst else search


def _measure(around: Surroundings, found: list[slice]) -> BurstSearch:
    """Time some episodes. The errors join the counts' noise, the width of the bins, and the choice of background."""
    blocks, trend, background = around
    if (core := _extent(trend, found, enclosed=background is None)) is None:
        return BurstSearch(None, (_NO_BACKGROUND,))
    start, stop = _with_tails(around, _with_wings(around, core))
    if (fit := around.fit(start, stop, _REACH)) is None or (fit.roughness > _UNSTEADY and background is None):
        return BurstSearch(None, (_NO_BACKGROUND,))
    line = line_of(blocks.cells)
    gaps = 1 - np.diff(line.timeline.good.live(core))[0] / np.ptp(core)
    if gaps > 0.5:
        return BurstSearch(None, ("No T90 is given, as most of the brightest episode falls in gaps.",))
    totals = _running_totals(fit, _RESAMPLES)
    if totals[0, -1] < trend.threshold * totals[1:, -1].std():
        return BurstSearch(None, ("No T90 is given, as the brightest episode has too little excess to time.",))
    marks, *resampled = (_crossings(fit, total) for total in totals if total[-1] > 0)
    low, high = np.quantile(_lengths(np.array(resampled)), [0.1587, 0.8413], axis=0)
    # Nothing says where in its bin an end lies.
    widths = (line.stops - line.starts)[np.searchsorted(line.stops, marks).clip(max=len(line.stops) - 1)]
    variances = ((high - low) / 2) ** 2 + (widths**2 + widths[::-1] ** 2)[:2] / 12
    errors = np.sqrt(variances + _variance_of_choices(around, start, stop, _lengths(marks)))
    (t90, t50), (t90_error, t50_error) = _lengths(marks).tolist(), errors.tolist()
    burst = Burst(t90, t90_error, float(marks[0]), t50, t50_error, float(marks[1]), start, stop, fit.curve)
    is_cramped = background is None and line.stops[-1] - core[1] < 3 * t90
    notes = {
        "The data end soon after the burst, so its tail may count as background, and T90 be too short.": is_cramped,
        "The background that was chosen is not smooth, so T90 and T50 are doubtful.": fit.roughness > _UNSTEADY,
        f"Gaps cover {gaps:.0%} of the burst, and T90 counts no emission in them.": gaps > 0.01,
    }
    return BurstSearch(burst, tuple(Caution(note) for note, applies in notes.items() if applies))


def _candidates(trend: Trend, background: Timeline | None) -> list[slice]:
    """Return the episodes that could be the burst. Those between the chosen times of `background` come first."""
    found, middles = episodes(trend), trend.steps.middles
    if background is None:
        return found
    found = [run for run in found if (background.holding(middles[run]) < 0).any()]
    low, high = background.starts[0], background.stops[-1]
    return [run for run in found if low < middles[run][trend.heights[run].argmax()] < high] or found


def _extent(trend: Trend, found: list[slice], *, enclosed: bool) -> Floats | None:
    """Return the span of the most significant episode, and of any others that could move its 5% or 95% point.

    Significance is here the excess over its own error, by which a particle's hit, having few events, loses. An
    episode's faint ends are left to be judged against a local background. None if the burst must be `enclosed` by
    other blocks, and is not.
    """
    steps, heights, outermost = trend.steps, trend.heights, _outermost(trend)
    rise = steps.levels - trend.expected
    excesses, variances = rise * steps.amounts, (steps.errors(steps.levels) * steps.amounts) ** 2

    def body_of(run: slice) -> Ints:
        own = np.arange(run.start, run.stop)
        own = own[~outermost[own] | (heights[own] == heights[own].max())]
        return own[rise[own] >= _BODY * np.average(rise[own], weights=excesses[own])]

    bodies = [body_of(run) for run in found]
    excess, variance = (np.array([column[body].sum() for body in bodies]) for column in (excesses, variances))
    significance = excess / np.sqrt(variance)
    if outermost[bodies[main := significance.argmax()]].any() and enclosed:
        return None
    is_clear = significance > max(_SHARES[0] * significance[main], trend.threshold)
    is_clear &= [not outermost[run].any() for run in found]  # what reaches an end may be a drift
    parts = np.union1d(np.flatnonzero(is_clear & (excess > _SHARES[0] * excess[main])), [main])
    return np.array([steps.starts[bodies[parts[0]][0]], steps.stops[bodies[parts[-1]][-1]]])


def _outermost(trend: Trend) -> Bools:
    """Mark the block at each end. Where a detector starts or stops with brief glitches, mark those and the next."""
    outermost = np.zeros(len(trend.expected), bool)
    for order in (np.arange(len(outermost)), np.arange(len(outermost))[::-1]):
        amounts, astray = trend.steps.amounts[order], np.logical_and.accumulate(trend.departs[order])
        settled = np.flatnonzero(astray[:-1] & (np.cumsum(amounts)[:-1] < _SHARES[0] * amounts[1:]))
        outermost[order[: settled[0] + 2 if len(settled) else 1]] = True
    return outermost


def _with_wings(around: Surroundings, ends: Floats) -> Floats:
    """Widen the burst at each end while the next stretch stands above the background."""
    for side, outwards in ((1, 1), (0, -1)):
        for _ in range(_MOST_WINGS):
            wider = ends + outwards * _WING * np.ptp(ends) * (np.arange(2) == side)
            if (fit := around.fit(wider[0], wider[1], _REACH)) is None or fit.roughness > _UNSTEADY:
                break
            bins, expected = fit.bins, fit.curve(fit.bins.middles)
            stretch = fit.inside & (outwards * (bins.middles - ends[side]) > 0)
            if around.chosen is not None and (around.chosen.holding(bins.middles[stretch]) >= 0).any():
                break
            errors = bins.errors(expected)
            scatter = np.linalg.norm(bins.weights[stretch] * errors[stretch])
            scatter = np.hypot(scatter, np.linalg.norm(bins.weights[stretch] @ _influence(fit, errors, stretch)))
            if (bins.sums - expected * bins.weights)[stretch].sum() <= _FAINT * scatter:
                break
            ends = wider
    return ends


def _with_tails(around: Surroundings, seen: Floats) -> tuple[float, float]:
    """Widen the burst to hold the tails that its shape implies, which are too faint to see but move T90.

    A box has its 5% and 95% points 0.4 T50 beyond its quartiles. What they lie beyond that is the scale of a tail.
    """
    line, outwards = line_of(around.blocks.cells), np.array([-1, 1])
    room = abs(np.array([line.starts[0], line.stops[-1]]) - seen) / 2
    ends = seen + outwards * np.minimum(_WING / 2 * np.ptp(seen), room)
    for _ in range(2):  # a tail that was cut looks shorter than it is
        if (fit := around.fit(ends[0], ends[1], _REACH)) is None or (total := _running_totals(fit, 0)[0])[-1] <= 0:
            break
        marks = _crossings(fit, total)
        scales = np.diff(marks)[::2] - 0.4 * _lengths(marks)[1]
        wanted = outwards * (marks[::3] - seen) + _TAIL * scales
        ends = seen + outwards * wanted.clip(abs(ends - seen), np.minimum(room, np.ptp(seen)))
    return float(ends[0]), float(ends[1])


def _variance_of_choices(around: Surroundings, start: float, stop: float, lengths: Floats) -> Floats:
    """Return the mean squared change in T90 and T50 under other fair choices of the background and of the interval."""
    margin = _WING * (stop - start)
    fits = (
        around.fit(start, stop, _REACH / 3),
        around.fit(start, stop, _REACH * 3),
        around.fit(start, stop, _REACH, more_degrees=1),
        around.fit(start - margin, stop + margin, _REACH),
    )
    totals = [(fit, _running_totals(fit, 0)[0]) for fit in fits if fit is not None]
    others = [_lengths(_crossings(fit, total)) for fit, total in totals if total[-1] > 0]
    return np.mean((np.array(others or [lengths]) - lengths) ** 2, axis=0)


def _running_totals(fit: Fit, resamples: int) -> Floats:
    """Return the excess up to each edge in the burst, and again with the bins redrawn and the background refitted."""
    bins, inside = fit.bins, fit.inside
    expected = fit.curve(bins.middles)
    errors = bins.errors(np.where(inside, bins.levels, expected)) * np.sqrt(max(fit.roughness, 1))
    draws = np.random.default_rng(0).normal(size=(1 + resamples, inside.sum() + len(fit.curve)))
    draws[0] = 0
    net = (bins.levels - expected)[inside] + draws[:, : inside.sum()] * errors[inside]
    net -= draws[:, inside.sum() :] @ _influence(fit, errors, inside).T
    return np.cumsum(np.pad(net * bins.amounts[inside], ((0, 0), (1, 0))), axis=1)


def _influence(fit: Fit, errors: Floats, chosen: Bools) -> Floats:
    """Return how the background moves in the chosen bins, with a column for each of its independent errors."""
    offset, scale = fit.curve.mapparms()
    basis = legvander(offset + scale * fit.bins.middles, fit.curve.degree())
    return basis[chosen] @ np.linalg.pinv(np.linalg.qr(basis[fit.quiet] / errors[fit.quiet, None], mode="r"))


def _crossings(fit: Fit, total: Floats) -> Floats:
    """Return when the running total reaches each share of its end: midway between its first and last passage."""
    starts, stops, targets = fit.bins.starts[fit.inside], fit.bins.stops[fit.inside], _SHARES * total[-1]
    earliest = np.searchsorted(np.maximum.accumulate(total), targets) - 1
    latest = np.searchsorted(np.minimum.accumulate(total[::-1])[::-1], targets) - 1
    passages = np.array([earliest, latest])
    within = (targets - total[passages]) / np.diff(total)[passages]
    return (starts[passages] + within * (stops - starts)[passages]).mean(axis=0)


def _lengths(marks: Floats) -> Floats:
    """Return T90 and T50, from the times at which the four shares are reached."""
    return (marks[..., ::-1] - marks)[..., :2]
