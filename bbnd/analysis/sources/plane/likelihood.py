"""The Poisson likelihood of some samples under King profiles and a background, with its derivatives.

The values of a model are each profile's parameters, and then the terms of the background. That is its base times the
exponential of a quadratic in x and y, which run from -1 to 1 across the samples.

This is where a catalogue's time goes, so it works in single precision, on many samples at once.
"""

import math

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.king import FLUX, PARAMETERS, X, Y
from bbnd.analysis.sources.plane.samples import BASE, COUNTS, KNOWN, PLACE_X, PLACE_Y, RESPONSE, SIZE, Samples
from bbnd.base.lanes import LANES, exp, greater, load, log, sqrt, store, total, zeros
from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_step

TERMS = 6
#: The rows of a model's counts: all that are expected in each sample, and the part of them that the profiles make.
EXPECTED, PROFILES = range(2)


@unsigned_step
def log_likelihood(samples: Samples, values: Floats, counts: Floats, slopes: Floats) -> float:
    """Return the log likelihood, over that of a perfect fit. Fill in the `counts`, and their `slopes` in each value."""
    table, terms, score = samples.table, len(values) - TERMS, zeros()
    for first in range(0, terms, PARAMETERS):
        _profile_slopes(samples, values, first, slopes)
    _background_slopes(samples, values, slopes)
    for at in range(0, table.shape[1], LANES):
        profiles = zeros()
        for flux in range(FLUX, terms, PARAMETERS):
            profiles += values[flux] * load(slopes, flux, at)
        expected, seen = load(table, KNOWN, at) + load(slopes, terms, at) + profiles, load(table, COUNTS, at)
        store(counts, EXPECTED, at, expected)
        store(counts, PROFILES, at, profiles)
        ratio = expected / seen
        score += seen * (log(ratio) - (ratio - 1))  # rounding in the ratio cancels, however many the counts
    return total(score)


@unsigned_step
def _background_slopes(samples: Samples, values: Floats, slopes: Floats) -> None:
    """Fill in the last rows of the slopes. That in the log of its level is the background itself."""
    table, first = samples.table, len(values) - TERMS
    level, of_x, of_y = math.exp(values[first]), values[first + 1], values[first + 2]
    of_saddle, of_twist, of_bowl = values[first + 3], values[first + 4], values[first + 5]
    for at in range(0, table.shape[1], LANES):
        x, y = load(table, PLACE_X, at) * (1 / samples.reach), load(table, PLACE_Y, at) * (1 / samples.reach)
        saddle, twist, bowl = x * x - y * y, 2 * x * y, x * x + y * y
        bend = of_x * x + of_y * y + of_saddle * saddle + of_twist * twist + of_bowl * bowl
        counts = level * load(table, BASE, at) * exp(bend)
        own = counts, counts * x, counts * y, counts * saddle, counts * twist, counts * bowl
        for term in range(TERMS):
            store(slopes, first + term, at, own[term])


@unsigned_step
def _profile_slopes(samples: Samples, values: Floats, first: int, slopes: Floats) -> None:
    """Fill in the rows of the profile whose parameters start at `first`."""
    table, shape, flux = samples.table, king.shape_of(values, first), values[first + FLUX]
    x, y = values[first + X] - samples.x, values[first + Y] - samples.y
    for start in range(0, table.shape[1], LANES):
        dx, dy = load(table, PLACE_X, start) - x, load(table, PLACE_Y, start) - y
        own = king.slopes_at(shape, flux, dx, dy, load(table, RESPONSE, start))
        for part in range(PARAMETERS):
            store(slopes, first + part, start, own[part])
        if total(greater(king.depth_in_core(dx, dy, load(table, SIZE, start)), 0)) > 0:
            for at in range(start, start + LANES):
                if king.is_curved(shape, table[PLACE_X, at] - x, table[PLACE_Y, at] - y, table[SIZE, at]):
                    dx, dy = king.nodes_of(table[PLACE_X, at] - x, table[PLACE_Y, at] - y, table[SIZE, at])
                    own = king.slopes_at(shape, flux, dx, dy, zeros() + table[RESPONSE, at] / LANES)
                    for part in range(PARAMETERS):
                        slopes[first + part, at] = total(own[part])


@unsigned_step
def normal_equations(samples: Samples, counts: Floats, slopes: Floats, free: Ints, system: Floats) -> None:
    """Give the `system` the lower half of the Fisher information in the `free` values, and then their gradient.

    The `slopes` are spent on it, and have three rows to spare.
    """
    size = len(free)
    for at in range(0, slopes.shape[1], LANES):
        expected = load(counts, EXPECTED, at)
        weight = 1 / sqrt(expected)
        for i in range(size):
            store(slopes, i, at, weight * load(slopes, free[i], at))
        store(slopes, size, at, weight * (load(samples.table, COUNTS, at) - expected))
        store(slopes, size + 1, at, zeros())
        store(slopes, size + 2, at, zeros())
    for i in range(0, size + 1, 2):
        for j in range(0, min(i + 2, size), 3):
            _dot_products(slopes, i, j, system)


@unsigned_step
def _dot_products(rows: Floats, i: int, j: int, products: Floats) -> None:
    """Multiply two rows by three, which is as many as a processor can sum at once."""
    a = b = c = d = e = f = zeros()
    for at in range(0, rows.shape[1], LANES):
        upper, lower = load(rows, i, at), load(rows, i + 1, at)
        left, middle, right = load(rows, j, at), load(rows, j + 1, at), load(rows, j + 2, at)
        a, b, c = a + upper * left, b + upper * middle, c + upper * right
        d, e, f = d + lower * left, e + lower * middle, f + lower * right
    products[i, j], products[i, j + 1], products[i, j + 2] = total(a), total(b), total(c)
    products[i + 1, j], products[i + 1, j + 1], products[i + 1, j + 2] = total(d), total(e), total(f)
