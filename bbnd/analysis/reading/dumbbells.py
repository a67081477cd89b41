"""Dumbbells: faint knots that the search has joined by a thread, because that costs less than a second block."""

import numpy as np

from bbnd.analysis.reading.terrain import Terrain
from bbnd.base.types import Floats, Ints
from bbnd.geometry.moments import shortest

#: With more events than this, the knots would have paid for a block each.
_FAINT = 60
#: A dumbbell is at least this many times longer than it is wide.
_LONG = 3.0
#: The log likelihood by which two knots must beat one knot, and one streak.
_OVER_KNOT, _OVER_STREAK = 3.0, 4.0


def knots_in(terrain: Terrain, own: Ints, base_rate: float) -> list[Ints]:
    """Part a faint, long peak's cells between two round knots, if those explain its events better than one streak."""
    cells, (frame, sites) = terrain.blocks.cells, terrain.space
    counts, dimension = cells.counts[own], sites.shape[1]
    if counts.sum() > _FAINT or len(own) < 8 or dimension != 2 or base_rate == 0:
        return []
    offsets = shortest(sites[own] - sites[own[0]], frame)
    variances, axes = np.linalg.eigh(np.cov(offsets.T, fweights=counts, ddof=0))
    if not 0 < _LONG**2 * variances[0] < variances[1]:
        return []
    sizes = terrain.working_sizes[own]
    background = base_rate * cells.volumes[own] / sizes
    along = (offsets - counts @ offsets / counts.sum()) @ axes
    streak = np.exp(-(along**2 / variances).sum(axis=1) / 2) / (2 * np.pi * np.sqrt(variances.prod()))
    squares = ((offsets[:, None] - offsets) ** 2).sum(axis=2)
    widths = np.maximum(variances[0] * np.array([0.25, 0.5, 1, 2]), sizes.min() / 2)[:, None, None]
    rounds = (np.exp(-squares / (2 * widths)) / (2 * np.pi * widths)).reshape(-1, len(own))
    first_gain, first, density = _best(rounds, counts, background)
    second_gain, second, _ = _best(rounds, counts, background + density)
    streak_gain = _best(streak[None], counts, background)[0]
    if second_gain < _OVER_KNOT or first_gain + second_gain < streak_gain + _OVER_STREAK:
        return []
    nearer_second = squares[second % len(own)] < squares[first % len(own)]
    return [own[~nearer_second], own[nearer_second]] if nearer_second.any() else []


def _best(shapes: Floats, counts: Ints, background: Floats) -> tuple[float, int, Floats]:
    """Fit each shape's brightness over the background, and return the best one's log likelihood, row and density."""
    brightness = np.full((len(shapes), 1), counts.sum() / 2)
    for _ in range(10):
        brightness = (brightness * shapes / (brightness * shapes + background) @ counts)[:, None]
    gains = np.log1p(brightness * shapes / background) @ counts - brightness[:, 0]
    row = int(gains.argmax())
    return float(gains[row]), row, brightness[row] * shapes[row]
