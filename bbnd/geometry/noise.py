"""Structureless data like some given data, from which the false-alarm rate can be measured."""

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.exposure import Exposure
from bbnd.geometry.layout import VoronoiLayout
from bbnd.geometry.pixels import PixelLayout, pixel_cells
from bbnd.geometry.voronoi import Field, voronoi_cells

_MOST_A_DRAW = 2**20


def pixel_noise(layout: PixelLayout, events: int, rng: np.random.Generator) -> Cells:
    """Scatter counts over the same pixels, in proportion to their weights."""
    counts, usable = np.zeros(layout.weights.shape, np.int64), layout.weights > 0
    counts[usable] = rng.multinomial(events, layout.weights[usable] / layout.weights.sum())
    return pixel_cells(counts, layout.weights, layout.frame)


def event_noise(cells: Cells, layout: VoronoiLayout, exposure: Exposure | None, rng: np.random.Generator) -> Cells:
    """Scatter events over the same window. An exposure that is not given is read back from the cells."""
    means = cells.volumes / layout.sizes
    if exposure is None and (means != 1).any():
        by_cell = np.append(means, 0.0)

        def exposure(points: Floats) -> Floats:
            return by_cell[layout.locate(points)]

    field = Field(layout.frame, layout.window, layout.lattice, exposure)
    working = _draw(field, int(cells.counts.sum()), means.max(), cells.volumes.sum() / layout.sizes.sum(), rng)
    # One calibration serves every engine, so the slow one is never needed here.
    engine = "compiled" if layout.dimension <= 3 and layout.engine != "rays" else "rays"
    return voronoi_cells(working, field, engine)


def _draw(field: Field, events: int, ceiling: float, mean: float, rng: np.random.Generator) -> Floats:
    """Draw uniform points and thin them by the exposure, starting again if it is found to exceed the `ceiling`."""
    batches: list[Floats] = []
    while (missing := events - sum(map(len, batches))) > 0:
        working = field.window.sample(rng, min(int(1.1 * missing * ceiling / mean) + 8, _MOST_A_DRAW))
        if field.lattice is not None:
            working = field.frame.inward(field.lattice.snap(field.frame.outward(working)))
            working = working[field.window.contains(working)]
        if field.exposure is not None:
            values = field.exposure(field.frame.outward(working))
            if values.max(initial=0) > ceiling:
                batches, ceiling = [], 1.1 * values.max()
            working = working[rng.uniform(0, ceiling, len(values)) < values]
        batches.append(working)
    return np.concatenate(batches)[:events]
