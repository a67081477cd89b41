"""Whether a source varies: the Bayesian blocks of its events, on a clock on which a steady source would be even."""

import numpy as np

from bbnd.analysis.sources.plane.model import FieldModel
from bbnd.api.segmentation import segment
from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.nearest import index_sites

#: The chance that a steady source is called variable.
_FALSE_ALARM = 0.01
#: The local background is this many times the events that it must account for, so that it adds little noise.
_MANY_MORE = 20


def count_time_blocks(model: FieldModel, pixels: Floats, times: Floats, positions: Floats) -> Ints:
    """Return the number of blocks of each source, given all events' places in pixels and their live times.

    A steady source keeps time with the clock, while the background beneath it may flare. But where an instrument
    scans or nods, both keep time with the background. A source varies only if neither accounts for its events.
    """
    scene, at = model.judge.scene, model.raster.pixels_at(pixels)
    is_background = scene.points.image[at] + scene.extended.image[at] < scene.background.image[at]
    everything, background = index_sites(pixels), index_sites(pixels[is_background])
    first, last, blocks = times.min(), times.max(), np.ones(len(model.groups), int)
    for number, (group, place) in enumerate(zip(model.groups, model.pixels_of(positions), strict=True)):
        box, light = scene.light_of(group)
        radius = max(1.5 * own.radius + np.hypot(*own.place - place) for own in group)
        own = np.array(everything.query_ball_point(place, radius), int)
        if len(own) < 2 or first == last or not light.any():
            continue
        inside = np.hypot(*(np.indices(light.shape).T + [part.start + 0.5 for part in box] - place).T) < max(radius, 1)
        share = float(np.clip(scene.background.image[box][inside].sum() / len(own), 0, 1))
        nearest = (
            background.query(place, np.arange(min(_MANY_MORE * len(own), background.n)) + 1)[1] if background.n else []
        )
        around = np.sort(np.r_[first, times[is_background][nearest], last])
        by_background = np.interp(times[own], around, np.linspace(0, 1, len(around)))
        by_clock = share * by_background + (1 - share) * (times[own] - first) / (last - first)
        blocks[number] = _blocks_in(by_clock)
        if blocks[number] > 1 and _blocks_in(by_background) == 1:
            blocks[number] = 1
    return blocks


def _blocks_in(phases: Floats) -> int:
    return len(segment(phases.clip(0, 1), window=[(0, 1)], false_alarm=_FALSE_ALARM))
