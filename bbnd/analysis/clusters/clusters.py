"""Clusters: a cut of the tree of peaks, with a label and a probability for every row."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import gammaln

from bbnd.analysis.clusters.backgrounds import Groups
from bbnd.analysis.clusters.cuts import prominence, with_count, with_least_size
from bbnd.analysis.clusters.graph import rows_by_label
from bbnd.analysis.clusters.inputs import Inputs, read_inputs
from bbnd.analysis.clusters.landscape import Landscape
from bbnd.analysis.clusters.probabilities import membership
from bbnd.analysis.clusters.survey import Survey, survey
from bbnd.base.arrays import as_points
from bbnd.base.notes import Caution
from bbnd.base.types import Floats, Ints
from bbnd.results.block_table import columns_on
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    import networkx as nx
    from astropy.table import Table

#: Even with nothing round them, fewer rows than this stand under two standard deviations high.
_SMALLEST = 3
_DOUBTFUL = 2.0


@dataclass(frozen=True)
class Cut:
    """Where to cut the tree. By default it is where the tests say."""

    n_clusters: int | None = None
    min_cluster_size: int | None = None
    assign_all: bool = False

    def __post_init__(self) -> None:
        for name in ("n_clusters", "min_cluster_size"):
            value = getattr(self, name)
            if value is not None and (not isinstance(value, Integral) or isinstance(value, bool) or value < 1):
                raise ValueError(f"{name} must be None or a whole number of at least 1, got {value!r}")
        if not isinstance(self.assign_all, bool | np.bool_):
            raise ValueError(f"assign_all must be True or False, got {self.assign_all!r}")


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of some rows, numbered from the most significant."""

    inputs: Inputs
    survey: Survey
    cut: Cut
    label_of_point: Ints
    probability_of_point: Floats
    significance: Floats
    parent: Ints  # the cluster inside which each lies, or -1
    joins: Ints  # the higher cluster that each first meets as the density falls, or -1
    log_rates: Floats  # (2, clusters): at the peaks and at the saddles

    def __len__(self) -> int:
        return len(self.significance)

    @property
    def rates(self) -> dict[str, Floats]:
        """The density at each cluster's peak and saddle, in the user's units."""
        with np.errstate(over="ignore"):
            return dict(zip(("peak_rate", "saddle_rate"), np.exp(self.log_rates), strict=True))

    @property
    def blocks(self) -> Blocks | None:
        """The Bayesian blocks of the same rows, or None where there can be no cells."""
        return self.inputs.blocks

    @property
    def notes(self) -> list[str]:
        """What was assumed, and what was left out."""
        notes = [*self.inputs.rows.notes, *self.survey.notes]
        if len(self) < (self.cut.n_clusters or 0):
            notes.append(Caution(f"Asked for {self.cut.n_clusters} clusters, but the density has only {len(self)}."))
        if self.cut.n_clusters and (weak := int((self.significance < _DOUBTFUL).sum())):
            notes.append(Caution(f"{weak} of the clusters that were asked for may be chance; see their significance."))
        return notes

    @cached_property
    def point_of_row(self) -> Ints:
        """The point of each row that has all its values. A row with no weight takes the nearest."""
        weighed, points = self.inputs.weights > 0, np.empty(len(self.inputs.weights), int)
        points[weighed] = self.survey.sample.point_of_row
        if not weighed.all():
            points[~weighed] = self._locate(self.inputs.rows.values[~weighed])
        return points

    @property
    def labels_of_complete_rows(self) -> Ints:
        """The cluster of each row that has all its values, or -1."""
        return np.append(self.label_of_point, -1)[self.point_of_row]

    @property
    def labels(self) -> Ints:
        """The cluster of each input row, or -1."""
        return self.inputs.rows.spread(self.labels_of_complete_rows)

    @property
    def probabilities(self) -> Floats:
        """The probability that each input row belongs to its cluster, and 0 for those in none."""
        return self.inputs.rows.spread(np.append(self.probability_of_point, 0.0)[self.point_of_row], 0.0)

    def locate(self, points: Any) -> Ints:
        """Return the cluster of the row nearest to each point, or -1 for one that is far from all or off the window."""
        queries = as_points(points, missing="skip")
        return queries.spread(np.append(self.label_of_point, -1)[self._locate(queries.values[:, self.inputs.columns])])

    def _locate(self, values: Floats) -> Ints:
        points, distances = self.survey.nearest(values)
        if self.cut.assign_all or self.survey.land is None:
            return points
        is_near = distances <= 2 * self.survey.land.reach[points]
        return np.where(is_near & (self.survey.region is None or self.survey.region.contains(values)), points, -1)

    def recut(self, cut: Cut) -> "Clusters":
        """Return another cut of the same tree."""
        return _cut(self.inputs, self.survey, cut)

    def to_table(self) -> "Table":
        """Return a row for each cluster."""
        from astropy.table import Table

        rows, labels = self.inputs.rows, self.labels_of_complete_rows
        weights = np.maximum(self.inputs.weights * self.probability_of_point[self.point_of_row], 1e-300)
        members = rows_by_label(labels, len(self))
        places = np.reshape(
            [self.survey.metric.centre(rows.values[own], weights[own]) for own in members], (-1, len(rows.axes))
        )
        columns = {
            "cluster": np.arange(len(self)),
            "members": np.array([len(own) for own in members], int),
            "significance": self.significance,
            "parent": self.parent,
            "joins": self.joins,
            **self.rates,
        }
        return Table(columns | columns_on(rows.axes, places, taken=set(columns)))

    def hierarchy(self) -> "nx.DiGraph":
        """Return the forest in which each cluster hangs from its parent, or else from the higher one that it joins."""
        import networkx as nx

        forest, values = nx.DiGraph(), {"significance": self.significance, **self.rates}
        for cluster in range(len(self)):
            forest.add_node(cluster, **{name: own[cluster].item() for name, own in values.items()})
        for cluster, (parent, joins) in enumerate(zip(self.parent.tolist(), self.joins.tolist(), strict=True)):
            if max(parent, joins) >= 0:
                forest.add_edge(parent if parent >= 0 else joins, cluster, nested=parent >= 0)
        return forest


