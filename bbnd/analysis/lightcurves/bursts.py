"""The duration of a burst, over a background that may drift.

The blocks say where the burst is. A polynomial fitted to the rest gives the background, and T90 is the time in which
the middle 90% of the excess arrives (Kouveliotou et al. 1993).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre
from numpy.polynomial.legendre import legvander

from bbnd.analysis.lightcurves.binning import Bins, even_steps, firm_steps, gather
from bbnd.base.types import Bools, Floats
from bbnd.geometry.series.line import line_of
from bbnd.results.blocks import Blocks

#: In standard deviations: a block that is part of the burst, one that is so though it stands apart, and the whole.
_JOINED, _APART, _BURST = 3.0, 4.5, 6.0
#: A wing is tried in stretches of this share of the burst's length, and kept at this many standard deviations.
_WING, _FAINT, _MOST_WINGS = 0.3, 1.5, 4
#: The excess is summed this share of the burst's length beyond each of its ends, to take in what the blocks miss.
_MARGIN = 0.1
#: The background's mean squared residual, in standard errors, that earns a note, and that rules out a duration.
_ROUGH, _UNSTEADY = 1.5, 3.0
_HIGHEST_DEGREE = 4
_RESAMPLES = 400
_SHARES = np.array([0.05, 0.25, 0.75, 0.95])


@dataclass(frozen=True)
class Burst:
    """The durations of a burst with their standard errors, and the interval and background that gave them.

    Times are plain floats on the axis of the blocks. `background` gives the rate at any time.
    """

    t90: float
    t90_error: float
    t90_start: float
    t50: float
    t50_error: float
    t50_start: float
    start: float
    stop: float
    excess: float
    significance: float
    background: Legendre


class BurstSearch(NamedTuple):
    """The burst, if there is one whose duration can be measured, and what a reader should know."""

    burst: Burst | None
    notes: tuple[str, ...] = ()


def find_burst(blocks: Blocks) -> BurstSearch:
    """Measure the burst around the most significant block."""
    if len(blocks) < 3:
        return BurstSearch(None)
    cells = blocks.cells
    first = firm_steps(blocks)
    steps = gather(cells, first)
    coarse = np.union1d(first, even_steps(cells, steps.starts[0], steps.stops[-1], 300))
    bins = gather(cells, coarse)
    if (found := _extent(steps, bins, blocks.options["penalty"])) is None:
        return BurstSearch(None)
    opening, closing = found
    start, stop = _with_wings(bins, steps.starts[opening], steps.stops[closing])
    start, stop = max(start, steps.middles[0]), min(stop, steps.middles[-1])
    fine = gather(cells, np.union1d(coarse, even_steps(cells, start, stop, 2000)))
    inside = (fine.middles > start) & (fine.middles < stop)
    burst = _measure(fine, inside)
    if burst is None or burst.significance < _BURST:
        return BurstSearch(None)
    expected = burst.background(fine.middles)
    roughness = np.mean(((fine.levels - expected) / fine.errors(expected))[~inside] ** 2)
    gaps = 1 - np.diff(line_of(cells).timeline.good.live(np.array([start, stop])))[0] / (stop - start)
    if roughness > _UNSTEADY:
        return BurstSearch(None, ("No T90 is given, as there is no steady background round the brightest episode.",))
    if gaps > 0.5:
        return BurstSearch(None, ("No T90 is given, as most of the brightest episode falls in gaps.",))
    is_cramped = steps.stops[-1] - steps.stops[closing] < 3 * burst.t90
    notes = {
        "The data end soon after the burst, so its tail may count as background, and T90 be too short.": is_cramped,
        "The background is not smooth, so the errors of T90 and T50 are too small.": roughness > _ROUGH,
        f"Gaps cover {gaps:.0%} of the burst, and T90 counts no emission in them.": gaps > 0.01,
    }
    return BurstSearch(burst, tuple(note for note, applies in notes.items() if applies))


def quiet_level(steps: Bins) -> float:
    """Return the level below which the blocks spend half their weight."""
    order = np.argsort(steps.levels)
    widths = steps.stops - steps.starts if steps.measured else steps.weights
    return float(steps.levels[order][np.searchsorted(np.cumsum(widths[order]), widths.sum() / 2)])


def _extent(steps: Bins, bins: Bins, penalty: float) -> tuple[int, int] | None:
    """Return the first and last blocks of the burst.

    Blocks above the median may be a long burst or a hump in the background. Both readings are tried, and the one that
    explains the data at less cost is kept.
    """
    levels = steps.levels
    # A drift rises to an end of the data, but a burst has lower ground on both sides.
    enclosed = levels > np.maximum(np.minimum.accumulate(levels), np.minimum.accumulate(levels[::-1])[::-1])
    block = np.searchsorted(steps.starts, bins.middles, side="right") - 1

    def settle(raised: Bools) -> tuple[float, Floats]:
        """Fit the background to the blocks that do not stand above it. Return the misfit, and its level in each."""
        for _ in range(20):
            fitted = _background(bins, ~raised[block])(bins.middles)
            expected = np.bincount(block, fitted * bins.weights) / steps.weights
            before, raised = raised, enclosed & (steps.heights(expected) > _JOINED)
            if (raised == before).all():
                break
        model = fitted + ((levels - expected) * raised)[block]
        return float((bins.heights(model) ** 2).sum() / 2 + penalty * raised.sum()), expected

    high = enclosed & (levels > quiet_level(steps))
    highest = high & (levels > (levels[high].max(initial=-np.inf) + levels[~high].max()) / 2)
    expected = min(map(settle, (high, highest)), key=lambda reading: reading[0])[1]
    significance = enclosed * steps.heights(expected)
    raised = significance > _JOINED
    peak = int(significance.argmax())
    if significance[peak] < _APART:
        return None
    excess = (levels - expected) * (steps.stops - steps.starts)
    opening, closing = _run_around(raised, peak)
    alone = max(_APART, 2 * np.sqrt(max(penalty, 0)))  # what a pulse needs to pay for its two changepoints
    apart = np.flatnonzero((significance > alone) & (excess > 0.01 * excess[opening : closing + 1].sum()))
    return _run_around(raised, apart.min(initial=peak))[0], _run_around(raised, apart.max(initial=peak))[1]


def _with_wings(bins: Bins, start: float, stop: float) -> Floats:
    """Widen the burst at each end for as long as the next stretch stands above the background, and add a margin."""
    ends, middles = np.array([start, stop]), bins.middles
    for side, outwards in ((1, 1), (0, -1)):
        for _ in range(_MOST_WINGS):
            wider = ends + outwards * _WING * np.ptp(ends) * (np.arange(2) == side)
            quiet = (middles < wider[0]) | (middles > wider[1])
            stretch = ~quiet & (outwards * (middles - ends[side]) > 0)
            if not stretch.any() or (outwards * (middles - wider[side]) > 0).sum() < stretch.sum():
                break
            expected = _background(bins, quiet)(middles)
            scatter = np.linalg.norm((bins.errors(expected) * bins.weights)[stretch])
            if (bins.sums - expected * bins.weights)[stretch].sum() < _FAINT * scatter:
                break
            ends = wider
    return ends + _MARGIN * np.ptp(ends) * np.array([-1, 1])


def _run_around(marked: Bools, seed: int) -> tuple[int, int]:
    breaks = np.r_[-1, np.flatnonzero(~marked), len(marked)]
    return int(breaks[breaks < seed][-1] + 1), int(breaks[breaks > seed][0] - 1)


def _background(bins: Bins, used: Bools) -> Legendre:
    """Fit a polynomial to the levels of some bins.

    Each further degree must gain more than the last, since a supple curve would rise into the burst's faint wings.
    """
    domain = bins.starts[0], bins.stops[-1]
    times, levels = bins.middles[used], bins.levels[used]
    errors = bins.errors(np.full(len(used), np.average(levels, weights=bins.weights[used])))[used]
    fits = []
    for degree in range(min(_HIGHEST_DEGREE, len(times) // 4) + 1):
        fit = Legendre.fit(times, levels, degree, domain=domain, w=1 / errors, full=True)[0]
        fits.append((np.sum(((levels - fit(times)) / errors) ** 2) + degree**1.5 * np.log(len(times)), fit))
    return min(fits, key=lambda pair: pair[0])[1]


def _measure(bins: Bins, inside: Bools) -> Burst | None:
    """Measure the durations, and their scatter when every bin is drawn again and the background refitted."""
    if inside.all() or not inside.any():
        return None
    background = _background(bins, ~inside)
    rng = np.random.default_rng(0)
    shape = (_RESAMPLES, len(inside))
    again = rng.normal(bins.sums, np.sqrt(bins.weights), shape) if bins.measured else rng.poisson(bins.sums, shape)
    levels = np.vstack([bins.sums, again]) / bins.weights
    # The resamples get one more degree than the fit, because the degree is itself uncertain.
    offset, scale = background.mapparms()
    basis = legvander(offset + scale * bins.middles, min(background.degree() + 1, (~inside).sum() // 4))
    root = np.sqrt(bins.weights[~inside])
    shifts = np.linalg.lstsq(basis[~inside] * root[:, None], ((levels - levels[0])[:, ~inside] * root).T)[0]
    net = levels[:, inside] - background(bins.middles[inside]) - (basis[inside] @ shifts).T
    amounts = (bins.stops - bins.starts if bins.measured else bins.weights)[inside]
    totals = np.cumsum(np.pad(net * amounts, ((0, 0), (1, 0))), axis=1)
    if totals[0, -1] <= 0:
        return None
    marks = np.array([_crossings(bins.starts[inside], bins.stops[inside], total) for total in totals if total[-1] > 0])
    t90, t50 = marks[:, 3] - marks[:, 0], marks[:, 2] - marks[:, 1]
    return Burst(
        t90=float(t90[0]),
        t90_error=_scatter(t90),
        t90_start=float(marks[0, 0]),
        t50=float(t50[0]),
        t50_error=_scatter(t50),
        t50_start=float(marks[0, 1]),
        start=float(bins.starts[inside][0]),
        stop=float(bins.stops[inside][-1]),
        excess=float(totals[0, -1]),
        significance=float(totals[0, -1] / totals[1:, -1].std()),
        background=background,
    )


def _crossings(starts: Floats, stops: Floats, total: Floats) -> Floats:
    """Return when the running total reaches each share of its end: midway between its first and last passage."""
    targets = _SHARES * total[-1]
    earliest = np.searchsorted(np.maximum.accumulate(total), targets) - 1
    latest = np.searchsorted(np.minimum.accumulate(total[::-1])[::-1], targets) - 1
    passages = np.array([earliest, latest])
    within = (targets - total[passages]) / np.diff(total)[passages]
    return (starts[passages] + within * (stops - starts)[passages]).mean(axis=0)


def _scatter(values: Floats) -> float:
    low, high = np.quantile(values, [0.1587, 0.8413])
    return float(high - low) / 2
