"""Spreading events across the steps of a lattice that is coarse on some axes and not on others.

Such anisotropic rounding, as of whole pixels and exact times, puts events in rows. Their cells are slices of a row,
far noisier than any that the penalty was calibrated on. Spread at random within their steps, uniform events are
simply uniform again.
"""

from collections.abc import Callable

import numpy as np

from bbnd.base.threads import thread_count
from bbnd.base.types import Bools, Floats
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.rounding.lattice import Lattice
from bbnd.geometry.voronoi.nearest import index_sites

#: A lattice is uneven if one step, in working coordinates, is this many times another.
_UNEVEN = 2.0
#: Rows matter once this share of the events, or this many, have their nearest neighbour in their own.
_IN_ROWS = (0.15, 1000)
#: With this share of the events tied, cells are mostly whole pixels, whatever their shape.
_CROWDED = 0.8
#: The cells of this many events take about as long as a calibration by simulation.
_MOST_SPREAD = 200_000
#: With a smaller share of the events tied, the table for continuous positions holds.
_FEW_TIES = 0.005


def is_anisotropic(working: Floats, frame: Frame, lattice: Lattice) -> bool:
    """Whether many events are nearer to another in their own row than to the next row."""
    steps = lattice.steps / frame.scales
    if steps.max() < _UNEVEN * steps.min():
        return False
    gaps = index_sites(working).query(working, [2], workers=thread_count())[0][:, 0]
    if steps.all() and np.mean(gaps == 0) > _CROWDED:
        return False
    in_rows = np.count_nonzero((gaps > 0) & (gaps < 0.7 * steps.max()))
    return bool(in_rows > min(_IN_ROWS[0] * len(gaps), _IN_ROWS[1]))


def is_quicker_spread(working: Floats, lattice: Lattice) -> bool:
    """Whether events share sites above 3D, where no table has their penalty, and are too few to repay a simulation."""
    count, dimension = working.shape
    if dimension <= 3 or count > _MOST_SPREAD or not lattice.steps.all():
        return False
    return len(np.unique(working, axis=0)) < (1 - _FEW_TIES) * count


def dither_by_rank(values: Floats, steps: Floats, allowed: Callable[[Floats], Bools]) -> Floats:
    """Move each event within its step, in a way that ignores the order of the rows, the origin and the units.

    If an axis is continuous, tied events are truly at one place, and stay together.
    """
    order = np.lexsort(values.T)
    fresh = np.r_[True, np.diff(values[order], axis=0).any(axis=1)] | steps.all()
    offsets = np.empty(values.shape)
    offsets[order] = np.random.default_rng(0).uniform(-0.5, 0.5, values.shape)[np.cumsum(fresh) - 1]
    return _moved(values, offsets * steps, allowed)


def dither_by_value(values: Floats, steps: Floats, allowed: Callable[[Floats], Bools]) -> Floats:
    """Do the same from each row's own digits, so that it can be done to one partition at a time."""
    state, offsets = np.zeros(len(values), np.uint64), np.empty(values.shape)
    for column in np.ascontiguousarray(values.T + 0.0).view(np.uint64):
        state = _stirred(state ^ column)
    for axis in range(len(steps)):
        state = _stirred(state)
        offsets[:, axis] = state / 2.0**64 - 0.5
    return _moved(values, offsets * steps, allowed)


def _stirred(state: Floats) -> Floats:
    """Hash 64-bit words, by multiplying with the golden ratio's and folding the high bits down."""
    for _ in range(3):
        state = (state + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        state ^= state >> np.uint64(32)
    return state


def _moved(values: Floats, offsets: Floats, allowed: Callable[[Floats], Bools]) -> Floats:
    """Add the offsets. Where the window cuts a step, turn them back along each axis in turn, or else drop them."""
    moved = values + offsets
    stuck = np.flatnonzero(~allowed(moved))
    for turn in (*(1 - 2 * np.eye(values.shape[1])), -1, 0):
        moved[stuck] = values[stuck] + turn * offsets[stuck]
        stuck = stuck[~allowed(moved[stuck])] if len(stuck) else stuck
    return moved
