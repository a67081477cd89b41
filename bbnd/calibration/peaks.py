"""The likelihood ratio that a source must pass, for a chosen number of false ones in a field.

Filtered noise is a smooth random field. If it is Gaussian, the number of its peaks above a ratio T (twice the log) is

    density * area / width^2 * sqrt(T) * exp(-T / 2)

with a density of 0.032 for a Gaussian filter (Adler's formula for the Euler characteristic). With few counts it is
lower, and with a free width higher. ``scripts/calibrate_peaks.py`` measures it by running the search on noise.
"""

import json
import math
from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np

from bbnd.base.types import Floats

#: Pixels hide any finer structure in the noise.
_FINEST = 0.5


def peak_threshold(
    kind: Literal["point", "any width"], area: float, width: float, level: float, alarms: float
) -> float:
    """Return the ratio that `alarms` peaks of noise pass. Lengths are in pixels, which hold `level` counts each."""
    width, table = max(width, _FINEST), _log_densities()
    depth = max(4 * math.pi * width**2 * level, 1e-9)
    density = math.exp(np.interp(math.log(depth), table["depths"], table[kind]))
    floor = 2 * math.log(max(density * area / width**2, 1) / alarms)
    threshold = floor
    for _ in range(5):
        threshold = floor + math.log(max(threshold, 1))
    return max(threshold, 1.0)


@cache
def _log_densities() -> dict[str, Floats]:
    """Return the log of each kind's density of peaks, by depth: the background counts within twice a source's width."""
    table = json.loads(files("bbnd.calibration").joinpath("tables/peaks.json").read_text())
    return {name: np.log(column) for name, column in table.items()}
