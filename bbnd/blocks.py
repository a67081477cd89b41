"""The result of every search."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from numbers import Integral
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bbnd.arrays import as_points
from bbnd.base.axes import Axis, dress_volumes
from bbnd.base.types import Floats, Ints, read_only
from bbnd.geometry.cells import Cells, to_networkx
from bbnd.search.history import History
from bbnd.search.partition import Graph, as_graph, contract, label_count
from bbnd.version import __version__

if TYPE_CHECKING:
    import networkx as nx
    import shapely
    from astropy.table import Table
    from matplotlib.axes import Axes

    from bbnd.analysis.sources import Sources


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """A partition of the window into connected blocks of constant rate. It is immutable, and ``len`` counts them.

    Positions, volumes and rates carry units if the data did.

    Attributes
    ----------
    cells : Cells
        The cells that were merged.
    block_of_cell : ndarray
        The block of each cell.
    log_posterior : float
        The sum of the blocks' log evidences and the log prior, up to a constant.
    options : mapping
        The method, model, prior and version that made the result.
    notes : tuple of str
        What was assumed, and what was left out.
    """

    cells: Cells
    block_of_cell: Ints
    log_posterior: float
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    history: History | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "block_of_cell", read_only(np.asarray(self.block_of_cell, np.int32)))
        object.__setattr__(self, "options", MappingProxyType(dict(self.options)))

    def __reduce__(self) -> tuple[Any, ...]:
        fields = (self.cells, self.block_of_cell, self.log_posterior, dict(self.options), self.notes, self.history)
        return type(self), fields

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        where = "a graph" if self.cells.layout is None else f"{self.cells.layout.dimension}D"
        blocks, events = len(self), int(self.counts.sum())
        return f"<Blocks: {blocks:,} block{'s' * (blocks != 1)} of {events:,} event{'s' * (events != 1)} in {where}>"

    def _repr_html_(self) -> str:
        return result_html(repr(self), self.to_table(), self.notes)

    @cached_property
    def labels(self) -> Ints:
        """The block of each input row, bin, pixel or node, or -1 where there is none."""
        return read_only(self._blocks_of(self.cells.cell_of_event))

    @cached_property
    def counts(self) -> Ints:
        """The number of events in each block."""
        return read_only(np.rint(self._total(self.cells.counts)).astype(np.int64))

    @property
    def volumes(self) -> Floats:
        """The volume of each block, weighted by exposure."""
        return dress_volumes(self._volumes, self._volume_axes)

    @property
    def rates(self) -> Floats:
        """Each block's counts over its volume; for measurements, their weighted mean."""
        return self._dress_rates(self._rates)

    @property
    def rate_errors(self) -> Floats:
        """The standard error of each rate, with the boundaries held fixed. An empty block's is that of one event."""
        return self._dress_rates(self._rate_errors)

    @property
    def channel_rates(self) -> dict[str, Floats]:
        """For bands or letters, each one's rate in every block, by name; otherwise empty."""
        channels = self.cells.channels
        if channels is None or channels.kind == "measurements":
            return {}
        weights = self._total(channels.weights)
        rates = (self._total(column) / weights for column in channels.sums.T)
        return {name: self._dress_rates(rate) for name, rate in zip(channels.names, rates, strict=True)}

    @property
    def starts(self) -> Floats:
        """In 1D, where each block begins."""
        return self._axis.dress(self._spans[0])

    @property
    def stops(self) -> Floats:
        """In 1D, where each block ends. That is before the next begins if a gap lies between them."""
        return self._axis.dress(self._spans[1])

    @property
    def edges(self) -> Floats:
        """In 1D, the start of each block and the end of the last. On a periodic axis the last may wrap past the end."""
        starts, stops = self._spans
        return self._axis.dress(read_only(np.append(starts, stops[-1])))

    @cached_property
    def polygons(self) -> "tuple[shapely.Geometry, ...]":
        """In 2D, the outline of each block as a shapely geometry."""
        return tuple(self._layout("polygons", 2).outlines(self.block_of_cell))

    @cached_property
    def graph(self) -> "nx.Graph":
        """The networkx graph of blocks: nodes have ``count``, ``volume`` and ``rate``, and edges ``boundary``."""
        return to_networkx(self._graph.adjacency, count=self.counts, volume=self._volumes, rate=self._rates)

    def locate(self, points: ArrayLike) -> Ints:
        """Return the block that holds each point, or -1 for one that is outside the window or missing."""
        return self._blocks_of(self._cells_at(points))

    @property
    def n_stages(self) -> int:
        """The number of the last stage that `stage` can return, or 0 if the search kept no history."""
        return 0 if self.history is None else self.history.last_stage

    def stage(self, number: int) -> "Blocks":
        """Return the partition after `number` merges, or iterations of divide and conquer, before any refinement."""
        if self.history is None:
            raise ValueError("stage needs the history that method 'divide' keeps, or 'coalesce' with refine=False")
        if not isinstance(number, Integral) or not 0 <= number <= self.n_stages:
            raise ValueError(f"number must be a whole number from 0 to {self.n_stages}, got {number!r}")
        labels = self.history.labels(number, len(self.cells))
        return replace(self, block_of_cell=labels, log_posterior=float("nan"))

    def sources(self) -> "Sources":
        """Return the sources: the peaks that stand significantly above their surroundings, with their blocks."""
        from bbnd.analysis.sources import find_sources

        return find_sources(self)

    def to_table(self) -> "Table":
        """Return an astropy table with a row for each block."""
        from bbnd.block_table import block_table

        return block_table(self)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw the rate: steps in 1D, a map in 2D, and slices or projections above. Returns the matplotlib axes."""
        from bbnd.plot.blocks import plot_blocks

        return plot_blocks(self, ax, **options)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole result to a file that `bbnd.load` reads."""
        from bbnd.io.saved import save

        save(self, path, overwrite=overwrite)

    def _cells_at(self, points: Any) -> Ints:
        layout = self._layout("locate")
        if self._axis.is_date and (isinstance(points, str) or isinstance(_first(points), str)):
            points = self._axis.dress(np.ravel(self._axis.plain(points, "points")))
        if np.isscalar(points) or (layout.dimension > 1 and np.isscalar(_first(points))):
            points = np.reshape(points, (1, -1))  # one point
        if np.shape(points)[:1] == (0,):
            return np.empty(0, np.int32)
        queries = as_points(points, missing="skip", axes=self.cells.axes or (Axis(),) * layout.dimension)
        return queries.spread(layout.locate(queries.values))

    def _total(self, of_cells: Floats | Ints) -> Floats:
        return np.bincount(self.block_of_cell, of_cells)

    def _blocks_of(self, cells: Ints) -> Ints:
        return np.append(self.block_of_cell, np.int32(-1))[cells]

    @cached_property
    def _volumes(self) -> Floats:
        return read_only(self._total(self.cells.volumes))

    @property
    def _measured(self) -> bool:
        return self.cells.channels is not None and self.cells.channels.kind == "measurements"

    @cached_property
    def _rates(self) -> Floats:
        if self._measured and (channels := self.cells.channels):
            return read_only(self._total(channels.sums[:, 0]) / self._total(channels.weights))
        return read_only(self.counts / self._volumes)

    @cached_property
    def _rate_errors(self) -> Floats:
        if self._measured and (channels := self.cells.channels):
            return read_only(self._total(channels.weights) ** -0.5)
        return read_only(np.sqrt(np.maximum(self.counts, 1)) / self._volumes)

    @property
    def _volume_axes(self) -> tuple[Axis, ...]:
        """The factors of a volume's unit. Over a background it has none, being a number of counts."""
        if self.options.get("background"):
            return ()
        unit = self.options.get("exposure_unit")
        return (*self.cells.axes, Axis(unit=unit, form="quantity")) if unit else self.cells.axes

    def _dress_rates(self, rates: Floats) -> Floats:
        return rates if self._measured else dress_volumes(rates, self._volume_axes, -1)

    @cached_property
    def _graph(self) -> Graph:
        cells = as_graph(np.column_stack([self.cells.counts, self.cells.volumes]), self.cells.adjacency)
        return contract(cells, self.block_of_cell.copy())

    @property
    def _axis(self) -> Axis:
        return self.cells.axes[0] if self.cells.axes else Axis()

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        """The start and stop of each block of a series, as plain floats."""
        layout, labels = self._layout("edges", 1), self.block_of_cell
        first = _run_starts(labels)
        last = np.append(first[1:], len(labels)) - 1
        starts, stops = np.empty(len(self)), np.empty(len(self))
        starts[labels[first]], stops[labels[last]] = layout.starts[first], layout.stops[last]
        if len(first) > len(self):  # one block runs across the seam of a periodic axis
            stops[labels[0]] = layout.stops[last[0]] + layout.stops[-1] - layout.starts[0]
        return read_only(starts), read_only(stops)

    def _layout(self, wanted: str, dimension: int | None = None) -> Any:
        layout = self.cells.layout
        if layout is None:
            raise ValueError(f"{wanted} needs positions, and these blocks come from a bare graph")
        if dimension not in (None, layout.dimension):
            raise ValueError(f"{wanted} needs {dimension}D data, and these blocks are in {layout.dimension}D")
        return layout


