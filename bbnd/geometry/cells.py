"""Cells: the finest partition of the window, from which every search starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from bbnd.base.adjacency import Adjacency, faces, path
from bbnd.base.axes import Axis
from bbnd.base.types import Floats, Ints

if TYPE_CHECKING:
    import networkx as nx

    from bbnd.geometry.series.measurements import Measurements


class Layout(Protocol):
    """Where the cells lie. Coordinates are the user's, as plain floats."""

    @property
    def dimension(self) -> int:
        """The number of axes."""

    def locate(self, points: Floats) -> Ints:
        """Return the cell that holds each row of `points`, or -1 outside the window."""


@dataclass(frozen=True, eq=False)
class Channels:
    """What each cell of a series holds beyond one count. A block's level is its sum of `sums` over that of `weights`.

    For bands and letters, `sums` has a column of counts for each name and `weights` are the volumes. For measurements
    it has one column, the values over their variances, and `weights` are the inverse variances; `rows` holds them
    one by one.
    """

    kind: Literal["bands", "letters", "measurements"]
    names: tuple[str, ...]
    sums: Floats
    weights: Floats
    rows: "Measurements | None" = None


@dataclass(frozen=True, eq=False, repr=False)
class Cells:
    """The cells of a data set, as `bbnd.tessellate` returns them.

    Attributes
    ----------
    counts : ndarray
        The number of events in each cell.
    volumes : ndarray
        The volume of each cell, weighted by exposure.
    cell_of_event : ndarray
        The cell of each input row, bin or pixel, or -1 where there is none.
    notes : tuple of str
        What was assumed, and what was left out.
    """

    counts: Ints
    volumes: Floats
    cell_of_event: Ints
    layout: Layout | None = None  # None for a bare graph
    links: Adjacency | None = None  # None for a series, whose cells follow one another
    channels: Channels | None = None
    axes: tuple[Axis, ...] = ()
    notes: tuple[str, ...] = ()
    weighting: Mapping[str, Any] = field(default_factory=dict)  # the options of a result that say what a volume is

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        where = "a graph" if self.layout is None else f"{self.layout.dimension}D"
        return f"<Cells: {len(self):,} cells of {self.counts.sum():,} events in {where}>"

    @property
    def adjacency(self) -> Adjacency:
        """The graph of neighbours, as arrays."""
        return path(len(self), getattr(self.layout, "periodic", False)) if self.links is None else self.links

    @property
    def statistics(self) -> Floats:
        """The additive statistics that models score: a row for each cell, with its volume or weight last."""
        if self.channels is None:
            return np.column_stack([self.counts, self.volumes]).astype(float, copy=False)
        return np.column_stack([self.channels.sums, self.channels.weights]).astype(float, copy=False)

    @cached_property
    def graph(self) -> "nx.Graph":
        """The networkx graph of neighbours: nodes have ``count`` and ``volume``, and edges have ``boundary``."""
        graph = to_networkx(self.adjacency, count=self.counts, volume=self.volumes)
        graph.graph["cells"] = self
        return graph


def to_networkx(adjacency: Adjacency, **columns: Floats | Ints) -> "nx.Graph":
    """Build a networkx graph whose nodes have an attribute for each of the columns."""
    import networkx as nx

    graph = nx.Graph()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    graph.add_nodes_from((node, dict(zip(columns, row, strict=True))) for node, row in enumerate(rows))
    graph.add_weighted_edges_from(zip(*(part.tolist() for part in faces(adjacency)), strict=True), weight="boundary")
    return graph
