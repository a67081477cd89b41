"""A smooth map of the rate, with its uncertainty."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bbnd.base.types import Floats, Ints, read_only

if TYPE_CHECKING:
    from bbnd.results.blocks import Blocks


@dataclass(frozen=True, eq=False, repr=False)
class RateMap:
    """The average of many partitions, as `Blocks.rate_map` returns it. It has one value in each cell.

    Attributes
    ----------
    blocks : Blocks
        The result that it was made from.
    cell_rates, cell_errors : ndarray
        The rate in each of ``blocks.cells`` and its standard error, as plain floats. The rates times the cells'
        volumes add up to the counts.
    cell_boundaries : ndarray
        The share of the partitions in which each cell touches another block.
    draws : int
        The number of partitions.
    """

    blocks: "Blocks"
    cell_rates: Floats
    cell_errors: Floats
    cell_boundaries: Floats
    draws: int

    def __post_init__(self) -> None:
        for name in ("cell_rates", "cell_errors", "cell_boundaries"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    def __repr__(self) -> str:
        return f"<RateMap: {self.draws} partitions of {repr(self.blocks).partition(' of ')[2]}"

    def rate(self, points: ArrayLike | None = None, *, level: float = 0.9) -> tuple[Floats, Floats, Floats]:
        """Return the mean rate at the points, and the low and high ends of its band; NaN outside the window.

        The band is a confidence interval for each place on its own, from the spread between the partitions and the
        Poisson error within them. It knows nothing of features too faint to be detected.

        Parameters
        ----------
        points : array_like, optional
            Places, as for `Blocks.locate`. By default, each input row, bin, pixel or node, in the shape of
            `Blocks.labels`.
        level : float
            The share of places at which the band is meant to hold the true rate.

        Returns
        -------
        mean, low, high : ndarray
            In the units of `Blocks.rates`.

        Examples
        --------
        >>> import bbnd, numpy as np
        >>> counts = np.random.default_rng(0).poisson(np.where(np.arange(40) < 20, 3, 12), (40, 40))
        >>> mean, low, high = bbnd.segment_counts(counts).rate_map().rate()
        >>> mean.shape, mean[20, [5, 35]].round()
        ((40, 40), array([ 3., 12.]))
        """
        mean, low, high = map(self.blocks.plain.attach_rate_units, self.band_in(self._cells_at(points), level))
        return mean, low, high

    def boundary_probability(self, points: ArrayLike | None = None) -> Floats:
        """Return each place's chance of lying on a boundary; NaN outside the window.

        That is the share of the partitions in which its cell touches another block. It is near 1 along a sharp, well
        measured edge, and spread thinly over a slope, on which each partition draws its boundaries somewhere else.

        Parameters
        ----------
        points : array_like, optional
            As for `rate`.
        """
        return np.append(self.cell_boundaries, np.nan)[self._cells_at(points)]

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the rate, its uncertainty and the chance of a boundary, and return the matplotlib axes.

        Parameters
        ----------
        ax : Axes or a sequence of them, optional
            Where to draw; by default, a new figure. Given fewer than three, the first panels alone are drawn. In 1D
            the band is drawn round the rate, so there are two.
        **options
            ``level`` for the band. Above 1D, ``cmap``, ``norm`` and ``axes`` as for `Blocks.plot`, and above 2D
            ``at``, a point through which to slice, which is by default the brightest.
        """
        from bbnd.plot.rate_map import plot_rate_map

        return plot_rate_map(self, ax, **options)

    def _cells_at(self, points: ArrayLike | None) -> Ints:
        return self.blocks.cells.cell_of_event if points is None else self.blocks.plain.cells_at(points)

    def band_in(self, cells: Ints, level: float) -> Floats:
        """Return the mean, low and high of some cells, as plain floats, for bbnd's own layers.

        A cell is treated as the Poisson count that has its relative error, and given that count's exact interval.
        """
        from scipy.special import gammaincinv

        if not isinstance(level, Real) or not 0 < level < 1:
            raise ValueError(f"level must be a probability between 0 and 1, got {level!r}")
        needed = np.zeros(len(self.cell_rates) + 1, bool)  # the last stands for no cell
        needed[cells], needed[-1] = True, False
        rates, errors = self.cell_rates[needed[:-1]], self.cell_errors[needed[:-1]]
        one_event = errors * (errors / np.maximum(rates, errors))
        events, tail = np.maximum(rates / one_event, 1e-9), (1 - level) / 2
        band = np.full((3, len(needed)), np.nan)
        band[:, needed] = rates, one_event * gammaincinv(events, tail), one_event * gammaincinv(events + 1, 1 - tail)
        return band[:, cells]
