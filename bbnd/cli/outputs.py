"""Where a command's files go, and writing them."""

import os
import re
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from bbnd.io.write.atomic import publish, staging_folder
from bbnd.jobs.report import Report
from bbnd.jobs.result import write_report

_SUFFIXES = re.compile(r"(\.\w{1,7})?(\.(gz|bz2|xz|zip))?$", re.I)


def stem_of(path: str) -> str:
    """Name an output after its input, in characters that are safe in any shell."""
    name = "stdin" if path == "-" else _SUFFIXES.sub("", Path(path).name, count=1)
    return re.sub(r"[^\w.+-]+", "_", name).lstrip(".-")[:50] or "input"


def numbered(path: Path) -> Iterator[Path]:
    """Yield name, name-2, name-3 and so on, keeping a table's suffix last."""
    suffix = path.suffix if path.suffix in (".ecsv", ".csv", ".fits") else ""
    yield path
    for number in count(2):
        yield path.with_name(f"{path.name.removesuffix(suffix)}-{number}{suffix}")


def default_parent() -> Path:
    """Return the current folder, or a temporary one if that is read-only."""
    return Path() if _is_writable(Path()) else Path(tempfile.mkdtemp(prefix="bbnd-"))


def check_folder(folder: Path, *, may_hold_files: bool) -> None:
    """Refuse an output that cannot be written, before any work is done."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise ValueError(f"--output must be a folder, but {nearest} is a file")
    if nearest == folder and not may_hold_files and any(folder.iterdir()):
        raise ValueError(f"{folder} exists already; name another --output, or give --overwrite")
    if not _is_writable(nearest):
        raise ValueError(f"--output must be writable, but {nearest} is read-only")


def deliver(report: Report, options: Namespace, default_name: str) -> list[Path]:
    """Write a report to ``--output`` or to a fresh folder. No file appears until every one has been written."""
    wanted = options.output or default_parent() / default_name
    wanted.parent.mkdir(parents=True, exist_ok=True)
    with staging_folder(wanted if options.output and wanted.is_dir() else wanted.parent) as staging:
        names = write_report(report, staging, options.format)
        folder = wanted if options.output else _claim(wanted)
        folder.mkdir(exist_ok=True)
        for name in names:
            refuse_input(folder / name, options)
        for name in names:
            publish(staging / name, folder / name, overwrite=options.overwrite)
    return [folder / name for name in names]


def named_files(options: Namespace) -> dict[str, Path]:
    """Return the further inputs, such as an exposure map: the options whose values are paths."""
    return {name: value for name, value in vars(options).items() if isinstance(value, Path) and name != "output"}


def refuse_input(target: Path, options: Namespace) -> None:
    """Refuse to write over any file that the command reads, whatever the options say."""
    for source in (*map(Path, options.files), *named_files(options).values()):
        if target.exists() and source.exists() and target.samefile(source):
            raise ValueError(f"{target} is an input, and is never overwritten; name another --output")


def _claim(wanted: Path) -> Path:
    """Make the first folder of this name that does not exist. Two runs at once cannot get the same one."""
    candidates = numbered(wanted)
    while True:
        try:
            (folder := next(candidates)).mkdir()
        except FileExistsError:
            continue
        return folder


def _is_writable(folder: Path) -> bool:
    """Respect a folder's read-only mode even for root, whom the system would let write there."""
    return os.access(folder, os.W_OK | os.X_OK) and bool(folder.stat().st_mode & 0o222)
