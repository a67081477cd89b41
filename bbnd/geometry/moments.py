"""Positions of cells and their means, right across the seam of a periodic axis and on the sky."""

from typing import Any

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import Frame


def frame_of(layout: Any) -> Any:
    """Return a layout's frame. A series has none of its own, and is given one that starts with it."""
    if layout.dimension > 1:
        return layout.frame
    period = (layout.stops[-1] - layout.starts[0]) * bool(layout.periodic)
    return Frame(layout.starts[:1], np.ones(1), np.array([period]))


def frame_and_sites(layout: Any) -> tuple[Any, Floats]:
    """Return a layout's frame, and the position of each cell in the frame's flat working coordinates."""
    frame = frame_of(layout)
    return frame, frame.inward(layout.sites if layout.dimension > 1 else (layout.starts + layout.stops)[:, None] / 2)


def shortest(offsets: Floats, frame: Any) -> Floats:
    """Take each offset the short way round the frame's periodic axes."""
    if not frame.periods.any():
        return offsets
    return offsets - frame.periods * np.rint(offsets / np.where(frame.periods > 0, frame.periods, np.inf))


def centres(layout: Any, groups: Ints, weights: Floats) -> Floats:
    """Return the weighted mean position of each group of cells, in the user's coordinates. Group -1 is ignored."""
    frame, sites = frame_and_sites(layout)
    sites, weights, groups = (values[groups >= 0] for values in (sites, np.maximum(weights, 1e-9), groups))
    origins = np.zeros((groups.max(initial=-1) + 1, sites.shape[1]))
    origins[groups] = sites
    offsets = shortest(sites - origins[groups], frame)
    sums = np.column_stack([np.bincount(groups, weights * column) for column in offsets.T])
    return frame.outward(origins + sums / np.bincount(groups, weights)[:, None])
