"""The one reader, which tells a file's format from its content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import IO, NamedTuple

from bbnd.base.notes import Caution
from bbnd.base.progress import waiting
from bbnd.io.data.columns import Spelling
from bbnd.io.data.images import Image
from bbnd.io.data.mixins import with_mixins
from bbnd.io.data.selection import Range
from bbnd.io.data.table import Table
from bbnd.io.formats.arrays import read_npy, read_parquet, read_zip
from bbnd.io.formats.catalogues import astropy_format, read_fixed_width, read_votable
from bbnd.io.formats.foreign import refuse_foreign
from bbnd.io.formats.records import is_json, read_json
from bbnd.io.formats.workbook import is_workbook, read_workbook
from bbnd.io.source import open_source, peek, split_hdu
from bbnd.io.text.dates import DateOrder
from bbnd.io.text.decoding import read_lines
from bbnd.io.text.delimited import read_delimited
from bbnd.io.text.ecsv import description_of, is_ecsv, read_ecsv
from bbnd.io.text.fasta import Sequences, is_fasta, read_fasta
from bbnd.io.text.qdp import is_qdp, read_qdp

_REGION = re.compile(
    r"#\s*Region file format|(?:\w+;\s*)?[+-]?(?:circle|ellipse|box|polygon|point|annulus)\s*\(\s*[-+\d]", re.I
)
_ZIP = b"PK\x03\x04"

Data = Table | Image | Sequences


class _Choices(NamedTuple):
    """What settles the things that a file leaves open."""

    hdu: int | str | None = None
    decimal: str | None = None
    date_order: DateOrder | None = None
    role: str = ""

    def refuse_hdu(self) -> None:
        if self.hdu is not None:
            raise ValueError(f"hdu is for FITS files, workbooks and VOTables, and this is not one; got {self.hdu!r}")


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

    The formats are delimited text, ECSV, FITS, NumPy, Parquet, XLSX, JSON, VOTable, IPAC, CDS and FASTA, packed or not.

    Parameters
    ----------
    path : str or path
        The file, or ``"-"`` for standard input. ``"FILE[HDU]"`` names an HDU, and comes before `hdu`.
    columns : str or sequence of str, optional
        The columns to keep, in any letter case or by number from 1. A string may hold several, between commas.
    energy, time : (low, high), optional
        Keep only the rows in this range of keV, or of the time column. Either end may be None.
    hdu : int or str, optional
        The FITS HDU to read. By default it is the events, else a light curve, else an image, else a table. It also
        chooses a workbook's sheet or a VOTable's table, by name or by number from 1.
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

    Examples
    --------
    >>> import bbnd
    >>> bbnd.read("data/field_events.fits", columns="x,y", energy=(0.5, 2)).names
    ('X', 'Y')
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
    if date_order not in (None, "dmy", "mdy"):
        raise ValueError(f"date_order must be 'dmy' or 'mdy', got {date_order!r}")
    data = _read(path, _Choices(hdu, decimal, date_order))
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


def read_for(role: str, path: str | PathLike[str]) -> Data:
    """Read a file that is given as a map. Among several images, take the one that is named for the `role`."""
    return _read(path, _Choices(role=role))


def _read(path: str | PathLike[str], choices: _Choices) -> Data:
    path, hdu = split_hdu(path)
    with waiting("reading"), open_source(path) as stream:
        data = _parse(stream, choices if hdu is None else choices._replace(hdu=hdu))
    if not isinstance(data, Table):
        return data
    return replace(data, notes=(*data.notes, *(column.note for column in data.columns if column.note)))


def _parse(stream: IO[bytes], choices: _Choices) -> Data:
    head = peek(stream, 512)
    if head.startswith(b"SIMPLE  ="):
        from bbnd.io.fits.file import read_fits  # astropy is slow to import

        return read_fits(stream, choices.hdu, choices.role)
    if head.startswith(_ZIP) and is_workbook(stream):
        return read_workbook(stream, choices.hdu, choices.decimal, choices.date_order)
    for magic, parse in ((b"\x93NUMPY", read_npy), (_ZIP, read_zip), (b"PAR1", read_parquet)):
        if head.startswith(magic):
            choices.refuse_hdu()
            return parse(stream)
    refuse_foreign(head)
    lines, notes = read_lines(stream)
    data = _parse_text(lines, choices)
    return replace(data, notes=(*notes, *data.notes))


def _parse_text(lines: list[str], choices: _Choices) -> Table | Sequences:
    if (format := astropy_format(lines)) == "votable":
        return read_votable(lines, choices.hdu)
    choices.refuse_hdu()
    if any(map(_REGION.match, lines[:10])):
        raise ValueError("the file is a list of DS9 regions, not a table or an image")
    if is_ecsv(lines):
        return _parse_ecsv(lines, choices)
    if is_json(lines):
        return read_json(lines, Spelling(choices.decimal, ".", choices.date_order))
    if is_qdp(lines):
        return read_qdp(lines)
    if is_fasta(lines):
        return read_fasta(lines)
    if format is not None:
        return read_fixed_width(lines, format)
    return read_delimited(lines, decimal=choices.decimal, date_order=choices.date_order)


def _parse_ecsv(lines: list[str], choices: _Choices) -> Table:
    """Read ECSV as it declares itself. One that has been edited out of shape is read as any other text would be."""
    described = description_of(lines)
    if (
        described is not None
        and choices.decimal != ","
        and not choices.date_order
        and (table := read_ecsv(lines, described))
    ):
        return table
    units = {entry["name"]: str(entry.get("unit") or "") for entry in described["datatype"]} if described else {}
    table = read_delimited(lines, decimal=choices.decimal, date_order=choices.date_order, units=units)
    if described is None:
        return replace(
            table, notes=(*table.notes, Caution("The ECSV header is damaged, so the columns have no units."))
        )
    return with_mixins(table, described["meta"])