def _first(points: Any) -> Any:
    return points[0] if isinstance(points, list | tuple | np.ndarray) and len(points) else None


def make_blocks(
    cells: Cells,
    block_of_cell: Ints,
    log_posterior: float,
    *,
    notes: tuple[str, ...] = (),
    history: History | None = None,
    **options: Any,
) -> Blocks:
    """Assemble a search's result. The cells' notes come before the search's."""
    if cells.layout is not None and cells.layout.dimension == 1:
        block_of_cell = _in_order(np.asarray(block_of_cell))
    options["version"] = __version__
    return Blocks(cells, block_of_cell, float(log_posterior), options, (*cells.notes, *notes), history)


def _run_starts(labels: Ints) -> Ints:
    return np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)


def _in_order(labels: Ints) -> Ints:
    """Renumber a series' blocks by where they start. One that wraps round the seam comes last."""
    runs = labels[_run_starts(labels)]
    if len(runs) > 1 and runs[0] == runs[-1]:
        runs = runs[1:]
    number = np.zeros(label_count(labels), np.int32)
    number[runs] = np.arange(len(runs))
    return number[labels]


def result_html(title: str, table: "Table", notes: tuple[str, ...] = ()) -> str:
    """Show a result in Jupyter: its title, the first rows of its table, and its notes."""
    rows = "\n".join(table.pformat(max_lines=16, max_width=-1, html=True))
    return f"<p><b>{escape(title.strip('<>'))}</b></p>{rows}" + "".join(f"<p>{escape(note)}</p>" for note in notes)
