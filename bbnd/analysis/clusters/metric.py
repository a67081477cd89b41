"""How far apart two rows are: the units of the columns, and angles bent into circles and spheres."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import make_frame
from bbnd.geometry.coordinates.robust import qn, robust_scales
from bbnd.geometry.coordinates.sky import RADIAN, angles_of, unit_vectors

#: Columns are taken to share a unit if their spreads typically lie within this factor of their geometric mean.
_ALIKE = 2.0


@dataclass(frozen=True, eq=False)
class Metric:
    """A map of rows into a space in which plain distances count, so that no search need know about seams."""

    scales: Floats
    origin: Floats
    cycles: dict[int, Floats]  # the two ends of each periodic column
    sky: bool
    order: Ints | slice  # of the embedded coordinates: by their spread, so that the order of the columns is forgotten

    def embed(self, values: Floats) -> Floats:
        """Return the points for some rows. An angle takes two coordinates, and a place on the sky three."""
        flat = (values - self.origin) / self.scales
        parts = [flat[:, [axis for axis in range(2 * self.sky, flat.shape[1]) if axis not in self.cycles]]]
        for axis, (low, high) in self.cycles.items():
            radius = (high - low) / self.scales[axis] / (2 * np.pi)
            parts.append(radius * np.column_stack([np.cos(flat[:, axis] / radius), np.sin(flat[:, axis] / radius)]))
        if self.sky:
            parts.append(unit_vectors(*values.T[:2]) * RADIAN / np.sqrt(self.scales[:2].prod()))
        return np.ascontiguousarray(np.hstack(parts)[:, self.order])

    def centre(self, values: Floats, weights: Floats) -> Floats:
        """Return the weighted mean of some rows, taken the short way round any seam."""
        mean = np.average(values, axis=0, weights=weights)
        for axis, (low, high) in self.cycles.items():
            turns = np.angle(weights @ np.exp(2j * np.pi * (values[:, axis] - low) / (high - low))) / (2 * np.pi)
            mean[axis] = low + turns % 1 * (high - low)
        if self.sky:
            longitude, mean[1] = np.ravel(angles_of((weights @ unit_vectors(*values.T[:2]))[None]))
            west = -180 if values[:, 0].min() < 0 else 0
            mean[0] = (longitude - west) % 360 + west
        return mean


def choose_metric(values: Floats, axes: tuple[Axis, ...], scales: Any, cycles: dict[int, Floats], sky: bool) -> Metric:
    """Read the `scales`, or measure them if they are "robust"."""
    if isinstance(scales, str) and scales == "robust":
        lengths = _measured_scales(values, axes, sky)
    else:
        lengths = make_frame(values, axes, scales, {}, None, may_shear=False).scales
    metric = Metric(lengths, np.median(values, axis=0), cycles, sky, slice(None))
    return replace(metric, order=np.argsort([abs(column).mean() for column in metric.embed(values).T]))


def _measured_scales(values: Floats, axes: tuple[Axis, ...], sky: bool) -> Floats:
    """Return one length for all the columns if they seem to share a unit, and otherwise the width of each one's groups.

    They seem to if either their whole spreads or their groups are alike: a row of round groups is long and thin.
    """
    if sky:  # about the middle of the field, which may lie across zero
        east = (values[:, 0] - angles_of(unit_vectors(*values.T[:2]).sum(axis=0)[None])[0] + 180) % 360
        values = np.column_stack([east * np.cos(np.median(values[:, 1]) / RADIAN), values[:, 1:]])
    spreads = np.array([qn(column) for column in values.T])
    may_share = len({axis.unit for axis in axes} - {""}) < 2
    if may_share and (
        _are_alike(spreads) or _are_alike(np.ptp(np.quantile(values, [0.02, 0.98], axis=0), axis=0) + 1e-300)
    ):
        return np.full(len(axes), np.median(spreads))
    widths = robust_scales(values, None)
    return np.full(len(axes), np.median(widths)) if may_share and _are_alike(widths) else widths


def _are_alike(lengths: Floats) -> bool:
    return bool(np.log(lengths).std() < np.log(_ALIKE))
