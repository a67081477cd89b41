"""Means and spreads of groups of cells, right across the seam of a periodic axis and on the sky."""

from typing import Any

import numpy as np

from bbnd.base.types import Floats, Ints


class Offsets:
    """Where each cell lies, in the layout's flat working coordinates, from one cell of its group."""

    def __init__(self, layout: Any, groups: Ints, cells: Ints | None = None) -> None:
        self.frame, self.groups = layout.frame, groups
        sites = self.frame.inward(layout.sites if cells is None else layout.sites[cells])
        self.origins = np.zeros((groups.max(initial=-1) + 1, sites.shape[1]))
        self.origins[groups] = sites
        self.values = shortest(sites - self.origins[groups], self.frame)

    def mean(self, weights: Floats) -> Floats:
        """Return each group's weighted mean offset."""
        return self._average(self.values, weights)

    def scatter(self, weights: Floats, about: Floats) -> Floats:
        """Return each group's weighted mean of the outer products of the offsets from `about`."""
        deviations = self.values - about[self.groups]
        return np.stack([self._average(deviations * column[:, None], weights) for column in deviations.T], axis=1)

    def place(self, offsets: Floats) -> Floats:
        """Turn an offset for each group into the user's coordinates."""
        return self.frame.outward(self.origins + offsets)

    def _average(self, values: Floats, weights: Floats) -> Floats:
        count = len(self.origins)
        sums = np.column_stack([np.bincount(self.groups, weights * column, count) for column in values.T])
        return sums / np.bincount(self.groups, weights, count)[:, None]


def shortest(offsets: Floats, frame: Any) -> Floats:
    """Take each offset the short way round the frame's periodic axes."""
    periods = np.asarray(frame.periods, float)
    if not periods.any():
        return offsets
    return offsets - periods * np.rint(offsets / np.where(periods > 0, periods, np.inf))
