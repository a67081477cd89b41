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

from bbnd.base.axes import attach_volume_units
from bbnd.base.types import Floats, Ints, read_only
from bbnd.geometry.cells import Cells, to_networkx
from bbnd.results.plain import PlainBlocks, run_starts
from bbnd.search.graph.partition import label_count
from bbnd.search.history import History
from bbnd.version import __version__

if TYPE_CHECKING:
    import networkx as nx
    import shapely
    from astropy.table import Table
    from matplotlib.axes import Axes

    from bbnd.analysis.sources.sources import Sources
    from bbnd.results.rate_map import RateMap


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
        # The cells carry these too, so that another search of them gives rates of the same kind.
        weighting = {name: self.options[name] for name in ("background", "exposure_unit") if self.options.get(name)}
        if weighting != self.cells.weighting:
            object.__setattr__(self, "cells", replace(self.cells, weighting=weighting))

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
        return read_only(self.plain.blocks_of(self.cells.cell_of_event))

    @cached_property
    def counts(self) -> Ints:
        """The number of events in each block."""
        return self.plain.counts

    @property
    def volumes(self) -> Floats:
        """The volume of each block, weighted by exposure."""
        return attach_volume_units(self.plain.volumes, self.plain.volume_axes)

    @property
    def rates(self) -> Floats:
        """Each block's counts over its volume; for measurements, their weighted mean."""
        return self.plain.attach_rate_units(self.plain.rates)

    @property
    def rate_errors(self) -> Floats:
        """The standard error of each block's mean rate, with the boundaries held fixed; an empty block's is one event.

        It is not the error of the rate at a place within the block. For that, use `rate_map`.
        """
        return self.plain.attach_rate_units(self.plain.rate_errors)

    @property
    def channel_rates(self) -> dict[str, Floats]:
        """For bands or letters, each one's rate in every block, by name; otherwise empty."""
        channels = self.cells.channels
        if channels is None or channels.kind == "measurements":
            return channels.rows.band_levels(self.block_of_cell) if channels and channels.rows else {}
        weights = self.plain.total(channels.weights)
        rates = (self.plain.total(column) / weights for column in channels.sums.T)
        return {name: self.plain.attach_rate_units(rate) for name, rate in zip(channels.names, rates, strict=True)}

    @property
    def starts(self) -> Floats:
        """In 1D, where each block begins."""
        return self.plain.axis.attach_units(self.plain.spans[0])

    @property
    def stops(self) -> Floats:
        """In 1D, where each block ends. That is before the next begins if a gap lies between them."""
        return self.plain.axis.attach_units(self.plain.spans[1])

    @property
    def edges(self) -> Floats:
        """In 1D, the start of each block and the end of the last. On a periodic axis the last may wrap past the end."""
        starts, stops = self.plain.spans
        return self.plain.axis.attach_units(read_only(np.append(starts, stops[-1])))

    @cached_property
    def polygons(self) -> "tuple[shapely.Geometry, ...]":
        """In 2D, the outline of each block as a shapely geometry."""
        return tuple(self.plain.layout("polygons", 2).outlines(self.block_of_cell))

    @cached_property
    def graph(self) -> "nx.Graph":
        """The networkx graph of blocks: nodes have ``count``, ``volume`` and ``rate``, and edges ``boundary``."""
        return to_networkx(
            self.plain.graph.adjacency, count=self.counts, volume=self.plain.volumes, rate=self.plain.rates
        )

    def locate(self, points: ArrayLike) -> Ints:
        """Return the block that holds each point, or -1 for one that is outside the window or missing.

        Parameters
        ----------
        points : array_like
            A row of coordinates for each, as the data were given.
        """
        return self.plain.blocks_of(self.plain.cells_at(points))

    @property
    def n_stages(self) -> int:
        """The number of the last stage that `stage` can return, or 0 if the search kept no history."""
        return 0 if self.history is None else self.history.last_stage

    def stage(self, number: int) -> "Blocks":
        """Return the partition after `number` merges, or iterations of divide and conquer, before any refinement.

        Parameters
        ----------
        number : int
            From 0 to `n_stages`.
        """
        if self.history is None:
            raise ValueError("stage needs the history that method 'divide' keeps, or 'coalesce' with refine=False")
        if not isinstance(number, Integral) or not 0 <= number <= self.n_stages:
            raise ValueError(f"number must be a whole number from 0 to {self.n_stages}, got {number!r}")
        labels = self.history.labels(number, len(self.cells))
        return replace(self, block_of_cell=labels, log_posterior=float("nan"))

    def sources(self) -> "Sources":
        """Return the sources: the peaks that stand significantly above their surroundings, with their blocks."""
        from bbnd.analysis.sources.sources import find_sources

        return find_sources(self)

    def rate_map(self, *, draws: int = 16, seed: int = 0) -> "RateMap":
        """Return a smooth map of the rate with a band: the average of the partitions of random halves of the events.

        It is made from the cells, so it does not depend on the options of the search that found these blocks.

        Parameters
        ----------
        draws : int
            The number of partitions. More take longer in proportion, and give a slightly smoother map.
        seed : int
            Chooses the halves. The map does not depend on the number of threads.

        Returns
        -------
        RateMap

        Examples
        --------
        >>> import bbnd, numpy as np
        >>> points = np.random.default_rng(0).random((2000, 2))
        >>> mean, low, high = bbnd.segment(points, window=[(0, 1), (0, 1)]).rate_map().rate([0.5, 0.5])
        >>> bool(low[0] < 2000 < high[0])
        True
        """
        from bbnd.api.rate_map import make_rate_map

        return make_rate_map(self, draws, seed)

    def to_table(self) -> "Table":
        """Return an astropy table with a row for each block."""
        from bbnd.results.block_table import block_table

        return block_table(self)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw the rate: steps in 1D, a map in 2D, and slices or projections above. Returns the matplotlib axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.
        **options
            In 1D: ``data=False`` hides the data, ``bins`` sets theirs, ``view=(low, high)`` shows a part, ``origin`` is
            the time shown as zero, and ``color`` and ``label`` are the line's. Above 1D: ``axes`` names the two to
            show, ``at`` is a point to slice through, ``boundaries`` and ``colorbar`` may be False, and ``cmap`` and
            ``norm`` are matplotlib's.
        """
        from bbnd.plot.blocks import plot_blocks

        return plot_blocks(self, ax, **options)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole result to a file that `bbnd.load` reads.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether to replace a file of that name. Otherwise one raises FileExistsError.
        """
        from bbnd.io.saved import save

        save(self, path, overwrite=overwrite)

    @cached_property
    def plain(self) -> PlainBlocks:
        """The same blocks in plain floats, without units or dates, for bbnd's own layers."""
        return PlainBlocks(self.cells, self.block_of_cell, self.options)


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
    options = {**cells.weighting, **options, "version": __version__}
    return Blocks(cells, block_of_cell, float(log_posterior), options, (*cells.notes, *notes), history)


def _in_order(labels: Ints) -> Ints:
    """Renumber a series' blocks by where they start. One that wraps round the seam comes last."""
    runs = labels[run_starts(labels)]
    if len(runs) > 1 and runs[0] == runs[-1]:
        runs = runs[1:]
    if np.array_equal(runs, np.arange(len(runs))):
        return labels.astype(np.int32, copy=False)
    number = np.zeros(label_count(labels), np.int32)
    number[runs] = np.arange(len(runs))
    return number[labels]


def result_html(title: str, table: "Table", notes: tuple[str, ...] = ()) -> str:
    """Show a result in Jupyter: its title, the first rows of its table, and its notes."""
    rows = "\n".join(table.pformat(max_lines=16, max_width=-1, html=True))
    return f"<p><b>{escape(title.strip('<>'))}</b></p>{rows}" + "".join(f"<p>{escape(note)}</p>" for note in notes)
