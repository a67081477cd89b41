"""Find the sources in an event list, an image or a cube, and write a catalogue, regions, images and a picture.

An event list is searched in its sky coordinates. Add its time, as in --columns X,Y,TIME, to find transients.
"""

from argparse import ArgumentParser, Namespace

from bbnd.cli import options as shared
from bbnd.cli.field import add_map_options
from bbnd.cli.space import add_space_options
from bbnd.jobs.report import Report

SUMMARY = "find the sources in an event list or an image"


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add_map_options(parser)
    shared.add_selection_options(parser)
    add_space_options(parser, default_scales="1 for x and y, and a share of its range for any other", periodic=False)


def run(path: str, options: Namespace) -> Report:
    """Work on one file."""
    from bbnd.jobs.detect.job import detect

    return shared.call(detect, path, options).report()
