"""The prior on partitions."""

import math
from numbers import Real
from typing import NamedTuple


class Prior(NamedTuple):
    """The log prior of a partition is ``-penalty * blocks - boundary_weight * boundary between blocks``.

    `ladder_alarms` sets the threshold of the search for wide blocks: the mean number of its tests that noise would
    pass. With 0 there is no such search.
    """

    penalty: float
    boundary_weight: float = 0.0
    ladder_alarms: float = 0.0


def check_false_alarm(false_alarm: float) -> float:
    """Return `false_alarm` as a float if it is a usable probability."""
    if not isinstance(false_alarm, Real) or not 0 < false_alarm < 1:
        raise ValueError(f"false_alarm must be a probability between 0 and 1, got {false_alarm!r}")
    return float(false_alarm)


def check_cost(name: str, value: float, lowest: float = -math.inf) -> float:
    """Return a penalty or a boundary weight as a float if it is finite and at least `lowest`."""
    if not isinstance(value, Real) or not math.isfinite(value) or value < lowest:
        bound = f" of at least {lowest:g}" if math.isfinite(lowest) else ""
        raise ValueError(f"{name} must be a finite number{bound}, got {value!r}")
    return float(value)
