"""The data round a source, in squares that grow with the distance from it, so that a wide fit costs little more."""

import numpy as np

from bbnd.base.compiled import kernel
from bbnd.base.types import Floats

#: The columns of a sample: its place and size, and the sums over its pixels. `KNOWN` counts are held fixed in a fit,
#: `BASE` is the shape of the background, and `SOURCES` is the share of both that other sources make.
PLACE_X, PLACE_Y, SIZE, COUNTS, RESPONSE, KNOWN, BASE, SOURCES = range(8)
#: Squares double in size at this many of them from the centre. A profile's mean over one is then within 1% of its
#: value at the middle.
_SQUARES = 12


def gather(
    images: tuple[Floats, Floats, Floats, Floats, Floats], x: int, y: int, reach: int, finest: int, smooth: bool
) -> Floats:
    """Return the samples within `reach` of a pixel's corner, the smallest being 2 ** `finest` pixels wide.

    The `images` are the counts, the response, the points, the extended sources and the background's shape, which
    includes the extended sources if it is `smooth`.
    """
    sums = _sum_squares(*images, x, y, reach, finest, smooth)
    sums = sums[sums[:, RESPONSE] > 0]
    sums[:, :SIZE] /= sums[:, RESPONSE, None]
    return sums


@kernel
def _sum_squares(
    counts: Floats,
    response: Floats,
    points: Floats,
    extended: Floats,
    base: Floats,
    x: int,
    y: int,
    reach: int,
    finest: int,
    smooth: bool,
) -> Floats:
    levels = 1
    while _SQUARES << (finest + levels - 1) < reach:
        levels += 1
    sums = np.zeros((levels * 4 * _SQUARES**2, 8))
    for column in range(max(x - reach, 0), min(x + reach, counts.shape[0])):
        for row in range(max(y - reach, 0), min(y + reach, counts.shape[1])):
            weight = response[column, row]
            if weight > 0:
                shift = finest
                while max(column - x, x - 1 - column, row - y, y - 1 - row) >> shift >= _SQUARES:
                    shift += 1
                across, up = ((column - x) >> shift) + _SQUARES, ((row - y) >> shift) + _SQUARES
                own = ((shift - finest) * 2 * _SQUARES + across) * 2 * _SQUARES + up
                sources = max(points[column, row] + extended[column, row], 0.0)
                known = max(points[column, row], 0.0) if smooth else sources
                sums[own, PLACE_X] += weight * (column + 0.5)
                sums[own, PLACE_Y] += weight * (row + 0.5)
                sums[own, SIZE] = 1 << shift
                sums[own, COUNTS] += counts[column, row]
                sums[own, RESPONSE] += weight
                sums[own, KNOWN] += known
                sums[own, BASE] += base[column, row]
                sums[own, SOURCES] += sources
    return sums
