"""What ``segment`` and ``detect`` share for a field in two or more dimensions: its maps."""

from argparse import ArgumentParser
from functools import partial
from pathlib import Path


def add_map_options(parser: ArgumentParser, *, stackable: bool = False) -> None:
    """Declare ``--exposure``, ``--background`` and ``--smooth``."""
    add = partial(parser.add_argument, action="append" if stackable else "store")
    add("--exposure", type=Path, metavar="FILE", help="an exposure map, for vignetting and chip gaps")
    add("--background", type=Path, metavar="FILE", help="a map of the background counts expected in each pixel")
    parser.add_argument(
        "--smooth", action="store_true", help="also write and draw a smooth map of the rate, with a band"
    )
