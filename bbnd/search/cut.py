"""The minimum cut: the set of nodes whose gains most exceed the cost of the boundary round it.

Gains flow towards losses along arcs that can carry no more than their cost, by push and relabel (Goldberg and Tarjan
1988). On noise nearly every gain is absorbed next door, so the work is confined to the nodes that have no loss left.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints

#: Flows below this are rounding error.
_TINY = 1e-5
_TRAPPED = 2**30


class _Flow(NamedTuple):
    excess: Floats  # of each node: gain that has yet to flow away, or (if negative) loss that has yet to be filled
    spare: Floats  # of each arc: what more it can carry
    height: Ints  # of each node: at most the number of arcs to an unfilled loss
    filled: Ints  # a list of the nodes whose height is above zero
    queue: Ints


def best_set(costs: Adjacency, gains: Floats) -> Ints:
    """Return, in order, the nodes of the set that maximises its gains less the costs of the arcs that leave it."""
    nodes = len(gains)
    flow = _Flow(
        gains.astype(np.float32), costs.boundary.copy(), *(np.zeros(nodes + 1, np.int32) for _ in range(3))
    )
    filled = _list_gains(flow)
    while active := _measure_heights(costs, flow, filled):
        filled = _push(costs, flow, filled, active)
    chosen = flow.filled[:filled]
    return np.sort(chosen[flow.height[chosen] == _TRAPPED])


@kernel
def _list_gains(flow: _Flow) -> int:
    """Start the list of filled nodes, and return its length."""
    filled = 0
    for node in range(len(flow.excess)):
        flow.filled[filled] = node
        flow.height[node] = flow.excess[node] >= 0
        filled += flow.height[node]
    return filled


@kernel
def _measure_heights(costs: Adjacency, flow: _Flow, filled: int) -> int:
    """Set each height to the true distance from a loss, queue the nodes whose excess can move, and count them."""
    start, neighbour, capacity = costs
    excess, spare, height, listed, queue = flow
    reached = 0
    for node in listed[:filled]:
        if height[node] == _TRAPPED:
            continue
        height[node] = _TRAPPED
        for arc in range(start[node], start[node + 1]):
            if height[neighbour[arc]] == 0 and spare[arc] > _TINY:
                height[node], queue[reached] = 1, node
                reached += 1
                break
    position = active = 0
    while position < reached:
        node = queue[position]
        position += 1
        for arc in range(start[node], start[node + 1]):
            other = neighbour[arc]
            if height[other] == _TRAPPED and 2 * capacity[arc] - spare[arc] > 2 * _TINY:  # the arc's way back
                height[other], queue[reached] = height[node] + 1, other
                reached += 1
        if excess[node] > _TINY:
            queue[active] = node
            active += 1
    return active


@kernel
def _push(costs: Adjacency, flow: _Flow, filled: int, active: int) -> int:
    """Push the queued excess downhill until the heights are due to be measured again. Returns the number filled."""
    start, neighbour, _ = costs
    excess, spare, height, listed, queue = flow
    head, tail = 0, active
    relabels = filled // 2 + 16
    while head != tail and relabels > 0:
        node = queue[head]
        head = _after(head, len(queue))
        lowest = _TRAPPED - 1
        for arc in range(start[node], start[node + 1]):
            other = neighbour[arc]
            if spare[arc] <= _TINY:
                continue
            if height[other] >= height[node]:
                lowest = min(lowest, height[other])
                continue
            amount = min(excess[node], spare[arc])
            back = start[other]
            while neighbour[back] != node:
                back += 1
            spare[arc] -= amount
            spare[back] += amount
            excess[node] -= amount
            was_idle = excess[other] <= _TINY
            excess[other] += amount
            if height[other] == 0 and excess[other] >= 0:
                height[other], listed[filled] = 1, other
                filled += 1
            if was_idle and excess[other] > _TINY:
                queue[tail] = other
                tail = _after(tail, len(queue))
            if excess[node] <= _TINY:
                break
        if excess[node] > _TINY:
            height[node] = lowest + 1
            relabels -= 1
            if height[node] < _TRAPPED:
                queue[tail] = node
                tail = _after(tail, len(queue))
    return filled


@step
def _after(position: int, length: int) -> int:
    """Step round a circular queue."""
    return position + 1 if position + 1 < length else 0
