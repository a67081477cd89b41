"""Divide the events of a table, or the counts of an image, into blocks of constant rate."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bbnd.cli import options as shared
from bbnd.cli import tiled
from bbnd.cli.report import Report, blocks_json, counted, table_lines
from bbnd.cli.space import add_space_options, refuse_event_options, space_of

if TYPE_CHECKING:
    from bbnd.blocks import Blocks
    from bbnd.io.fasta import Sequences
    from bbnd.io.images import Image
    from bbnd.io.table import Table

SUMMARY = "divide events or an image into blocks of constant rate"

_EVENT_OPTIONS = ("energy", "time", "window", "sky", "scales", "periodic", "skip_nan")


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add = parser.add_argument
    methods = ("auto", "coalesce", "divide", "mcmc", "optimal")
    add("--method", choices=methods, default="auto", help="the search; all but coalesce are for 1D (default: auto)")
    add_space_options(parser, default_scales="1")
    add("--skip-nan", action="store_true", help="leave out rows with NaN or infinity, instead of refusing them")
    shared.add_selection_options(parser)
    tiled.add_options(parser)


def run(path: str, options: Namespace) -> Report:
    """Segment one file."""
    from bbnd.io.images import Image
    from bbnd.io.table import Table

    if tiled.is_wanted(path, options):
        return tiled.run(path, options)
    data = shared.read_input(path, options)
    if isinstance(data, Table):
        return _segment_events(data.select(energy=options.energy, time=options.time), options)
    refuse_event_options(options, _EVENT_OPTIONS)
    return _segment_image(data, options) if isinstance(data, Image) else _segment_letters(data, options)


def _segment_events(table: "Table", options: Namespace) -> Report:
    import astropy.table
    import numpy as np

    from bbnd.io.default_columns import default_columns
    from bbnd.segmentation import segment

    columns, notes = (options.columns, []) if options.columns else default_columns(table)
    points = table.points(columns, missing="skip" if options.skip_nan else "refuse")
    names = [axis.name for axis in points.axes]
    geometry = space_of(table, names, options, notes)
    blocks = segment(points, method=options.method, false_alarm=options.false_alarm, **geometry)

    def labels() -> astropy.table.Table:
        block = table.spread(blocks.labels)
        return astropy.table.Table({"row": np.arange(1, len(block) + 1), "block": block})

    report = _report(blocks, f"{counted(blocks.counts.sum(), 'event')} in {', '.join(names)}", notes)
    report.tables["labels"] = labels
    return report


def _segment_image(image: "Image", options: Namespace) -> Report:
    import numpy as np

    from bbnd.base.axes import Axis
    from bbnd.io.images import write_image
    from bbnd.segmentation import segment_counts

    if options.columns:
        raise ValueError("--columns is for a table, and the file holds an image")
    # FITS pixels count from 1, and its first axis, x, is the array's last.
    edges = [np.arange(length + 1) + 0.5 for length in image.values.shape]
    names = ["x", "y", "z", *(f"axis{number}" for number in range(4, len(edges) + 1))][: len(edges)]
    search = {"method": options.method, "false_alarm": options.false_alarm}
    blocks = segment_counts(image.values, edges=edges if len(edges) > 1 else edges[0], **search)
    blocks = replace(blocks, cells=replace(blocks.cells, axes=tuple(map(Axis, reversed(names)))))
    size = " by ".join(map(str, reversed(image.values.shape)))
    report = _report(blocks, f"{counted(blocks.counts.sum(), 'event')} in {size} pixels", image.notes)
    report.files["labels.fits"] = lambda path: write_image(blocks.labels.astype(np.int32), image.sky(), path)
    return report


def _segment_letters(sequences: "Sequences", options: Namespace) -> Report:
    from bbnd.io.series_input import letters_of
    from bbnd.series.search import search_series

    series = letters_of(sequences, options.columns)
    blocks = search_series(series.cells, method=options.method, false_alarm=options.false_alarm)
    return _report(blocks, series.description, series.notes)


def _report(blocks: "Blocks", data: str, notes: Any) -> Report:
    return Report(
        json=blocks_json(blocks),
        summary=lambda: [f"{counted(len(blocks), 'block')} from {data}", *table_lines(blocks.to_table())],
        notes=[*notes, *blocks.notes],
        tables={"blocks": blocks.to_table},
        plots={"blocks": blocks.plot},
        files={"blocks.bbnd": blocks.save},
    )
