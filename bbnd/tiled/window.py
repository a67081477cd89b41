"""The whole field's lattice and window, from its survey."""

from typing import Any

import numpy as np
import shapely

from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.coordinates.frame import Frame, extent, name_of
from bbnd.geometry.rounding.lattice import Lattice, find_lattice, sites_held, staircase
from bbnd.geometry.window.inferred import fit_polytope, grown_hull, padded, with_pixels
from bbnd.geometry.window.shape import Window, make_window
from bbnd.tiled.survey import Survey, Tally

_ENOUGH = 100_000  # events on a row of sites, to tell whether it is a whole row or half of one


def lattice_of(survey: Survey, resolution: Any, axes: tuple[Axis, ...]) -> Lattice | None:
    """Return the lattice that one machine would find."""
    if resolution is None:
        resolution = [_step(tally, survey.events) for tally in survey.tallies]
    return find_lattice(survey.outermost, resolution, axes)


def _step(tally: Tally | None, events: int) -> float:
    if tally is None or events - len(tally.values) < max(4, events / 10):
        return 0.0
    lattice = find_lattice(np.repeat(tally.values, 3)[:, None], None, (Axis(),))
    return 0.0 if lattice is None else float(lattice.steps[0])


def on_lattice(window: Window, lattice: Lattice, survey: Survey) -> Window:
    """Return the window that the sites inside a given one collect their events from."""
    low, high = window.low.copy(), window.high.copy()
    for axis in np.flatnonzero(lattice.steps):
        own, tally = slice(axis, axis + 1), survey.tallies[axis]
        column = np.r_[survey.sample[:, axis], survey.outermost[:, axis]] if tally is None else _end_rows(tally)
        line = Lattice(lattice.origin[own], lattice.steps[own])
        held = sites_held(make_window(low[own], high[own]), line, column[:, None])
        low[own], high[own] = held.low, held.high
    if window.polygon is None:
        return make_window(low, high)
    return make_window(low, high, staircase(window.polygon, lattice.origin, lattice.steps, survey.events))


def _end_rows(tally: Tally) -> Floats:
    """Return the values of the events on the first few and last few sites, thinned if they are very many."""
    place = np.arange(len(tally.values))
    counts = tally.counts * (np.minimum(place, place[::-1]) < 4)
    return np.repeat(tally.values, np.ceil(counts * min(1, _ENOUGH / counts.max())).astype(int))


def box_round(survey: Survey, lattice: Lattice | None, axes: tuple[Axis, ...]) -> Window:
    """Return the box round the events, moved out by the mean gap, and on a lattice to midway between sites."""
    outermost = survey.outermost if lattice is None else lattice.snap(survey.outermost)
    for axis in range(len(axes)):
        refuse_constant(outermost, axis, axes)
    return make_window(*padded(outermost, np.zeros(len(axes)) if lattice is None else lattice.steps, survey.events))


def refuse_constant(outermost: Floats, axis: int, axes: tuple[Axis, ...]) -> None:
    """Raise ValueError if the events have no extent along an axis, from which to infer the window's."""
    if (value := outermost[:, axis].min()) == outermost[:, axis].max():
        raise ValueError(f"window must be given when {name_of(axis, axes)} is constant, got only {value:g} in it")


def hull_round(outermost: Floats, events: int, frame: Frame, lattice: Lattice | None) -> Window | None:
    """Return the grown hull of the outermost events, in working coordinates, or None if they fill their box."""
    low, high = extent(outermost)
    steps = np.zeros(len(low)) if lattice is None else lattice.steps / frame.scales
    hull = grown_hull(outermost, np.zeros(len(low)), events)
    if hull is None or hull.allows(np.prod(high - low)):
        return None
    if len(low) == 3:
        return fit_polytope((grown_hull(outermost, steps, events) or hull).corners)
    return make_window(
        low, high, with_pixels(shapely.multipoints(hull.corners).convex_hull, outermost[0], steps, events)
    )
