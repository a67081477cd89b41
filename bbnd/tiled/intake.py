"""What happens to each partition on its way in: the same checks and conversions as on one machine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.exposure.events import Exposure
from bbnd.geometry.field import Events
from bbnd.geometry.rounding.dither import dither_by_value
from bbnd.geometry.voronoi.cells import Field
from bbnd.geometry.window.given import refuse_outsiders, wrap_into
from bbnd.geometry.window.shape import Window
from bbnd.tiled.partitions import read_events


@dataclass(frozen=True, eq=False)
class Intake:
    """The rules that decide which rows are events. The window is the user's, in the user's coordinates."""

    axes: tuple[Axis, ...]
    skip_nan: bool
    window: Window | None = None
    periods: dict[int, float] = field(default_factory=dict)
    exposure: Exposure | None = None
    off_the_map: bool = False  # whether events may lie beyond the window, as it is not the user's

    def admit(self, piece: Any, number: int) -> Events:
        """Return a partition's usable events, or refuse it by its number."""
        try:
            events = read_events(piece, self.axes, self.skip_nan)
            if self.window is not None:
                events.values = wrap_into(events.values, self.window, self.periods)
                if not self.off_the_map:
                    refuse_outsiders(events.values, self.window, events.rows)
        except ValueError as error:
            raise ValueError(f"in partition {number}, {error}") from None
        if self.exposure is not None and len(events.values) and events.rows is not None:
            seen = self.exposure(events.values) > 0
            events.values, events.rows = events.values[seen], events.rows[seen]
        return events


def working_positions(values: Floats, field: Field) -> Floats:
    """Move events to their sites of the lattice and into the frame. Rounding must not leave one outside the box."""
    snapped = values if field.lattice is None else field.lattice.snap(values)
    if field.anisotropic is not None:
        snapped = dither_by_value(field.anisotropic.snap(values), field.anisotropic.steps, field.allows)
    return np.clip(field.frame.inward(snapped), field.window.low, field.window.high)
