"""The sources of a tiled field."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from bbnd.analysis.sources.sources import Sources
from bbnd.base.types import read_only
from bbnd.tiled.sources.listing import Listing

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes

    from bbnd.tiled.result import TiledBlocks


@dataclass(frozen=True, eq=False, repr=False)
class TiledSources(Sources):
    """Sources whose cells stayed on the workers, so that they have neither labels nor outlines."""

    _listing: Listing
    _tiled: "TiledBlocks"

    @classmethod
    def listed(cls, listing: Listing, tiled: "TiledBlocks") -> "TiledSources":
        """Attach the blocks to a listing."""
        return cls(
            positions=read_only(listing.positions),
            blocks=tiled.merged,
            source_of_cell=np.full(len(tiled), -1, np.int32),
            position_covariances=listing.position_covariances,
            spreads=listing.spreads,
            _columns=listing.columns,
            model=None,
            _listing=listing,
            _tiled=tiled,
        )

    @property
    def labels(self) -> NoReturn:
        """Not to be had for a tiled field."""
        raise ValueError("the sources of a tiled field have no labels or outlines; their table has their ellipses")

    outlines = labels

    @property
    def psf(self) -> dict[str, float] | None:
        """In 2D, the point-spread function over all the tiles, with the keys of `Sources.psf`."""
        return self._listing.psf

    def to_table(self) -> "Table":
        """Return an astropy table with a row for each source, and the columns that one machine gives."""
        table = super().to_table()
        table.meta["notes"] += self._listing.notes
        return table

    def plot(self, ax: "Axes | None" = None, **options: Any) -> Any:
        """Draw the coarse picture of the blocks, with the sources marked. Returns the matplotlib axes."""
        from bbnd.plot.sources import mark_sources

        ax = self._tiled.plot(ax)
        mark_sources(ax, self, (0, 1), numbers=options.pop("numbers", True), **options)
        return ax
