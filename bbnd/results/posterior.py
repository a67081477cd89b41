"""The posterior of the changepoints of a series, and what can be read off it."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.axes import Axis, attach_volume_units
from bbnd.base.types import Floats, read_only
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.line import line_of

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes

#: Chains count as converged with an R-hat below this, and at least this many effective draws.
LARGEST_R_HAT, FEWEST_EFFECTIVE = 1.05, 200


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The posterior of a series' changepoints and rates, as `changepoint_posterior` returns it.

    Attributes
    ----------
    count_probabilities : ndarray
        The probability of each number of changepoints, from 0, with everything else marginalised.
    draws : tuple of (ndarray, ndarray)
        Each draw's changepoints, as plain floats, and the rates of its blocks.
    r_hat, effective_samples : float
        The worst of these over the number of changepoints, their mean place and the evidence. The exact method's draws
        are independent.
    cells : Cells
        The data.
    notes : tuple of str
        What was assumed, and what was left out.
    """

    count_probabilities: Floats
    draws: tuple[tuple[Floats, Floats], ...]
    r_hat: float
    effective_samples: float
    cells: Cells
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "count_probabilities", read_only(self.count_probabilities))

    def __repr__(self) -> str:
        likeliest = f"{self.count} changepoint{'s' * (self.count != 1)}"
        doubt = "" if self.converged else "; not converged"
        return f"<Posterior: {likeliest}, with probability {self.count_probabilities[self.count]:.2f}{doubt}>"

    @property
    def count(self) -> int:
        """The most probable number of changepoints."""
        return int(self.count_probabilities.argmax())

    @property
    def converged(self) -> bool:
        """Whether R-hat is below 1.05, with at least 200 effective draws."""
        return self.r_hat < LARGEST_R_HAT and self.effective_samples >= FEWEST_EFFECTIVE

    def changepoints(self, count: int | None = None, *, level: float = 0.9) -> "Table":
        """Return a table of each changepoint's median ``place``, and its credible interval from ``low`` to ``high``.

        The places are those given that there are `count` changepoints, by default the most probable number.

        Parameters
        ----------
        count : int, optional
            The number of changepoints.
        level : float
            The probability that each interval holds.
        """
        from astropy.table import Table

        count = self.count if count is None else count
        places = [places for places, _ in self.draws if len(places) == count]
        if not places:
            drawn = sorted({len(places) for places, _ in self.draws})
            raise ValueError(f"count must be one that was drawn, from {drawn[0]} to {drawn[-1]}, got {count!r}")
        low, middle, high = (self._axis.attach_units(np.quantile(places, share, axis=0)) for share in _shares(level))
        return Table({"place": middle, "low": low, "high": high})

    def density(self, bins: Any = 500) -> tuple[Floats, Floats]:
        """Return the expected number of changepoints for each unit of the axis, and the edges, as `numpy.histogram`.

        Parameters
        ----------
        bins : int or array_like
            The number of bins, or their edges.
        """
        edges = (
            np.linspace(*self._span, int(bins) + 1) if isinstance(bins, Integral) else self._axis.plain(bins, "bins")
        )
        found = np.histogram(np.concatenate([places for places, _ in self.draws]), edges)[0]
        return attach_volume_units(
            found / len(self.draws) / np.diff(edges), self.cells.axes, -1
        ), self._axis.attach_units(edges)

    def rate(self, times: Any, *, level: float = 0.9) -> tuple[Floats, Floats, Floats]:
        """Return the mean rate at the times, and the low and high ends of its credible band; NaN outside the window.

        Parameters
        ----------
        times : array_like
            Where to give the rate.
        level : float
            The probability that the band holds.
        """
        band = self._rate(self._axis.plain(times, "times"), level)
        mean, low, high = (attach_volume_units(part, self.cells.axes, -1) for part in band)
        return mean, low, high

    def plot(self, ax: "tuple[Axes, Axes, Axes] | None" = None, *, level: float = 0.9) -> "tuple[Axes, Axes, Axes]":
        """Draw the rate with its band, the density of changepoints, and the probabilities of their number.

        Parameters
        ----------
        ax : three matplotlib axes, optional
            Where to draw; by default, a new figure.
        level : float
            The probability that the band holds.
        """
        from bbnd.plot.posterior import plot_posterior

        return plot_posterior(self, ax, level=level)

    @property
    def _axis(self) -> Axis:
        return self.cells.axes[0]

    @property
    def _span(self) -> tuple[float, float]:
        layout = line_of(self.cells)
        return layout.starts[0], layout.stops[-1]

    def _rate(self, times: Floats, level: float) -> Floats:
        low, _, high = _shares(level)
        layout = line_of(self.cells)
        flat, parts = np.ravel(times), []
        for some in np.array_split(flat, 1 + len(flat) // 2000):  # a few at a time, to bound the memory
            rates = np.array([rates[np.searchsorted(places, some)] for places, rates in self.draws])
            parts.append(np.vstack([rates.mean(axis=0), np.quantile(rates, [low, high], axis=0)]))
        return np.where(layout.locate(flat) < 0, np.nan, np.hstack(parts)).reshape(3, *np.shape(times))


def _shares(level: float) -> tuple[float, float, float]:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must be a probability between 0 and 1, got {level!r}")
    return (1 - level) / 2, 0.5, (1 + level) / 2
