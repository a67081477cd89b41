"""The test of a gap: whether a step is far longer than any that is needed to get about on either side of it.

Evenly spaced points, as along a drawn curve, can be plainly apart while no ball holds enough of them to show it.
"""

from math import lgamma, log

import numpy as np

from bbnd.analysis.clusters.graph import components
from bbnd.analysis.peaks.tree import end_of_chain
from bbnd.base.compiled import kernel
from bbnd.base.types import Bools, Floats, Ints


def islands(count: int, edges: Ints, lengths: Floats, false_alarm: float) -> Ints:
    """Return the part in which each of `count` points lies, once the minimum spanning tree is cut at its gaps.

    Chance gives the longest steps along a line. There, one is c times the longest of m others with probability
    m! c! / (m + c)!, and any of the `count` might be.
    """
    order = np.argsort(lengths)
    return components(count, edges[order[_spanning_steps(count, edges[order], lengths[order], false_alarm / count)]])


@kernel
def _spanning_steps(count: int, edges: Ints, lengths: Floats, chance: float) -> Bools:
    """Return which of some edges, from the shortest, are in the spanning tree and are no gaps (Kruskal's algorithm)."""
    leader, size, longest = np.arange(count), np.ones(count), np.zeros(count)
    is_step = np.zeros(len(edges), np.bool_)
    for edge in range(len(edges)):
        one, other = end_of_chain(leader, edges[edge, 0]), end_of_chain(leader, edges[edge, 1])
        if one == other:
            continue
        steps = 2 * (min(size[one], size[other]) - 1)
        inner = max(float(longest[one]), float(longest[other]), 1e-300)
        ratio = min(lengths[edge] / inner, 1e6)
        is_step[edge] = steps < 8 or lgamma(steps + 1) + lgamma(ratio + 1) - lgamma(steps + ratio + 1) > log(chance)
        leader[one], size[other] = other, size[one] + size[other]
        longest[other] = lengths[edge] if is_step[edge] else inner
    return is_step
