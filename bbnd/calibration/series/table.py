"""The calibrated penalties of a series under its default models, from scripts/calibrate_series.py."""

import json
import math
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.calibration.series.noise import Noise

#: Below this many events, or with a band this much rarer than the mean, a series has quirks that the table lacks.
_FEWEST_EVENTS, RAREST_BAND = 30, 0.1


@cache
def _table() -> dict[str, Any]:
    return json.loads(files("bbnd.calibration").joinpath("tables/series.json").read_text())


def size_of(noise: Noise) -> float:
    """Return the size by which the table is indexed: the number of cells, or of events if there are fewer."""
    return noise.cells * min(noise.depth, 1.0)


def look_up_series(noise: Noise, sampled: bool, false_alarm: float) -> tuple[float, tuple[str, ...]] | None:
    """Return the penalty with any notes, or None if the table does not cover such a series.

    It is that of the sampler if `sampled`, and otherwise of the searches for the maximum likelihood.
    """
    table, channels = _table(), len(noise.shares)
    discrete = noise.kind in ("bins", "letters") or noise.depth > 1 or (channels > 1 and noise.kind != "measurements")
    if noise.widths or (discrete and noise.cells * noise.depth < _FEWEST_EVENTS):
        return None
    if min(noise.shares) * channels < RAREST_BAND or false_alarm > table["false_alarms"][-1]:
        return None
    families = [
        family
        for family in table["families"]
        if (family["kind"], family["ring"], family["channels"] > 1) == (noise.kind, noise.ring, channels > 1)
        and family.get("sampled", False) == sampled
    ]
    tabulated = sorted({family["channels"] for family in families})
    if not families or channels > tabulated[-1] or 1.5 * noise.depth < min(family["depth"] for family in families):
        return None
    if sampled and noise.depth > 1.05 * max(family["depth"] for family in families):
        return None  # a marginal likelihood, unlike a greatest one, never settles as the cells get brighter

    def read(family: dict[str, Any]) -> float:
        by_size = _along(np.log(table["sizes"]), np.array(family["penalties"]), math.log(size_of(noise)))
        return float(_along(np.log(table["false_alarms"]), by_size, math.log(false_alarm)))

    def across_depths(count: int) -> float:
        alike = [family for family in families if family["channels"] == count]
        depths = np.log([family["depth"] for family in alike])
        return float(np.interp(math.log(noise.depth), depths, [read(family) for family in alike]))

    notes = []
    if size_of(noise) > table["sizes"][-1] * 1.05:
        notes.append(f"The penalty is extrapolated: it is tabulated for up to {table['sizes'][-1]:,} cells.")
    if false_alarm < table["false_alarms"][0]:
        notes.append(f"The penalty is extrapolated: it is tabulated for false_alarm from {table['false_alarms'][0]}.")
    return float(np.interp(channels, tabulated, [across_depths(count) for count in tabulated])), tuple(notes)


def _along(nodes: Floats, values: Floats, place: float) -> Floats:
    """Interpolate along the first axis, and continue the end segments in straight lines."""
    upper = int(np.clip(np.searchsorted(nodes, place), 1, len(nodes) - 1))
    share = (place - nodes[upper - 1]) / (nodes[upper] - nodes[upper - 1])
    return values[upper - 1] + share * (values[upper] - values[upper - 1])
