"""The local trend of a series: the smooth level above which its flares and its burst stand.

The series is described as a spline, plus the blocks that depart from it. Each changepoint beside such a block costs the
search's penalty, and each coefficient half of it; the cheapest description is kept. So a drifting background or a
star's rotation, which fill the whole series, go to the trend, while what is brief or sharp does not. Time spent away
from the trend costs too, and most of all time below it, since a source adds to its background.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from bbnd.analysis.lightcurves.binning import Bins, even_steps, gather, noise_of
from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats, Ints
from bbnd.calibration.series.scatter import median_spread
from bbnd.geometry.series.line import line_of
from bbnd.results.blocks import Blocks
from bbnd.results.plain import run_starts

Curve = Callable[[Floats], Floats]

#: The trend is fitted to at most this many bins, of at least so many counts, with at least so many to a coefficient.
_MOST_BINS, _COUNTS_IN_BIN, _BINS_IN_SPAN = 5000, 20, 4
_ROUNDS = 20
_CUBIC = 4  # coefficients
#: In changepoints: the cost of each e-fold less time on the trend, and of the whole time below it. A dip at an end of
#: the data costs most, as nothing shows that the level ever was higher there.
_AWAY, _DIP, _OPEN_DIP = 3.0, 10.0, 100.0
#: A trend's peaks stay within this many of its own standard deviations. A sinusoid's reach 2, and red noise's about 6.
_SWINGS = 6.0
#: The weight of a spline's curvature, relative to its data. It only bridges gaps, so anything small will do.
_BRIDGE = 1e-4


class Trend(NamedTuple):
    """The trend, and the blocks as they stand against it. Magnitudes are negated, so that up is brighter."""

    curve: Curve
    steps: Bins  # the blocks, whose noise includes any scatter about the trend
    expected: Floats  # the mean of the trend over each
    penalty: float

    @property
    def heights(self) -> Floats:
        """How many standard deviations each block lies above the trend."""
        return self.steps.heights(self.expected)

    @property
    def departs(self) -> Bools:
        """Whether each block is worth a level of its own."""
        return self.heights**2 > 2 * self.penalty

    @property
    def threshold(self) -> float:
        """The standard deviations by which a pulse pays for its two changepoints."""
        return 2 * float(np.sqrt(self.penalty))


class _Series(NamedTuple):
    steps: Bins
    bins: Bins
    step_of_bin: Ints
    allowed: Bools  # the bins to which the trend may be fitted
    penalty: float
    rough: bool = True  # whether scatter about the trend counts as noise, where it is more than was stated

    @property
    def shares(self) -> Floats:
        """The share of the allowed bins that each block holds."""
        return np.bincount(self.step_of_bin, self.allowed) / self.allowed.sum()

    def trend(self, curve: Curve) -> Trend:
        """Set the blocks against a curve, with the noise that the quiet bins show about it."""
        fitted = curve(self.bins.middles)
        expected = np.bincount(self.step_of_bin, fitted * self.bins.weights) / self.steps.weights
        trend, heights, quiet = (
            Trend(curve, self.steps, expected, self.penalty),
            self.bins.heights(fitted),
            self.allowed,
        )
        for _ in range(2 * self.rough):
            scatter = max(median_spread(heights[quiet]), 1.0) if quiet.any() else 1.0
            trend = trend._replace(steps=self.steps._replace(noise=self.steps.noise * scatter))
            quiet = self.allowed & ~trend.departs[self.step_of_bin]
        return trend

    def misfit(self, levels: Floats) -> float:
        """Return the negative log likelihood of the bins, whose noise may be wider than was stated."""
        squares = self.bins.heights(levels)[self.allowed] ** 2
        variance = max(squares.mean(), 1.0) if self.rough else 1.0
        return float(squares.sum() / variance + len(squares) * np.log(variance)) / 2

    def cost(self, trend: Trend, coefficients: int) -> float:
        """Return the misfit of a trend and the blocks that depart from it, plus their penalties."""
        own = np.where(trend.departs[self.step_of_bin], self.steps.levels[self.step_of_bin], np.nan)
        departs = trend.departs & (self.shares > 0)
        dips = departs & (trend.heights < 0)
        at_an_end = np.logical_and.accumulate(dips) | np.logical_and.accumulate(dips[::-1])[::-1]
        quiet = max(self.shares[~departs].sum(), 1 / len(self.allowed))
        absence = -_AWAY * np.log(quiet) + self.shares[dips] @ np.where(at_an_end, _OPEN_DIP, _DIP)[dips]
        penalties = self.penalty * (coefficients / 2 + (departs[1:] | departs[:-1]).sum() + absence)
        return self.misfit(np.where(np.isnan(own), trend.curve(self.bins.middles), own)) + penalties


def find_trend(blocks: Blocks, *, in_magnitudes: bool = False, background: Timeline | None = None) -> Trend:
    """Fit the trend: to the `background` times as a polynomial, if they are given. A folded series has a level one."""
    series = _series(blocks, -1.0 if in_magnitudes else 1.0, background)
    if len(blocks) == 1 or line_of(blocks.cells).periodic:
        return _level(series)
    best = _cheapest(series, most=np.inf if background is None else _CUBIC)
    if background is not None or not _is_outburst(best):
        return best
    # An outburst must not pass for scatter either, so only the differences between neighbours count as noise.
    scatter = max(median_spread(np.diff(series.bins.heights(best.curve(series.bins.middles)))) / np.sqrt(2), 1.0)
    steps, bins = (part._replace(noise=part.noise * scatter) for part in (series.steps, series.bins))
    return _cheapest(series._replace(steps=steps, bins=bins, rough=False), most=_CUBIC - 1)


def _cheapest(series: _Series, most: float) -> Trend:
    """Return the trend that costs least, among those with at `most` so many coefficients."""
    best = _level(series)
    least = series.cost(best, 1)
    floor = min(series.misfit(series.steps.levels[series.step_of_bin]), series.allowed.sum() / 2)
    for knots, degree in _splines(series):
        coefficients = len(knots) - degree - 1
        if coefficients > most or floor + coefficients * (series.penalty - 1) / 2 > least:  # too supple to pay
            break
        for trend in _fits(series, knots, degree, best.departs):
            if (cost := series.cost(trend, coefficients)) < least and not _follows_a_flare(trend.curve, series.bins):
                best, least = trend, cost
    return best


def _series(blocks: Blocks, upwards: float, background: Timeline | None) -> _Series:
    cells, line, first = blocks.cells, line_of(blocks.cells), run_starts(blocks.block_of_cell)
    count = min(_MOST_BINS, len(cells) if blocks.plain.measured else cells.counts.sum() // _COUNTS_IN_BIN + 1)
    cuts = np.arange(count) if count == len(cells) else even_steps(cells, line.starts[0], line.stops[-1], int(count))
    if background is not None:
        cuts = np.r_[cuts, np.searchsorted(line.stops, np.r_[background.starts, background.stops]) % len(cells)]
    cuts = np.union1d(first, cuts)
    bins = gather(cells, cuts)
    bins = bins._replace(sums=upwards * bins.sums, noise=noise_of(blocks))
    allowed = np.ones(len(cuts), bool) if background is None else background.holding(bins.middles) >= 0
    if not allowed.any():
        span = f"{line.starts[0]:.12g} to {line.stops[-1]:.12g}"
        raise ValueError(f"--background-times must hold some of the data, which run from {span}")
    step_of_bin, penalty = np.searchsorted(first, cuts, side="right") - 1, max(blocks.options["penalty"], 1.0)
    return _Series(bins.joined(np.searchsorted(cuts, first)), bins, step_of_bin, allowed, penalty)


def _level(series: _Series) -> Trend:
    """Return the constant trend below which the blocks spend half their time."""
    levels, times = series.steps.levels, np.bincount(series.step_of_bin, series.bins.amounts * series.allowed)
    order = np.argsort(levels)
    level = levels[order][np.searchsorted(np.cumsum(times[order]), times.sum() / 2)]
    return series._replace(rough=False).trend(lambda times: np.full(np.shape(times), level))


def _splines(series: _Series) -> Iterator[tuple[Floats, int]]:
    """Yield the knots and degrees of ever more supple curves: polynomials, and then cubic splines."""
    low, high, most = series.bins.starts[0], series.bins.stops[-1], series.allowed.sum() / _BINS_IN_SPAN
    degree, spans = 0, 1
    while degree + spans <= max(most, 1):
        yield low + (high - low) * np.arange(-degree, spans + degree + 1) / spans, degree
        degree, spans = min(degree + 1, 3), spans if degree < 3 else int(np.ceil(1.5 * spans))


def _fits(series: _Series, knots: Floats, degree: int, departing: Bools) -> Iterator[Trend]:
    """Fit a spline without the blocks that depart from it, starting without these, and then from all the blocks.

    The second fit keeps the lasting dips, and so sinks to the lower envelope.
    The farthest blocks are left out first, so that a poor first fit loses none that belong (graduated non-convexity).
    """
    bins = series.bins
    design = BSpline.design_matrix(bins.middles, knots, degree, extrapolate=True)
    lasting = series.shares * _OPEN_DIP > 1
    for left_out, anchors in ((departing, False), (np.zeros_like(departing), lasting)):
        trend = None
        for _ in range(_ROUNDS):
            if not (kept := ~left_out[series.step_of_bin] & series.allowed).any():
                break
            trend = series.trend(
                BSpline(knots, _least_squares(design, bins.levels, bins.weights * kept, degree), degree)
            )
            distances = abs(trend.steps.levels - trend.expected) * (trend.departs & ~(anchors & (trend.heights < 0)))
            before, left_out = left_out, distances > distances[~left_out].max() / 3
            if (before == left_out).all():
                break
        if trend is not None:
            yield trend


def _least_squares(design: sparse.csr_array, levels: Floats, weights: Floats, degree: int) -> Floats:
    """Return a spline's coefficients. The normal equations are banded."""
    weights, size = weights / weights.sum(), design.shape[1]
    normal = design.T @ design.multiply(weights[:, None])
    centre = weights @ levels
    bands = np.array([np.pad(normal.diagonal(offset), (0, offset)) for offset in range(degree + 1)])
    bands[0] += 1e-12 / size
    if size > 4:
        bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
        stiffness = _BRIDGE * np.median(bands[0]) * (bends.T @ bends)
        bands[:3] += [np.pad(stiffness.diagonal(offset), (0, offset)) for offset in range(3)]
    return centre + solveh_banded(bands, design.T @ (weights * (levels - centre)), lower=True)


def _follows_a_flare(curve: Curve, bins: Bins) -> bool:
    """Whether a curve has a peak far beyond its usual swings, as a spline has that runs over a bright, smooth flare."""
    levels = curve(bins.middles)
    return bool(_prominences(levels).max() > _SWINGS * median_spread(levels - np.median(levels)))


def _is_outburst(trend: Trend) -> bool:
    """Whether a trend swallowed the one thing that happened: nothing is above it, yet the blocks peak once or twice."""
    high = (_prominences(trend.steps.levels) > np.ptp(trend.steps.levels) / 4).astype(int)
    return not (trend.heights > trend.threshold).any() and (np.diff(high) == 1).sum() in (1, 2)


def _prominences(levels: Floats) -> Floats:
    """Return how far each level stands above the lowest on both sides of it."""
    return levels - np.maximum(np.minimum.accumulate(levels), np.minimum.accumulate(levels[::-1])[::-1])
