"""One large field: a folder of Parquet partitions, or a Parquet file with ``--tiled``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from bbnd.cli import options as shared


def add_options(parser: ArgumentParser) -> None:
    """Declare the options for a tiled field."""
    add = parser.add_argument_group("one large field").add_argument
    add("--tiled", action="store_true", help="search a Parquet file in tiles on Dask, as a folder of them always is")
    add("--events-per-tile", type=shared.whole_number, metavar="N", help="the size of a tile (default: 500000)")


def is_wanted(options: Namespace, path: str | list[str]) -> bool:
    """Whether the input is to be searched in tiles."""
    paths = [path] if isinstance(path, str) else path
    return bool(options.tiled or options.events_per_tile or any(Path(own).is_dir() for own in paths))


def call(job: Callable[..., Any], path: str | list[str], options: Namespace) -> Any:
    """Run a job on one field in tiles, on the cluster that the options name."""
    from bbnd.jobs.tiled.field import refuse_untiled
    from bbnd.tiled.connection import connected

    if len(options.files) != 1:
        raise ValueError("a tiled field must be the only input; put its partitions in one folder, and name that")
    refuse_untiled(vars(options))
    if (method := getattr(options, "method", "auto")) not in ("auto", "coalesce"):
        raise ValueError(f"--method must be coalesce for a tiled field, got {method}")
    cluster = partial(connected, options.scheduler, options.workers, options.threads)
    return shared.call(job, path, Namespace(**vars(options), cluster=cluster))
