"""Clusters: the peaks of the blocks, with a membership probability for every point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.analysis.clusters.membership import membership
from bbnd.analysis.reading.territory import Territory
from bbnd.api.coalescence import coalesce
from bbnd.api.series import search_series
from bbnd.api.tessellation import tessellate
from bbnd.base.arrays import Points, as_points
from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import name_of
from bbnd.geometry.moments import centres
from bbnd.models.prior import check_false_alarm
from bbnd.results.block_table import position_columns
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    import networkx as nx
    from astropy.table import Table


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of a partition, numbered from the most significant."""

    blocks: Blocks
    columns: Ints  # those of the input that vary, and so were used
    label_of_cell: Ints
    probability_of_cell: Floats
    significance: Floats
    parent: Ints  # the cluster inside which each lies, or -1
    joins: Ints  # the higher cluster that each first meets as the density falls, or -1
    peak_rate: Floats
    saddle_rate: Floats

    def __len__(self) -> int:
        return len(self.significance)

    @property
    def labels(self) -> Ints:
        """The cluster of each input row, or -1."""
        return np.append(self.label_of_cell, -1)[self.blocks.cells.cell_of_event]

    @property
    def probabilities(self) -> Floats:
        """The probability that each input row belongs to its cluster, and 0 for those in none."""
        return np.append(self.probability_of_cell, 0.0)[self.blocks.cells.cell_of_event]

    def locate(self, points: Any) -> Ints:
        """Return the cluster of the cell that holds each point, or -1."""
        queries = as_points(points, missing="skip")
        return queries.spread(
            np.append(self.label_of_cell, -1)[self.blocks.plain.cells_at(queries.values[:, self.columns])]
        )

    def to_table(self) -> "Table":
        """Return a row for each cluster."""
        from astropy.table import Table

        counts, member = self.blocks.cells.counts, self.label_of_cell >= 0
        columns = {
            "cluster": np.arange(len(self)),
            "members": np.bincount(self.label_of_cell[member], counts[member], len(self)).astype(int),
            "significance": self.significance,
            "parent": self.parent,
            "joins": self.joins,
            "peak_rate": self.peak_rate,
            "saddle_rate": self.saddle_rate,
        }
        places = centres(self.blocks.cells.layout, self.label_of_cell, counts * self.probability_of_cell)
        return Table(columns | position_columns(self.blocks, places, taken=set(columns)))

    def hierarchy(self) -> "nx.DiGraph":
        """Return the forest in which each cluster hangs from its parent, or else from the higher one that it joins."""
        import networkx as nx

        forest = nx.DiGraph()
        for cluster in range(len(self)):
            values = {
                name: getattr(self, name)[cluster].item() for name in ("significance", "peak_rate", "saddle_rate")
            }
            forest.add_node(cluster, **values)
        for cluster, (parent, joins) in enumerate(zip(self.parent.tolist(), self.joins.tolist(), strict=True)):
            if max(parent, joins) >= 0:
                forest.add_edge(parent if parent >= 0 else joins, cluster, nested=parent >= 0)
        return forest


def cluster(points: Any, *, false_alarm: float = 0.05, scales: Any = "robust", **geometry: Any) -> Clusters:
    """Find the clusters among some points. Rows with missing values keep their place, with the label -1."""
    check_false_alarm(false_alarm)
    events = as_points(points, missing="skip")
    columns = np.arange(events.values.shape[1])
    varies = np.ptp(events.values, axis=0) > 0
    if geometry.get("window") is None and not geometry.get("sky") and varies.any() and not varies.all():
        columns = columns[varies]
        events, scales, geometry["periodic"] = _only(columns.tolist(), events, scales, geometry.get("periodic"))
    if len(columns) == 1:
        return _read(search_series(tessellate(events, **geometry), false_alarm=false_alarm), columns)
    return _read(coalesce(tessellate(events, scales=scales, **geometry), false_alarm=false_alarm), columns)


def _only(columns: list[int], events: Points, scales: Any, periodic: Any) -> tuple[Points, Any, Any]:
    """Leave out the other columns, which are constant, from the events and from the options that name them."""
    constant = [axis for axis in range(len(events.axes)) if axis not in columns]
    notes = (*events.notes, *(f"Left out {name_of(axis, events.axes)}, which is constant." for axis in constant))
    if np.shape(scales) == (len(events.axes),):
        scales = [scales[axis] for axis in columns]
    if isinstance(periodic, Mapping):
        gone = [*constant, *(events.axes[axis].name for axis in constant)]
        periodic = {columns.index(k) if k in columns else k: period for k, period in periodic.items() if k not in gone}
    axes = tuple(events.axes[axis] for axis in columns)
    return replace(events, values=events.values.take(columns, axis=1), axes=axes, notes=notes), scales, periodic or None


def _read(blocks: Blocks, columns: Ints) -> Clusters:
    """Turn peaks into clusters."""
    territory = Territory(blocks, at_gaps=True)
    peaks, rates = territory.peaks, blocks.plain.rates
    number = {peak: number for number, peak in enumerate(peaks)}
    joins = np.array([number.get(peak.higher, -1) if peak.higher else -1 for peak in peaks], int)
    joins[territory.saddles == territory.bases] = -1
    return Clusters(
        blocks,
        columns,
        *membership(territory),
        np.array([peak.significance for peak in peaks]),
        territory.parents,
        joins,
        rates[territory.summits],
        rates[territory.saddles],
    )
