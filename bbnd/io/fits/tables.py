"""FITS tables: their columns and nulls, and the times and channels of a mission's events or light curve."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits

from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.io.data.clock import clock_seconds, header_seconds, seconds_in, timing_of
from bbnd.io.data.columns import Column, decoded, masked_where
from bbnd.io.data.energies import kev_in
from bbnd.io.data.headers import Header, keywords, number, word
from bbnd.io.data.mixins import TIME_SCALES, dates_of_days, read_description, with_mixins
from bbnd.io.data.table import Table
from bbnd.io.fits.escapes import ESCAPED, FULL_NAME, unescaped
from bbnd.io.fits.good_times import with_good_times, with_good_times_of_bins
from bbnd.io.fits.gti_tables import is_gti
from bbnd.io.fits.responses import responses_of
from bbnd.io.source import as_corruption

_EVENT_TABLES = ("EVENTS", "STDEVT", "EVENT", "EVENT FILE", "EVT", "XTE_SE", "PHOTONS")
_LIGHT_CURVE_TABLES = ("RATE", "RATES", "LIGHTCURVE", "LIGHT CURVE", "LC")


def is_events(header: Header) -> bool:
    """Whether a table holds events, and not those that screening rejected."""
    name, kind, status = (word(header, key) for key in ("EXTNAME", "HDUCLAS1", "HDUCLAS2"))
    return (name in _EVENT_TABLES or kind in ("EVENTS", "EVENT")) and status != "REJECTED" and name[:3] != "REJ"


def is_light_curve(header: Header) -> bool:
    """Whether a table holds a light curve."""
    name, kind = (word(header, key) for key in ("EXTNAME", "HDUCLAS1"))
    return name in _LIGHT_CURVE_TABLES or kind in _LIGHT_CURVE_TABLES


def read_fits_table(hdus: fits.HDUList, index: int, header: Header) -> Table:
    """Read a table, with what the rest of the file says about its times and energies."""
    hdu = hdus[index]
    with as_corruption("FITS"):
        columns = tuple(_understood(_column(hdu.data, index), index + 1, header) for index in range(len(hdu.columns)))
    tables = [each for each in hdus if isinstance(each, fits.BinTableHDU | fits.TableHDU)]
    gtis = [each for each in tables if is_gti(each) and each is not hdu]
    table = Table(columns, header=header, is_event_list=is_events(header), channel_bounds=_channel_bounds(tables))
    with as_corruption("FITS"):
        table = replace(table, responses=responses_of(tables))
    table = _with_bin_times(with_mixins(table, _astropy_meta(hdu.header)))
    if "TIME" not in table or table["TIME"].ndim > 1 or table["TIME"].dtype.kind not in "iuf":
        return table
    unit = table.column("TIME").unit
    if not (table.is_event_list or is_light_curve(header) or gtis) or (unit and seconds_in(unit) is None):
        return table  # not a mission's clock: a catalogue's column, or days such as "BJD - 2457000"
    frame_time = {"FRMTIME": number(keywords(gtis[0].header), "FRMTIME")} if gtis else {}
    table = replace(table, columns=tuple(_on_clock(column, header) for column in table.columns))
    table = replace(table, timing=timing_of({**frame_time, **header}))
    binned = is_light_curve(header) or (not table.is_event_list and table.find("COUNTS", "RATE", "FLUX"))
    rejected = word(header, "HDUCLAS2") == "REJECTED" or word(header, "EXTNAME").startswith("REJ")
    if binned or rejected:
        return with_good_times_of_bins(table, gtis) if binned else table
    if word(header, "TELESCOP").startswith("XMM") and "BURST" in word(header, "DATAMODE") + word(header, "SUBMODE"):
        note = (
            "Burst mode is live for 3% of each frame, which a bright source shows as blocks; --resolution hides that."
        )
        table = replace(table, notes=(*table.notes, Caution(note)))
    return with_good_times(replace(table, is_event_list=True), gtis)


def _column(data: fits.FITS_rec, position: int) -> Column:
    """Read a column in native byte order. TNULL marks missing integers, before scaling, and NaN missing floats."""
    described = data.columns[position]
    values = np.asarray(data.field(position))
    name, unit = (described.name or f"col{position + 1}").strip(), (described.unit or "").strip()
    if values.dtype.kind in "SU":
        text = np.strings.decode(values, "latin-1") if values.dtype.kind == "S" else values
        return Column(name, np.strings.rstrip(text), unit)
    values = values.astype(values.dtype.newbyteorder("="))
    if values.ndim > 1 and values[0].size == 1:
        values = values.reshape(-1)
    missing = np.isnan(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
    if isinstance(described.null, int) and values.dtype.kind in "iuf":
        missing |= values == described.null * (described.bscale or 1) + (described.bzero or 0)
    return Column(name, masked_where(missing, values), "" if unit.lower() == "none" else unit)


def _understood(column: Column, place: int, header: Header) -> Column:
    """Turn the standard's two forms of dates into dates, and undo what `write_table` did to fit names and text in."""
    if str(header.get(f"{FULL_NAME}{place}", "")):
        column = replace(column, name=unescaped(str(header[f"{FULL_NAME}{place}"])), alias=column.name)
    if header.get(f"{ESCAPED}{place}") is True and column.values.dtype.kind == "U":
        column = replace(column, values=np.vectorize(unescaped, otypes=[object])(column.values).astype(str))
    scale = word(header, f"TCTYP{place}").partition("(")[0]
    if scale in TIME_SCALES and column.values.shape[1:] == (2,) and column.unit == "d" and "JDREF" in header:
        whole, rest = column.values.T
        return Column(column.name, dates_of_days(whole + (number(header, "JDREF") or 0.0), rest, scale))
    return decoded(column, dates=scale in TIME_SCALES)


