"""Find the sources in an event list, an image or a cube, and write a catalogue, regions, images and a picture.

An event list is searched in its sky coordinates. Add its time, as in --columns X,Y,TIME, to find transients.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bbnd.cli import options as shared
from bbnd.cli import tiled
from bbnd.cli.field import add_map_options
from bbnd.cli.space import add_space_options
from bbnd.io.source import file_of
from bbnd.jobs.report import Report

SUMMARY = "find the sources in an event list or an image"


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add_map_options(parser, stackable=True)
    add = parser.add_argument
    add("--stack", action="store_true", help="search the files as one field, with one --exposure for each, in order")
    add("--psf", type=_psf, help="a half-energy radius, such as 2.5 or 6arcsec, or a point's image (default: learned)")
    add("--at", type=Path, metavar="FILE", help="measure at these places (ra and dec, or x and y), with upper limits")
    add("--mask", type=Path, metavar="REGIONS", help="a file of DS9 regions to leave out")
    add("--bands", type=shared.names, metavar="A,B,C", help="edges in keV, for counts in each band and hardness ratios")
    shared.add_selection_options(parser)
    add_space_options(parser, default_scales="1 for x and y, and a share of its range for any other", periodic=False)
    tiled.add_options(parser)


def _psf(text: str) -> Path | str:
    return Path(text) if file_of(text).exists() else text


def run(path: str | list[str], options: Namespace) -> Report:
    """Work on one file, on a stack, or on a tiled field."""
    if tiled.is_wanted(options, path):
        from bbnd.jobs.tiled.detect import detect_partitions

        return tiled.call(detect_partitions, path, options).report()
    from bbnd.jobs.detect.job import detect

    return shared.call(detect, path, options).report()
