"""FITS files: checking that one is whole and within the limits, and choosing the HDU to read."""

import io
import math
import warnings
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
from astropy.io import fits

from bbnd.base.limits import MAX_EVENTS, MAX_PIXELS, MAX_UNPACKED_BYTES
from bbnd.base.notes import Caution
from bbnd.base.threads import spans
from bbnd.io.data.columns import masked_where
from bbnd.io.data.headers import keywords, word
from bbnd.io.data.images import Image
from bbnd.io.data.table import Table
from bbnd.io.fits.choice import choose_hdu, listing
from bbnd.io.fits.gti_tables import is_gti
from bbnd.io.fits.tables import read_fits_table
from bbnd.io.source import CHUNK_BYTES, as_corruption, check_limit

_BLOCK = 2880
_MAX_HEADER_BLOCKS = 10_000
_TABLES = (fits.BinTableHDU, fits.TableHDU)


class _Extent(NamedTuple):
    """Where an HDU's data lie in the file, and the sum that its header claims for them."""

    start: int
    size: int
    datasum: str


def read_fits(stream: IO[bytes], hdu: int | str | None, role: str) -> Table | Image:
    """Read the HDU that is asked for, or else the map that has a `role`, or else the data."""
    with warnings.catch_warnings(action="ignore"):  # astropy warns of every card that bends the standard
        extents = _check_structure(stream)
        stream.seek(0)
        content = stream if isinstance(stream, io.BufferedReader) else io.BytesIO(stream.read())
        with as_corruption("FITS"):
            hdus = fits.open(content, memmap=False, lazy_load_hdus=False, ignore_missing_simple=True)
            headers = [keywords(each.header) for each in hdus]
            for each in hdus:  # astropy parses lazily, so damage must be made to show itself here
                _ = each.name, each.ver, each.is_image
                if isinstance(each, _TABLES) and (is_gti(each) or each.name.upper() == "EBOUNDS"):
                    _ = [each.data[name] for name in each.columns.names]
        index, notes = choose_hdu(hdus, headers, hdu, role)
        header = {key: value for key, value in headers[0].items() if _is_inherited(key)} | headers[index]
        with as_corruption("FITS"):
            if not _matches_datasum(content, extents[index]):
                notes.append(Caution("The data do not match their DATASUM: the file was edited or is damaged."))
            data = hdus[index].data
        if data is None or data.size == 0:
            raise ValueError(f"HDU {index} is empty; the file has {listing(hdus)}")
        made = _image(data, header) if hdus[index].is_image else read_fits_table(hdus, index, header)
    return replace(made, notes=(*notes, *made.notes))


def _matches_datasum(stream: IO[bytes], extent: _Extent) -> bool:
    """Sum the bytes as they are stored. Old files encode their DATASUM as letters, and some leave it 0 or blank."""
    if not extent.datasum.isdecimal() or not int(extent.datasum):
        return True
    stream.seek(extent.start)
    total = 0
    for start, stop in spans(extent.size + -extent.size % _BLOCK, CHUNK_BYTES):
        total += int(np.frombuffer(stream.read(stop - start).ljust(stop - start, b"\0"), ">u4").sum(dtype=np.uint64))
    return (total - int(extent.datasum)) % (2**32 - 1) == 0  # in ones' complement, carries wrap round


def _check_structure(stream: IO[bytes]) -> list[_Extent]:
    """Walk the headers, so as to refuse a file that is too large or cut short before any of its data is loaded."""
    extents: list[_Extent] = []
    while (header := _next_header(stream, index := len(extents))) is not None:
        with as_corruption("FITS"):
            shape = [int(header[f"NAXIS{axis + 1}"]) for axis in range(header["NAXIS"])]
            packed = [int(header[f"ZNAXIS{axis + 1}"]) for axis in range(header.get("ZNAXIS", 0))]
            size = abs(header["BITPIX"]) // 8 * (math.prod(shape) + int(header.get("PCOUNT", 0))) if shape else 0
            if min([*shape, size]) < 0 or not 0 <= header.get("TFIELDS", 0) <= 999:
                raise ValueError("a size in the header is impossible")
        if "TFIELDS" in header and not packed:
            check_limit(shape[-1] if shape else 0, MAX_EVENTS, "rows")
        else:
            check_limit(math.prod(packed or shape), MAX_PIXELS, "pixels")
        start = stream.tell()
        check_limit(start + size, MAX_UNPACKED_BYTES, "bytes when unpacked")
        if size:
            stream.seek(start + size - 1)
            if not stream.read(1):
                raise ValueError(f"the FITS file is truncated: HDU {index} should hold {size:,} bytes of data")
            stream.read(-size % _BLOCK)
        extents.append(_Extent(start, size, word(keywords(header), "DATASUM")))
    return extents


def _next_header(stream: IO[bytes], index: int) -> fits.Header | None:
    """Read one header, or return None at the end of the file or of its HDUs."""
    blocks = [stream.read(_BLOCK)]
    if not blocks[0].strip(b"\0 \r\n"):
        return None
    if index and not blocks[0].startswith(b"XTENSION"[: len(blocks[0])]):
        raise ValueError(f"the FITS file is corrupt: no header follows the data of HDU {index - 1}")
    while not any(blocks[-1][card : card + 8] == b"END     " for card in range(0, _BLOCK, 80)):
        if len(blocks[-1]) < _BLOCK or len(blocks) > _MAX_HEADER_BLOCKS:
            raise ValueError(f"the FITS file is truncated or corrupt: the header of HDU {index} has no end")
        blocks.append(stream.read(_BLOCK))
    with as_corruption("FITS"):
        return fits.Header.fromstring(b"".join(blocks).decode("ascii", "replace"))


def _is_inherited(keyword: str) -> bool:
    """Whether a keyword of the primary header speaks for the whole file, and not for the primary array alone."""
    return not keyword.startswith(("NAXIS", "B", "C", "PC", "PV", "HDUCLAS", "EXTNAME")) or keyword == "BACKAPP"


def _image(data: np.ndarray, header: dict[str, Any]) -> Image:
    if data.dtype.names:
        raise ValueError("the file holds random groups (visibilities), which are neither events nor an image")
    while data.ndim > 2 and data.shape[0] == 1:
        data = data[0]
    values = data.astype(data.dtype.newbyteorder("="), copy=False)
    blank = np.isnan(values) if values.dtype.kind == "f" else values == header.get("BLANK", np.nan)
    notes = (f"Masked {blank.sum():,} blank pixels.",) if blank.any() else ()
    return Image(masked_where(blank, values), header, notes)
