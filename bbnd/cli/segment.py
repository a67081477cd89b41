"""Divide the events of a table, or the counts of an image, into blocks of constant rate."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from bbnd.cli import options as shared
from bbnd.cli import tiled
from bbnd.cli.field import MAP_OPTIONS, add_map_options, read_maps, search_field
from bbnd.cli.report import Report, blocks_json, counted, table_lines
from bbnd.cli.space import add_space_options, space_of

if TYPE_CHECKING:
    from bbnd.blocks import Blocks
    from bbnd.io.fasta import Sequences
    from bbnd.io.images import Image
    from bbnd.io.table import Table

SUMMARY = "divide events or an image into blocks of constant rate"

_EVENT_OPTIONS = ("energy", "time", "window", "sky", "scales", "periodic", "skip_nan")


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    shared.add_method_option(parser, "the search; all but coalesce are for 1D (default: auto)")
    add_space_options(parser, default_scales="1")
    add_map_options(parser)
    skip = "leave out rows with NaN or infinity, instead of refusing them"
    parser.add_argument("--skip-nan", action="store_true", help=skip)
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
    if isinstance(data, Image):
        shared.refuse(options, ("columns", *_EVENT_OPTIONS), "an image")
        return _segment_image(data, options)
    shared.refuse(options, (*_EVENT_OPTIONS, *MAP_OPTIONS), "a sequence of letters")
    return _segment_letters(data, options)


def _segment_events(table: "Table", options: Namespace) -> Report:
    import astropy.table
    import numpy as np

    from bbnd.io.default_columns import default_columns
    from bbnd.io.observation import observe_events
    from bbnd.segmentation import segment

    columns, notes = (options.columns, []) if options.columns else default_columns(table)
    names = [table.column(name).name for name in columns]
    missing: Literal["skip", "refuse"] = "skip" if options.skip_nan else "refuse"
    _check_options(options, len(names))
    geometry = space_of(table, names, options, notes)
    if len(names) == 1:
        points = table.points(names, missing=missing)
        blocks = segment(points, method=options.method, false_alarm=options.false_alarm, **geometry)
        labels = table.spread(blocks.labels)
    else:
        observation = observe_events(table, names, read_maps(options), missing=missing, **geometry)
        blocks = search_field(observation, options)
        labels, notes = blocks.labels, notes + observation.notes
    report = _report(blocks, f"{counted(blocks.counts.sum(), 'event')} in {', '.join(names)}", notes)
    report.tables["labels"] = lambda: astropy.table.Table({"row": np.arange(1, len(labels) + 1), "block": labels})
    return report


def _segment_image(image: "Image", options: Namespace) -> Report:
    import numpy as np

    from bbnd.io.images import write_image
    from bbnd.io.observation import observe_image
    from bbnd.segmentation import segment_counts

    _check_options(options, image.values.ndim)
    if image.values.ndim == 1:
        edges = {"x": np.arange(len(image.values) + 1) + 0.5}  # FITS pixels count from 1
        blocks = segment_counts(image.values, edges=edges, method=options.method, false_alarm=options.false_alarm)
        size, notes = f"{len(image.values)} pixels", list(image.notes)
    else:
        observation = observe_image(image, read_maps(options))
        blocks, size, notes = search_field(observation, options), observation.description, observation.notes
    report = _report(blocks, f"{counted(blocks.counts.sum(), 'event')} in {size}", notes)
    report.files["labels.fits"] = lambda path: write_image(blocks.labels.T.astype(np.int32), image.sky(), path)
    return report


def _check_options(options: Namespace, dimension: int) -> None:
    if dimension == 1:
        shared.refuse(options, MAP_OPTIONS, "data in 1D")
    elif options.method not in ("auto", "coalesce"):
        raise ValueError(f"--method {options.method} applies only in 1D, and these data are {dimension}D")


def _segment_letters(sequences: "Sequences", options: Namespace) -> Report:
    from bbnd.io.series_input import letters_of
    from bbnd.series.search import search_series

    series = letters_of(sequences, options.columns)
    blocks = search_series(series.cells, method=options.method, false_alarm=options.false_alarm)
    return _report(blocks, series.description, series.notes)


def _report(blocks: "Blocks", data: str, notes: Sequence[str]) -> Report:
    return Report(
        json=blocks_json(blocks),
        summary=lambda: [f"{counted(len(blocks), 'block')} from {data}", *table_lines(blocks.to_table())],
        notes=[*notes, *blocks.notes],
        tables={"blocks": blocks.to_table},
        plots={"blocks": blocks.plot},
        files={"blocks.bbnd": blocks.save},
    )
