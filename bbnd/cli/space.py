"""The options that describe the space in which events lie, for the commands that take any columns."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bbnd.cli import options as shared

if TYPE_CHECKING:
    from bbnd.io.table import Table


def add_window_option(parser: ArgumentParser, meaning: str) -> None:
    """Declare ``--window``, which is pairs of ends or the path of a file."""
    parser.add_argument("--window", type=_window, metavar="WINDOW", help=meaning)


def given_window(options: Namespace, dimension: int) -> Any:
    """Return the pairs of ends that ``--window`` gave, or what its file holds."""
    from bbnd.io.windows import read_window

    if not isinstance(options.window, Path):
        return options.window
    with shared.about(f"--window {options.window}"):
        return read_window(options.window, dimension)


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


def space_of(
    table: "Table", names: list[str], options: Namespace, notes: list[str], *, angles: bool = False
) -> dict[str, Any]:
    """Gather what the options and the file say about the space, as options of `bbnd.segment`.

    The first two columns are put on the sky if they are known to be `angles`, or if they were chosen for being so.
    """
    window = given_window(options, min(len(names), 2))
    if len(names) > 2 and isinstance(options.window, Path):
        window = _prism(window, table, names, notes)
    space = {"window": window, "scales": options.scales, "periodic": shared.periods_by_axis(options.periodic, names)}
    sky = table.sky(names)
    celestial = sky is not None and sky.wcs is None and list(sky.names) == names[:2]
    if options.sky:
        space["sky"] = True
    elif angles or (celestial and not options.columns):
        space["sky"] = True
        notes.append(sky_note(names))
    elif celestial:
        notes.append(f"Took {names[0]} and {names[1]} as flat; --sky takes them as angles that wrap at 360 degrees.")
    return {name: value for name, value in space.items() if value is not None}


def sky_note(names: list[str]) -> str:
    """Say that the first two columns were put on the sky, though no option asked for it."""
    return f"Took {names[0]} and {names[1]} as angles on the sky, so volumes are in square degrees."


def _prism(polygon: Any, table: "Table", names: list[str], notes: list[str]) -> list[Any]:
    """Extend a polygon on the first two columns over the range of each of the others."""
    notes.append(f"The polygon bounds {names[0]} and {names[1]}; on {', '.join(names[2:])} the window is their range.")
    points = table.points(names, missing="skip")
    further = zip(points.axes[2:], points.values.T[2:], strict=True)
    return [polygon, *(axis.dress(column[[column.argmin(), column.argmax()]]) for axis, column in further)]


def _window(text: str) -> Path | list[shared.Span]:
    if Path(text).exists():
        return Path(text)
    if ":" not in text and ".." not in text.replace("../", ""):
        raise ArgumentTypeError(f"must be LOW:HIGH pairs between commas, or a file that exists, got {text!r}")
    pairs = [shared.span(part) for part in text.split(",")]
    if any(None in pair for pair in pairs):
        raise ArgumentTypeError(f"must give both ends of each pair, got {text!r}")
    return pairs
