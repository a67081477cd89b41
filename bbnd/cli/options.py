"""The options that every command has, and the types of option that several have."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

Span = tuple[Any, Any]

# These change where results go and how fast, but not what they are.
INCIDENTAL = ("files", "output", "overwrite", "json", "quiet", "threads", "workers", "scheduler")


def add_shared_options(parser: ArgumentParser, *, reads_files: bool) -> None:
    """Declare the input files, and the options for reading, for output and for running."""
    parser.add_argument(
        "--false-alarm",
        type=probability,
        default=0.05,
        metavar="P",
        help="the chance that structureless data give more than one block (default: 0.05)",
    )
    if reads_files:
        parser.add_argument("files", nargs="+", metavar="FILE", help="inputs, or FILE[HDU]; - is standard input")
        add = parser.add_argument_group("reading").add_argument
        add("--columns", type=names, metavar="A,B", help="the columns to use, by name or by number from 1")
        add("--hdu", help="the FITS HDU, by name or number (default: the events, else the first that suits)")
        add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, where 1,234 leaves it in doubt")
        add(
            "--date-order",
            choices=("dmy", "mdy"),
            help="the order of day and month, where 01/02/2024 leaves it in doubt",
        )
    else:
        parser.set_defaults(files=[])
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, metavar="FOLDER", help="where to write (default: a new folder in this one)")
    add("--overwrite", action="store_true", help="replace files in the folder that --output names")
    add("--format", choices=("ecsv", "csv", "fits"), default="ecsv", help="the format of tables (default: ecsv)")
    add("--json", action="store_true", help="print one JSON object, and write no files unless --output is given")
    add("-q", "--quiet", action="store_true", help="print no summary and no progress")
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=whole_number, metavar="N", help="threads for each file (default: all the cores, shared)")
    if reads_files:
        add("--workers", type=whole_number, metavar="N", help="for many files or tiles, how many to work on at once")
        add(
            "--scheduler",
            metavar="ADDRESS",
            help="for many files or tiles, a Dask scheduler whose workers can see them",
        )


def add_method_option(parser: ArgumentParser, meaning: str) -> None:
    """Declare ``--method``."""
    methods = ("auto", "optimal", "divide", "coalesce", "mcmc")
    parser.add_argument("--method", choices=methods, default="auto", help=meaning)


def add_selection_options(parser: ArgumentParser) -> None:
    """Declare ``--energy`` and ``--time``, for `Table.select`."""
    parser.add_argument(
        "--energy", type=energies, metavar="LOW:HIGH", help="keep this range of keV, or such as 1TeV:10TeV"
    )
    parser.add_argument("--time", type=span, metavar="LOW:HIGH", help="keep this range of time; for dates, LOW..HIGH")


def call(job: Callable[..., Any], path: str | list[str], options: Namespace) -> Any:
    """Run a job on a file. It takes the command's options under the same names."""
    from inspect import signature

    given = {name: getattr(options, name, None) for name in signature(job).parameters}
    return job(path, **{name: value for name, value in given.items() if value is not None})


def names(text: str) -> list[str]:
    """Parse ``A,B``."""
    parts = [part.strip() for part in text.split(",")]
    if not all(parts):
        raise ArgumentTypeError(f"must be names between commas, got {text!r}")
    return parts


def span(text: str) -> Span:
    """Parse ``LOW:HIGH``, either of which may be left out, or two dates as ``LOW..HIGH``."""
    ends = text.split(".." if ".." in text else ":")
    if len(ends) != 2 or not any(ends):
        raise ArgumentTypeError(f"must be LOW:HIGH, or LOW..HIGH for dates, got {text!r}")
    low, high = (None if not end else end if re.match(r"\d{4}-\d\d", end) else finite_number(end) for end in ends)
    if isinstance(low, float) and isinstance(high, float) and low >= high:
        raise ArgumentTypeError(f"must run from low to high, got {text!r}")
    return low, high


def energies(text: str) -> Span:
    """Parse ``LOW:HIGH`` in keV, or with a unit after the second end or after both."""
    match = re.fullmatch(r"(.*?)(?:([kMGTP]?)eV)?:(.*?)(?:([kMGTP]?)eV)?", text)
    if match is None or (match[2] is None and match[4] is None):
        return span(text)
    low, low_prefix, high, high_prefix = match.groups()

    def in_kev(value: str, prefix: str | None, other: str) -> str:
        power = 3 * ["", *"kMGTP"].index(other if prefix is None else prefix) - 3
        return value and f"{finite_number(value) * 10.0**power:.12g}"

    return span(f"{in_kev(low, low_prefix, high_prefix)}:{in_kev(high, high_prefix, low_prefix)}")


def finite_number(text: str) -> float:
    """Parse a number that is neither NaN nor infinite."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"must be a finite number, got {text!r}")


def probability(text: str) -> float:
    """Parse a number between 0 and 1."""
    if not 0 < (value := finite_number(text)) < 1:
        raise ArgumentTypeError(f"must be a probability between 0 and 1, got {text}")
    return value


def whole_number(text: str) -> int:
    """Parse a count of at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number of at least 1, got {text!r}")
    return int(text)


def scales(text: str) -> str | list[float]:
    """Parse ``robust``, or a length for each axis."""
    return text if text == "robust" else [finite_number(part) for part in text.split(",")]


def periods(text: str) -> dict[str, float | Span]:
    """Parse ``NAME=PERIOD`` or ``NAME=LOW:HIGH``, between commas. With one column the name may be left out."""
    pairs = (part.rpartition("=") for part in text.split(","))
    return {name.strip(): span(value) if ":" in value else finite_number(value) for name, _, value in pairs}
