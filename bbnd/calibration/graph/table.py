"""The prior on partitions that gives a chosen false-alarm probability in two or more dimensions.

The boundary weight is set a little above where winding blocks of noise start to pay for themselves. False alarms are
then small, local and rare, and the penalty that silences them comes from ``tables/coalescence.json``, which
``scripts/calibrate_coalescence.py`` writes.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Bools, Floats

#: The boundary weight for continuous positions, by dimension.
_WEIGHTS = {2: 0.17, 3: 0.043, 4: 0.075, 5: 0.075, 6: 0.08, 7: 0.085, 8: 0.095, 9: 0.11, 10: 0.135}
#: The weight that a face between two full pixels needs: they are noisier than Voronoi cells and have fewer faces.
_FULL_PIXEL_WEIGHTS = {2: 0.56, 3: 0.48}
_FULL_PIXEL_WEIGHT = 0.5
#: A block pays nothing along the window's wall, so noise would gather there. Each face that meets the wall counts for
#: this many more, at which a square, a strip and a torus alarm equally often.
_EDGE_CORRECTIONS = {2: 4.5, 3: 2.3}
#: That edge correction sets in between these numbers of cells. With fewer, all are at the wall.
_EDGE_RAMP = (10, 300)
#: Noise has less room to wind among fewer cells than this, so the weight is eased.
_ROOMY = 3000
#: With fewer events a pixel than this, a lattice is as good as continuous.
_SPARSE = 0.002


class Kind(NamedTuple):
    """What decides how noisy a set of cells is."""

    dimension: int
    cells: int
    counts_per_pixel: float = 0.0  # the typical number of events a pixel or lattice site; 0 if continuous
    pixels: bool = False  # cells made of whole pixels, as opposed to the Voronoi cells of rounded positions


def boundary_weight_for(dimension: int, cells: int) -> float:
    """Return the default boundary weight."""
    return _WEIGHTS[dimension] * min(1.0, cells / _ROOMY) ** 0.12


def lowest_penalty(events_per_cell: float) -> float:
    """Return the penalty below which even two equal cells stay apart. No calibration goes lower."""
    return -1 - _occam(max(events_per_cell, 1))


def _occam(times_brighter: float) -> float:
    """Return what brighter cells add to the evidence's own cost for each block, which the penalty need not repeat."""
    return 0.5 * float(np.log(times_brighter))


def weighted_faces(adjacency: Adjacency, dimension: int, occupancy: Floats | None, at_wall: Bools) -> Adjacency:
    """Scale the faces so that one boundary weight suits every part of a field."""
    start, neighbour, boundary = adjacency
    degree = np.diff(start)
    if dimension > 3:
        # Most cells here touch the window, and one with few faces left would be cheap to cut out. Give each about 6.
        total = np.bincount(np.repeat(np.arange(len(degree)), degree), boundary, len(degree))
        scale = np.sqrt(6 / np.maximum(total, 1e-6)).astype(np.float32)
        boundary = boundary * (np.repeat(scale, degree) * scale[neighbour])
    if occupancy is not None:
        full = _FULL_PIXEL_WEIGHTS.get(dimension, _FULL_PIXEL_WEIGHT) / _WEIGHTS[dimension]
        scale = (1 + (full - 1) * occupancy**1.5).astype(np.float32)
        boundary = boundary * np.minimum(np.repeat(scale, degree), scale[neighbour])
    if dimension in _EDGE_CORRECTIONS:
        arcs = np.flatnonzero(at_wall[neighbour])
        arcs = arcs[at_wall[np.searchsorted(start, arcs, side="right") - 1]]
        boundary = boundary.copy()
        boundary[arcs] += np.interp(np.log(len(degree)), np.log(_EDGE_RAMP), [0, _EDGE_CORRECTIONS[dimension]])
    return Adjacency(start, neighbour, boundary)


def look_up_graph(kind: Kind, false_alarm: float) -> tuple[float, tuple[str, ...]] | None:
    """Return the default model's penalty, with a note if it is extrapolated; or None where no table applies."""
    if kind.dimension > 3 and kind.counts_per_pixel > 10 * _SPARSE:
        return None
    families = _table()["families"]
    continuous = {family["dimension"]: family for family in families if family["counts_per_pixel"] == 0}
    if kind.dimension > 3 or kind.counts_per_pixel <= _SPARSE:
        place, ladder = float(kind.dimension), sorted((float(key), family) for key, family in continuous.items())
    else:
        alike = [
            f
            for f in families
            if f["dimension"] == kind.dimension and kind.pixels in f["pixels"] and f["counts_per_pixel"]
        ]
        place = np.log(kind.counts_per_pixel)
        ladder = [(np.log(_SPARSE), continuous[kind.dimension]), *((np.log(f["counts_per_pixel"]), f) for f in alike)]
    places = [place for place, _ in ladder]
    penalty = np.interp(place, places, [_penalty_in(family, kind.cells, false_alarm) for _, family in ladder])
    if kind.counts_per_pixel > (brightest := ladder[-1][1]["counts_per_pixel"]) > 0:
        penalty -= _occam(kind.counts_per_pixel / brightest)
    largest = ladder[int(np.abs(np.subtract(places, place)).argmin())][1]["cells"][-1]
    notes = []
    if kind.cells > 100 * largest:
        notes.append(f"The penalty is extrapolated from simulations of {largest:,} cells to {kind.cells:,}.")
    if not 0.001 <= false_alarm <= 0.2:
        notes.append(f"The penalty is extrapolated: false_alarm is calibrated from 0.001 to 0.2, not {false_alarm:g}.")
    return max(float(penalty), lowest_penalty(kind.counts_per_pixel)), tuple(notes)


def alarm_rate(false_alarm: Any) -> Any:
    """Turn the probability of any false block into their mean number, which grows in proportion to the field."""
    return -np.log1p(-np.asarray(false_alarm))


def _penalty_in(family: dict[str, Any], cells: int, false_alarm: float) -> float:
    """Interpolate one family's rows. A field beyond the last row is so many independent copies of it."""
    rarity = -np.log(alarm_rate(_table()["false_alarms"]))
    wanted = -np.log(alarm_rate(false_alarm)) + max(0.0, np.log(cells / family["cells"][-1]))
    beyond = family["tail_scale"] * (wanted - np.clip(wanted, rarity[0], rarity[-1]))
    by_size = [np.interp(wanted, rarity, row) + beyond for row in family["penalties"]]
    return float(np.interp(np.log(cells), np.log(family["cells"]), by_size))


@cache
def _table() -> dict[str, Any]:
    return json.loads(files("bbnd.calibration").joinpath("tables/coalescence.json").read_text())