def cluster(points: Any, cut: Cut | None = None, **options: Any) -> Clusters:
    """Find the clusters among some points, with the options of `read_inputs`."""
    inputs = read_inputs(points, **options)
    weighed = inputs.weights > 0
    rows = replace(inputs.rows, values=inputs.rows.values[weighed])
    return _cut(inputs, survey(rows, inputs.weights[weighed], inputs.false_alarm, **inputs.space), cut or Cut())


def _cut(inputs: Inputs, found: Survey, cut: Cut) -> Clusters:
    land, groups, count = found.land, found.groups, len(found.sample.values)
    if land is not None and groups is not None:
        rows, least = np.bincount(found.sample.point_of_row, minlength=count), cut.min_cluster_size or _SMALLEST
        groups = with_least_size(land, groups, rows, least)
        if cut.n_clusters is not None:
            groups = with_least_size(land, with_count(land, groups, cut.n_clusters, rows, least), rows, least)
        if groups.member.any():
            return _describe(inputs, found, cut, land, groups)
    lone = int(cut.assign_all or cut.n_clusters is not None)  # if there must be a cluster, it is all the rows
    nothing, nobody = np.zeros(lone), np.full(lone, -1)
    labels, probabilities = np.full(count, lone - 1), np.full(count, float(lone))
    return Clusters(inputs, found, cut, labels, probabilities, nothing, nobody, nobody, np.full((2, lone), np.nan))


def _describe(inputs: Inputs, found: Survey, cut: Cut, land: Landscape, groups: Groups) -> Clusters:
    """Measure the groups, and number them."""
    tops = land.tops(groups.basin)
    parent, joins, saddle = _meetings(land, groups, tops)
    significance = prominence(land, groups.basin, groups.member, saddle)
    np.maximum.at(significance, groups.basin, found.dips * groups.member)  # smoothing can hide a narrow dip
    significance[np.isinf(saddle)] = found.unevenness
    order = np.argsort(-significance, kind="stable")
    number = np.append(np.argsort(order), -1)
    labels = np.where(groups.member | cut.assign_all, number[groups.basin], -1)
    probabilities = np.where(groups.member, membership(land, groups), 0.0)
    peak = saddle.copy()  # a parent's highest points may only be lit by its child
    np.maximum.at(peak, groups.basin, np.minimum(land.relief, land.level - land.glow / land.dimension))
    rates = _log_rates(found, land, np.array([peak, saddle])[:, order])
    links = number[parent[order]], number[joins[order]]
    return Clusters(inputs, found, cut, labels, probabilities, significance[order], *links, rates)


def _meetings(land: Landscape, groups: Groups, tops: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the group on which each stands, the higher one that it joins, and the height at which it ends."""
    parent, base = groups.beneath[tops], groups.base[tops]
    parent[parent[parent] >= 0] = -1
    outer, outermost = np.unique(np.where(parent < 0, np.arange(len(tops)), parent), return_inverse=True)
    tree = land.tree_of(outermost[groups.basin])
    group = outer[outermost[groups.basin[tree.summit]]]
    joins, saddle = np.full(len(tops), -1), np.full(len(tops), -np.inf)
    joins[group[1:]], saddle[group[1:]] = group[tree.joins[1:]], tree.saddle[1:]
    saddle[group[0]] = min(tree.saddle[1:], default=-np.inf)
    on_base = saddle < base + land.twofold
    return parent, np.where(on_base, -1, joins), np.where(on_base, base, saddle)


def _log_rates(found: Survey, land: Landscape, heights: Floats) -> Floats:
    """Turn heights into the log of the rows, or of their weight, in a unit volume of the user's columns."""
    scales = found.metric.scales
    log_ball = len(scales) / 2 * np.log(np.pi) - gammaln(len(scales) / 2 + 1) + np.log(scales).sum()
    return np.log(land.typical_rank * found.sample.weights.mean()) + len(scales) * heights - log_ball
