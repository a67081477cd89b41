"""Settling the field of some events: their frame, lattice and window, and which of them can be used."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.coordinates.frame import Frame, extent, make_frame, name_of, read_cycles
from bbnd.geometry.coordinates.sky import Projection, project_events, project_window, with_one_name_a_pole
from bbnd.geometry.exposure.events import Exposure
from bbnd.geometry.rounding.dither import dither_by_rank, is_anisotropic, is_quicker_spread
from bbnd.geometry.rounding.lattice import Lattice, find_lattice, sites_held
from bbnd.geometry.rounding.rotated_grid import RotatedGrid, find_rotated_grid, infer_rotated_window, tied_sites
from bbnd.geometry.voronoi.cells import Field
from bbnd.geometry.window.given import refuse_outsiders, window_inward, wrap_into
from bbnd.geometry.window.inferred import infer_window
from bbnd.geometry.window.outliers import find_outliers
from bbnd.geometry.window.shape import Window

_LOPSIDED = 1000  # axes whose ranges differ by more than this are probably in different units
_COARSER = 1.2  # turned pixels are more than this many times the step of any lattice that they lie on
DITHERED = "As the axes are not equally coarse, events were spread at random within their steps."


@dataclass
class Events:
    """The events that are still in use, in the user's coordinates, and what has been said about the rest."""

    values: Floats
    axes: tuple[Axis, ...]
    rows: Ints | None = None  # their places in the user's table, unless they are all of it
    notes: list[str] = field(default_factory=list)

    def leave_out(self, lost: Bools, reason: str) -> None:
        """Stop using some events, and say why."""
        if lost.all():
            raise ValueError(f"points is empty once its {len(lost):,} events, which {reason}, are left out")
        if lost.any():
            self.notes.append(Caution(f"Left out {lost.sum():,} of {len(lost):,} events, which {reason}."))
            self.values = self.values[~lost]
            self.rows = np.flatnonzero(~lost) if self.rows is None else self.rows[~lost]

    def leave_out_unexposed(self, exposure: Exposure) -> None:
        """Stop using the events that could not have been seen."""
        self.leave_out(exposure(self.values) <= 0, "lie where there is no exposure")


def settle_field(
    events: Events,
    window: Window | None,
    exposure: Exposure | None,
    *,
    scales: Any,
    periodic: Any,
    sky: bool,
    resolution: Any,
) -> tuple[Field, Floats]:
    """Return the field, and the events in its working coordinates."""
    cycles = read_cycles(periodic, events.values, events.axes, None if window is None else window.low)
    if sky:
        _check_sky(events, cycles)
        events.values = with_one_name_a_pole(events.values)
    if window is not None:
        _check_cycles(cycles, window, events.axes)
        periods = {axis: high - low for axis, (low, high) in cycles.items()} | ({0: 360.0} if sky else {})
        events.values = wrap_into(events.values, window, periods)
        refuse_outsiders(events.values, window, events.rows)
    if exposure is not None:
        events.leave_out_unexposed(exposure)
    if (lattice := find_lattice(events.values, resolution, events.axes)) is not None:
        window = None if window is None else sites_held(window, lattice, events.values)
        events.values = lattice.snap(events.values)

    if window is None:
        frame, working = _frame_and_events(events, None, scales, cycles, sky)
        steps = np.zeros(len(frame.scales)) if lattice is None else lattice.steps / frame.scales
        if (outliers := find_outliers(working[:, frame.periods == 0], steps[frame.periods == 0])) is not None:
            events.leave_out(outliers, "lie far off the field; give a window to keep them")
            frame, working = _frame_and_events(events, None, scales, cycles, sky)
    else:
        frame, working = _frame_and_events(events, window, scales, cycles, sky)
    if (rotated_grid := _explain_ties(events, working, frame, lattice) if resolution is None else None) is not None:
        lattice = None
    elif lattice is not None:
        events.notes.append(describe_lattice(lattice, events.axes))
    inner = _infer(events, working, frame, lattice, rotated_grid) if window is None else window_inward(window, frame)
    sides = inner.high - inner.low
    if scales is None and sides.max() > _LOPSIDED * sides.min():
        events.notes.append(
            Caution(
                f"One axis spans {sides.max() / sides.min():.2g} times as much as another, so cells are slices across "
                "it. If their units differ, give scales."
            )
        )
    settled = Field(frame, inner, lattice, exposure, rotated_grid.step if rotated_grid else 0.0)
    if lattice is not None and (reason := _reason_to_dither(working, frame, lattice, is_stated=resolution is not None)):
        events.notes.append(reason)
        settled = replace(settled, lattice=None)
        working = frame.inward(dither_by_rank(events.values, lattice.steps, settled.allows))
    # Rounding, in the frame or to the lattice, must not leave an event outside the box.
    for column, low, high in zip(working.T, inner.low, inner.high, strict=True):
        np.clip(column, low, high, out=column)
    return settled, working


