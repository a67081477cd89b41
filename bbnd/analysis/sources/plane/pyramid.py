"""An image with its sums over squares of 2, 4, 8 and more pixels, so that wide things cost no more than narrow ones."""

import math
from typing import NamedTuple

import numpy as np

from bbnd.base.compiled import brief, inlined, kernel, shared
from bbnd.base.types import Floats

Box = tuple[slice, slice]

#: Enough levels for any image that fits in memory. Those above its width are one square each.
_LEVELS = 32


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
        if number == 0:
            return self.image
        start, width, height = locate(*self.image.shape, number)
        return self.sums[start : start + width * height].reshape(width, height)

    def part(self, level: int, box: Box) -> Floats:
        """Return the squares of a level that a box of pixels meets."""
        across, up = box
        return self.level(level)[
            across.start >> level : -(-across.stop >> level), up.start >> level : -(-up.stop >> level)
        ]

    @property
    def whole(self) -> Box:
        """The box of all pixels."""
        return slice(0, self.image.shape[0]), slice(0, self.image.shape[1])

    def sum_up(self) -> None:
        """Bring the sums up to date, after the whole image has changed."""
        _sum_up(self.image, self.sums, 0, self.image.shape[0], 0, self.image.shape[1])

    def add(self, box: Box, stamp: Floats, sign: float) -> None:
        """Add a stamp to every level, or take it away."""
        _add(self.image, self.sums, box[0].start, box[1].start, stamp, sign)


def pyramid_of(image: Floats, factor: Floats | float = 1.0) -> Pyramid:
    """Return the pyramid of a multiple of an image, which should make it fit single precision."""
    pyramid = empty_pyramid(image.shape)
    np.multiply(image, factor, pyramid.image, casting="unsafe")
    pyramid.sum_up()
    return pyramid


def empty_pyramid(shape: tuple[int, ...]) -> Pyramid:
    """Return a pyramid of zeros."""
    both = np.zeros(locate(*shape, _LEVELS)[0] + (pixels := math.prod(shape)), np.float32)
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


@brief
def locate(width: int, height: int, level: int) -> tuple[int, int, int]:
    """Return where a level starts among the sums of an image of some shape, and its own shape."""
    start = -width * height
    for _ in range(level):
        start, width, height = start + width * height, (width + 1) // 2, (height + 1) // 2
    return start, width, height


@kernel
def _add(image: Floats, sums: Floats, left: int, bottom: int, stamp: Floats, sign: float) -> None:
    for column in range(stamp.shape[0]):
        target, source = image[left + column, bottom:], stamp[column]
        for row in range(len(source)):
            target[row] += np.float32(sign) * source[row]
    if stamp.size:
        _sum_up(image, sums, left, left + stamp.shape[0], bottom, bottom + stamp.shape[1])


@kernel
def _sum_up(image: Floats, sums: Floats, left: int, right: int, bottom: int, top: int) -> None:
    """Bring the sums over a box of the image up to date."""
    fine, first, start, (width, height) = image.reshape(image.size), 0, 0, image.shape
    for _ in range(1, _LEVELS):
        left, right, bottom, top, halved = left // 2, (right + 1) // 2, bottom // 2, (top + 1) // 2, (height + 1) // 2
        for column in range(left, right):
            at, length, paired = (
                first + 2 * column * height + 2 * bottom,
                min(2 * top, height) - 2 * bottom,
                2 * column + 1 < width,
            )
            _sum_pairs(
                fine[at : at + length], fine[at + height * paired :], paired, sums[start + column * halved + bottom :]
            )
        width, height = (width + 1) // 2, halved
        fine, first, start = sums, start, start + width * height


@inlined
def _sum_pairs(column: Floats, other: Floats, paired: bool, target: Floats) -> None:
    """Sum a column in pairs of rows, with the `other` if there is one."""
    weight, pairs = np.float32(paired), len(column) // 2
    for row in range(pairs):
        target[row] = column[2 * row] + column[2 * row + 1] + weight * (other[2 * row] + other[2 * row + 1])
    if len(column) % 2:
        target[pairs] = column[2 * pairs] + weight * other[2 * pairs]
