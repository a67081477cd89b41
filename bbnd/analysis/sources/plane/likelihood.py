"""The Poisson likelihood of some samples under King profiles and a background, with its derivatives.

The values of a model are each profile's parameters, and then the terms of the background. That is its base times the
exponential of a quadratic in x and y, which run from -1 to 1 across the samples.
"""

import math

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.king import FLUX, PARAMETERS, TAIL, X, Y, quadratic_form, samples_a_side
from bbnd.analysis.sources.plane.samples import BASE, COUNTS, KNOWN, PLACE_X, PLACE_Y, RESPONSE, SIZE
from bbnd.base.compiled import step
from bbnd.base.types import Floats, Ints

TERMS = 6


@step
def normal_equations(
    samples: Floats, values: Floats, free: Ints, slopes: Floats, system: Floats, counts: Floats
) -> float:
    """Return the log likelihood, and fill in the expected `counts` and the profiles' part of them.

    The `system` gets the lower half of the Fisher information in the free values, and their gradient as a last row.
    """
    expected, profiles, size, score = counts[0], counts[1], len(free), 0.0
    _background(samples, values[-TERMS:], expected, slopes[-TERMS:])
    for own in range(len(profiles)):
        profiles[own] = 0.0
    for first in range(0, len(values) - TERMS, PARAMETERS):
        _add_profile(samples, values[first : first + PARAMETERS], profiles, slopes[first : first + PARAMETERS])
    for i in range(size + 1):
        for j in range(size):
            system[i, j] = 0.0
    for own in range(len(expected)):
        expected[own] += profiles[own]
        seen = samples[COUNTS, own]
        score += (seen * math.log(expected[own]) if seen else 0.0) - expected[own]
        root = 1 / math.sqrt(expected[own])
        for i in range(size):
            slopes[free[i], own] *= root
            system[size, i] += slopes[free[i], own] * (seen - expected[own]) * root
    for i in range(size):
        for j in range(i + 1):
            system[i, j] = _dot(slopes[free[i]], slopes[free[j]])
    return score


@step
def _dot(first: Floats, second: Floats) -> float:
    """Return a dot product, in four sums that need not wait for each other."""
    a = b = c = d = 0.0
    for own in range(len(first) // 4):
        at = 4 * own
        a, b = a + first[at] * second[at], b + first[at + 1] * second[at + 1]
        c, d = c + first[at + 2] * second[at + 2], d + first[at + 3] * second[at + 3]
    for own in range(len(first) // 4 * 4, len(first)):
        a += first[own] * second[own]
    return a + b + c + d


@step
def _background(samples: Floats, values: Floats, expected: Floats, slopes: Floats) -> None:
    """Fill in the counts that are expected without the profiles, and their derivatives."""
    left = bottom = math.inf
    right = top = -math.inf
    for own in range(len(expected)):
        left, right = min(left, samples[PLACE_X, own]), max(right, samples[PLACE_X, own])
        bottom, top = min(bottom, samples[PLACE_Y, own]), max(top, samples[PLACE_Y, own])
    scale, level = 2 / max(max(right - left, top - bottom), 1.0), math.exp(values[0])
    for own in range(len(expected)):
        x = (samples[PLACE_X, own] - (left + right) / 2) * scale
        y = (samples[PLACE_Y, own] - (bottom + top) / 2) * scale
        saddle, twist, bowl = x * x - y * y, 2 * x * y, x * x + y * y
        bend = values[1] * x + values[2] * y + values[3] * saddle + values[4] * twist + values[5] * bowl
        counts = samples[BASE, own] * level * (math.exp(bend) if bend else 1.0)
        slopes[0, own], slopes[1, own], slopes[2, own] = counts, counts * x, counts * y
        slopes[3, own], slopes[4, own], slopes[5, own] = counts * saddle, counts * twist, counts * bowl
        expected[own] = counts + samples[KNOWN, own] + 1e-100


@step
def _add_profile(samples: Floats, values: Floats, counts: Floats, slopes: Floats) -> None:
    """Add the counts of one profile, and fill in their derivatives."""
    sharpness, xx, xy, yy = quadratic_form(values)
    flux, tail, lean = values[FLUX], values[TAIL], 1 / (xx + yy)
    inverse = 1 / tail
    for own in range(len(counts)):
        x, y = samples[PLACE_X, own] - values[X], samples[PLACE_Y, own] - values[Y]
        side, third = samples_a_side(x, y, samples[SIZE, own], sharpness), samples[SIZE, own] / 3
        # The sums of the profile, of its fall times each moment of the offset, and of its logarithm.
        total = fx = fy = fxx = fxy = fyy = logs = 0.0
        for i in range(side):
            for j in range(side):
                dx, dy = x + (i - side // 2) * third, y + (j - side // 2) * third
                base = 1 + tail * sharpness * (xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy) / 2
                logarithm = math.log(base)
                height = math.exp(-(1 + inverse) * logarithm)
                fall = height / base
                total, logs, fx, fy = total + height, logs + height * logarithm, fx + fall * dx, fy + fall * dy
                fxx, fxy, fyy = fxx + fall * dx * dx, fxy + fall * dx * dy, fyy + fall * dy * dy
        unit = samples[RESPONSE, own] * sharpness / (2 * math.pi * side * side)
        pull = flux * unit * (1 + tail) * sharpness
        outward, square = pull * (xx * fxx + 2 * xy * fxy + yy * fyy) / 2, (fxx + fyy) * lean
        counts[own] += flux * unit * total
        slopes[FLUX, own] = unit * total
        slopes[X, own], slopes[Y, own] = pull * (xx * fx + xy * fy), pull * (xy * fx + yy * fy)
        slopes[king.LOG_WIDTH, own] = 2 * (outward - flux * unit * total)
        slopes[king.SHEAR, own] = -pull * ((xx - yy) * square + fxx - fyy) / 2
        slopes[king.CROSS_SHEAR, own] = -pull * (xy * square + fxy)
        slopes[TAIL, own] = (flux * unit * logs * inverse - outward) * inverse
