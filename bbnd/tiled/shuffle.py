"""Sending each event from its partition to its tile.

Dealing every partition to every tile would take a task for each pair. Instead events are dealt to a few runs of tiles,
and each run is dealt again, so the number of tasks grows only a little faster than that of the partitions.
"""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.voronoi.cells import Field
from bbnd.tiled.intake import Intake, working_positions
from bbnd.tiled.tasks import later
from bbnd.tiled.tiling import Tiling

if TYPE_CHECKING:
    from dask.delayed import Delayed

_FAN_OUT = 12


def shuffle(pieces: list["Delayed"], intake: Intake, field: Field, tiling: Tiling) -> list["Delayed"]:
    """Return the events of each tile, lazily, in working coordinates."""
    read = later(_read, intake=intake, field=field)
    return _route([read(piece, number) for number, piece in enumerate(pieces)], tiling, 0, len(tiling))


def _route(heaps: list["Delayed"], tiling: Tiling, first: int, stop: int) -> list["Delayed"]:
    """Share out heaps of events, all of which belong to the tiles from `first` up to `stop`."""
    stack = later(np.vstack)
    if stop - first == 1:
        return [heaps[0] if len(heaps) == 1 else stack(heaps)]
    bounds = np.linspace(first, stop, min(_FAN_OUT, stop - first) + 1).round().astype(int).tolist()
    hands: list[Any] = list(map(later(_deal, tiling=tiling, bounds=bounds), heaps))
    tiles = []
    for run, (start, end) in enumerate(pairwise(bounds)):
        # About a tile's worth in each heap. Striding keeps them even when the input is sorted by position.
        count = min(end - start, len(hands))
        tiles += _route([stack([hand[run] for hand in hands[k::count]]) for k in range(count)], tiling, start, end)
    return tiles


def _read(piece: Any, number: int, *, intake: Intake, field: Field) -> Floats:
    values = intake.admit(piece, number).values
    return working_positions(values, field) if len(values) else values


def _deal(points: Floats, *, tiling: Tiling, bounds: list[int]) -> list[Floats]:
    tiles = tiling.tile_of(points)
    return [points[(start <= tiles) & (tiles < end)] for start, end in pairwise(bounds)]