def _reason_to_dither(working: Floats, frame: Frame, lattice: Lattice, *, is_stated: bool) -> str | None:
    if is_anisotropic(working, frame, lattice):
        return DITHERED
    if not is_stated and is_quicker_spread(working, lattice):
        return "Events were spread at random within their steps. Give a resolution to keep a cell for each site."
    return None


def _check_sky(events: Events, cycles: dict[int, Floats]) -> None:
    for axis in events.axes[:2]:
        if axis.form == "quantity" and axis.unit != "deg":
            raise ValueError(f"points must be in degrees on the sky, got {axis.unit!r}")
    if abs(latitudes := events.values[:, 1]).max() > 90:
        raise ValueError(
            "points must have longitude first and then latitude, from -90 to 90 degrees, "
            f"got a latitude of {latitudes[abs(latitudes).argmax()]:g}"
        )
    if cycles.keys() & {0, 1}:
        raise ValueError(f"periodic must not name the sky's axes, which wrap already, got axes {sorted(cycles)}")


def _check_cycles(cycles: dict[int, Floats], window: Window, axes: tuple[Axis, ...]) -> None:
    for axis, (low, high) in cycles.items():
        width = window.high[axis] - window.low[axis]
        if abs(width / (high - low) - 1) > 1e-9 or (axis < 2 and window.polygon is not None):
            raise ValueError(
                f"window must be a pair that spans the whole period, {high - low:g}, of {name_of(axis, axes)}, "
                f"got {'a polygon' if axis < 2 and window.polygon is not None else f'a span of {width:g}'}"
            )


def _frame_and_events(
    events: Events, window: Window | None, scales: Any, cycles: dict[int, Floats], sky: bool
) -> tuple[Frame, Floats]:
    projection: Projection | None = None
    if sky:
        if window is None:
            projection, all_round = project_events(events.values[:, :2])
        else:
            projection = project_window(window.footprint)
            all_round = projection.wide and window.polygon is None and window.high[0] - window.low[0] > 360 - 1e-9
        if all_round:
            cycles = cycles | {0: np.array([-0.5, 0.5]) * projection.girth}
    frame = make_frame(events.values, events.axes, scales, cycles, projection, may_shear=window is None)
    return frame, frame.inward(events.values)


def _explain_ties(events: Events, working: Floats, frame: Frame, lattice: Lattice | None) -> RotatedGrid | None:
    """Look for pixels that are turned against the axes, if many positions are repeated.

    Written with few digits, their centres lie on a finer lattice too, which is not the one that matters.
    """
    in_plane = working.shape[1] == 2 and not frame.periods.any()
    if (lattice is not None and not in_plane) or (found := tied_sites(working)) is None:
        return None
    sites, repeated = found
    finest = 0.0 if lattice is None else _COARSER * (lattice.steps / frame.scales).max()
    if in_plane and (rotated_grid := find_rotated_grid(sites)) and rotated_grid.step > finest:
        side = rotated_grid.step * np.sqrt(frame.unit_volume)
        events.notes.append(f"Positions are taken to be the centres of square pixels, {side:.4g} a side.")
        return rotated_grid
    if lattice is None:
        events.notes.append(
            Caution(
                f"About {repeated:.0%} of the events repeat a position, though not on a lattice. Duplicated rows would "
                "cause false blocks."
            )
        )
    return None


def _infer(
    events: Events, working: Floats, frame: Frame, lattice: Lattice | None, rotated_grid: RotatedGrid | None
) -> Window:
    if rotated_grid is None:
        window, name = infer_window(working, frame, lattice if frame.shear is None else None)
    else:
        window, name = infer_rotated_window(working, rotated_grid)
    if frame.shear is not None:
        for axis in np.flatnonzero(np.triu(frame.shear, 1).any(axis=0)).tolist():
            events.notes.append(
                f"Distances in {name_of(axis, events.axes)} count from its close trend with earlier ones."
            )
    events.notes.append(f"No window was given, so it is taken to be {name}.")
    for axis in np.flatnonzero(np.equal(*extent(working)) & (frame.periods == 0)).tolist():
        width = (window.high - window.low)[axis] * frame.scales[axis]
        events.notes.append(
            f"The window is given a width of {width:.3g} on {name_of(axis, events.axes)}, which is constant."
        )
    return window


def describe_lattice(lattice: Lattice, axes: tuple[Axis, ...]) -> str:
    """Say, for the notes, how positions are taken to be rounded."""
    steps = ", ".join(
        f"{lattice.steps[axis]:.6g} in {name_of(axis, axes)}" for axis in np.flatnonzero(lattice.steps).tolist()
    )
    return f"Positions are taken to be rounded, to steps of {steps}."
