"""The formats of astronomy's archives, which astropy parses: VOTable, IPAC and CDS."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.io.data.columns import Column, decoded, masked_where
from bbnd.io.data.sky import Sky, frame_named
from bbnd.io.data.table import Table
from bbnd.io.formats.arrays import table_of
from bbnd.io.formats.parts import choose_part
from bbnd.io.source import as_corruption

#: astropy's names for the systems of a COOSYS.
_SYSTEMS = {
    "eq_fk4": "fk4",
    "eq_fk5": "fk5",
    "ecl_fk5": "barycentricmeanecliptic",
    "ecliptic": "barycentricmeanecliptic",
}
#: The content descriptors (UCDs) of longitude and latitude, and the frame if no COOSYS applies.
_DESCRIPTORS = (
    ("pos.eq.ra", "pos.eq.dec", "icrs"),
    ("pos.galactic.lon", "pos.galactic.lat", "galactic"),
    ("pos.ecliptic.lon", "pos.ecliptic.lat", "barycentricmeanecliptic"),
)


def astropy_format(lines: list[str]) -> str | None:
    """Recognise the text formats whose headers only astropy's readers understand."""
    top = [line for line in lines[:500] if line.strip()]
    if any(re.search(r"<(\w+:)?VOTABLE", line, re.I) for line in top[:20]):
        return "votable"
    if any(line.lstrip().startswith("Byte-by-byte Description") for line in top):
        return "ascii.cds"
    first = [line for line in top if not line.startswith("\\")]
    if first and re.fullmatch(r"\|.*\|\s*", first[0]) and "|" not in first[-1]:
        return "ascii.ipac"
    return None


def read_fixed_width(lines: list[str], format: str) -> Table:
    """Read an IPAC or a CDS table."""
    import astropy.table

    with as_corruption(format.removeprefix("ascii.").upper()), warnings.catch_warnings(action="ignore"):
        table = astropy.table.Table.read(lines, format=format, guess=False)
    return table_of([_column(column) for column in table.itercols()])


def read_votable(lines: list[str], wanted: int | str | None) -> Table:
    """Read one table of a VOTable. Its columns go by their names, and answer to their IDs too."""
    from astropy.io.votable import parse

    text = re.sub(r"^\s*<\?xml[^>]*>", "", "\n".join(lines))  # which may declare an encoding that has been undone
    if re.search(r"<(\w+:)?STREAM[^>]*\bhref", text, re.I):
        raise ValueError("the VOTable keeps its data at another address, which bbnd does not fetch")
    with as_corruption("VOTable"), warnings.catch_warnings(action="ignore"):
        document = parse(io.BytesIO(b'<?xml version="1.0" encoding="utf-8"?>' + text.encode()), verify="ignore")
        elements = list(document.iter_tables())
    index, notes = choose_part(
        [own.name or "" for own in elements], [len(own.array) > 0 for own in elements], wanted, "table"
    )
    with as_corruption("VOTable"), warnings.catch_warnings(action="ignore"):
        fields, found = elements[index].fields, elements[index].to_table(use_names_over_ids=True)
        columns = [
            decoded(
                replace(_column(column), alias=field.ID or ""), dates=field.xtype in ("timestamp", "adql:TIMESTAMP")
            )
            for field, column in zip(fields, found.itercols(), strict=True)
        ]
        systems = {system.ID: system for system in document.iter_coosys()}
        skies = _skies(dict(zip(found.colnames, fields, strict=True)), systems)
    return replace(table_of(columns), skies=skies, notes=tuple(notes))


def _column(column: Any) -> Column:
    return Column(column.name, masked_where(np.ma.getmaskarray(column), np.array(column)), str(column.unit or ""))


def _skies(fields: dict[str, Any], systems: dict[str, Any]) -> tuple[Sky, ...]:
    """Pair each longitude with a latitude of the same COOSYS. A lone COOSYS serves the columns that name none."""
    skies = []
    lone = next(iter(systems.values())) if len(systems) == 1 else None
    ordered = sorted(fields, key=lambda name: "main" not in (fields[name].ucd or "").lower())
    for *angles, usual in (*_DESCRIPTORS, ("lon", "lat", "")):
        longitudes, latitudes = ([name for name in ordered if _quantity(name, fields[name]) == own] for own in angles)
        for longitude in longitudes:
            reference = fields[longitude].ref
            latitude = next((name for name in latitudes if fields[name].ref == reference), None)
            frame = _frame(systems.get(reference, lone), usual, is_named=reference in systems)
            if latitude is not None and frame is not None:
                latitudes.remove(latitude)
                skies.append(Sky((longitude, latitude), None, frame))
    return tuple(skies)


def _quantity(name: str, field: Any) -> str:
    """Say what a column holds: its first descriptor in today's spelling, or else what its name suggests."""
    if field.ucd:
        first = field.ucd.lower().partition(";")[0].removesuffix("_main").replace("_", ".")
        return first.replace("pos.gal.", "pos.galactic.")
    stems = {"ra": "pos.eq.ra", "dec?": "pos.eq.dec", "g?l|g?long?(itude)?": "lon", "g?b|g?lat(itude)?": "lat"}
    return next(
        (own for stem, own in stems.items() if re.fullmatch(rf"_?({stem})_?([jb]?\d{{4}}|icrs)?", name.lower())), ""
    )


def _frame(system: Any, usual: str, *, is_named: bool) -> Any:
    """Return the frame of a COOSYS, unless it is of another kind than the columns' and they do not refer to it."""
    stated = None
    if system is not None:
        name = str(system.system or "eq_FK5").lower()
        name = _SYSTEMS.get(name, name)
        equinox = system.equinox and re.sub(r"^(?=\d)", "B" if name == "fk4" else "J", system.equinox)
        is_alike = (
            name == usual or (usual == "icrs" and name.startswith("fk")) or (not usual and name[:2] not in ("fk", "ic"))
        )
        stated = frame_named(name, equinox or None) if is_named or is_alike else None
    return frame_named(usual) if stated is None else stated
