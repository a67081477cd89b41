"""What a face between blocks costs, in two or more dimensions.

Below a certain weight, winding blocks of noise pay for themselves. Well above it, false blocks are small, local and
rare, and a penalty for each block silences them. ``scripts/calibrate_boundaries.py`` finds the numbers in
``tables/boundaries.json``. The curves that join them up here are a matter of taste, as the penalties are simulated with
them in place, at every size and number of counts a pixel.
"""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Bools, Floats

#: The weights are for this many cells. Noise has less room to wind among fewer, so there they are eased.
ROOMY = 3000
#: The edge correction sets in between these numbers of cells. With fewer, all are at the wall.
_EDGE_RAMP = (10, 300)


class Boundaries(NamedTuple):
    """The calibrated numbers of one dimension."""

    weight: float  # of a face between the cells of continuous positions
    pixel_factor: float = 1.0  # full pixels are noisier than those cells and have fewer faces, so each counts for more
    edge_correction: float = 0.0  # a block pays nothing along the wall, so a face that meets it counts this many more
    independent_share: float = 1.0  # the ladder's bells overlap, so they alarm like this share of their number


@cache
def boundaries_in(dimension: int) -> Boundaries:
    """Look up a dimension, or interpolate between those that were simulated."""
    rows = json.loads(files("bbnd.calibration").joinpath("tables/boundaries.json").read_text())
    simulated = [row["dimension"] for row in rows]
    columns = ([row[name] for row in rows] for name in Boundaries._fields)
    return Boundaries(*(float(np.interp(dimension, simulated, column)) for column in columns))


def boundary_weight_for(dimension: int, cells: int) -> float:
    """Return the default boundary weight."""
    return boundaries_in(dimension).weight * min(1.0, cells / ROOMY) ** 0.12


def weighted_faces(
    adjacency: Adjacency, dimension: int, occupancy: Floats | None, at_wall: Bools, trial: Boundaries | None = None
) -> Adjacency:
    """Scale the faces so that one boundary weight suits every part of a field. Only calibration gives a `trial`."""
    start, neighbour, boundary = adjacency
    degree, calibrated = np.diff(start), trial or boundaries_in(dimension)
    if dimension > 3:
        # Most cells here touch the window, and one with few faces left would be cheap to cut out. Give each about 6.
        total = np.bincount(np.repeat(np.arange(len(degree)), degree), boundary, len(degree))
        scale = np.sqrt(6 / np.maximum(total, 1e-6)).astype(np.float32)
        boundary = boundary * (np.repeat(scale, degree) * scale[neighbour])
    if occupancy is not None:
        scale = (1 + (calibrated.pixel_factor - 1) * occupancy**1.5).astype(np.float32)
        boundary = boundary * np.minimum(np.repeat(scale, degree), scale[neighbour])
    if calibrated.edge_correction:
        arcs = np.flatnonzero(at_wall[neighbour])
        arcs = arcs[at_wall[np.searchsorted(start, arcs, side="right") - 1]]
        boundary = boundary.copy()
        boundary[arcs] += np.interp(np.log(len(degree)), np.log(_EDGE_RAMP), [0, calibrated.edge_correction])
    return Adjacency(start, neighbour, boundary)
