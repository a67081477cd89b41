"""An image with its sums over squares of 2, 4, 8 and more pixels, so that wide things cost no more than narrow ones."""

import math
from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import brief, shared
from bbnd.base.types import Floats
from bbnd.base.unsigned import unsigned_kernel

Box = tuple[slice, slice]
Plain = tuple[Floats, Floats]  # a pyramid as a plain tuple, which a kernel takes in less time


class Pyramid(NamedTuple):
    """Level 0 is the image, and each further one is half as wide. The last square along an axis may be short.

    All are in single precision, as the time that whole images take is that of reading them from memory.
    """

    image: Floats
    sums: Floats  # the further levels, end to end

    @property
    def total(self) -> float:
        """The sum of the image."""
        return float(self.sums[-1])

    def level(self, number: int) -> Floats:
        """Return the sums over squares that are ``2 ** number`` pixels wide."""
        return at_level(self, number)

    def part(self, level: int, box: Box) -> Floats:
        """Return the squares of a level that a box of pixels meets."""
        across, up = (slice(own.start >> level, -(-own.stop >> level)) for own in box)
        return self.level(level)[across, up]

    def sum_up(self) -> None:
        """Bring the sums up to date, after the whole image has changed."""
        _sum_up(self.image, self.sums, 0, self.image.shape[0], 0, self.image.shape[1])

    def add(self, box: Box, stamp: Floats, sign: float) -> None:
        """Add a stamp to every level, or take it away."""
        _add(self.image, self.sums, box[0].start, box[1].start, stamp, sign)


def pyramid_of(image: Floats, factor: float = 1.0) -> Pyramid:
    """Return the pyramid of a multiple of an image, which should make it fit single precision."""
    pyramid = empty_pyramid(image.shape)
    np.multiply(image, factor, pyramid.image, casting="unsafe")
    pyramid.sum_up()
    return pyramid


def empty_pyramid(shape: tuple[int, ...]) -> Pyramid:
    """Return a pyramid of zeros."""
    pixels, top = math.prod(shape), _locate(*shape, max(shape).bit_length())[0]
    both = np.zeros(pixels + top + 1, np.float32)  # one large array takes fewer page faults than two
    return Pyramid(both[:pixels].reshape(shape), both[pixels:])


def sum_of(pyramids: list[Pyramid], level: int, box: Box) -> Floats:
    """Return the sum of a part of two pyramids or more."""
    first, second, *others = (own.part(level, box) for own in pyramids)
    total = first + second
    for own in others:
        total += own
    return total


@shared
def level_of(length: float) -> int:
    """Return the coarsest level whose squares are no wider than this, or 0."""
    return int(math.log2(max(length, 1.0)))


@shared
def at_level(pyramid: Plain, level: int) -> Floats:
    """Return one level of a pyramid."""
    image, sums = pyramid
    if level == 0:
        return image
    start, width, height = _locate(image.shape[0], image.shape[1], level)
    return sums[start : start + width * height].reshape(width, height)


@brief
def _locate(width: int, height: int, level: int) -> tuple[int, int, int]:
    """Return where a level starts among the sums of an image of some shape, and its own shape.

    The top level is one square, and stands for all above it.
    """
    start = -width * height
    for own in range(level):
        if own == 0 or width * height > 1:
            start, width, height = start + width * height, (width + 1) // 2, (height + 1) // 2
    return start, width, height


@unsigned_kernel
def _add(image: Floats, sums: Floats, left: int, bottom: int, stamp: Floats, sign: float) -> None:
    for column in range(stamp.shape[0]):
        for row in range(stamp.shape[1]):
            image[left + column, bottom + row] += np.float32(sign) * stamp[column, row]
    if stamp.size:
        _sum_up(image, sums, left, left + stamp.shape[0], bottom, bottom + stamp.shape[1])


@unsigned_kernel
def _sum_up(image: Floats, sums: Floats, left: int, right: int, bottom: int, top: int) -> None:
    """Bring the sums over a box of the image up to date."""
    fine, start = image, 0
    while start < len(sums):
        width, height = (fine.shape[0] + 1) // 2, (fine.shape[1] + 1) // 2
        coarse = sums[start : start + width * height].reshape(width, height)
        left, right, bottom, top = left // 2, (right + 1) // 2, bottom // 2, (top + 1) // 2
        pairs = min(top, fine.shape[1] // 2)
        for column in range(left, right):
            first, second = 2 * column, min(2 * column + 1, fine.shape[0] - 1)
            weight = np.float32(second > first)
            for row in range(bottom, pairs):
                other = fine[second, 2 * row] + fine[second, 2 * row + 1]
                coarse[column, row] = fine[first, 2 * row] + fine[first, 2 * row + 1] + weight * other
            if pairs < top:
                coarse[column, pairs] = fine[first, 2 * pairs] + weight * fine[second, 2 * pairs]
        fine, start = coarse, start + coarse.size
