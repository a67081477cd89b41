"""The options that describe the space in which events lie, for the commands that take any columns."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path

from bbnd.cli import options as shared
from bbnd.io.source import file_of


def add_window_option(parser: ArgumentParser, meaning: str) -> None:
    """Declare ``--window``, which is pairs of ends or the path of a file."""
    parser.add_argument("--window", type=window, metavar="WINDOW", help=meaning)


def add_space_options(parser: ArgumentParser, *, default_scales: str, periodic: bool = True) -> None:
    """Declare ``--window``, ``--sky``, ``--scales`` and perhaps ``--periodic``."""
    add = parser.add_argument
    add_window_option(
        parser,
        "where events could be seen: LOW:HIGH for each column between commas (in 1D, for each good interval), "
        "or a file of a polygon's corners or of intervals (default: inferred from the events)",
    )
    add("--sky", action="store_true", help="the first two columns are longitude and latitude in degrees")
    lengths = f"the length that counts as 1 on each axis, or 'robust' (default: {default_scales})"
    add("--scales", type=shared.scales, metavar="A,B", help=lengths)
    if periodic:
        wraps = "columns that wrap; LOW:HIGH may stand for PERIOD"
        add("--periodic", type=shared.periods, metavar="NAME=PERIOD", help=wraps)
    else:
        parser.set_defaults(periodic=None)


def window(text: str) -> Path | list[shared.Span]:
    """Parse ``LOW:HIGH`` pairs between commas, or the path of a file."""
    if file_of(text).exists():
        return Path(text)
    if ":" not in text and ".." not in text.replace("../", ""):
        raise ArgumentTypeError(f"must be LOW:HIGH pairs between commas, or a file that exists, got {text!r}")
    pairs = [shared.span(part) for part in text.split(",")]
    if any(None in pair for pair in pairs):
        raise ArgumentTypeError(f"must give both ends of each pair, got {text!r}")
    return pairs
