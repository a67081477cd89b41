"""Blurring and enlarging images, and the smooth background that is made with them."""

import math
from functools import lru_cache

import numpy as np

from bbnd.analysis.sources.plane.pyramid import Pyramid
from bbnd.base.lanes import LANES, load, store
from bbnd.base.types import Floats
from bbnd.base.unsigned import unsigned_kernel, unsigned_step

#: The background is averaged over about this many counts. Its error of 5% then costs a faint source little, and
#: from 200 to 800 the catalogues of real fields change by a few rows.
_ENOUGH = 400
#: Each level of the background is smoothed by a Gaussian of at least this many of its bins, which hides their corners.
SMOOTHING = 1.5


def smooth_ratio(counts: Pyramid, expected: Pyramid, width: float) -> Floats:
    """Return the local ratio of counts to what was expected, over the smallest scale that holds enough of them.

    No scale is less than a Gaussian of this `width`.
    """
    top, area = max(max(counts.image.shape) - 1, 1).bit_length() - 1, 4 * math.pi * width**2
    ratio: Floats = np.full(counts.level(top).shape, (counts.total + 0.5) / max(expected.total, 1e-20), np.float32)
    for level in reversed(range(top)):
        coarse = np.ones_like(counts.level(level))
        due = blurred(expected.level(level) * times_enlarged(coarse, ratio, 1, coarse), width) * area
        seen = blurred(counts.level(level), width) * area
        # Where counts are many their own ratio holds, and where they are few the coarser one does.
        ratio = coarse * (seen * due + _ENOUGH**2) / (due * due + _ENOUGH**2)
    return ratio


def blurred(image: Floats, width: float) -> Floats:
    """Convolve with a Gaussian, out to three times its width. Nothing lies beyond the edges."""
    result = np.empty(image.shape, np.float32)
    _blur(np.ascontiguousarray(image), _gaussian(width), result)
    return result


@lru_cache
def _gaussian(width: float) -> Floats:
    reach = int(3 * width + 0.5)
    weights = np.exp(-((np.arange(-reach, reach + 1) / width) ** 2) / 2)
    return (weights / weights.sum()).astype(np.float32)


@unsigned_kernel
def _blur(image: Floats, weights: Floats, result: Floats) -> None:
    """Blur along each column, and then across the last few, which are still in the cache."""
    taps, reach, (columns, rows) = len(weights), len(weights) // 2, image.shape
    recent, lines = np.zeros((taps, rows + LANES), np.float32), np.zeros((2, rows + taps + LANES), np.float32)
    slots = np.empty(taps, np.int64)  # where in `recent` each of the last columns is, from the latest
    for column in range(columns + reach):
        for row in range(rows):
            lines[0, reach + row] = image[column, row] if column < columns else 0
        for tap in range(taps):
            slots[tap] = (column - tap) % taps
        for at in range(0, rows, LANES):
            along = weights[reach] * load(lines, 0, at + reach)
            for tap in range(reach):
                along += weights[tap] * (load(lines, 0, at + tap) + load(lines, 0, at + taps - 1 - tap))
            store(recent, slots[0], at, along)
        if column >= reach:
            for at in range(0, rows, LANES):
                across = weights[reach] * load(recent, slots[reach], at)
                for tap in range(reach):
                    across += weights[tap] * (load(recent, slots[tap], at) + load(recent, slots[taps - 1 - tap], at))
                store(lines, 1, at, across)
            for row in range(rows):
                result[column - reach, row] = lines[1, row]


@unsigned_kernel
def times_enlarged(image: Floats, coarse: Floats, levels: int, result: Floats) -> Floats:
    """Multiply an image, where positive, by values that are interpolated from so many levels above it.

    It may be its own `result`.
    """
    factor, rows, last = 1 << levels, image.shape[1], coarse.shape[1] - 1
    lines, ready = np.empty((4, rows), np.float32), -1  # two coarse columns at full length, the product, and shares
    below = np.empty(rows, np.uint32)
    for row in range(rows):
        below[row], lines[3, row] = _between(row, factor, coarse.shape[1])
    for column in range(image.shape[0]):
        before, share = _between(column, factor, coarse.shape[0])
        while ready <= before:
            ready += 1
            source, line = coarse[min(ready, coarse.shape[0] - 1)], lines[ready % 2]
            for row in range(rows):
                lower, upper = source[below[row]], source[min(below[row] + 1, last)]
                line[row] = lower + lines[3, row] * (upper - lower)
        left, right = lines[before % 2], lines[1 - before % 2]
        earlier, later, nought = np.float32(1 - share), np.float32(share), np.float32(0)
        for row in range(rows):
            lines[2, row] = max(image[column, row], nought) * (earlier * left[row] + later * right[row])
        for row in range(rows):  # in a loop of its own, which leaves the one above free to use vectors
            result[column, row] = lines[2, row]
    return result


@unsigned_step
def _between(pixel: int, factor: int, squares: int) -> tuple[int, float]:
    """Return the last square whose middle comes before a pixel's, and the share of the way to the next."""
    place = min(max((pixel + 0.5) * (1 / factor) - 0.5, 0.0), squares - 1.0)
    return int(place), place - int(place)
