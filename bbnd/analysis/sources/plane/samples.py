"""The data round a source, in squares that grow with the distance from it, so that a wide fit costs little more."""

import math
from typing import NamedTuple

import numpy as np

from bbnd.analysis.sources.plane.pyramid import Plain, Pyramid, at_level, level_of
from bbnd.base.compiled import shared
from bbnd.base.lanes import LANES
from bbnd.base.types import Floats
from bbnd.base.unsigned import unsigned_kernel, unsigned_step

#: The rows of a table of samples: each one's place and size, and the sums over its pixels. `BASE` is the shape of the
#: background, `KNOWN` counts are held fixed in a fit, and `SOURCES` is the share of both that other sources make.
PLACE_X, PLACE_Y, SIZE, COUNTS, RESPONSE, BASE, KNOWN, SOURCES = range(8)
#: Squares double in size at about this many of them from the centre. The mean of a profile's wing over one is then
#: within a few percent of its value at the middle.
_SQUARES = 8
#: No sample holds or expects fewer counts than this, so that an empty one needs no case of its own.
_FEWEST = 1e-12

Range = tuple[int, int]


class Samples(NamedTuple):
    """A table in single precision, so in units that suit that, and padded with empty samples to whole lanes."""

    table: Floats
    size: int  # without the padding
    x: float  # the middle, from which places are measured
    y: float
    reach: float  # of the furthest place, along either axis
    response: float  # the unit of the table's

    def row(self, number: int) -> Floats:
        """Return one row, without the padding."""
        return self.table[number, : self.size].astype(float)


class Layers(NamedTuple):
    """The pyramids that samples are taken from."""

    counts: Plain
    response: Plain
    points: Plain
    extended: Plain
    flat: Plain  # a uniform background
    diffuse: Plain
    moments: tuple[Floats, Floats]  # the sums of x and y times the response, which place a partly observed square
    unit: float  # of the response


def moments_of(response: Pyramid) -> tuple[Floats, Floats]:
    """Return the moments of a response, for its `Layers`."""
    weighted = np.empty_like(response.image)
    moments = [Pyramid(weighted, np.empty_like(response.sums)) for _ in range(2)]
    across, up = (np.arange(size, dtype=np.float32) + 0.5 for size in weighted.shape)
    for moment, places in zip(moments, (across[:, None], up), strict=True):
        np.multiply(response.image, places, weighted)
        moment.sum_up()
    return moments[0].sums, moments[1].sums


@shared
def round_point(layers: Layers, x: float, y: float, radius: float, reach: float) -> Samples:
    """Return the data within `reach` half-light radii of a point, over the diffuse emission."""
    return gather(layers, x, y, reach * radius, radius / 2, True)


@unsigned_kernel
def gather(layers: Layers, x: float, y: float, reach: float, detail: float, smooth: bool) -> Samples:
    """Return the samples within `reach` of a place, in squares no larger there than `detail`.

    The background is the diffuse emission if it is `smooth`, and otherwise has the shape of the volumes. Each level
    gives a box that the squares of the next fit round, less the box of the level before.
    """
    reach = np.ceil(min(max(reach, 8), max(layers.counts[0].shape)))
    coarsest = finest = level_of(min(detail, reach / 4))
    while (_SQUARES - 1) << coarsest < reach:
        coarsest += 1
    table, count, hole = np.empty((8, (coarsest - finest + 1) * 4 * _SQUARES**2)), 0, (0, 0, 0, 0)
    for level in range(finest, coarsest + 1):
        width, height = at_level(layers.counts, level).shape
        (left, right, columns), (bottom, top, rows) = _span(x, reach, level, width), _span(y, reach, level, height)
        count = _take(layers, level, columns, rows, hole, smooth, table, count)
        hole = left // 2, right // 2, bottom // 2, top // 2
    return _in_single_precision(table, count, smooth, layers.unit)


@unsigned_step
def _take(
    layers: Layers,
    level: int,
    columns: Range,
    rows: Range,
    hole: tuple[int, ...],
    smooth: bool,
    table: Floats,
    count: int,
) -> int:
    """Append the observed squares of a box, less a hole, to the `count` samples of a table. Return their new count."""
    counts, response = at_level(layers.counts, level), at_level(layers.response, level)
    points, extended = at_level(layers.points, level), at_level(layers.extended, level)
    base = at_level(layers.diffuse if smooth else layers.flat, level)
    x = at_level((layers.response[0], layers.moments[0]), level)
    y = at_level((layers.response[0], layers.moments[1]), level)
    for column in range(*columns):
        for row in range(*rows):
            at = column, row
            if not (hole[0] <= column < hole[1] and hole[2] <= row < hole[3]) and response[at] > 0:
                table[PLACE_X, count] = x[at] / response[at] if level else column + 0.5
                table[PLACE_Y, count] = y[at] / response[at] if level else row + 0.5
                table[SIZE, count], table[COUNTS, count], table[RESPONSE, count] = 1 << level, counts[at], response[at]
                table[BASE, count], table[SOURCES, count] = base[at], max(points[at] + extended[at], 0.0)
                table[KNOWN, count] = max(points[at], 0.0) if smooth else table[SOURCES, count]
                count += 1
    return count


@unsigned_step
def _span(centre: float, reach: float, level: int, squares: int) -> tuple[int, int, Range]:
    """Return the ends of a level's box along one axis, and the range of its squares whose middles are in reach."""
    centre, reach = centre / (1 << level), reach / (1 << level)
    # A scan proposes the middles of squares, so ties are common, and must be settled alike in a mirror image.
    low = 2 * round(centre / 2) - _SQUARES
    first, last = math.floor(centre - reach + 0.5), math.ceil(centre + reach - 0.5)
    return low, low + 2 * _SQUARES, (max(max(low, first), 0), min(min(low + 2 * _SQUARES, last), squares))


@unsigned_step
def _in_single_precision(table: Floats, count: int, smooth: bool, unit: float) -> Samples:
    (left, right), (bottom, top) = _range(table[PLACE_X], count), _range(table[PLACE_Y], count)
    x, y, response = (left + right) / 2, (bottom + top) / 2, _range(table[RESPONSE], count)[1]
    base = 1.0 if smooth else _range(table[BASE], count)[1]
    shifts = -x, -y, 0.0, _FEWEST, 0.0, 0.0, _FEWEST, 0.0
    scales = 1.0, 1.0, 1.0, 1.0, 1 / response, 1 / max(base, 1e-300), 1.0, 1.0
    single = np.empty((8, (count + LANES - 1) // LANES * LANES), np.float32)
    for row in range(8):
        shift, scale = shifts[row], scales[row]
        for own in range(count):
            single[row, own] = table[row, own] * scale + shift
        for own in range(count, single.shape[1]):
            single[row, own] = shift if row > PLACE_Y else 0.0
    return Samples(single, count, x, y, max(max(right - left, top - bottom), 1.0) / 2, response * unit)


@unsigned_step
def _range(values: Floats, count: int) -> tuple[float, float]:
    low = high = values[0] if count else 1.0
    for own in range(count):
        low, high = min(low, values[own]), max(high, values[own])
    return low, high
