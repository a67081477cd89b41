"""The moves of the sampler over changepoints, with the blocks' rates integrated out.

Every move replaces up to two adjacent changepoints with up to two others, and is accepted by the Metropolis-Hastings
rule. Pairs are born and die together, because neither end of a faint pulse is worth having without the other.
One may also split into a pair, or a pair fuse, as when a step inside a bin competes with a block of that one bin.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats
from bbnd.models.evidence import log_evidence
from bbnd.search.mcmc.places import PIECE, POSITION, ChangepointGrid, block_score


class Guide(NamedTuple):
    """Where births are proposed: evenly within one of the equally likely stretches between `knots`, or anywhere."""

    knots: Floats
    finest: float  # the shortest shift, and the narrowest pair


class Chain(NamedTuple):
    """A chain's changepoints, with room to work in."""

    rows: Floats  # the changepoints, between the two ends of the grid
    fresh: Floats  # a proposal, between its two neighbours
    scratch: Floats
    visits: Floats  # the steps spent at each number of changepoints
    log_prior: Floats  # of each number of changepoints, with the normaliser of their places
    ring: bool


@kernel
def walk(grid: ChangepointGrid, guide: Guide, chain: Chain, count: int, steps: int, rng: Generator) -> int:
    """Take some steps from a state with `count` changepoints, and return their new number."""
    rows, fresh = chain.rows, chain.fresh
    for _ in range(steps):
        at, old, new, log_ratio = _suggest(guide, rows, fresh, count, rng)
        after = count + new - old
        if log_ratio > -np.inf and after < len(chain.log_prior) and chain.log_prior[after] > -np.inf:
            log_ratio += _gain(grid, chain, count, at, old, new, rng)
            if math.log(rng.random()) < log_ratio + chain.log_prior[after] - chain.log_prior[count]:
                _commit(rows, fresh, count, at, old, new)
                count = after
        chain.visits[count] += 1
    return count


@step
def _suggest(guide: Guide, rows: Floats, fresh: Floats, count: int, rng: Generator) -> tuple[int, int, int, float]:
    """Choose to replace `old` rows from row `at` with `new` ones, whose positions go in `fresh`.

    Returns those three, and the log odds of proposing the reverse move against this one.
    """
    move, size = rng.random(), 1 if rng.random() < 0.6 else 2
    length = guide.knots[-1]
    if move < 0.2:
        fresh[1, POSITION] = _guided(guide, rng)
        fresh[2, POSITION] = fresh[1, POSITION] + _any_scale(guide.finest, length, rng)
        at = 1
        while at <= count and rows[at, POSITION] < fresh[1, POSITION]:
            at += 1
        return at, 0, size, -math.log(count + 1) - _log_birth(guide, fresh, 1, size)
    if move < 0.4:
        at = 1 + int(rng.random() * (count + 1 - size))
        return at, size, 0, math.log(count + 1 - size) + _log_birth(guide, rows, at, size) if count >= size else -np.inf
    at = 1 + int(rng.random() * count)
    if count == 0:
        return at, 1, 1, -np.inf
    if move < 0.5:
        width = _any_scale(guide.finest, length, rng)
        fresh[1, POSITION] = rows[at, POSITION] - width * rng.random()
        fresh[2, POSITION] = fresh[1, POSITION] + width
        return at, 1, 2, -_log_width(guide, width)
    if move < 0.6:
        at = 1 + int(rng.random() * (count - 1))
        width = rows[at + 1, POSITION] - rows[at, POSITION]
        fresh[1, POSITION] = rows[at, POSITION] + width * rng.random()
        return at, 2, 1, _log_width(guide, width) if count > 1 else -np.inf
    if move < 0.65:
        fresh[1, POSITION] = _guided(guide, rng)
        return at, 1, 1, _log_birth(guide, rows, at, 1) - _log_birth(guide, fresh, 1, 1)
    room = rows[at + 1, POSITION] - rows[at - 1, POSITION]
    fresh[1, POSITION] = rows[at, POSITION] + _any_scale(guide.finest, room, rng) * (2 * rng.random() - 1)
    return at, 1, 1, 0.0


@step
def _guided(guide: Guide, rng: Generator) -> float:
    if rng.random() < 0.5:
        return rng.random() * guide.knots[-1]
    stretch = int(rng.random() * (len(guide.knots) - 1))
    return guide.knots[stretch] + rng.random() * (guide.knots[stretch + 1] - guide.knots[stretch])


@step
def _log_birth(guide: Guide, rows: Floats, at: int, size: int) -> float:
    """Return the log density with which a birth proposes the `size` positions from row `at`."""
    knots, stretch = guide.knots, _holding(guide.knots, rows[at, POSITION])
    density = (1 / knots[-1] + 1 / ((len(knots) - 1) * (knots[stretch + 1] - knots[stretch]))) / 2
    if size == 1:
        return math.log(density)
    return math.log(density) + _log_width(guide, rows[at + 1, POSITION] - rows[at, POSITION])


