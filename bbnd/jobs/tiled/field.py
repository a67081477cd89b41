"""From Parquet partitions or a Dask collection, and the user's options, to the arguments of `segment_tiled`."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.window.given import read_window, wrap_into
from bbnd.geometry.window.shape import Window
from bbnd.io.data.sky import Sky
from bbnd.io.data.table import Table
from bbnd.io.memory import from_memory
from bbnd.jobs.default_columns import choice_note, named_positions
from bbnd.jobs.field.maps import Lookup, read_map
from bbnd.jobs.inputs import is_path, refuse
from bbnd.jobs.report import counted
from bbnd.tiled.connection import require_dask
from bbnd.tiled.partitions import as_partitions, open_parquet, read_events
from bbnd.tiled.result import TiledBlocks
from bbnd.tiled.tasks import fetch

if TYPE_CHECKING:
    from dask.distributed import Client

#: Opens the cluster. It is called only once the input and the options have been found sound.
Cluster = Callable[[], AbstractContextManager["Client"]]

_FIRST_ROWS = 1000
_SAMPLE = 100_000
_UNTILED_OPTIONS = ("energy", "time", "hdu", "decimal", "date_order", "background", "at", "bands", "stack", "smooth")


@dataclass(frozen=True, eq=False)
class TiledTable:
    """A Dask DataFrame, the first rows that tell what its columns are, and those that hold the positions."""

    frame: Any
    first_rows: Table
    names: list[str]
    notes: list[str]

    @property
    def sky(self) -> Sky | None:
        """Where the first two columns lie on the sky, if they are known to."""
        sky = self.first_rows.sky(self.names[:2])
        return sky if sky is not None and list(sky.names) == self.names[:2] else None

    def exposure(self, given: Any) -> tuple[Lookup | None, str]:
        """Return an exposure map as a function of the positions, and its unit."""
        if given is None:
            return None, ""
        chart = read_map(given, "exposure")
        self.notes.extend(chart.notes)
        region = self.first_rows.points(self.names[:2], missing="skip").values
        return chart.averaged(self.notes).lookup(self.sky, region), chart.unit

    def sample(self, client: "Client") -> Floats:
        """Return some of the positions, from every partition."""
        source = as_partitions(self.frame, self.names, _SAMPLE)
        draw = partial(_some_events, axes=source.axes, most=1 + _SAMPLE // len(source.pieces))
        return np.vstack(fetch(client.map(draw, client.compute(source.pieces), pure=False), "sampling"))

    def cropped(self, client: "Client", window: Any, *, sky: bool) -> "TiledTable":
        """Leave out the events that lie outside a window."""
        from dask import delayed

        axes = as_partitions(self.frame, self.names, _SAMPLE).axes
        crop = partial(_inside, axes=axes, window=read_window(window, axes, sky=sky), periods={0: 360.0} if sky else {})
        whole = self.frame[self.names]
        kept = whole.map_partitions(crop, meta=whole)
        lengths = [delayed(sum)([delayed(len)(part) for part in own.to_delayed()]) for own in (whole, kept)]
        before, after = fetch(client.compute(lengths), "cropping")
        if after == 0:
            raise ValueError("no event lies within the window")
        if after < before:
            self.notes.append(f"Left out {before - after:,} of {before:,} events, which lie outside the window.")
        return replace(self, frame=kept)


def refuse_untiled(options: Mapping[str, Any]) -> None:
    """Refuse those of a command's options, or of a function's arguments, that tiles cannot honour."""
    refuse("a tiled field", **{name: options.get(name) for name in _UNTILED_OPTIONS})


def open_table(data: Any, columns: list[str] | None) -> TiledTable:
    """Take the columns that were asked for, or else those named as positions, or else all the numbers."""
    require_dask()
    import dask.array
    from dask.dataframe import from_dask_array
    from dask.dataframe.utils import make_meta, meta_nonempty

    frame = open_parquet(data) if is_path(data) else data
    if isinstance(frame, dask.array.Array) and frame.ndim == 2:
        frame = from_dask_array(frame.rechunk({1: -1}), [f"col{axis + 1}" for axis in range(frame.shape[1])])
    if not isinstance(frame, dask.dataframe.DataFrame):
        raise ValueError(
            f"a tiled field must be Parquet, or a Dask table or array of events; got {type(data).__name__}"
        )
    frame = frame.rename(columns=str)
    rows = frame.head(_FIRST_ROWS, compute=False).compute(scheduler="sync")
    table = cast(Table, from_memory(rows if len(rows) else meta_nonempty(make_meta(frame)), may_be_image=False))
    if columns:
        return TiledTable(frame, table, [table.column(name).name for name in columns], [])
    chosen = named_positions(table) or [column.name for column in table.columns if column.values.dtype.kind in "iuf"]
    if len(chosen) not in (2, 3):
        raise ValueError(f"give --columns, as a tiled field has 2 or 3 and the table has {', '.join(table.names)}")
    return TiledTable(frame, table, chosen, choice_note(table, chosen))


def tiles_of(blocks: TiledBlocks) -> str:
    """Count the tiles, for a summary."""
    return counted(blocks.options["tiles"], "tile")


def _some_events(piece: Any, *, axes: tuple[Axis, ...], most: int) -> Floats:
    return np.random.default_rng(0).permutation(read_events(piece, axes, True).values)[:most].copy()


def _inside(piece: Any, *, axes: tuple[Axis, ...], window: Window, periods: dict[int, float]) -> Any:
    """Keep the rows that are not known to lie outside, so that those with missing values are still reported."""
    events, kept = read_events(piece, axes, True), np.ones(len(piece), bool)
    kept[events.rows] = window.contains(wrap_into(events.values, window, periods))
    return piece[kept]
