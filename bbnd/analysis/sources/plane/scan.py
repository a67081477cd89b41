"""Proposing sources: the peaks of a Gaussian matched filter over what the model leaves unexplained."""

import math

import numpy as np

from bbnd.analysis.sources.plane.filters import blurred, times_enlarged
from bbnd.analysis.sources.plane.pyramid import Box, Pyramid, level_of, sum_of
from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Floats
from bbnd.base.unsigned import unsigned_kernel, unsigned_step

#: Without a smooth background, each place is compared with surroundings this many levels up: four times as wide.
_SURROUNDINGS = 2
#: A field is scanned in strips of this many squares, each with a margin that covers the widest filter.
_STRIP, _MARGIN = 256, 32


def excesses(counts: Pyramid, model: list[Pyramid], width: float, least: float, *, local: bool) -> Floats:
    """Return the places at which a source of some width has a significance of at least `least`, the highest first.

    Each row holds x, y and the excess of counts over the sum of the `model`. If the scan is `local`, that need be right
    only in its shape.
    """
    side, (columns, rows) = 2 ** level_of(width), counts.image.shape

    def scan_strip(span: tuple[int, int]) -> Floats:
        margin = side * (_MARGIN if local else _MARGIN >> _SURROUNDINGS)
        box = slice(max(span[0] - margin, 0), span[1] + margin), slice(0, rows)
        found = _scan(counts, model, width, least, box, local)
        return found[(found[:, 0] > span[0]) & (found[:, 0] < span[0] + _STRIP * side)]

    return _in_order(np.concatenate(in_threads(scan_strip, spans(columns, _STRIP * side))))


def excesses_within(box: Box, counts: Pyramid, model: list[Pyramid], width: float, least: float) -> Floats:
    """Return the same for a part of the field."""
    return _in_order(_scan(counts, model, width, least, box, False))


def _in_order(found: Floats) -> Floats:
    return found[np.argsort(-found[:, 3], kind="stable"), :3]


def _scan(counts: Pyramid, model: list[Pyramid], width: float, least: float, box: Box, local: bool) -> Floats:
    level = level_of(width)
    side, width = 2**level, width / 2**level
    expected = sum_of(model, level, box)
    if local:
        above = level + _SURROUNDINGS
        seen, due = (blurred(own, width) + 1e-9 for own in (counts.part(above, box), sum_of(model, above, box)))
        times_enlarged(expected, seen / due, _SURROUNDINGS, expected)
    # A weighted sum of counts has the mean and variance of a Poisson count over this many squares.
    area = 4 * math.pi * width**2
    found = _peaks(blurred(counts.part(level, box), width), blurred(expected, width), area, least)
    x, y = (own.start // side for own in box)
    return np.array([((x + column) * side, (y + row) * side, *rest) for column, row, *rest in found]).reshape(-1, 4)


@unsigned_kernel
def _peaks(seen: Floats, due: Floats, area: float, least: float) -> list[tuple[float, float, float, float]]:
    """Return the place, excess and Poisson likelihood ratio of each significant peak."""
    found, above = [], np.empty(seen.shape[1], np.bool_)
    for column in range(seen.shape[0]):
        # Poisson's law only lowers the Gaussian significance, so that rules out nearly every square at once.
        count, limit = 0, np.float32(least * least / area)
        for row in range(seen.shape[1]):
            excess = seen[column, row] - due[column, row]
            above[row] = excess * abs(excess) > limit * abs(due[column, row])
            count += above[row]
        for row in range(seen.shape[1] if count else 0):
            if above[row] and _is_highest(seen, due, column, row):
                counts, mean = area * seen[column, row], max(area * due[column, row], 1e-9)
                ratio = 2 * (counts * math.log(counts / mean) - counts + mean)
                if ratio > least * least:
                    found.append((column + 0.5, row + 0.5, counts - mean, ratio))
    return found


@unsigned_step
def _is_highest(seen: Floats, due: Floats, column: int, row: int) -> bool:
    own = _rough(seen[column, row], due[column, row])
    for across in range(max(column - 1, 0), min(column + 2, seen.shape[0])):
        for up in range(max(row - 1, 0), min(row + 2, seen.shape[1])):
            if _rough(seen[across, up], due[across, up]) > own:
                return False
    return True


@unsigned_step
def _rough(seen: float, due: float) -> float:
    """Return the signed square of the Gaussian significance, over the area."""
    return (seen - due) * abs(seen - due) / max(due, 1e-20)
