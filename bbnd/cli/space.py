"""The options that describe the space in which events lie, for the commands that take any columns."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bbnd.cli import options as shared

if TYPE_CHECKING:
    from bbnd.io.table import Table


def add_space_options(parser: ArgumentParser, *, default_scales: str, periodic: bool = True) -> None:
    """Declare ``--window``, ``--sky``, ``--scales`` and perhaps ``--periodic``."""
    add = parser.add_argument
    add(
        "--window",
        type=_window,
        metavar="WINDOW",
        help="where events could be seen: LOW:HIGH for each column between commas (in 1D, for each good interval), "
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


def space_of(table: "Table", names: list[str], options: Namespace, notes: list[str]) -> dict[str, Any]:
    """Gather what the options and the file say about the space, as options of `bbnd.segment`."""
    window = _read_window(table, names, options.window, notes) if isinstance(options.window, Path) else options.window
    space = {"window": window, "scales": options.scales, "periodic": shared.periods_by_axis(options.periodic, names)}
    if names == [table.find("time")] and table.is_event_list:
        timing = table.timing
        space["resolution"] = timing.resolution
        if timing.good_times is not None:
            space["window"] = timing.good_times if window is None else timing.within(window)
            space["exposure"] = timing.coverage if timing.chips else None
        if timing.live_fraction < 1:
            notes.append(f"Rates are not corrected for dead time, whose live fraction is {timing.live_fraction:.4g}.")
    if options.sky:
        space["sky"] = True
    elif (sky := table.sky(names)) and sky.wcs is None and list(sky.names) == names[:2]:
        if options.columns:
            notes.append(
                f"Took {names[0]} and {names[1]} as flat; --sky takes them as angles that wrap at 360 degrees."
            )
        else:
            space["sky"] = True
            notes.append(f"Took {names[0]} and {names[1]} as angles on the sky, so volumes are in square degrees.")
    return {name: value for name, value in space.items() if value is not None}


def refuse_event_options(options: Namespace, names: tuple[str, ...]) -> None:
    """Refuse any of these options, for a file that holds no table."""
    if given := [name for name in names if getattr(options, name)]:
        raise ValueError(f"--{given[0].replace('_', '-')} is for a table of events, and the file does not hold one")


def _read_window(table: "Table", names: list[str], path: Path, notes: list[str]) -> Any:
    """Read intervals or a polygon. Above 2D the polygon is on the first two columns."""
    from bbnd.io.windows import read_window

    with shared.about(f"--window {path}"):
        window = read_window(path, min(len(names), 2))
    if len(names) <= 2:
        return window
    notes.append(f"The polygon bounds {names[0]} and {names[1]}; on {', '.join(names[2:])} the window is their range.")
    points = table.points(names, missing="skip")
    further = zip(points.axes[2:], points.values.T[2:], strict=True)
    return [window, *(axis.dress(column[[column.argmin(), column.argmax()]]) for axis, column in further)]


def _window(text: str) -> Path | list[shared.Span]:
    if Path(text).exists():
        return Path(text)
    if ":" not in text and ".." not in text.replace("../", ""):
        raise ArgumentTypeError(f"must be LOW:HIGH pairs between commas, or a file that exists, got {text!r}")
    pairs = [shared.span(part) for part in text.split(",")]
    if any(None in pair for pair in pairs):
        raise ArgumentTypeError(f"must give both ends of each pair, got {text!r}")
    return pairs
