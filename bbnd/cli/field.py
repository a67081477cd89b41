"""What ``segment`` and ``detect`` share for a field in two or more dimensions: its maps."""

from argparse import ArgumentParser
from pathlib import Path


def add_map_options(parser: ArgumentParser) -> None:
    """Declare ``--exposure`` and ``--background``."""
    add = parser.add_argument
    add("--exposure", type=Path, metavar="FILE", help="an exposure map, for vignetting and chip gaps")
    add("--background", type=Path, metavar="FILE", help="a map of the background counts expected in each pixel")
