"""Writing files so that each is whole or absent, and replaces another only when asked."""

import errno
import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

_PARTIAL = ".bbnd-partial-"


@contextmanager
def staging_folder(parent: Path) -> Iterator[Path]:
    """Make a hidden folder for files that are still being written, and remove what is left of it afterwards."""
    _clear_abandoned(parent)
    folder = Path(tempfile.mkdtemp(prefix=f"{_PARTIAL}{_machine()}-{os.getpid()}-", dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_staging(path: Path) -> bool:
    """Whether this is such a folder, which is no one's result."""
    return path.name.startswith(_PARTIAL)


def _machine() -> str:
    """Identify the processes whose numbers we can look up: those of this host, and of this container."""
    space = Path("/proc/self/ns/pid")
    return f"{zlib.crc32(f'{platform.node()} {space.stat().st_ino if space.exists() else 0}'.encode()):08x}"


def _clear_abandoned(parent: Path) -> None:
    """Remove the staging folders of processes here that were killed outright."""
    for folder in parent.glob(f"{_PARTIAL}{_machine()}-*-*") if os.name == "posix" else ():
        with suppress(ValueError, OverflowError, PermissionError):
            try:
                os.kill(int(folder.name.split("-")[3]), 0)  # sends nothing
            except ProcessLookupError:
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic_file(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` only if the block ends without an error."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder, not a file", str(target))
    if not overwrite and os.path.lexists(target):
        raise _exists(target)
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no such folder", str(target.parent))
    with staging_folder(target.parent) as folder:
        yield folder / target.name
        publish(folder / target.name, target, overwrite=overwrite)


def publish(finished: Path, target: Path, *, overwrite: bool) -> None:
    """Move a finished file into place, once it is safely on the disk."""
    flush(finished)
    if not overwrite:
        try:
            return os.link(finished, target)  # unlike a rename, this fails if another process got there first
        except OSError:
            if os.path.lexists(target):  # if not, the file system has no hard links
                raise _exists(target) from None
    finished.replace(target)


def flush(path: Path) -> None:
    """Wait until a file is on the disk, which is when some file systems first report that it is full."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _exists(target: Path) -> FileExistsError:
    return FileExistsError(errno.EEXIST, "it exists already, and overwrite was not asked for", str(target))
