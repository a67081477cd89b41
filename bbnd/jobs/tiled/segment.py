"""The blocks of a tiled field, with labels that the workers write."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.jobs.report import Report, blocks_json, counted, table_lines
from bbnd.jobs.space import Space, given_window, space_of
from bbnd.jobs.tiled.field import Cluster, open_table, tiles_of
from bbnd.tiled.segment import EVENTS_PER_TILE, segment_tiled
from bbnd.tiled.tasks import fetch, later

if TYPE_CHECKING:
    from dask.array import Array

_ROWS_A_FILE = 2**24


def segment_partitions(
    path: str,
    *,
    cluster: Cluster,
    columns: list[str] | None = None,
    exposure: Any = None,
    window: Any = None,
    sky: bool = False,
    scales: Any = None,
    periodic: Any = None,
    skip_nan: bool = False,
    false_alarm: float = 0.05,
    events_per_tile: int = EVENTS_PER_TILE,
) -> Report:
    """Do what ``bbnd segment`` does with a tiled field."""
    table = open_table(path, columns)
    space = Space(given_window(window, len(table.names)), sky, scales, periodic)
    options = space_of(table.first_rows, table.names, space, table.notes, chosen=bool(columns))
    options |= {"exposure": table.exposure(exposure)[0], "skip_nan": skip_nan, "events_per_tile": events_per_tile}
    with cluster() as client:
        blocks = segment_tiled(table.frame, columns=table.names, false_alarm=false_alarm, client=client, **options)

    def write_labels(first: Path) -> None:
        with cluster() as client:
            fetch(client.compute(_writers(blocks.labels, first.parent.resolve())), "writing labels")

    data = f"{counted(blocks.counts.sum(), 'event')} in {', '.join(table.names)}, in {tiles_of(blocks)}"
    return Report(
        json=blocks_json(blocks.merged),
        summary=lambda: [f"{counted(len(blocks), 'block')} from {data}", *table_lines(blocks.to_table())],
        notes=[*table.notes, *blocks.notes],
        tables={"blocks": blocks.to_table},
        plots={"blocks": blocks.plot},
        files={"blocks.bbnd": partial(blocks.save, sources=False), _labels_name(0): write_labels},
    )


def _labels_name(number: int) -> str:
    return f"labels-{number:04}.parquet"


def _writers(labels: "Array", folder: Path) -> list[Any]:
    """Return a lazy task for each file of labels."""
    chunks = labels.rechunk(_ROWS_A_FILE).to_delayed()
    return [later(_write, folder=folder, number=number)(chunk) for number, chunk in enumerate(chunks)]


def _write(labels: Any, *, folder: Path, number: int) -> None:
    import pyarrow
    from pyarrow import parquet

    table = pyarrow.table({"row": number * _ROWS_A_FILE + np.arange(1, len(labels) + 1), "block": labels})
    encoding = {"use_dictionary": ["block"], "column_encoding": {"row": "DELTA_BINARY_PACKED"}}
    parquet.write_table(table, folder / _labels_name(number), **encoding)
