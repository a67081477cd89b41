"""The events of a table, in the energies and bands that were asked for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bbnd.base.notes import Caution
from bbnd.geometry.series.live_share import with_dead_time
from bbnd.io.data.headers import word
from bbnd.io.data.table import Range, Table
from bbnd.jobs.lightcurve.forms import Events


def events_of(
    table: Table,
    columns: Sequence[str] | None,
    energy: Range | None,
    bands: Sequence[str] | None,
    dead_time: float | None,
    notes: list[str],
) -> Events:
    """Take each row as an event. Dead time is worked out first, since events of every energy cause it."""
    name = columns[0] if columns else table.time_name
    if name is None:
        raise ValueError(f"no column is named as the time; choose one with --columns from {', '.join(table.names)}")
    if dead_time is not None and table.timing.good_times is not None:
        times = np.ma.filled(table["TIME"], np.nan)
        table, dead_time = replace(table, timing=with_dead_time(table.timing, times, dead_time)), None
    elif dead_time and energy is not None:
        raise ValueError("--dead-time with --energy needs a file that has good time intervals")
    if word(table.header, "INSTRUME") == "LAT":
        scanning = "The LAT's exposure changes as it scans the sky. That is not in this file, and shows as blocks."
        notes.append(Caution(scanning))
    others = [other for other in table.coordinate_names() if other != table.column(name).name]
    if others and not (table.is_event_list or bands or energy):
        remedy = f"give --columns {name},VALUE for counts, or {name},VALUE,ERROR"
        note = f"Took each row as one event at {name}. To follow {others[0]} or another column instead, {remedy}."
        notes.append(note if columns else Caution(note))
    chosen, labels, names = _in_bands(table.select(energy=energy), bands)
    return Events(chosen.points([name]), labels, names, dead_time)


def _in_bands(table: Table, bands: Sequence[str] | None) -> tuple[Table, Any, tuple[str, ...]]:
    """Return the events that are in a band, the band of each, and the bands' names if they are ranges of energy."""
    if not bands:
        return table, None, ()
    if len(bands) == 1:
        return table, table[bands[0]], ()
    try:
        edges = np.array(bands, float)
    except ValueError:
        edges = np.zeros(2)
    if not (np.diff(edges) > 0).all():
        raise ValueError(f"--bands must be one column, or rising edges in keV, got {','.join(bands)}")
    table = table.select(energy=(edges[0], edges[-1]))
    names = tuple(f"{low:g}-{high:g} keV" for low, high in pairwise(edges))
    return table, np.searchsorted(edges[1:-1], table.energies(), side="right"), names
