"""The one reader, which tells a file's format from its content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import IO

from bbnd.io.data.images import Image
from bbnd.io.data.selection import Range
from bbnd.io.data.table import Table
from bbnd.io.other_formats import astropy_format, read_npy, read_parquet, read_with_astropy, read_zip
from bbnd.io.source import open_source, peek, split_hdu
from bbnd.io.text.dates import DateOrder
from bbnd.io.text.decoding import read_lines
from bbnd.io.text.delimited import read_delimited
from bbnd.io.text.fasta import Sequences, is_fasta, read_fasta

_MARKUP = re.compile(r'\s*(?:[\[{]\s*(?:$|[\[{"\d-])|<!doctype html|<html)', re.I)
_REGION = re.compile(
    r"#\s*Region file format|(?:\w+;\s*)?[+-]?(?:circle|ellipse|box|polygon|point|annulus)\s*\(\s*[-+\d]", re.I
)
_FOREIGN = {
    b"\x89HDF": "HDF5",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"\x1f\x9d": "packed with compress",
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"%PDF": "a PDF",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
}


def read(
    path: str | PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    energy: Range | None = None,
    time: Range | None = None,
    hdu: int | str | None = None,
    decimal: str | None = None,
    date_order: DateOrder | None = None,
) -> Table | Image | Sequences:
    """Read a table, an event list, a light curve, an image or sequences.

    The formats are delimited text, ECSV, FITS, NumPy, Parquet, VOTable, IPAC, CDS and FASTA, compressed or not.

    Parameters
    ----------
    path : str or path
        The file, or ``"-"`` for standard input. ``"FILE[HDU]"`` names an HDU, and comes before `hdu`.
    columns : str or sequence of str, optional
        The columns to keep, in any letter case or by number from 1. A string may hold several, between commas.
    energy, time : (low, high), optional
        Keep only the rows in this range of keV, or of the time column. Either end may be None.
    hdu : int or str, optional
        The FITS HDU to read. By default it is the events, else a light curve, else an image, else a table.
    decimal : {".", ","}, optional
        The decimal mark, for text in which a number such as 1,234 leaves it in doubt.
    date_order : {"dmy", "mdy"}, optional
        The order of day and month, for text in which a date such as 01/02/2024 leaves it in doubt.

    Returns
    -------
    Table, Image or Sequences
        A `Table` can be passed to `bbnd.segment`, and an `Image` to `bbnd.segment_counts`.

    Raises
    ------
    ValueError
        If the file is empty, corrupt, ambiguous or past the limits. The message names the line and column.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    if date_order not in (None, "dmy", "mdy"):
        raise ValueError(f"date_order must be 'dmy' or 'mdy', got {date_order!r}")
    path, named = split_hdu(path)
    with open_source(path) as stream:
        data = _parse(stream, hdu if named is None else named, decimal, date_order)
    if not isinstance(data, Table):
        for argument, value in (("columns", columns), ("energy", energy), ("time", time)):
            if value is not None:
                found = "an image" if isinstance(data, Image) else "sequences"
                raise ValueError(f"{argument} needs a table or an event list, and the file holds {found}")
        return data
    table = data.select(energy=energy, time=time)
    if columns is None:
        return table
    if isinstance(columns, str):
        columns = [columns] if columns in table else columns.split(",")
    kept = tuple(table.column(str(name)) for name in columns)
    if fault := next((column.fault for column in kept if column.fault), "" if kept else "columns is empty"):
        raise ValueError(fault)
    return replace(table, columns=kept)


def read_for(role: str, path: str | PathLike[str]) -> Table | Image | Sequences:
    """Read a file that is given as a map. Among several images, take the one that is named for the `role`."""
    path, hdu = split_hdu(path)
    with open_source(path) as stream:
        return _parse(stream, hdu, None, None, role)


def _parse(
    stream: IO[bytes], hdu: int | str | None, decimal: str | None, date_order: DateOrder | None, role: str = ""
) -> Table | Image | Sequences:
    head = peek(stream, 16)
    if head.startswith(b"SIMPLE  ="):
        from bbnd.io.fits.file import read_fits  # astropy is slow to import

        return read_fits(stream, hdu, role)
    if hdu is not None:
        raise ValueError(f"hdu is for FITS files, and this is not one; got {hdu!r}")
    for magic, parse in ((b"\x93NUMPY", read_npy), (b"PK\x03\x04", read_zip), (b"PAR1", read_parquet)):
        if head.startswith(magic):
            return parse(stream)
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise ValueError(f"the file is {kind}, which bbnd does not read; convert it to CSV, FITS or Parquet")
    lines, notes = read_lines(stream)
    if _MARKUP.match(lines[0]):
        raise ValueError("the file is JSON or a web page, which bbnd does not read; convert it to CSV, FITS or Parquet")
    if any(map(_REGION.match, lines[:10])):
        raise ValueError("the file is a list of DS9 regions, not a table or an image")
    data: Table | Sequences
    if is_fasta(lines):
        data = read_fasta(lines)
    elif format := astropy_format(lines):
        data = read_with_astropy(lines, format)
    else:
        data = read_delimited(lines, decimal=decimal, date_order=date_order)
    return replace(data, notes=(*notes, *data.notes))
