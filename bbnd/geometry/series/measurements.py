"""Single measurements, in bands and with limits, and the levels that they give to blocks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfcx

from bbnd.base.types import Bools, Floats, Ints

#: The share of its weight that a limit keeps when it says nothing, so that no cell is left with none.
_IDLE = 1e-9
_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Measurements:
    """The rows behind the cells of a series, in order of time.

    A limit is censored: the value that was drawn, with its error, is known only to lie on one side of it. With an upper
    limit U, a level m has the likelihood ``Phi((U - m) / error)``.
    """

    cell: Ints
    band: Ints
    bands: tuple[str, ...]
    values: Floats
    errors: Floats  # those by which the rows are weighted
    sides: Ints  # 1 for an upper limit, -1 for a lower one, and 0 for a detection
    bars: Floats  # a row's errors below and above, as they are drawn

    @property
    def is_plain(self) -> bool:
        """Whether there is one band, and no limit."""
        return len(self.bands) == 1 and not self.sides.any()

    def band_levels(self, block_of_cell: Ints) -> dict[str, Floats]:
        """Return each band's level in every block, or NaN where it has no detection. One band alone gives nothing."""
        levels = self._levels(block_of_cell)
        return dict(zip(self.bands, levels.T, strict=True)) if len(self.bands) > 1 else {}

    def undetected(self, block_of_cell: Ints) -> Bools:
        """Mark the blocks that hold only limits."""
        return np.bincount(block_of_cell[self.cell], self.sides == 0) == 0

    def pooled(self, block_of_cell: Ints | None = None) -> tuple[Floats, Floats]:
        """Return each cell's weighted sum and weight, whose ratio over a block is its level in the first band.

        Other bands are shifted by their mean offsets from it. A block that holds only limits is put at the tightest.
        """
        rows = self if self.is_plain or block_of_cell is None else self._in_first_band(block_of_cell)
        weights = rows.errors**-2.0
        return np.bincount(self.cell, rows.values * weights), np.bincount(self.cell, weights)

    def offsets(self, block_of_cell: Ints) -> Floats:
        """Return each band's offset from the first, in a least-squares fit of a level for each block and band."""
        bands, found = len(self.bands), self.sides == 0
        group = (block_of_cell[self.cell] * np.int64(bands) + self.band)[found]
        size = (int(block_of_cell.max()) + 1) * bands
        weights = np.bincount(group, self.errors[found] ** -2.0, size).reshape(-1, bands)
        sums = np.bincount(group, (self.values / self.errors**2)[found], size).reshape(-1, bands)
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        normal = np.diag(weights.sum(axis=0)) - shares.T @ weights
        # A band that shares no block with the others is tied, very loosely, to the difference of their means.
        totals = weights.sum(axis=0)
        means, ties = sums.sum(axis=0) / np.maximum(totals, 1e-300), _IDLE * np.where(totals > 0, totals, 1.0)
        right = sums.sum(axis=0) - shares.T @ sums.sum(axis=1) + ties * (means - means[0]) * (totals > 0)
        return np.r_[0.0, np.linalg.solve((normal + np.diag(ties))[1:, 1:], right[1:])]

    def _in_first_band(self, block_of_cell: Ints) -> "Measurements":
        block = block_of_cell[self.cell]
        levels, offsets = self._levels(block_of_cell)[block, self.band], self.offsets(block_of_cell)[self.band]
        values, weights = self._as_detections(np.where(np.isnan(levels), self.values, levels))
        values = np.where(np.isnan(levels), self.values, values) - offsets
        weights = np.where(np.isnan(levels), _IDLE**2 / self.errors**2, weights)
        order = np.lexsort((self.sides * values, block))
        tightest = order[np.unique(block[order], return_index=True)[1]][self.undetected(block_of_cell)]
        weights[tightest] = self.errors[tightest] ** -2.0
        return replace(self, values=values, errors=weights**-0.5)

    def _levels(self, block_of_cell: Ints) -> Floats:
        """Return the most likely level of each block and band, by Newton's method from the mean of the detections."""
        shape = int(block_of_cell.max()) + 1, len(self.bands)
        group = block_of_cell[self.cell] * np.int64(shape[1]) + self.band

        def mean(values: Floats, weights: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return np.divide(
                    *(np.bincount(group, term, shape[0] * shape[1]) for term in (values * weights, weights))
                )

        levels = mean(self.values, (self.sides == 0) / self.errors**2)
        for _ in range(_MOST_STEPS * bool(self.sides.any())):
            before, levels = levels, mean(*self._as_detections(levels[group]))
            if not (abs(levels - before)[group] > 1e-9 * self.errors).any():
                break
        return np.where(np.bincount(group, self.sides == 0, len(levels)) > 0, levels, np.nan).reshape(shape)

    def _as_detections(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return values and weights whose log likelihoods have the slope and curvature of the rows' at these levels."""
        with np.errstate(invalid="ignore"):
            room = self.sides * (self.values - levels) / self.errors
            slope = np.sqrt(2 / np.pi) / erfcx(-room / np.sqrt(2))  # the inverse Mills ratio
            curvature = np.where(room < -1e3, 1.0, slope * (room + slope)).clip(_IDLE, 1)
        values = np.where(self.sides == 0, self.values, levels - self.sides * self.errors * slope / curvature)
        return values, np.where(self.sides == 0, 1.0, curvature) / self.errors**2
