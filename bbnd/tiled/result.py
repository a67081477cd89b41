"""The result for a tiled field."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bbnd.base.types import Floats, Ints
from bbnd.blocks import Blocks, result_html
from bbnd.tiled.atlas import Atlas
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

    atlas: Atlas
    sites: Floats  # the centre of each block's events

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return self.sites.shape[1]

    @property
    def frame(self) -> Any:
        """The field's frame."""
        return self.atlas.field.frame

    def locate(self, points: Floats) -> Ints:
        """Return the block that holds each row of `points`, or -1 outside the window."""
        return self.atlas.locate(points)


@dataclass(frozen=True, eq=False, repr=False)
class TiledBlocks:
    """The blocks of a field that was segmented in tiles. It reads like `Blocks`, is immutable, and needs no cluster."""

    _blocks: Blocks  # with one cell for each block
    _atlas: Atlas
    _picture: Picture
    _partitions: tuple[tuple["Delayed", int], ...]  # each with its number of rows

    def __len__(self) -> int:
        return len(self._blocks)

    def __repr__(self) -> str:
        tiles = self.options["tiles"]
        return f"<Tiled{repr(self._blocks).strip('<>')}, from {tiles:,} tile{'s' * (tiles != 1)}>"

    def _repr_html_(self) -> str:
        return result_html(repr(self), self.to_table(), self.notes)

    @cached_property
    def labels(self) -> "dask.array.Array":
        """The block of each input row, or -1 where there is none, as a lazy Dask array that reads the input again."""
        import dask.array
        from dask import delayed

        atlas, label = delayed(self._atlas, traverse=False, pure=False), later(Atlas.label)
        chunks = [
            dask.array.from_delayed(label(atlas, piece, number), (rows,), np.int32)
            for number, (piece, rows) in enumerate(self._partitions)
        ]
        return dask.array.concatenate(chunks)

    @property
    def counts(self) -> Ints:
        """The number of events in each block."""
        return self._blocks.counts

    @property
    def volumes(self) -> Floats:
        """The volume of each block, weighted by exposure."""
        return self._blocks.volumes

    @property
    def rates(self) -> Floats:
        """Each block's counts over its volume."""
        return self._blocks.rates

    @property
    def rate_errors(self) -> Floats:
        """The standard error of each rate, with the boundaries held fixed."""
        return self._blocks.rate_errors

    @property
    def graph(self) -> "nx.Graph":
        """The networkx graph of blocks: nodes have ``count``, ``volume`` and ``rate``, and edges ``boundary``."""
        return self._blocks.graph

    @property
    def log_posterior(self) -> float:
        """The sum of the blocks' log evidences and the log prior, up to a constant."""
        return self._blocks.log_posterior

    @property
    def options(self) -> Mapping[str, Any]:
        """The model, the prior, the number of tiles and the version that made the result."""
        return self._blocks.options

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and what was left out."""
        return self._blocks.notes

    def locate(self, points: ArrayLike) -> Ints:
        """Return the block that holds each point, or -1 for one that is outside the window or missing."""
        return self._blocks.locate(points)

    def to_table(self) -> "Table":
        """Return an astropy table with a row for each block."""
        return self._blocks.to_table()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the highest rate in each of some coarse pixels, which in 3D run the length of the third axis."""
        axes = self._blocks.cells.axes
        return draw(self._picture, ax, [axis.label or name for axis, name in zip(axes, "xyz", strict=False)])
