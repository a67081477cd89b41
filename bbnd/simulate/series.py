"""Event times from the test signal of Scargle (1999): Donoho and Johnstone's Blocks function, plus 3.5."""

import numpy as np
from numpy.random import Generator

from bbnd.base.types import Floats

#: The edges of the signal's twelve blocks on the unit interval, and their relative rates.
DONOHO_EDGES = np.array([0, 10, 13, 15, 23, 25, 40, 44, 65, 76, 78, 81, 100]) / 100
DONOHO_LEVELS = np.array([0, 4, -1, 2, -2, 3, -1.2, 0.9, 5.2, 2.1, 4.2, 0]) + 3.5


def poisson_steps(edges: Floats, rates: Floats, seed: int | Generator | None = None) -> Floats:
    """Return the sorted times of a Poisson process whose rate is constant between the edges."""
    rng = np.random.default_rng(seed)
    expected = np.r_[0, np.cumsum(np.diff(edges) * rates)]
    return np.interp(np.sort(rng.uniform(0, expected[-1], rng.poisson(expected[-1]))), expected, edges)


def donoho_rates(events: float) -> Floats:
    """Return the rates of the twelve blocks that give this many events on average."""
    return DONOHO_LEVELS * events / (DONOHO_LEVELS @ np.diff(DONOHO_EDGES))


def donoho_blocks(events: float, seed: int | Generator | None = None) -> Floats:
    """Return about this many sorted event times between 0 and 1."""
    return poisson_steps(DONOHO_EDGES, donoho_rates(events), seed)
