"""Measuring how far the columns of some points spread, in ways that outliers do not affect."""

import numpy as np

from bbnd.base.types import Floats

_QN_OF_A_NORMAL = 2.219
#: A column's spread is measured on this many evenly spaced ranks.
_RANKS = 256
#: A column follows others if they leave less than this share of its spread. Below the second it does so exactly.
_TIGHT, _EXACT = 0.25, 1e-5
#: Groups count as many, and narrow, if Qn is this many times their width.
_MANY_GROUPS = 1.5
_FEWEST_IN_GROUP, _MOST_VALUES = 10, 5000
_FEWEST_ROWS_A_COLUMN = 10


def robust_scales(points: Floats, shear: Floats | None) -> Floats:
    """Return the length that counts as 1 on each axis, after any shear."""
    if shear is None:
        return np.array([_group_spread(column) for column in points.T])
    # Sums of rounded values bunch together, and would pass for groups.
    columns = zip((points @ shear).T, np.count_nonzero(shear, axis=0) > 1, strict=True)
    return np.array([(qn if is_sum else _group_spread)(column) for column, is_sum in columns])


def _group_spread(column: Floats) -> float:
    """Return the width of the groups in a column, so that the very axis that separates clusters is not squashed."""
    spread = qn(column)
    return _width_of_groups(column, spread / _MANY_GROUPS) or spread


def _width_of_groups(column: Floats, widest: float) -> float | None:
    """Return the standard deviation of the narrow groups in which most values lie, or None if they do not.

    Doubling a distance doubles the number of values that lie within it, until it reaches across the group.
    """
    values = np.sort(column)[:: 1 + len(column) // _MOST_VALUES]

    def others_within(distance: float) -> Floats:
        return np.searchsorted(values, values + distance, "right") - np.searchsorted(values, values - distance)

    tied = others_within(0.0)  # rounding makes no group
    for distance in widest * 2.0 ** np.linspace(-12, 0, 49):
        near, wider = others_within(distance) - tied, others_within(2 * distance) - tied
        if np.mean((near >= _FEWEST_IN_GROUP) & (wider < 1.5 * near)) > 0.5:
            return float(distance)
    return None


def qn(column: Floats) -> float:
    """Return the lower quartile of the distances between values, as a standard deviation (Rousseeuw and Croux's Qn).

    Unlike the interquartile range it sees the width of up to three groups, and not the gaps between them. Where most
    values are tied, a higher quantile serves.
    """
    values = np.quantile(column, np.linspace(0, 1, _RANKS))
    distances = (values - values[:, None])[np.triu_indices(_RANKS, 1)]
    spreads = np.quantile(distances, [0.25, 0.6, 0.9, 1]) * _QN_OF_A_NORMAL
    return float(spreads[spreads > 0][0]) if spreads.any() else 1.0


def find_shear(points: Floats) -> Floats | None:
    """Return the matrix that takes from each column what it closely shares with earlier ones, or None if none does.

    Such columns, like two magnitudes of the same stars, make a cloud so thin that its own rim cells would cut it in
    pieces. A row of separate clusters is thin too, but is left as it is. The matrix has a determinant of 1, so it keeps
    volumes.
    """
    count, dimension = points.shape
    if count < _FEWEST_ROWS_A_COLUMN * dimension:
        return None
    spreads = np.array([qn(column) for column in points.T])
    scaled, shear = (points - np.median(points, axis=0)) / spreads, np.eye(dimension)
    for axis in range(1, dimension):
        slopes = _slopes(scaled[:, :axis], scaled[:, axis])
        thickness = qn(scaled[:, axis] - scaled[:, :axis] @ slopes)
        if _EXACT < thickness < _TIGHT and _is_smooth(_lengthwise(scaled, axis), thickness):
            shear[:axis, axis] = -slopes * spreads[axis] / spreads[:axis]
    return shear if np.triu(shear, 1).any() else None


def _lengthwise(scaled: Floats, axis: int) -> Floats:
    """Return where each row lies along the cloud, from all the columns that follow this one."""
    with np.errstate(invalid="ignore"):  # a constant column follows nothing
        correlations = np.nan_to_num(np.corrcoef(np.clip(scaled, -3, 3).T)[axis])
    close = abs(correlations) >= min(0.9, abs(correlations).max())
    return scaled[:, close] @ np.sign(correlations[close]) / close.sum()


def _is_smooth(places: Floats, thickness: float) -> bool:
    """Whether counts in bins a few thicknesses long bend by no more than chance."""
    low, high = np.quantile(places, [0.02, 0.98])
    for width in (1.5 * thickness, 3 * thickness):
        counts = np.histogram(places, int(np.clip((high - low) / width, 16, len(places))), (low, high))[0]
        bends, variances = np.diff(counts, 2), counts[:-2] + 4 * counts[1:-1] + counts[2:]
        if (bends**2).sum() > 3 * variances.sum() + 0.01 * (counts**2).sum():
            return False
    return True


def _slopes(columns: Floats, target: Floats) -> Floats:
    """Fit by least squares: first to the rows nearest the middle, and then to those that fit best."""
    design = np.column_stack([columns, np.ones(len(target))])
    misfit = np.maximum(abs(columns).max(axis=1), abs(target))
    for _ in range(3):
        kept = misfit <= np.quantile(misfit, 0.8)
        fit = np.linalg.lstsq(design[kept], target[kept], rcond=None)[0]
        misfit = abs(target - design @ fit)
    return fit[:-1]