@step
def _any_scale(least: float, most: float, rng: Generator) -> float:
    return least * (most / least) ** rng.random()


@step
def _log_width(guide: Guide, width: float) -> float:
    """Return the log density with which a pair is proposed to be this far apart."""
    return -math.log(width * math.log(guide.knots[-1] / guide.finest)) if width >= guide.finest else -np.inf


@step
def _holding(edges: Floats, position: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= position else (low, middle)
    return low


@step
def _gain(grid: ChangepointGrid, chain: Chain, count: int, at: int, old: int, new: int, rng: Generator) -> float:
    """Complete the proposed rows, and return their log posterior and proposal odds against the old ones."""
    rows, fresh, scratch = chain.rows, chain.fresh, chain.scratch
    _copy(rows, at - 1, fresh, 0)
    _copy(rows, at + old, fresh, new + 1)
    if new and not (fresh[0, POSITION] < fresh[1, POSITION] and fresh[new, POSITION] < fresh[new + 1, POSITION]):
        return -np.inf
    gain = 0.0
    for row in range(1, new + 1):
        piece = _holding(grid.edges, fresh[row, POSITION])
        for column in range(scratch.shape[1]):
            fresh[row, column] = grid.totals[piece, column]
        fresh[row, PIECE] = piece
        if not grid.stepped:
            fresh[row, 1] = fresh[row, POSITION]
        gain -= _share_bin(grid, fresh, row, new + 1, rng, True)
    for row in range(at, at + old):
        gain += _share_bin(grid, rows, row, at + old, rng, False)
    for row in range(new + 1):
        gain += block_score(grid, scratch, fresh, row, row + 1)
    for row in range(at - 1, at + old):
        gain -= block_score(grid, scratch, rows, row, row + 1)
    if chain.ring and count:
        gain -= _joining(grid, scratch, rows[1], rows[count])
    if chain.ring and count + new - old:
        first, last = fresh[1] if at == 1 else rows[1], fresh[new] if at + old > count else rows[count]
        gain += _joining(grid, scratch, first, last)
    return gain


@step
def _share_bin(grid: ChangepointGrid, rows: Floats, row: int, right: int, rng: Generator, draw: bool) -> float:
    """Return the log probability of proposing how many of a bin's events precede the row; with `draw`, choose it first.

    The proposal is binomial, at the rates that the blocks on either side have outside the bin.
    """
    piece, left = int(rows[row, PIECE]), row - 1
    if grid.inside[piece] == 0:
        return 0.0
    low, high = max(grid.edges[piece], rows[left, POSITION]), min(grid.edges[piece + 1], rows[right, POSITION])
    before, after = max(grid.totals[piece, 0], rows[left, 0]), min(grid.totals[piece + 1, 0], rows[right, 0])
    events = after - before
    wait = (high - low) / (events + 1)
    early = (rows[row, POSITION] - low) * (before - rows[left, 0] + 1) / (low - rows[left, POSITION] + wait)
    late = (high - rows[row, POSITION]) * (rows[right, 0] - after + 1) / (rows[right, POSITION] - high + wait)
    chance = min(max(early / (early + late), 1e-12), 1 - 1e-12)
    if draw:
        rows[row, 0] = before + rng.binomial(int(events), chance)
    taken = rows[row, 0] - before
    ways = math.lgamma(events + 1) - math.lgamma(taken + 1) - math.lgamma(events - taken + 1)
    return ways + taken * math.log(chance) + (events - taken) * math.log1p(-chance)


@step
def _joining(grid: ChangepointGrid, scratch: Floats, first: Floats, last: Floats) -> float:
    """Return the gain in evidence from giving one rate to the blocks before the `first` row and after the `last`."""
    gain = 0.0
    for head, tail, sign in ((1.0, 1.0, 1.0), (1.0, 0.0, -1.0), (0.0, 1.0, -1.0)):
        for column in range(scratch.shape[1]):
            scratch[0, column] = head * first[column] + tail * (grid.totals[-1, column] - last[column])
        gain += sign * log_evidence(grid.evidence, scratch, 0)
    return gain


@step
def _commit(rows: Floats, fresh: Floats, count: int, at: int, old: int, new: int) -> None:
    if new > old:
        for row in range(count + 1, at + old - 1, -1):
            _copy(rows, row, rows, row + new - old)
    elif new < old:
        for row in range(at + old, count + 2):
            _copy(rows, row, rows, row + new - old)
    for row in range(new):
        _copy(fresh, row + 1, rows, at + row)


@step
def _copy(source: Floats, row: int, target: Floats, place: int) -> None:
    for column in range(source.shape[1]):
        target[place, column] = source[row, column]
