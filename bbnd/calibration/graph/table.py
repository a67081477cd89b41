"""The penalty that gives a chosen false-alarm probability in two or more dimensions, among the cells themselves.

It comes from ``tables/coalescence.json``, which ``scripts/calibrate_coalescence.py`` writes.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

#: With fewer events a pixel than this, a lattice is as good as continuous.
_SPARSE = 0.002


class Kind(NamedTuple):
    """What decides how noisy a set of cells is."""

    dimension: int
    cells: int
    counts_per_pixel: float = 0.0  # the typical number of events a pixel or lattice site; 0 if continuous
    pixels: bool = False  # cells made of whole pixels, as opposed to the Voronoi cells of rounded positions


def lowest_penalty(events_per_cell: float) -> float:
    """Return the penalty below which even two equal cells stay apart. No calibration goes lower."""
    return -1 - _occam(max(events_per_cell, 1))


def _occam(times_brighter: float) -> float:
    """Return what brighter cells add to the evidence's own cost for each block, which the penalty need not repeat."""
    return 0.5 * float(np.log(times_brighter))


def is_tabulated(kind: Kind) -> bool:
    """Return whether the table covers such cells. It lacks crowded pixels above 3D."""
    return kind.dimension <= 3 or kind.counts_per_pixel <= 10 * _SPARSE


def look_up_graph(kind: Kind, false_alarm: float) -> float:
    """Return the default model's penalty."""
    place, places, families = _families_round(kind)
    penalty = np.interp(place, places, [_penalty_in(family, kind.cells, false_alarm) for family in families])
    if kind.counts_per_pixel > (brightest := families[-1]["counts_per_pixel"]) > 0:
        penalty -= _occam(kind.counts_per_pixel / brightest)
    return max(float(penalty), lowest_penalty(kind.counts_per_pixel))


def extrapolations(kind: Kind, false_alarm: float) -> tuple[str, ...]:
    """Return a note for each way in which the penalty lies far beyond the table."""
    place, places, families = _families_round(kind)
    largest = families[int(np.abs(np.subtract(places, place)).argmin())]["cells"][-1]
    notes = []
    if kind.cells > 100 * largest:
        notes.append(f"The penalty is extrapolated from simulations of {largest:,} cells to {kind.cells:,}.")
    if not 0.001 <= false_alarm <= 0.2:
        notes.append(f"The penalty is extrapolated: false_alarm is calibrated from 0.001 to 0.2, not {false_alarm:g}.")
    return tuple(notes)


def _families_round(kind: Kind) -> tuple[float, list[float], list[dict[str, Any]]]:
    """Return where the kind lies along a run of families, by dimension or by counts a pixel, and where they lie."""
    families = _table()["families"]
    continuous = {family["dimension"]: family for family in families if family["counts_per_pixel"] == 0}
    if kind.dimension > 3 or kind.counts_per_pixel <= _SPARSE:
        return kind.dimension, list(continuous), list(continuous.values())
    alike = [
        family
        for family in families
        if family["dimension"] == kind.dimension and kind.pixels in family["pixels"] and family["counts_per_pixel"]
    ]
    places = np.log([_SPARSE, *(family["counts_per_pixel"] for family in alike)]).tolist()
    return float(np.log(kind.counts_per_pixel)), places, [continuous[kind.dimension], *alike]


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
