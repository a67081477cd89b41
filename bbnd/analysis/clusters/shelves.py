"""The test of a shelf: whether the densest points of a basin stand apart from smooth surroundings.

Count a basin's points by their level. In a single smooth group, whether Gaussian, heavy-tailed or even, the counts die
away ever faster towards the top: the hazard (the points at a level, over those above it) only rises. Where a group
stands on something else, the surroundings run out at a cliff, and the group carries on as a shelf: the hazard falls.
This needs no dip, so it finds a compact group on the very peak of a field, as well as the edge of a group in noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bbnd.analysis.peaks.ratio import signed_root
from bbnd.base.types import Floats

_BIN = 0.0125  # in the log of the spacing
_BANDS = (4, 8, 16, 32, 64)  # in bins
#: The hazard must fall, and the density of a typical member must rise, by these factors. Less is the mark of an edge.
FALL, RISE = 1.5, 2.5
#: The evidence that counts of levels give by chance: many edges are tried, and neighbours have much the same level.
MARGIN = 10.0


class Shelf(NamedTuple):
    """The levels of a group's edge and of what it stands on, and the signed root of the fall in the hazard."""

    edge: float
    base: float
    root: float


NO_SHELF = Shelf(-np.inf, -np.inf, 0.0)


def find_shelf(levels: Floats, dimension: float) -> Shelf:
    """Return the most significant shelf among the levels of some points."""
    if not len(levels):
        return NO_SHELF
    top = levels.max()
    counts = np.bincount(((top - levels) / _BIN).astype(int))  # from the top down
    passed = np.r_[0, np.cumsum(counts)]
    exposure = np.r_[0, np.cumsum(passed[1:] - counts / 2)]
    edges = np.arange(1, len(counts))
    middles = np.searchsorted(passed, passed[edges] / 2)
    best = NO_SHELF
    for band in _BANDS if len(edges) else ():
        above, below = np.maximum(edges - 2 * band, 0), np.minimum(edges + band, len(counts))
        roots = signed_root(
            passed[below] - passed[edges],
            passed[edges] - passed[above],
            FALL * (exposure[below] - exposure[edges]),
            exposure[edges] - exposure[above],
        )
        bases = _commonest_below(counts, band)[edges]
        base = top - (bases + 0.5) * _BIN
        edge = np.maximum(top - edges * _BIN, base + np.log(2) / dimension)
        # Along a line the neighbours of a point are nearly those of the next, so levels repeat one another more.
        roots *= np.sqrt(min(dimension / 2, 1))
        roots[(bases - middles) * _BIN * dimension < np.log(RISE)] = 0
        if roots[chosen := roots.argmax()] > best.root:
            best = Shelf(edge[chosen], base[chosen], roots[chosen])
    return best


def _commonest_below(counts: Floats, band: int) -> Floats:
    """Return, for each bin, the first peak of the smoothed counts from there down."""
    smooth = gaussian_filter1d(counts.astype(float), band / 2, mode="constant")
    peaks = np.flatnonzero((smooth >= np.r_[0, smooth[:-1]]) & (smooth >= np.r_[smooth[1:], 0]))
    following = np.searchsorted(peaks, np.arange(len(counts)))
    return np.where(following < len(peaks), peaks[np.minimum(following, len(peaks) - 1)], np.arange(len(counts)))
