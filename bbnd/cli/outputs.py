"""Where a command's files go, and writing them."""

import os
import re
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from bbnd.io.source import file_of, split_hdu
from bbnd.io.write.atomic import is_staging, publish, staging_folder
from bbnd.jobs.report import Report
from bbnd.jobs.result import write_report

_SUFFIXES = re.compile(r"(\.\w{1,7})?(\.(gz|bz2|xz|zip))?$", re.I)


def stem_of(path: str) -> str:
    """Name an output after its input, in characters that are safe in any shell."""
    path, hdu = split_hdu(path)
    name = "stdin" if path == "-" else _SUFFIXES.sub("", Path(path).name, count=1)
    name += f"-{hdu}" if hdu else ""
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
    if nearest == folder and not may_hold_files and not all(map(is_staging, folder.iterdir())):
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


def with_inputs(options: Namespace, convert: Callable[[Path], Any]) -> Namespace:
    """Convert the further inputs, such as exposure maps: the options' values that are paths, alone or in lists."""

    def converted(value: Any) -> Any:
        if isinstance(value, list):
            return [converted(item) for item in value]
        return convert(value) if isinstance(value, Path) else value

    return Namespace(**{name: value if name == "output" else converted(value) for name, value in vars(options).items()})


def refuse_input(target: Path, options: Namespace) -> None:
    """Refuse to write over any file that the command reads, whatever the options say."""
    sources = list(options.files)
    with_inputs(options, sources.append)
    for source in map(file_of, sources):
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
