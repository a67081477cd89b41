"""Where a tiled result's events are, for whatever needs to read them again."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.types import Ints
from bbnd.geometry.voronoi.cells import Field
from bbnd.tiled.connection import Remembered
from bbnd.tiled.field import Settled
from bbnd.tiled.intake import Intake, working_positions
from bbnd.tiled.label_index import LabelIndex
from bbnd.tiled.partitions import Partitions
from bbnd.tiled.shuffle import shuffle
from bbnd.tiled.tasks import later
from bbnd.tiled.tiling import Tiling

if TYPE_CHECKING:
    import dask.array
    from dask.delayed import Delayed


@dataclass(frozen=True, eq=False)
class Origin:
    """The input, the field and the tiles that were settled for it, and the cluster that did so."""

    source: Partitions
    settled: Settled
    tiling: Tiling
    cluster: Remembered

    def events_by_tile(self) -> list["Delayed"]:
        """Return the events of each tile, lazily, in working coordinates."""
        return shuffle(self.source.pieces, self.settled.intake, self.settled.field, self.tiling)

    def labels(self, label_index: LabelIndex) -> "dask.array.Array":
        """Return the block of each input row, lazily, or -1 for a row that was left out."""
        import dask.array
        from dask import delayed

        rules = delayed((label_index, self.settled.intake, self.settled.field), traverse=False, pure=False)
        chunks = [
            dask.array.from_delayed(later(_label)(piece, number, rules), (rows,), np.int32)
            for number, (piece, rows) in enumerate(zip(self.source.pieces, self.settled.rows, strict=True))
        ]
        return dask.array.concatenate(chunks)


def _label(piece: Any, number: int, rules: tuple[LabelIndex, Intake, Field]) -> Ints:
    label_index, intake, field = rules
    events, labels = intake.admit(piece, number), np.full(len(piece), -1, np.int32)
    if len(events.values):
        labels[events.rows] = label_index.nearest(working_positions(events.values, field))
    return labels
