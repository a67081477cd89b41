"""What every job does with its arguments: reading the data, and refusing options that do not suit them."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from bbnd.io.data.images import Image
from bbnd.io.data.table import Table
from bbnd.io.memory import from_memory
from bbnd.io.reader import read
from bbnd.io.text.fasta import Sequences


def is_path(value: Any) -> bool:
    """Whether an argument names a file."""
    return isinstance(value, str | PathLike)


def as_data(data: Any, *, may_be_image: bool = False, **reading: Any) -> Table | Image | Sequences:
    """Read a path, with options of `bbnd.read`, or take data that are in memory."""
    if is_path(data):
        return read(data, **reading)
    refuse("data that have been read already", **reading)
    return data if isinstance(data, Table | Image | Sequences) else from_memory(data, may_be_image=may_be_image)


def as_names(names: str | Sequence[Any] | None) -> list[str] | None:
    """Take a list of names or numbers, or a string with commas between them."""
    if names is None:
        return None
    return [part.strip() for part in names.split(",")] if isinstance(names, str) else [str(name) for name in names]


def refuse(data: str, **options: Any) -> None:
    """Refuse any of these options that was given, as it does not suit the `data`."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {data}")
