"""The input, as partitions that only workers read."""

from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.arrays import as_points
from bbnd.base.axes import Axis
from bbnd.geometry.field import Events

if TYPE_CHECKING:
    from dask.delayed import Delayed

#: A larger Parquet file is read a few row groups at a time.
_PARTITION_BYTES = 2**25


@dataclass(frozen=True, eq=False)
class Partitions:
    """Lazy arrays or data frames of events, in input order."""

    pieces: list["Delayed"]
    axes: tuple[Axis, ...]


def as_partitions(points: Any, columns: Any, most_rows: int) -> Partitions:
    """Read the shape and the columns of a Dask array, a Dask DataFrame or a Parquet path, but none of its rows."""
    import dask.array
    import dask.dataframe
    from dask.dataframe.utils import make_meta, meta_nonempty

    if isinstance(points, str | PathLike):
        points = open_parquet(points)
    if isinstance(points, dask.array.Array):
        if columns is not None:
            raise ValueError(f"columns is for a table, got {columns!r} with an array; index the array instead")
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise ValueError(f"points must have shape (n, 2) or (n, 3), got {points.shape}")
        rows = {0: most_rows} if max(points.chunks[0]) > most_rows else {}
        pieces = points.rechunk(rows | {1: -1}).to_delayed().ravel()
        return Partitions(list(pieces), as_points(np.zeros((1, points.shape[1]), points.dtype)).axes)
    if not isinstance(points, dask.dataframe.DataFrame):
        raise ValueError(
            f"points must be a Dask array, a Dask DataFrame or a path to Parquet, got {type(points).__name__}; "
            "for events that are in memory use segment"
        )
    frame = points[_chosen(columns, list(points.columns))]
    return Partitions(frame.to_delayed(), as_points(meta_nonempty(make_meta(frame))).axes)


def open_parquet(path: str | PathLike[str]) -> Any:
    """Open a Parquet file, or a folder of them, as a Dask DataFrame."""
    from dask.dataframe import read_parquet

    place = fspath(path)
    if "://" not in place:
        place = str(Path(place).resolve())  # workers may have another current folder
    try:
        frame = read_parquet(place, split_row_groups="adaptive", blocksize=_PARTITION_BYTES)
        if frame.columns.empty:
            raise ValueError("there are no columns")
    except FileNotFoundError:
        raise ValueError(f"points must be a path that exists, got {fspath(path)!r}") from None
    except ValueError as error:
        raise ValueError(f"points must be a Parquet file or a folder of them, got {fspath(path)!r}") from error
    return frame


def _chosen(columns: Any, names: list[Any]) -> list[Any]:
    chosen = names if columns is None else [columns] if isinstance(columns, str) else list(columns)
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen) or not set(chosen) <= set(names):
        raise ValueError(f"columns must name 2 or 3 of {', '.join(map(str, names))}, got {columns!r}")
    return chosen


def read_events(piece: Any, axes: tuple[Axis, ...], skip_nan: bool) -> Events:
    """Convert one partition to plain floats, without its missing rows. It may be left with none."""
    if len(piece) == 0 or not _complete(piece, skip_nan).any():
        return Events(np.empty((0, len(axes))), axes, np.empty(0, np.int64))
    dated = axes if any(axis.is_date for axis in axes) else None  # every partition counts from the same midnight
    points = as_points(piece, missing="skip" if skip_nan else "refuse", axes=dated)
    return Events(points.values, axes, np.arange(len(piece)) if points.kept is None else np.flatnonzero(points.kept))


def _complete(piece: Any, skip_nan: bool) -> Any:
    """Mark the rows that will be used or refused, as opposed to left out."""
    if isinstance(piece, np.ndarray):
        return ~np.ma.getmaskarray(np.ma.masked_invalid(piece) if skip_nan else piece).any(axis=1)
    if skip_nan:
        return ~(piece.isna() | piece.isin([np.inf, -np.inf])).any(axis=1)
    return ~piece.select_dtypes(exclude=[np.floating]).isna().any(axis=1)
