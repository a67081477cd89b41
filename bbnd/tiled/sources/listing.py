"""A catalogue as plain arrays, which can travel between machines and be saved."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bbnd.analysis.sources.sources import Sources
from bbnd.base.types import Floats, Ints


class Listing(NamedTuple):
    """The measurements of some sources, in the user's coordinates, as `Sources` has them."""

    positions: Floats
    position_covariances: Floats
    spreads: Floats
    columns: dict[str, Any]
    psf: dict[str, float] | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, sources: Sources) -> "Listing":
        """Keep the measurements, and let the cells and the model go."""
        notes = sources.model.notes if sources.model else ()
        shapes = sources.positions, sources.position_covariances, sources.spreads
        return cls(*shapes, dict(sources._columns), sources.psf, notes)

    @classmethod
    def joined(cls, parts: Sequence["Listing"]) -> "Listing":
        """Put listings one after another. A parent is still a row, now of the whole."""
        starts = np.cumsum([0, *(len(part.positions) for part in parts)])
        columns = {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns}
        parents = columns["parent"]
        columns["parent"] = np.where(parents < 0, -1, parents + np.repeat(starts[:-1], np.diff(starts)))
        positions, errors, spreads = (np.concatenate([part[field] for part in parts]) for field in range(3))
        return cls(positions, errors, spreads, columns)

    def take(self, rows: Ints, row_of: Ints) -> "Listing":
        """Return some rows. `row_of` gives the new row that stands for each old one, or -1."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        columns["parent"] = np.append(row_of, -1)[columns["parent"]]
        return Listing(self.positions[rows], self.position_covariances[rows], self.spreads[rows], columns)
