"""The data round a source, in squares that grow with the distance from it, so that a wide fit costs little more."""

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats

#: The rows of some samples: each one's place and size, and the sums over its pixels. `KNOWN` counts are held fixed in a
#: fit, `BASE` is the shape of the background, and `SOURCES` is the share of both that other sources make.
PLACE_X, PLACE_Y, SIZE, COUNTS, RESPONSE, KNOWN, BASE, SOURCES = range(8)
#: Squares double in size at this many of them from the centre. The mean of a profile's wing over one is then within
#: a few percent of its value at the middle.
_SQUARES = 8


@kernel
def gather(
    images: tuple[Floats, Floats, Floats, Floats, Floats], x: int, y: int, reach: int, size: int, smooth: bool
) -> Floats:
    """Return the samples within `reach` of a pixel's corner, the smallest being `size` pixels wide.

    The `images` are the counts, the response, the points, the extended sources and the background's shape, which
    includes the extended sources if it is `smooth`.
    """
    levels, (width, height) = 1, images[0].shape
    while (_SQUARES * size) << (levels - 1) < reach:
        levels += 1
    sums, count = np.empty((8, levels * 4 * _SQUARES * _SQUARES)), 0
    low_x, high_x, low_y, high_y = max(x - reach, 0), min(x + reach, width), max(y - reach, 0), min(y + reach, height)
    for level in range(levels):
        side = size << level
        for across in range(-_SQUARES, _SQUARES):
            for up in range(-_SQUARES, _SQUARES):
                if level == 0 or max(abs(2 * across + 1), abs(2 * up + 1)) > _SQUARES:
                    columns = max(x + across * side, low_x), min(x + (across + 1) * side, high_x)
                    rows = max(y + up * side, low_y), min(y + (up + 1) * side, high_y)
                    sums[SIZE, count] = side
                    count += _sum_square(images, columns, rows, smooth, sums, count)
    samples = np.empty((8, count))
    for row in range(8):
        for own in range(count):
            samples[row, own] = sums[row, own]
    return samples


@step
def _sum_square(
    images: tuple[Floats, Floats, Floats, Floats, Floats],
    columns: tuple[int, int],
    rows: tuple[int, int],
    smooth: bool,
    sums: Floats,
    own: int,
) -> bool:
    """Fill in one sample, and say whether any of it was observed."""
    x = y = counts = response = points = extended = base = 0.0
    for column in range(*columns):
        before = response
        for signed in range(*rows):
            at = np.uint64(column), np.uint64(signed)  # so that numba need not look for negative indices
            counts, response, base = counts + images[0][at], response + images[1][at], base + images[4][at]
            y, points, extended = y + images[1][at] * signed, points + images[2][at], extended + images[3][at]
        x += (response - before) * column
    sums[PLACE_X, own], sums[PLACE_Y, own] = x / response + 0.5, y / response + 0.5
    sums[COUNTS, own], sums[RESPONSE, own], sums[BASE, own] = counts, response, base
    sums[SOURCES, own] = max(points + extended, 0.0)
    sums[KNOWN, own] = max(points, 0.0) if smooth else sums[SOURCES, own]
    return response > 0
