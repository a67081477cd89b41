"""Checking the options that say where, and how well, a series was observed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bbnd.base.arrays import as_values
from bbnd.base.axes import Axis
from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats

#: A function of time is sampled in about this many steps across the window.
_SAMPLES = 2**16


def as_window(window: Any, axis: Axis) -> Timeline:
    """Convert one (low, high) pair, or a list of good intervals, which may overlap."""
    ends = axis.plain(window, "window")
    if ends.size == 0 or ends.ndim not in (1, 2) or ends.shape[-1] != 2:
        raise ValueError(f"window must be a (low, high) pair or a list of such pairs, got shape {ends.shape}")
    starts, stops = ends.reshape(-1, 2).T
    bad = ~(np.isfinite(starts) & np.isfinite(stops) & (starts <= stops))
    if bad.any() or not (starts < stops).any():
        start, stop = starts[bad.argmax()], stops[bad.argmax()]
        raise ValueError(f"window must have finite ends with low below high, got ({start:.12g}, {stop:.12g})")
    return Timeline.covering(starts[starts < stops], stops[starts < stops])


def within_window(timeline: Timeline, window: Any, axis: Axis) -> Timeline:
    """Cut a timeline down to a window."""
    wanted = as_window(window, axis)
    ends = np.column_stack([wanted.starts, wanted.stops]).ravel()
    common = timeline.weighted(ends, np.resize([1.0, 0.0], len(ends) - 1))
    if len(common.starts) == 0:
        raise ValueError(
            f"window must overlap the good times, from {timeline.starts[0]:.12g} to {timeline.stops[-1]:.12g}, "
            f"got {ends[0]:.12g} to {ends[-1]:.12g}"
        )
    return common


def as_period(periodic: Any, axis: Axis) -> tuple[float, float] | None:
    """Convert a period, a (low, high) pair, or ``{0: either}`` to the ends of one period."""
    if isinstance(periodic, Mapping):
        if set(periodic) - {0}:
            raise ValueError(f"periodic can name only axis 0 of a series, got {periodic!r}")
        periodic = periodic.get(0)
    if periodic is None or periodic is False:
        return None
    if periodic is True:
        raise ValueError("periodic must be the period or a (low, high) pair, got True")
    if not isinstance(periodic, list | tuple) and np.ndim(periodic) == 0:
        return 0.0, as_length(periodic, "periodic", axis)
    ends = axis.plain(periodic, "periodic").ravel()
    if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
        raise ValueError(f"periodic must be the period or a (low, high) pair with low below high, got {periodic!r}")
    return float(ends[0]), float(ends[1])


def as_length(value: Any, argument: str, axis: Axis, *, zero: bool = False) -> float:
    """Convert a positive length along the axis. With `zero`, None and 0 are allowed, and give 0."""
    length = 0.0 if value is None else axis.plain_length(value, argument)
    if not (0 < length < math.inf or (zero and length == 0)):
        raise ValueError(f"{argument} must be a positive, finite length, got {value!r}")
    return length


def as_factors(values: Any, argument: str, shape: tuple[int, ...] | None = None) -> Floats:
    """Convert exposures or background levels. Masked and NaN entries count as zero: nothing was observed there."""
    factors, mask, _ = as_values(values, argument)
    factors = np.where(np.isnan(factors) | (False if mask is None else mask), 0.0, factors)
    if shape is not None and factors.shape not in (shape, ()):
        raise ValueError(f"{argument} must be one number or have shape {shape}, got shape {factors.shape}")
    if (bad := (factors < 0) | np.isinf(factors)).any():
        raise ValueError(f"{argument} must be finite and not negative, got {factors[bad].flat[0]}")
    return factors if shape is None else np.broadcast_to(factors, shape)


def per_unit_of(axis: Axis, rate: Any) -> Any:
    """Convert a rate that has a unit, in any form that `weigh` takes, to counts for each unit of the axis."""
    if callable(rate):
        return lambda times: per_unit_of(axis, rate(times))
    if isinstance(rate, tuple) and len(rate) == 2 and np.ndim(rate[0]) == 1:
        return rate[0], per_unit_of(axis, rate[1])
    if not hasattr(rate, "to_value") or not axis.unit:
        return rate
    from astropy import units

    counts = (rate * units.Unit(axis.length_unit)).decompose()
    if counts.unit not in (units.one, units.count, units.photon):
        raise ValueError(f"background must be a rate, in counts / {axis.length_unit} or the like, got {rate.unit}")
    return counts.value


def weigh(timeline: Timeline, curve: Any, argument: str, axis: Axis) -> Timeline:
    """Multiply the exposure by a number, a function of time, an (edges, values) pair, or values in equal steps."""
    low, high = timeline.starts[0], timeline.stops[-1]
    if callable(curve):
        good = timeline.good
        steps = good.time_at(np.linspace(0, (good.stops - good.starts).sum(), _SAMPLES))
        edges = np.unique(np.r_[steps.clip(low, high), good.starts, good.stops])
        middles = edges[:-1] + np.diff(edges) / 2
        inside = good.holding(middles) >= 0
        factors: Floats = np.zeros(len(middles))
        factors[inside] = as_factors(curve(axis.attach_units(middles[inside])), argument, (int(inside.sum()),))
    elif isinstance(curve, tuple) and len(curve) == 2 and np.ndim(curve[0]) == 1:
        edges = axis.plain(curve[0], f"the edges of {argument}")
        require_rising(edges, f"the edges of {argument}")
        factors = as_factors(curve[1], argument, (len(edges) - 1,))
    else:
        factors = np.atleast_1d(as_factors(curve, argument))
        if factors.ndim != 1 or factors.size == 0:
            raise ValueError(f"{argument} must have one dimension, like the events, got shape {factors.shape}")
        edges = np.linspace(low, high, len(factors) + 1)
    weighted = timeline.weighted(edges, factors)
    if len(weighted.starts) == 0:
        raise ValueError(f"{argument} must be positive somewhere in the window, but it is zero throughout")
    return weighted


def require_rising(edges: Floats, argument: str) -> None:
    """Refuse edges that are not finite and strictly increasing."""
    if not np.isfinite(edges).all():
        raise ValueError(f"{argument} must be finite, got {edges[~np.isfinite(edges)][0]}")
    if (flat := np.diff(edges) <= 0).any():
        raise ValueError(f"{argument} must increase, got {edges[flat.argmax()]} and then {edges[flat.argmax() + 1]}")
