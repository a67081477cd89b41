"""The result for a tiled field."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bbnd.base.types import Floats, Ints
from bbnd.results.blocks import Blocks, result_html
from bbnd.tiled.label_index import LabelIndex
from bbnd.tiled.picture import Picture, draw
from bbnd.tiled.tasks import later

if TYPE_CHECKING:
    import dask.array
    import networkx as nx
    from astropy.table import Table
    from dask.delayed import Delayed
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class BlockLayout:
    """Where the blocks lie, as a layout in which each block is one cell."""

    label_index: LabelIndex
    sites: Floats  # the centre of each block's events

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return self.sites.shape[1]

    @property
    def frame(self) -> Any:
        """The field's frame."""
        return self.label_index.field.frame

    def locate(self, points: Floats) -> Ints:
        """Return the block that holds each row of `points`, or -1 outside the window."""
        return self.label_index.locate(points)


@dataclass(frozen=True, eq=False, repr=False)
class TiledBlocks:
    """The blocks of a field that was segmented in tiles. It reads like `Blocks`, is immutable, and needs no cluster."""

    merged: Blocks  # with one cell for each block
    _label_index: LabelIndex
    _picture: Picture
    _partitions: tuple[tuple["Delayed", int], ...]  # each with its number of rows

    def __len__(self) -> int:
        return len(self.merged)

    def __repr__(self) -> str:
        tiles = self.options["tiles"]
        return f"<Tiled{repr(self.merged).strip('<>')}, from {tiles:,} tile{'s' * (tiles != 1)}>"

    def _repr_html_(self) -> str:
        return result_html(repr(self), self.to_table(), self.notes)

    @cached_property
    def labels(self) -> "dask.array.Array":
        """The block of each input row, or -1 where there is none, as a lazy Dask array that reads the input again."""
        import dask.array
        from dask import delayed

        label_index, label = delayed(self._label_index, traverse=False, pure=False), later(LabelIndex.label)
        chunks = [
            dask.array.from_delayed(label(label_index, piece, number), (rows,), np.int32)
            for number, (piece, rows) in enumerate(self._partitions)
        ]
        return dask.array.concatenate(chunks)

    @property
    def counts(self) -> Ints:
        """The number of events in each block."""
        return self.merged.counts

    @property
    def volumes(self) -> Floats:
        """The volume of each block, weighted by exposure."""
        return self.merged.volumes

    @property
    def rates(self) -> Floats:
        """Each block's counts over its volume."""
        return self.merged.rates

    @property
    def rate_errors(self) -> Floats:
        """The standard error of each rate, with the boundaries held fixed."""
        return self.merged.rate_errors

    @property
    def graph(self) -> "nx.Graph":
        """The networkx graph of blocks: nodes have ``count``, ``volume`` and ``rate``, and edges ``boundary``."""
        return self.merged.graph

    @property
    def log_posterior(self) -> float:
        """The sum of the blocks' log evidences and the log prior, up to a constant."""
        return self.merged.log_posterior

    @property
    def options(self) -> Mapping[str, Any]:
        """The model, the prior, the number of tiles and the version that made the result."""
        return self.merged.options

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and what was left out."""
        return self.merged.notes

    def locate(self, points: ArrayLike) -> Ints:
        """Return the block that holds each point, or -1 for one that is outside the window or missing."""
        return self.merged.locate(points)

    def to_table(self) -> "Table":
        """Return an astropy table with a row for each block."""
        return self.merged.to_table()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the highest rate in each of some coarse pixels, which in 3D run the length of the third axis."""
        axes = self.merged.cells.axes
        return draw(self._picture, ax, [axis.label or name for axis, name in zip(axes, "xyz", strict=False)])
