"""From rows to groups: all the work that is done once, however the tree is cut afterwards."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bbnd.analysis.clusters.backgrounds import Groups
from bbnd.analysis.clusters.dips import deepest_dips, ladder, longest_list
from bbnd.analysis.clusters.groups import find_groups
from bbnd.analysis.clusters.landscape import Landscape, neighbourhoods
from bbnd.analysis.clusters.metric import Metric, choose_metric
from bbnd.analysis.clusters.neighbours import NeighbourSearch
from bbnd.analysis.clusters.region import Region, find_region, unevenness
from bbnd.analysis.clusters.repeats import Sample, distinct_sample
from bbnd.base.arrays import Points
from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import read_cycles
from bbnd.geometry.field import describe_lattice
from bbnd.geometry.rounding.lattice import Lattice, find_lattice

FEWEST = 10  # distinct points; no test could pass with fewer
_MOST_COMPARED = 4096  # with uniform points, which is enough to show a spread of 15% in the density


@dataclass(frozen=True, eq=False)
class Survey:
    """The landscape of some rows, and the groups that the tests support."""

    rows: Points
    metric: Metric
    steps: Floats
    sample: Sample
    region: Region | None  # if a window was given
    land: Landscape | None = None  # unless there are too few points
    groups: Groups | None = None
    dips: Floats | float = 0.0  # the significance of the dip below each point that is a summit
    unevenness: float = 0.0  # the significance of a group that has no saddle and stands on nothing

    @property
    def notes(self) -> list[str]:
        """What was assumed."""
        notes, scales = [], self.metric.scales
        if np.ptp(scales):
            notes.append(f"A unit of distance is {', '.join(f'{length:.3g}' for length in scales)} in those columns.")
        if self.steps.any():
            notes.append(describe_lattice(Lattice(self.steps, self.steps), self.rows.axes))
        if repeats := len(self.rows.values) - len(self.sample.values):
            notes.append(f"{repeats:,} rows repeat another. They add to the density, but are not separate evidence.")
        return notes

    def nearest(self, values: Floats) -> tuple[Ints, Floats]:
        """Return the point of the row nearest to each of some others, and the distance to it."""
        distances, found = self._rows_search.nearest(self.metric.embed(values), 1)
        return self.sample.point_of_row[found[:, 0]], distances[:, 0]

    @cached_property
    def _rows_search(self) -> NeighbourSearch:
        return NeighbourSearch(self.metric.embed(self.rows.values))


def survey(
    rows: Points, weights: Floats, false_alarm: float, *, scales: Any, periodic: Any, window: Any, sky: bool
) -> Survey:
    """Measure the density round every row, and test its peaks."""
    values, axes = rows.values, rows.axes
    metric = choose_metric(values, axes, scales, read_cycles(periodic, values, axes, None), sky)
    lattice = find_lattice(values, None, axes)
    steps = np.zeros(len(axes)) if lattice is None else lattice.steps
    region = None if window is None and not sky else find_region(values, axes, metric, window, steps)
    order = np.argsort([abs(column - middle).mean() for column, middle in zip(values.T, metric.origin, strict=True)])
    sample = distinct_sample(values, weights, steps, order)
    found = Survey(rows, metric, steps, sample, None if window is None else region)
    if (count := len(sample.values)) < FEWEST:
        return found
    around = neighbourhoods(metric.embed(sample.values), sample.weights, longest_list(count))
    uniform = None
    if found.region is not None and not found.region.window.is_convex:
        uniform = NeighbourSearch(metric.embed(found.region.sample(4 * count)))
    land = Landscape.of(around, false_alarm)
    tested = ladder(around, uniform)
    groups = find_groups(land, tested, false_alarm)
    found = replace(found, land=land, groups=groups, dips=deepest_dips(tested, count))
    return found if groups.basin.any() else _judge_lone_peak(found, land, groups, false_alarm)


def _judge_lone_peak(found: Survey, land: Landscape, groups: Groups, false_alarm: float) -> Survey:
    """Keep a lone peak, which has no saddle, or the field round a lone shelf, only if it is not uniform."""
    has_shelf = np.isfinite(groups.base).any()
    tested = np.flatnonzero(~groups.member if has_shelf else np.ones_like(groups.member))
    tested = np.random.default_rng(0).permutation(tested)[:_MOST_COMPARED]
    if len(tested) < FEWEST:
        return found
    values, metric = found.sample.values[tested], found.metric
    try:
        region = found.region or find_region(values, found.rows.axes, metric, None, 0 * found.steps)
        contrast, error = unevenness(
            land.points[tested], land.weights[tested], metric.embed(region.sample(len(values)))
        )
    except ValueError:  # the columns depend on one another, so the points fill no window
        contrast, error = np.sqrt(len(tested)), 1.0
    root = (contrast - np.log(2) * has_shelf) / error  # the hole that a shelf leaves makes the rest somewhat denser
    is_uneven = root > np.sqrt(-2 * np.log(false_alarm))
    if not has_shelf:
        groups = replace(groups, member=groups.member & is_uneven)
    elif is_uneven:
        core = groups.member
        groups = Groups(core.astype(int), np.ones_like(core), np.where(core, groups.base, -np.inf), core - 1)
    return replace(found, groups=groups, unevenness=max(root, 0.0))
