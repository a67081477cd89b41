"""A partition in plain floats: what the layers above read off `Blocks`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bbnd.base.arrays import as_points
from bbnd.base.axes import Axis, attach_volume_units
from bbnd.base.types import Floats, Ints, read_only
from bbnd.geometry.cells import Cells
from bbnd.search.graph.partition import Graph, as_graph, contract


@dataclass(frozen=True, eq=False)
class PlainBlocks:
    """The totals and the geometry of some blocks, without the units and dates that `Blocks` attaches for the user."""

    cells: Cells
    block_of_cell: Ints
    options: Mapping[str, Any]

    @cached_property
    def counts(self) -> Ints:
        """The number of events in each block."""
        return read_only(np.rint(self.total(self.cells.counts)).astype(np.int64))

    def cells_at(self, points: Any) -> Ints:
        """Return the cell that holds each point, given in the user's form, or -1."""
        layout = self.layout("locate")
        if self.axis.is_date and (isinstance(points, str) or isinstance(_first(points), str)):
            points = self.axis.attach_units(np.ravel(self.axis.plain(points, "points")))
        if np.isscalar(points) or (layout.dimension > 1 and np.isscalar(_first(points))):
            points = np.reshape(points, (1, -1))  # one point
        if np.shape(points)[:1] == (0,):
            return np.empty(0, np.int32)
        queries = as_points(points, missing="skip", axes=self.cells.axes or (Axis(),) * layout.dimension)
        return queries.spread(layout.locate(queries.values))

    def total(self, of_cells: Floats | Ints) -> Floats:
        """Sum a value of the cells over each block."""
        return np.bincount(self.block_of_cell, of_cells)

    def blocks_of(self, cells: Ints) -> Ints:
        """Return the block of each cell, and -1 for the cell -1."""
        return np.append(self.block_of_cell, np.int32(-1))[cells]

    @cached_property
    def volumes(self) -> Floats:
        """The volume of each block, weighted by exposure."""
        return read_only(self.total(self.cells.volumes))

    @property
    def measured(self) -> bool:
        """Whether the data are measurements, so that a rate is a weighted mean."""
        return self.cells.channels is not None and self.cells.channels.kind == "measurements"

    @cached_property
    def rates(self) -> Floats:
        """The rate of each block."""
        if self.measured and (channels := self.cells.channels):
            return read_only(self.total(channels.sums[:, 0]) / self.total(channels.weights))
        return read_only(self.counts / self.volumes)

    @cached_property
    def rate_errors(self) -> Floats:
        """The standard error of each rate."""
        if self.measured and (channels := self.cells.channels):
            return read_only(self.total(channels.weights) ** -0.5)
        return read_only(np.sqrt(np.maximum(self.counts, 1)) / self.volumes * self.options.get("error_factor", 1.0))

    @property
    def volume_axes(self) -> tuple[Axis, ...]:
        """The factors of a volume's unit. Over a background it has none, being a number of counts."""
        if self.options.get("background"):
            return ()
        unit = self.options.get("exposure_unit")
        return (*self.cells.axes, Axis(unit=unit, form="quantity")) if unit else self.cells.axes

    def attach_rate_units(self, rates: Floats) -> Floats:
        """Give rates their unit, if the data had one."""
        return rates if self.measured else attach_volume_units(rates, self.volume_axes, -1)

    @cached_property
    def graph(self) -> Graph:
        """The counts and volumes of the blocks, and which of them touch."""
        cells = as_graph(np.column_stack([self.cells.counts, self.cells.volumes]), self.cells.adjacency)
        return contract(cells, self.block_of_cell.copy())

    @property
    def axis(self) -> Axis:
        """The first axis."""
        return self.cells.axes[0] if self.cells.axes else Axis()

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        """The start and stop of each block of a series, as plain floats."""
        layout, labels = self.layout("edges", 1), self.block_of_cell
        first = run_starts(labels)
        last = np.append(first[1:], len(labels)) - 1
        starts, stops = np.empty(len(self.counts)), np.empty(len(self.counts))
        starts[labels[first]], stops[labels[last]] = layout.starts[first], layout.stops[last]
        if len(first) > len(self.counts):  # one block runs across the seam of a periodic axis
            stops[labels[0]] = layout.stops[last[0]] + layout.stops[-1] - layout.starts[0]
        return read_only(starts), read_only(stops)

    def layout(self, wanted: str, dimension: int | None = None) -> Any:
        """Return where the cells lie, or say why what is `wanted` cannot be had."""
        layout = self.cells.layout
        if layout is None:
            raise ValueError(f"{wanted} needs positions, and these blocks come from a bare graph")
        if dimension not in (None, layout.dimension):
            raise ValueError(f"{wanted} needs {dimension}D data, and these blocks are in {layout.dimension}D")
        return layout


def _first(points: Any) -> Any:
    return points[0] if isinstance(points, list | tuple | np.ndarray) and len(points) else None


def run_starts(labels: Ints) -> Ints:
    """Return where each run of equal labels begins."""
    return np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
