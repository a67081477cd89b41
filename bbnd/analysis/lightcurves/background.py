"""The background under a burst: a polynomial, fitted to the quiet times round it."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre

from bbnd.analysis.lightcurves.binning import Bins, even_steps, gather, noise_of
from bbnd.analysis.lightcurves.trend import Trend
from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats
from bbnd.geometry.series.line import line_of
from bbnd.results.blocks import Blocks
from bbnd.results.plain import run_starts

_HIGHEST_DEGREE = 3
_BINS_OUTSIDE, _BINS_INSIDE = 200, 1000
#: However brief a burst is, its background reaches over at least this many cells on each side.
_FEWEST_CELLS = 30
#: In lengths of the burst. A polynomial could bridge anything between shorter stretches.
_LEAST_REACH = 0.5


class Fit(NamedTuple):
    """Fine bins, which of them are in the burst and which give its background, and that background."""

    bins: Bins
    inside: Bools
    quiet: Bools
    curve: Legendre

    @property
    def roughness(self) -> float:
        """The mean squared residual of the quiet bins, in standard errors."""
        expected = self.curve(self.bins.middles)
        return float(np.mean(((self.bins.levels - expected) / self.bins.errors(expected))[self.quiet] ** 2))

    @property
    def is_good(self) -> bool:
        """Whether the roughness is within two standard deviations of what noise gives."""
        return bool(self.roughness < 1 + 2 * np.sqrt(2 / self.quiet.sum()))


class Surroundings(NamedTuple):
    """A series with its trend, and the times of background that the user chose, if any."""

    blocks: Blocks
    trend: Trend
    chosen: Timeline | None

    def fit(self, start: float, stop: float, reach: float, *, more_degrees: int = 0) -> Fit | None:
        """Fit the background within `reach` lengths of an interval. None if a side has no data.

        An orbit bends the background more than a polynomial can follow, so the reach is halved until the fit is good.
        """
        fits: list[Fit] = []
        while fit := self._fit(start, stop, reach, more_degrees):
            fits.append(fit)
            if (reach := reach / 2) < _LEAST_REACH or fit.is_good or self.chosen is not None:
                break
        return min(fits, key=lambda fit: fit.roughness, default=None)

    def _fit(self, start: float, stop: float, reach: float, more_degrees: int) -> Fit | None:
        """Fit the quiet bins within one reach.

        Blocks that depart from the trend are left out, but a side that has no others keeps its longest. The fit is
        linear, so for several bands or detectors it is the sum of their own backgrounds.
        """
        cells, (low, high) = self.blocks.cells, self._window(start, stop, reach)
        spans = [(low, high, _BINS_OUTSIDE), (start, stop, _BINS_INSIDE)]
        cuts = [even_steps(cells, *span) for span in spans]
        if self.chosen is not None:
            cuts += [even_steps(cells, *ends, 1) for ends in zip(self.chosen.starts, self.chosen.stops, strict=True)]
        first = np.unique(np.concatenate([run_starts(self.blocks.block_of_cell), *cuts]))
        bins = gather(cells, first)._replace(noise=noise_of(self.blocks))
        times = bins.middles
        inside = (times > start) & (times < stop)
        near = (times > low) & (times < high) if self.chosen is None else self.chosen.holding(times) >= 0
        sides = np.array([near & (times <= start), near & (times >= stop)])
        if not inside.any() or sides.any(axis=1).sum() < (2 if self.chosen is None else 1):
            return None
        block = self.blocks.block_of_cell[first]
        on_trend = sides & ~self.trend.departs[block]
        longest = sides & [block == np.bincount(block, side * bins.amounts).argmax() for side in sides]
        quiet = np.where(on_trend.any(axis=1, keepdims=True), on_trend, longest).any(axis=0)
        return Fit(bins, inside, quiet, _polynomial(bins, quiet, (low, high), more_degrees))

    def _window(self, start: float, stop: float, reach: float) -> tuple[float, float]:
        line = line_of(self.blocks.cells)
        if self.chosen is not None:
            low, high = min(self.chosen.starts[0], start), max(self.chosen.stops[-1], stop)
        else:
            # The reach is measured in quiet time, so that it passes over other flares.
            steps, quiet = self.trend.steps, ~self.trend.departs
            quiet[[0, -1]] = True
            clock = Timeline.covering(steps.starts[quiet], steps.stops[quiet])
            low, high = clock.time_at(clock.live(np.array([start, stop])) + reach * (stop - start) * np.array([-1, 1]))
            around = np.searchsorted(line.stops, [start, stop]) + np.array([-_FEWEST_CELLS, _FEWEST_CELLS])
            before, after = around.clip(0, len(line.stops) - 1)
            low, high = min(low, line.starts[before]), max(high, line.stops[after])
        return max(low, line.starts[0]), min(high, line.stops[-1])


def _polynomial(bins: Bins, used: Bools, domain: tuple[float, float], more_degrees: int) -> Legendre:
    """Fit a polynomial to the levels of some bins, with `more_degrees` than they call for.

    Each further degree must gain more than the last, since a supple curve would rise into the burst's faint wings.
    """
    times, levels = bins.middles[used], bins.levels[used]
    errors: Floats = bins.errors(np.full(len(used), np.average(levels, weights=bins.weights[used])))[used]
    most = min(_HIGHEST_DEGREE + more_degrees, len(times) // 4)
    fits = [
        Legendre.fit(times, levels, degree, domain=domain, w=1 / errors, full=True)[0] for degree in range(most + 1)
    ]
    costs = [np.sum(((levels - fit(times)) / errors) ** 2) + fit.degree() ** 1.5 * np.log(len(times)) for fit in fits]
    return fits[min(int(np.argmin(costs[: _HIGHEST_DEGREE + 1])) + more_degrees, most)]
