"""Saved results: a zip archive of one JSON document and NumPy arrays, with no pickle."""

import json
import math
import zipfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.lib import format as npy

from bbnd.base.limits import MAX_UNPACKED_BYTES
from bbnd.geometry.pixels import PixelLayout
from bbnd.io.formats.arrays import load_array
from bbnd.io.saved_format import CLASSES, FORMAT, FORMAT_VERSION
from bbnd.io.source import as_corruption, check_limit
from bbnd.io.write.atomic import atomic_file
from bbnd.results.blocks import Blocks
from bbnd.tiled.label_index import BlockLayout
from bbnd.tiled.result import Record, TiledBlocks
from bbnd.version import __version__

DOCUMENT = "bbnd.json"

_NAMES = {stored.kind: name for name, stored in CLASSES.items()}


def save(blocks: Blocks | Record, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result atomically. An existing file raises FileExistsError, unless `overwrite` is given."""
    arrays: dict[int, tuple[str, np.ndarray]] = {}
    version = FORMAT_VERSION if isinstance(blocks, Record) else 1
    document = {"format": FORMAT, "format_version": version, "bbnd_version": __version__}
    document["result"] = _encode(blocks, arrays)
    # An image's arrays shrink many times over, while the places of events would take long to pack and gain little.
    is_image = isinstance(blocks, Blocks) and isinstance(blocks.cells.layout, PixelLayout)
    packing = zipfile.ZIP_DEFLATED if is_image else zipfile.ZIP_STORED
    with (
        atomic_file(path, overwrite=overwrite) as partial,
        zipfile.ZipFile(partial, "w", packing, compresslevel=1) as archive,
    ):
        # Members have ZipInfo's fixed date, so that equal results make equal files.
        archive.writestr(zipfile.ZipInfo(DOCUMENT), json.dumps(document, indent=1, allow_nan=False))
        for name, array in arrays.values():
            with archive.open(name, "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def load(path: str | PathLike[str]) -> Blocks | TiledBlocks:
    """Read a result that `Blocks.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path : str or path
        The saved file, such as the ``blocks.bbnd`` that the commands write.

    Returns
    -------
    Blocks
        With its cells, options, notes and history, so that it locates, draws and finds sources as before. A tiled
        field comes back as `segment_tiled` returned it, with its catalogue but without ``labels``.

    Raises
    ------
    ValueError
        If the file is not a saved result, is damaged, or is in a later version of the format.

    Examples
    --------
    >>> import bbnd
    >>> bbnd.segment_counts([3, 5, 40, 44]).save("steps.bbnd", overwrite=True)
    >>> bbnd.load("steps.bbnd").rates
    array([ 4., 42.])
    """
    with Path(path).open("rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{path} is not a result that Blocks.save wrote; bbnd.read opens data files")
        with as_corruption("saved"):
            archive = zipfile.ZipFile(file)
        check_limit(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES, "bytes when unpacked")
        with as_corruption("saved"):
            document = json.loads(archive.read(DOCUMENT)) if DOCUMENT in archive.namelist() else {}
            is_ours, version = document.get("format") == FORMAT, int(document.get("format_version", 0))
        if not is_ours:
            raise ValueError(f"{path} is not a result that Blocks.save wrote; bbnd.read opens data files")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} is in version {version} of the format, and this bbnd reads {FORMAT_VERSION}; upgrade it"
            )
        with as_corruption("saved"):
            result = _decode(document["result"], archive, {})
            return _checked_tiles(result) if isinstance(result, Record) else _checked(result)


def _encode(value: Any, arrays: dict[int, tuple[str, np.ndarray]]) -> Any:
    """Convert to JSON. What JSON lacks becomes an object whose key says what it is. A shared array is stored once."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return {"array": arrays.setdefault(id(value), (f"arrays/{len(arrays)}.npy", value))[0]}
    if isinstance(value, shapely.Geometry):
        return {"geometry": shapely.to_wkb(value, hex=True, byte_order=1)}
    if type(value) in _NAMES:
        attributes = CLASSES[name := _NAMES[type(value)]].attributes
        return {"class": name, "fields": {key: _encode(getattr(value, own), arrays) for key, own in attributes.items()}}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"mapping": {key: _encode(item, arrays) for key, item in value.items()}}
    if type(value) in (list, tuple):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    raise TypeError(f"a {type(value).__name__} cannot be saved, as it is not part of the format")


def _decode(value: Any, archive: zipfile.ZipFile, arrays: dict[str, np.ndarray]) -> Any:
    match value:
        case {"float": str(text)}:
            return float(text)
        case {"array": str(name)}:
            if name not in arrays:
                array = load_array(archive.open(name))
                arrays[name] = array.astype(array.dtype.newbyteorder("="), copy=False)
            return arrays[name]
        case {"geometry": str(text)}:
            return shapely.from_wkb(text)
        case {"class": str(name), "fields": dict(fields)} if name in CLASSES:
            kind, attributes = CLASSES[name]
            return kind(**{attributes[key]: _decode(item, archive, arrays) for key, item in fields.items()})
        case {"mapping": dict(items)}:
            return {key: _decode(item, archive, arrays) for key, item in items.items()}
        case {"tuple": list(items)}:
            return tuple(_decode(item, archive, arrays) for item in items)
        case dict():
            raise ValueError(f"it holds an unknown kind of object, {value.get('class', list(value))}")
        case list():
            return [_decode(item, archive, arrays) for item in value]
    return value


def _checked(blocks: Any) -> Blocks:
    """Check the indices that compiled code will follow without checking them."""
    if not isinstance(blocks, Blocks):
        raise ValueError("it holds no blocks")
    cells, links = blocks.cells, blocks.cells.adjacency
    sound = [
        cells.counts.shape == cells.volumes.shape == blocks.block_of_cell.shape == (len(links.start) - 1,),
        _all_within(cells.counts, 0, 2**63),
        _all_within(blocks.block_of_cell, 0, len(cells)),
        _all_within(cells.cell_of_event, -1, len(cells)),
        _all_within(links.neighbour, 0, len(cells)),
        links.start[0] == 0 and (np.diff(links.start) >= 0).all(),
        links.start[-1] == len(links.neighbour) == len(links.boundary),
    ]
    if not all(sound):
        raise ValueError("its arrays do not fit one another")
    return blocks


def _checked_tiles(record: Record) -> TiledBlocks:
    """Check that the index, the picture and the catalogue of a tiled field are those of its blocks."""
    blocks, layout, listing = _checked(record.merged), record.merged.cells.layout, record.listing
    rows = [] if listing is None else [*listing[:3], *listing.columns.values()]
    if not (
        isinstance(layout, BlockLayout)
        and len(layout.sites) == len(blocks)
        and len(layout.label_index.sites) == len(layout.label_index.labels)
        and _all_within(layout.label_index.labels, 0, len(blocks))
        and record.picture.rates.shape == (record.picture.edges.shape[1] - 1,) * 2
        and len(set(map(len, rows))) <= 1
    ):
        raise ValueError("its arrays do not fit one another")
    return record.restored()


def _all_within(indices: np.ndarray, low: int, high: int) -> bool:
    return indices.dtype.kind == "i" and low <= indices.min(initial=low) and indices.max(initial=low) < high
