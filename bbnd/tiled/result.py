"""The result for a tiled field."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from numpy.typing import ArrayLike

from bbnd.analysis.sources.plane.psf import GivenPsf
from bbnd.analysis.sources.sources import is_plane
from bbnd.base.types import Floats, Ints
from bbnd.results.blocks import Blocks, result_html
from bbnd.tiled.connection import connected
from bbnd.tiled.label_index import BlockLayout
from bbnd.tiled.origin import Origin
from bbnd.tiled.picture import Picture, draw
from bbnd.tiled.sources.listing import Listing
from bbnd.tiled.sources.pipeline import list_sources
from bbnd.tiled.sources.result import TiledSources

if TYPE_CHECKING:
    import dask.array
    import networkx as nx
    from astropy.table import Table
    from dask.distributed import Client
    from matplotlib.axes import Axes


class Record(NamedTuple):
    """What is saved of a tiled field: everything but its events."""

    merged: Blocks
    picture: Picture
    listing: Listing | None

    def restored(self) -> "TiledBlocks":
        """Return the result that this was made from."""
        return TiledBlocks(self.merged, self.picture, None, [] if self.listing is None else [self.listing])


@dataclass(frozen=True, eq=False, repr=False)
class TiledBlocks:
    """The blocks of a field that was segmented in tiles. It reads like `Blocks`, and is immutable."""

    merged: Blocks  # with one cell for each block
    _picture: Picture
    _origin: Origin | None  # None once loaded from a file
    _listings: list[Listing] = field(default_factory=list)  # the catalogue, once it has been found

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
        if self._origin is None:
            raise ValueError("labels needs the events, which a saved tiled field does not hold; give them to locate")
        return self._origin.labels(cast(BlockLayout, self.merged.cells.layout).label_index)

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
        """Return the block that holds each point, or -1 for one that is outside the window or missing.

        Parameters
        ----------
        points : array_like
            A row of coordinates for each, as the data were given.
        """
        return self.merged.locate(points)

    def to_table(self) -> "Table":
        """Return an astropy table with a row for each block."""
        return self.merged.to_table()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the highest rate in each of some coarse pixels, which in 3D run the length of the third axis.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.
        """
        axes = self.merged.cells.axes
        return draw(self._picture, ax, [axis.label or name for axis, name in zip(axes, "xyz", strict=False)])

    def sources(self, *, client: "Client | str | None" = None) -> TiledSources:
        """Return the catalogue of sources. The first call reads the input again, and the workers search it.

        Parameters
        ----------
        client : dask.distributed.Client or str, optional
            The cluster to use. By default it is the one that found the blocks or, if that is closed, a local one.

        Returns
        -------
        Sources
            With the same table as on one machine, but without ``labels`` and ``outlines``.
        """
        if not self._listings:
            self._listings.append(_find_listing(self, client))
        return TiledSources.listed(self._listings[0], self)

    def save(self, path: str | PathLike[str], *, overwrite: bool = False, sources: bool = True) -> None:
        """Write the result, without its events, to a file that `bbnd.load` reads.

        Parameters
        ----------
        path : str or path
            The file to write.
        overwrite : bool
            Whether to replace a file of that name. Otherwise one raises FileExistsError.
        sources : bool
            Whether the file is to hold the catalogue, which is then found if it has not been. It cannot be found from
            the file later.
        """
        from bbnd.io.saved import save

        if sources and self._origin is not None:
            self.sources()
        listing = self._listings[0] if sources and self._listings else None
        save(Record(self.merged, self._picture, listing), path, overwrite=overwrite)


def with_sources(blocks: TiledBlocks, client: "Client", psf: GivenPsf | None) -> TiledBlocks:
    """Return the same blocks with their catalogue, for a point-spread function that may be known."""
    if psf is not None and not is_plane(blocks.merged.cells.layout):
        raise ValueError("--psf does not apply to the whole sky")
    return replace(blocks, _listings=[_find_listing(blocks, client, psf)])


def _find_listing(blocks: TiledBlocks, client: "Client | str | None", psf: GivenPsf | None = None) -> Listing:
    if (origin := blocks._origin) is None:
        raise ValueError("this tiled field was saved without its sources, and they need its events; segment it again")
    with connected(origin.cluster.recall() if client is None else client) as cluster:
        return list_sources(cluster, origin, blocks.options["false_alarm"], psf)
