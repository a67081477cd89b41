"""Structureless data like some given data, from which the false-alarm rate can be measured."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.exposure.events import Exposure, ExposureMap, checked
from bbnd.geometry.pixels import PixelLayout, pixel_cells
from bbnd.geometry.voronoi.cells import Field, voronoi_cells
from bbnd.geometry.voronoi.layout import VoronoiLayout

_MOST_A_DRAW = 2**20


def scattered_again(cells: Cells, rng: np.random.Generator, exposure: Any = None) -> Cells:
    """Return the cells of structureless data with the same number of events, window, frame, lattice and exposure.

    Cells remember an exposure map, but not a function: give that again, or each cell's mean exposure stands in for it.
    """
    layout = cells.layout
    if isinstance(layout, PixelLayout):
        return replace(pixel_noise(layout, int(cells.counts.sum()), rng), axes=cells.axes)
    if not isinstance(layout, VoronoiLayout):
        raise ValueError(f"cells must be those of events or pixels in two or more dimensions, got {cells!r}")
    function = exposure if callable(exposure) else layout.exposure_map and ExposureMap(*layout.exposure_map)
    noise = event_noise(cells, layout, None if function is None else checked(function, layout.west), rng)
    return replace(noise, axes=cells.axes)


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
