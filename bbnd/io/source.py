"""The bytes of an input: from a file, a pipe or standard input, and unpacked if they are compressed."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import IO, Any

STANDARD_INPUT = "-"
CHUNK_BYTES = 2**24

_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_UNPACKERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 9)}
_CORRUPT = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)


def split_hdu(name: str | PathLike[str]) -> tuple[str, str | None]:
    """Take ``FILE[HDU]`` apart. A file whose own name ends in brackets is left whole."""
    text = os.fspath(name)
    cuts = [bracket.start() for bracket in re.finditer(r"(?<=[^/])\[", text)]
    if not (cuts and text.endswith("]")) or os.path.lexists(text):
        return text, None
    cut = next((cut for cut in reversed(cuts) if os.path.lexists(text[:cut])), cuts[-1])
    return text[:cut], text[cut + 1 : -1].strip()


def file_of(name: str | PathLike[str]) -> Path:
    """Return the file that an input is in."""
    return Path(split_hdu(name)[0])


@contextmanager
def open_source(path: str | PathLike[str]) -> Iterator[IO[bytes]]:
    """Open an input as a seekable stream of unpacked bytes. Its content, not its name, says how it is packed."""
    with ExitStack() as stack:
        stream: IO[bytes] = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(Path(path).open("rb"))
        if path == STANDARD_INPUT or not stream.seekable():
            spool = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, spool)
            stream = spool
        try:
            head = peek(stream, 8)
            if unpack := next((opener for magic, opener in _UNPACKERS.items() if head.startswith(magic)), None):
                stream = stack.enter_context(unpack(stream))
            elif head.startswith(b"PK\x03\x04") and (member := _only_member(archive := zipfile.ZipFile(stream))):
                stream = stack.enter_context(archive.open(member))
            yield stream
        except (*_CORRUPT, OSError) as error:
            if not isinstance(error, _CORRUPT) and error.errno is not None:
                raise  # the system's complaint, not a decompressor's
            raise ValueError(f"the file is truncated or corrupt ({error})") from error


@contextmanager
def as_corruption(kind: str) -> Iterator[None]:
    """Turn whatever another library's parser raises, which may be anything, into one line about the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0][:120]
        raise ValueError(f"the {kind} file is truncated or corrupt ({reason})") from error


def peek(stream: IO[bytes], size: int) -> bytes:
    """Return the first bytes, and leave the stream at its start."""
    stream.seek(0)
    head = stream.read(size)
    stream.seek(0)
    return head


def check_limit(amount: int, limit: int, things: str) -> None:
    """Refuse a file that is past one of the limits."""
    if amount > limit:
        raise ValueError(f"the file has at least {amount:,} {things}, and the limit is {limit:,}")


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """Return the file in a zip archive of one, unless it is encrypted or packed in an unknown way."""
    members = [item for item in archive.infolist() if not item.is_dir() and not item.filename.startswith("__MACOSX")]
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    if len(members) != 1 or members[0].flag_bits & 1 or members[0].compress_type not in methods:
        return None
    return members[0]