def _astropy_meta(header: fits.Header) -> dict[str, Any]:
    """Read the YAML that astropy keeps in comments, where a backslash in the last place continues a line."""
    text = "\n".join(str(card.image)[8:].rstrip() for card in header.cards if card.keyword == "COMMENT")
    found = re.search(r"--BEGIN-ASTROPY-SERIALIZED-COLUMNS--\n(.*__serialized_columns__.*)--END-ASTROPY", text, re.S)
    described = found and read_description(re.sub(r"(?m)(?<=^.{70})\\\n", "", found[1]).splitlines())
    return described["meta"] if described else {}


def _on_clock(column: Column, header: Header) -> Column:
    if column.name.upper() in ("TIME", "ENDTIME"):
        return replace(column, values=clock_seconds(column.values, column.unit, header), unit="s")
    if column.name.upper() == "TIMEDEL" and not column.unit:
        return replace(column, unit=str(header.get("TIMEUNIT", "s")))
    return column


def _with_bin_times(table: Table) -> Table:
    """Supply the TIME that a light curve of equal bins may omit: bin n then lies n widths after TIMEZERO."""
    if "TIME" in table or not is_light_curve(table.header) or not (width := header_seconds(table.header, "TIMEDEL")):
        return table
    return replace(table, columns=(*table.columns, Column("TIME", width * np.arange(len(table)), "s")))


def _channel_bounds(tables: list[Any]) -> Floats | None:
    for hdu in tables:
        found = {str(column.name).upper(): column for column in hdu.columns} if hdu.name.upper() == "EBOUNDS" else {}
        if {"CHANNEL", "E_MIN", "E_MAX"} <= found.keys() and len(hdu.data):
            size = kev_in(found["E_MIN"].unit or "") or 1.0
            with as_corruption("FITS"):
                return np.column_stack([hdu.data[name] for name in ("CHANNEL", "E_MIN", "E_MAX")]) * [1, size, size]
    return None
