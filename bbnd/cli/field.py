"""What ``segment`` and ``detect`` share for a field in two or more dimensions: its maps, and its search."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bbnd.blocks import Blocks
    from bbnd.io.observation import Maps, Observation

MAP_OPTIONS = ("exposure", "background")


def add_map_options(parser: ArgumentParser) -> None:
    """Declare ``--exposure`` and ``--background``."""
    add = parser.add_argument
    add("--exposure", type=Path, metavar="FILE", help="an exposure map, for vignetting and chip gaps")
    add("--background", type=Path, metavar="FILE", help="a map of the background counts expected in each pixel")


def read_maps(options: Namespace) -> "Maps":
    """Read whichever maps the options name."""
    from bbnd.io.observation import Maps
    from bbnd.io.sky_maps import read_map

    return Maps(**{role: read_map(path, role) for role in MAP_OPTIONS if (path := getattr(options, role))})


def search_field(observation: "Observation", options: Namespace) -> "Blocks":
    """Find the blocks, and record whether their rates are ratios to a background."""
    from bbnd.coalescence import coalesce

    blocks = coalesce(observation.cells, false_alarm=options.false_alarm)
    return replace(blocks, options={**blocks.options, "background": options.background is not None})
