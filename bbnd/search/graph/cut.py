"""The minimum cut: the set of nodes whose gains most exceed the cost of the boundary round it.

Gains flow towards losses along arcs that can carry no more than their cost, by push and relabel (Goldberg and Tarjan
1988). On noise nearly every gain is absorbed next door. So the flow is first pushed only a few steps, and heights are
then measured only round the gains that are left, never over the whole graph.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Floats, Ints
from bbnd.base.unsigned import unsigned_kernel, unsigned_step
from bbnd.search.graph.partition import connected_parts, group

#: Flows below this are rounding error.
_TINY = 1e-5
#: Heights that mark a node as cut off from every loss, and as awaiting measurement.
_TRAPPED = 2**30
_UNMEASURED = _TRAPPED + 1
#: How far a node may rise between measurements.
_CLIMB = 4


class _Flow(NamedTuple):
    excess: Floats  # of each node: gain that has yet to flow away, or (if negative) loss that has yet to be filled
    spare: Floats  # of each arc: what more it can carry
    height: Ints  # of each node: at most the number of arcs to an unfilled loss
    active: Ints  # a list of nodes with excess to move
    queue: Ints


@unsigned_kernel
def best_parts(costs: Adjacency, gains: Floats, labels: Ints) -> tuple[Ints, Ints]:
    """Find the set that maximises its gains less the costs of the arcs that leave it. The `gains` are spent on it.

    Returns its connected parts of one label each, as the fields of `Groups`.
    """
    nodes, spare = len(gains), np.empty(len(costs.boundary), np.float32)
    height, listed, queue = np.empty(nodes, np.int32), np.empty(nodes + 1, np.int32), np.empty(nodes + 1, np.int32)
    flow, active, ceiling = _Flow(gains, spare, height, listed, queue), 0, _CLIMB
    for arc in range(len(spare)):
        spare[arc] = costs.boundary[arc]
    for node in range(nodes):
        height[node], listed[active] = gains[node] >= 0, node
        active += gains[node] > _TINY
    while active:
        active, highest = _measure_heights(costs, flow, _push(costs, flow, active, ceiling))
        ceiling = highest + _CLIMB
    for node in range(nodes):
        height[node] = labels[node] if height[node] == _TRAPPED else -1
    parts, count = connected_parts(costs, height), 0
    for part in parts:
        count = max(count, part + 1)
    return group(parts, count)


@unsigned_step
def _push(costs: Adjacency, flow: _Flow, active: int, ceiling: int) -> int:
    """Push the active nodes' excess downhill. Those that rise above the ceiling stay active; returns their number."""
    start, neighbour, _ = costs
    excess, spare, height, listed, queue = flow
    head = tail = stuck = 0
    for seed in range(active):
        queue[tail] = listed[seed]
        tail = _after(tail, len(queue))
    while head != tail:
        node = queue[head]
        head = _after(head, len(queue))
        left, level = excess[node], height[node]
        while left > _TINY and level <= ceiling:
            lowest = _TRAPPED - 1
            for arc in range(start[node], start[node + 1]):
                other = neighbour[arc]
                beyond = max(height[other], _TRAPPED * (spare[arc] <= _TINY))  # a full arc leads nowhere
                if beyond >= level:
                    lowest = min(lowest, beyond)
                    continue
                amount = min(left, spare[arc])
                back = start[other]
                while neighbour[back] != node:
                    back += 1
                spare[arc] -= amount
                spare[back] += amount
                left -= amount
                before = excess[other]
                excess[other] += amount
                height[other] = max(height[other], np.int32(excess[other] >= 0))
                queue[tail] = other  # kept only if it has just become active
                tail += (before <= _TINY) & (excess[other] > _TINY)
                tail *= tail < len(queue)
                if left <= _TINY:
                    break
            else:
                level = lowest + 1
        excess[node], height[node] = left, level
        if left > _TINY:
            listed[stuck] = node
            stuck += 1
    return stuck


@unsigned_step
def _measure_heights(costs: Adjacency, flow: _Flow, active: int) -> tuple[int, int]:
    """Give every node that the active ones can reach its true height, and list anew those whose excess can move.

    Returns their number, and the greatest height.
    """
    start, neighbour, capacity = costs
    excess, spare, height, region, queue = flow
    for node in region[:active]:
        height[node] = _UNMEASURED
    size, position, reached = active, 0, 0
    while position < size:  # outwards from the excess, as far as the losses
        node = region[position]
        position += 1
        beside_loss = False
        for arc in range(start[node], start[node + 1]):
            other = neighbour[arc]
            if spare[arc] > _TINY:
                beside_loss |= height[other] == 0
                if 0 < height[other] < _TRAPPED:
                    height[other], region[size] = _UNMEASURED, other
                    size += 1
        if beside_loss:
            queue[reached] = node
            reached += 1
    for node in queue[:reached]:
        height[node] = 1
    position, highest = 0, 0
    while position < reached:  # and back again
        node = queue[position]
        position += 1
        highest = height[node]
        for arc in range(start[node], start[node + 1]):
            other = neighbour[arc]
            if height[other] == _UNMEASURED and 2 * capacity[arc] - spare[arc] > 2 * _TINY:  # the arc's way back
                height[other], queue[reached] = highest + 1, other
                reached += 1
    for node in region[:size]:
        height[node] = min(height[node], _TRAPPED)
    active = 0
    for node in queue[:reached][::-1]:  # highest first, so that excess gathers on its way down
        if excess[node] > _TINY:
            region[active] = node
            active += 1
    return active, highest


@unsigned_step
def _after(position: int, length: int) -> int:
    """Step round a circular queue."""
    return position + 1 if position + 1 < length else 0
