"""Make bbnd/calibration/tables/peaks.json: how dense the false sources in Poisson noise are.

The search itself is run on flat fields of several depths, with a threshold that is low enough for many
peaks to pass, and yet within the tail where their number falls as ``sqrt(T) exp(-T / 2)``. Run
``python scripts/calibrate_peaks.py``; it takes a few minutes.
"""

import json
import math
from pathlib import Path

import numpy as np
from numpy.random import Generator

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.components import Judge
from bbnd.analysis.sources.plane.psf import uniform_psf
from bbnd.analysis.sources.plane.raster import Raster
from bbnd.analysis.sources.plane.scene import Scene
from bbnd.analysis.sources.plane.search import seek_any_width, seek_points
from bbnd.analysis.sources.plane.trials import TRIAL_TAIL

TABLE = Path(__file__).resolve().parents[1] / "bbnd" / "calibration" / "tables" / "peaks.json"
DEPTHS = [0.01, 0.1, 1, 10, 100]
SIDE, FIELDS, THRESHOLD = 1024, 100, 17.0
WIDTH, TAIL = 1.4, 1.0


class Lenient(Judge):
    """The tests, with one low threshold."""

    def threshold_among(self, allowances: int) -> float:
        """Return it for a point."""
        return THRESHOLD

    def extended_threshold(self, width: float) -> float:
        """Return it for any width."""
        return THRESHOLD


def noise(rng: Generator, depth: float) -> Scene:
    """Draw a flat field."""
    ones = np.ones((SIDE, SIDE))
    counts = rng.poisson(depth / (4 * math.pi * WIDTH**2) * ones).astype(float)
    return Scene(Raster(counts, ones, ones, np.zeros(2), np.ones(2)))


def false_points(scene: Scene) -> float:
    """Return the sum of the squared widths of the points that are found."""
    radius = WIDTH * king.radius_in_widths(TAIL)
    scene.smooth(radius)
    seek_points(Lenient(scene, 1, 1, uniform_psf(scene, radius, TAIL, 0.1)))
    return len(scene.components) * WIDTH**2


def false_sources(scene: Scene) -> float:
    """Return the same for sources of free width, in the octave round ours."""
    seek_any_width(Lenient(scene, 1, 1, None), np.empty((0, 4)))
    widths = np.array([own.radius for own in scene.components]) / king.radius_in_widths(TRIAL_TAIL)
    return float((widths[abs(np.log2(widths / WIDTH)) < 0.5] ** 2).sum())


def main() -> None:
    """Measure each density, and write the table."""
    rng, table = np.random.default_rng(0), {"depths": DEPTHS}
    unit = FIELDS * SIDE**2 * math.sqrt(THRESHOLD) * math.exp(-THRESHOLD / 2)
    for kind, search in (("point", false_points), ("any width", false_sources)):
        found = [sum(search(noise(rng, depth)) for _ in range(FIELDS)) for depth in DEPTHS]
        table[kind] = [float(f"{max(own, WIDTH**2) / unit:.2g}") for own in found]
        print(kind, table[kind], "from about", [round(own / WIDTH**2) for own in found], "peaks", flush=True)
    TABLE.write_text(json.dumps(table) + "\n")


if __name__ == "__main__":
    main()
