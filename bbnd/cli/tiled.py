"""``bbnd segment`` on one large field: a folder of Parquet partitions, or a Parquet file with ``--tiled``."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from bbnd.cli import options as shared
from bbnd.jobs.report import Report, blocks_json, counted, table_lines

if TYPE_CHECKING:
    from dask.array import Array

    from bbnd.io.data.table import Table

_ROWS_A_FILE = 2**24
_UNTILED_OPTIONS = ("energy", "time", "hdu", "decimal", "date_order", "exposure", "background")


def add_options(parser: ArgumentParser) -> None:
    """Declare the options for a tiled field."""
    add = parser.add_argument_group("one large field").add_argument
    add("--tiled", action="store_true", help="segment a Parquet file in tiles on Dask, as a folder of them always is")
    add("--events-per-tile", type=shared.whole_number, metavar="N", help="the size of a tile (default: 500000)")


def is_wanted(path: str, options: Namespace) -> bool:
    """Whether the input is to be segmented in tiles."""
    return bool(options.tiled or options.events_per_tile or Path(path).is_dir())


def run(path: str, options: Namespace) -> Report:
    """Segment one field in tiles."""
    from bbnd.tiled.segment import connected, require_dask, segment_tiled

    _refuse_options(options)
    require_dask()
    from bbnd.tiled.partitions import open_parquet
    from bbnd.tiled.tasks import fetch

    frame = open_parquet(Path(path))
    table = _first_rows(frame)
    names, notes = _columns(table, options.columns)
    settings = _settings(table, names, options, notes)
    cluster = partial(connected, options.scheduler, options.workers, options.threads)
    with cluster() as client:
        blocks = segment_tiled(frame, columns=names, client=client, **settings)

    def write_labels(first: Path) -> None:
        with cluster() as client:
            fetch(client.compute(_writers(blocks.labels, first.parent.resolve())), "writing labels")

    events = int(blocks.counts.sum())
    data = f"{counted(events, 'event')} in {', '.join(names)}, in {counted(blocks.options['tiles'], 'tile')}"
    return Report(
        json=blocks_json(blocks.merged),
        summary=lambda: [f"{counted(len(blocks), 'block')} from {data}", *table_lines(blocks.to_table())],
        notes=[*notes, *blocks.notes],
        tables={"blocks": blocks.to_table},
        plots={"blocks": blocks.plot},
        files={_labels_name(0): write_labels},
    )


def _refuse_options(options: Namespace) -> None:
    if len(options.files) != 1:
        raise ValueError("a tiled field must be the only input; put its partitions in one folder, and name that")
    from bbnd.jobs.inputs import refuse

    refuse("a tiled field", **{name: getattr(options, name) for name in _UNTILED_OPTIONS})
    if options.method not in ("auto", "coalesce"):
        raise ValueError(f"--method must be coalesce for a tiled field, got {options.method}")


def _first_rows(frame: Any) -> "Table":
    """Read enough of the table to tell what its columns are, as for any other file."""
    from dask.dataframe.utils import make_meta, meta_nonempty

    from bbnd.io.memory import from_memory

    rows = frame.head(1000, compute=False).compute(scheduler="sync")
    return cast("Table", from_memory(rows if len(rows) else meta_nonempty(make_meta(frame)), may_be_image=False))


def _columns(table: "Table", asked: list[str] | None) -> tuple[list[str], list[str]]:
    """Return the columns that were asked for, or else those named as positions, or else all the numbers; and a note."""
    from bbnd.jobs.default_columns import choice_note, named_positions

    if asked:
        return [table.column(name).name for name in asked], []
    chosen = named_positions(table) or [column.name for column in table.columns if column.values.dtype.kind in "iuf"]
    if len(chosen) not in (2, 3):
        raise ValueError(f"give --columns, as a tiled field has 2 or 3 and the table has {', '.join(table.names)}")
    return chosen, choice_note(table, chosen)


def _settings(table: "Table", names: list[str], options: Namespace, notes: list[str]) -> dict[str, Any]:
    """Turn the options into the arguments of `segment_tiled`."""
    from bbnd.jobs.space import Space, given_window, space_of

    space = Space(given_window(options.window, len(names)), options.sky, options.scales, options.periodic)
    settings = {name: getattr(options, name) for name in ("skip_nan", "false_alarm", "events_per_tile")}
    settings |= space_of(table, names, space, notes, chosen=bool(options.columns))
    return {name: value for name, value in settings.items() if value is not None}


def _labels_name(number: int) -> str:
    return f"labels-{number:04}.parquet"


def _writers(labels: "Array", folder: Path) -> list[Any]:
    """Return a lazy task for each file of labels."""
    from bbnd.tiled.tasks import later

    chunks = labels.rechunk(_ROWS_A_FILE).to_delayed()
    return [later(_write, folder=folder, number=number)(chunk) for number, chunk in enumerate(chunks)]


def _write(labels: Any, *, folder: Path, number: int) -> None:
    import numpy as np
    import pyarrow
    from pyarrow import parquet

    table = pyarrow.table({"row": number * _ROWS_A_FILE + np.arange(1, len(labels) + 1), "block": labels})
    encoding = {"use_dictionary": ["block"], "column_encoding": {"row": "DELTA_BINARY_PACKED"}}
    parquet.write_table(table, folder / _labels_name(number), **encoding)
