"""Divide the events of a table, or the counts of an image, into blocks of constant rate."""

from argparse import ArgumentParser, Namespace

from bbnd.cli import options as shared
from bbnd.cli import tiled
from bbnd.cli.field import add_map_options
from bbnd.cli.space import add_space_options
from bbnd.jobs.report import Report

SUMMARY = "divide events or an image into blocks of constant rate"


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
    if tiled.is_wanted(options, path):
        from bbnd.jobs.tiled.segment import segment_partitions

        return tiled.call(segment_partitions, path, options)
    from bbnd.jobs.segment import segment_file

    return shared.call(segment_file, path, options)
