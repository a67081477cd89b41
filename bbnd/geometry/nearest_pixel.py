"""The occupied pixel that is nearest to each pixel, by the distance transform of Felzenszwalb and Huttenlocher (2012).

scipy's transform settles every tie in the same direction, which would shift the cells of a sparse image.
"""

import math

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_kernel

_PIXELS_A_TASK = 2**17
#: The multiplier of Fibonacci hashing: 2**64 over the golden ratio.
_GOLDEN = 0x9E3779B97F4A7C15


def share_out(cell_of_pixel: Ints) -> Floats:
    """Give each pixel that has no cell, and is -1, to the nearest one that has, and return the squared distances.

    Ties favour no direction.
    """
    shape, squares = cell_of_pixel.shape, np.zeros(cell_of_pixel.shape)
    for axis, length in enumerate(shape):
        lines = (math.prod(shape[:axis]), length, -1)
        cells, gaps = cell_of_pixel.reshape(lines), squares.reshape(lines)
        tasks = spans(cells.size // length, max(1, _PIXELS_A_TASK // length))
        in_threads(lambda span: _along_lines(cells, gaps, *span), tasks, "cells")  # noqa: B023
    return squares


@unsigned_kernel
def _along_lines(cells: Ints, squares: Floats, first: int, stop: int) -> None:
    """Along the middle axis, let each pixel take the cell whose parabola of squared distance is lowest there."""
    length, inner = cells.shape[1:]
    apex, owner = np.empty(length, np.int64), np.empty(length, np.int32)
    square, level, begins = np.empty(length), np.empty(length), np.empty(length)
    takes_over = np.empty(length + 1, np.int64)  # the parabola, if any, that becomes the lowest at each place
    for line in range(first, stop):
        before, after, size = line // inner, line % inner, 0
        for place in range(length):
            if cells[before, place, after] < 0:
                continue
            own = squares[before, place, after]
            height, crossing = own + place * place + _nudge(line * length + place + inner), -np.inf
            while size:
                crossing = (height - level[size - 1]) / (2 * (place - apex[size - 1]))
                if crossing > begins[size - 1]:
                    break
                size -= 1
            apex[size], owner[size], square[size] = place, cells[before, place, after], own
            level[size], begins[size] = height, crossing
            size += 1
        takes_over[:], lowest = 0, 0
        for parabola in range(1, size):
            takes_over[int(min(max(np.floor(begins[parabola]) + 1, 0), length))] = parabola
        for place in range(length if size else 0):
            lowest = max(lowest, takes_over[place])
            cells[before, place, after] = owner[lowest]
            squares[before, place, after] = square[lowest] + (place - apex[lowest]) ** 2


@step
def _nudge(number: int) -> float:
    """Return a fixed, random-looking fraction below a half. Squared distances are whole, so it only settles ties."""
    mixed = np.uint64(number) * np.uint64(_GOLDEN)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(_GOLDEN)
    return np.int64(mixed >> np.uint64(44)) / 2.0**21  # type: ignore[return-value]
