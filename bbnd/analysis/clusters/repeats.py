"""Rows that are equal: either one record many times, or separate records that were rounded to one place."""

from typing import NamedTuple

import numpy as np

from bbnd.base.types import Floats, Ints

#: Ties are put down to rounding unless they are this many times as common as pairs that are one step apart. A Gaussian
#: gives that only when its standard deviation is under 0.42 steps.
_TOO_MANY_TIES = 4


class Sample(NamedTuple):
    """Distinct points, in an order that does not depend on that of the rows."""

    values: Floats
    weights: Floats
    point_of_row: Ints  # equal rows share one, even where rounding has been undone


def distinct_sample(values: Floats, weights: Floats, steps: Floats, order: Ints) -> Sample:
    """Spread rounded values within their `steps`, and make a repeated record one point with the sum of its weights.

    `order` ranks the columns by something other than their places.
    """
    rows = np.argsort(values[:, order[-1]])
    if not np.diff(values[rows, order[-1]]).all():
        rows = np.lexsort([weights, *values.T[order]])
    values, weights = values[rows], weights[rows]
    is_first = np.r_[True, (values[1:] != values[:-1]).any(axis=1)]
    firsts, site = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    point_of_row = np.empty(len(rows), int)
    if steps.all() and _ties_are_chance(values[firsts], np.bincount(site), steps):
        point_of_row[rows] = firsts[site]
    else:
        point_of_row[rows], values, weights = site, values[firsts], np.bincount(site, weights)
    if steps.any():
        values[:, order] += np.random.default_rng(0).uniform(-0.5, 0.5, values.shape) * steps[order]
    return Sample(values, weights, point_of_row)


def _ties_are_chance(sites: Floats, counts: Ints, steps: Floats) -> bool:
    """Whether two rows are not much more often equal than one step apart, along the axis on which that is commonest."""
    strides = np.random.default_rng(0).integers(2**62, size=len(steps))
    keys = np.rint((sites - sites[0]) / steps).astype(np.int64) @ strides  # a hash, which may overflow
    order = np.argsort(keys)
    keys, counts, adjacent = keys[order], counts[order].astype(float), 0.0
    for stride in strides:
        places = np.searchsorted(keys, keys + stride) % len(keys)
        adjacent = max(adjacent, counts @ (counts[places] * (keys[places] == keys + stride)))
    return bool(counts @ (counts - 1) <= _TOO_MANY_TIES * adjacent)
