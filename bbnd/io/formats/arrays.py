"""Binary arrays and tables: NumPy's formats, and Parquet."""

import math
import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from bbnd.base.limits import MAX_DIMENSIONS, MAX_EVENTS, MAX_PIXELS, MAX_UNPACKED_BYTES
from bbnd.io.data.columns import Column, decoded, masked_where, unique_names
from bbnd.io.data.images import Image
from bbnd.io.data.mixins import read_description, with_mixins
from bbnd.io.data.table import Table
from bbnd.io.source import CHUNK_BYTES, as_corruption, check_limit


def load_array(stream: IO[bytes]) -> NDArray[Any]:
    """Read a .npy stream without pickle. Memory is taken as the data arrive, not as the header claims."""
    shape, transposed, dtype = _array_header(stream)
    if dtype.hasobject:
        raise ValueError("the array holds Python objects, which are unsafe to load; save it with a numeric dtype")
    size = math.prod(shape) * dtype.itemsize
    check_limit(size, MAX_UNPACKED_BYTES, "bytes when unpacked")
    content = bytearray()
    while len(content) < size and (chunk := stream.read(min(CHUNK_BYTES, size - len(content)))):
        content += chunk
    if len(content) != size or min(shape, default=0) < 0:
        raise ValueError(f"the NumPy file is truncated: it should hold {size:,} bytes of data")
    stream.read(1)  # a compressed stream checks its checksum on reaching its end
    return np.ndarray(shape, dtype, content, order="F" if transposed else "C")


def _array_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with as_corruption("NumPy"):
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        return read_header(stream)


def read_npy(stream: IO[bytes]) -> Table | Image:
    """Read an array as a table if it has fields or a few columns, and otherwise as an image."""
    shape, _, dtype = _array_header(stream)
    if not shape or 0 in shape:
        raise ValueError(f"the array is empty: its shape is {shape}")
    is_table = dtype.names or len(shape) == 1 or (len(shape) == 2 and shape[1] <= MAX_DIMENSIONS)
    check_limit(*(shape[0], MAX_EVENTS, "rows") if is_table else (math.prod(shape), MAX_PIXELS, "pixels"))
    stream.seek(0)
    array = load_array(stream)
    if dtype.names:
        return table_of([Column(name, array.reshape(-1)[name]) for name in dtype.names])
    if is_table:
        return table_of(
            [Column(f"col{number}", part) for number, part in enumerate(array.reshape(len(array), -1).T, 1)]
        )
    return Image(array)


def read_zip(stream: IO[bytes]) -> Table:
    """Read a .npz file whose arrays are the columns of a table. Other archives are refused for what they are."""
    with as_corruption("zip"):
        archive = zipfile.ZipFile(stream)
    names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError("the file is a document, or a spreadsheet that is not XLSX; save it as XLSX or CSV")
    if "bbnd.json" in names:
        raise ValueError("the file is a saved result, not data; open it with bbnd.load")
    if not names or not all(name.endswith(".npy") for name in names):
        raise ValueError(f"the file is a zip archive of {len(names)} files, or is encrypted; unpack it")
    check_limit(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES, "bytes when unpacked")
    with as_corruption("NumPy"):
        members = {name.removesuffix(".npy"): archive.open(name) for name in names}
    columns = [Column(name, load_array(member)) for name, member in members.items()]
    lengths = {column.values.shape[:1] for column in columns}
    if len(lengths) != 1 or () in lengths:
        shapes = ", ".join(f"{column.name} {column.values.shape}" for column in columns)
        raise ValueError(f"the arrays must be columns of one length, got {shapes}")
    return table_of(columns)


def read_parquet(stream: IO[bytes]) -> Table:
    """Read a Parquet file. Nulls are masked, and times with a zone are given in UTC."""
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise ValueError("Parquet files need pyarrow: pip install pyarrow") from error
    with as_corruption("Parquet"):
        file = parquet.ParquetFile(stream)
        size = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
    check_limit(file.metadata.num_rows, MAX_EVENTS, "rows")
    check_limit(size, MAX_UNPACKED_BYTES, "bytes when unpacked")
    with as_corruption("Parquet"):
        table = file.read()
        columns = [_arrow_column(name, column) for name, column in zip(table.column_names, table.columns, strict=True)]
    yaml = (table.schema.metadata or {}).get(b"table_meta_yaml", b"").decode(errors="replace")  # astropy's
    if not yaml or (described := read_description(yaml.splitlines())) is None:
        return table_of(columns)
    units = {entry["name"]: str(entry.get("unit") or "") for entry in described["datatype"]}
    return with_mixins(table_of([replace(own, unit=units.get(own.name, "")) for own in columns]), described["meta"])


def _arrow_column(name: str, column: Any) -> Column:
    from pyarrow import types

    missing = column.is_null().to_numpy()
    if types.is_decimal(column.type):
        column = column.cast("float64")
    filled = column.fill_null(0) if types.is_integer(column.type) else column
    return Column(name, masked_where(missing, filled.to_numpy()))


def table_of(columns: list[Column]) -> Table:
    """Join columns of known types into a table."""
    if not columns or len(columns[0].values) == 0:
        raise ValueError("the table is empty: it has no rows")
    check_limit(len(columns[0].values), MAX_EVENTS, "rows")
    named = zip(columns, unique_names([column.name for column in columns]), strict=True)
    return Table(tuple(decoded(replace(column, name=name), dates=False) for column, name in named))
