"""From what some files hold to the cells of a series: events, bins of counts, measurements or letters."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bbnd.base.arrays import Points
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.cells import bin_cells, event_cells
from bbnd.geometry.series.letters import letter_cells
from bbnd.geometry.series.measured import measurement_cells
from bbnd.io.curves.layouts import with_rows_and_times
from bbnd.io.curves.reading import light_curve_of
from bbnd.io.data.images import Image
from bbnd.io.data.table import Range, Table
from bbnd.io.text.fasta import Sequences
from bbnd.jobs.inputs import refuse
from bbnd.jobs.lightcurve.binned import counts_of, measured_of
from bbnd.jobs.lightcurve.events import events_of
from bbnd.jobs.lightcurve.forms import Counts, Events, Form, Measured
from bbnd.jobs.lightcurve.stack import stacked
from bbnd.jobs.report import about, counted


class Choices(NamedTuple):
    """The options of ``bbnd lightcurve`` that decide what the cells are."""

    columns: Sequence[str] | None = None
    energy: Range | None = None
    time: Range | None = None
    window: Any = None
    bands: Sequence[str] | None = None
    period: float | None = None
    resolution: float | None = None
    dead_time: float | None = None
    noise: str | None = None
    keep_flagged: bool = False


class Series(NamedTuple):
    """The cells, a phrase that says what they hold, the trigger if there is one, and further notes."""

    cells: Cells
    description: str
    time_zero: float | None = None
    notes: tuple[str, ...] = ()
    quantity: str = ""  # the name of what was measured, if it is not counts
    in_magnitudes: bool = False  # so that lower values are brighter
    live_fraction: float = 1.0  # a mean dead-time factor, which the volumes of events leave out
    has_errors: bool = True  # as counts always do
    header: Mapping[str, Any] = {}


def read_series(files: Mapping[str, Table | Image | Sequences], choices: Choices) -> Series:
    """Apply the choices to what was read, by name. Several files are stacked."""
    first = next(iter(files.values()))
    if isinstance(first, Sequences) and len(files) == 1:
        refuse("a sequence of letters", **choices._replace(columns=None)._asdict())
        return letters_of(first, choices.columns)
    tables = _on_one_clock(files)
    notes: list[str] = []
    trigger = tables[0].timing.time_zero
    time, window = (since(trigger, name, getattr(choices, name), notes) for name in ("time", "window"))
    choices, forms = choices._replace(time=time, window=window), []
    for name, table in zip(files, tables, strict=True):
        with about(name) if len(files) > 1 else nullcontext():
            forms.append(_form(table, choices, notes))
    form = stacked(forms, list(files), notes) if len(forms) > 1 else forms[0]
    if isinstance(form, Events):
        corrected = choices.dead_time is not None and form.dead_time is None
        live = np.mean([1.0 if table.timing.load or corrected else table.timing.live_fraction for table in tables])
        series = _of_events(form, choices)._replace(live_fraction=float(live))
    else:
        series = _of_counts(form) if isinstance(form, Counts) else _of_measured(form, choices.period)
    return series._replace(time_zero=None if choices.period else trigger, notes=tuple(notes), header=tables[0].header)


def since(zero: float | None, option: str, times: Any, notes: list[str], event: str = "the trigger") -> Any:
    """Add `zero` to the times that an option gives, if they are too small to be on the mission's clock."""
    ends = np.array(times, object)
    known = [end for end in ends.flat if end is not None]
    if not (zero and known and all(isinstance(end, float | int) and abs(end) < zero / 2 for end in known)):
        return times
    notes.append(f"--{option} counts from {event}.")
    return np.reshape([None if end is None else end + zero for end in ends.flat], ends.shape).tolist()


def letters_of(sequences: Sequences, columns: Sequence[str] | None) -> Series:
    """Return the cells of the named record, or of the first. In DNA or RNA, codes for doubtful bases are gaps."""
    name = columns[0] if columns else sequences.names[0]
    if name not in sequences.names or len(columns or ()) > 1:
        raise ValueError(f"--columns must name one record; the first are {', '.join(sequences.names[:10])}")
    notes = sequences.notes
    if len(sequences) > 1 and not columns:
        notes += (f"Used the first of {len(sequences):,} records; --columns names another.",)
    letters = sequences.letters[sequences.names.index(name)]
    nucleic = sum(map(letters.count, "ACGTUN-")) > 0.9 * len(letters)
    cells = letter_cells(letters, ignore=set(letters) - set("ACGTU") if nucleic else "X*.-")
    return Series(cells, f"{len(letters):,} letters of {name}", notes=notes)


def _on_one_clock(files: Mapping[str, Table | Image | Sequences]) -> list[Table]:
    tables = [data for data in files.values() if isinstance(data, Table)]
    if len(tables) < len(files):
        if len(files) > 1:
            raise ValueError("--stack needs tables or event lists, and one of the files is neither")
        raise ValueError("the file holds an image, not a light curve; try bbnd segment or bbnd detect")
    zeros = [table.timing.mjd_reference for table in tables if table.timing.mjd_reference is not None]
    if zeros and np.ptp(zeros) > 1e-9:
        raise ValueError(f"--stack needs files on one clock, but they count from MJD {min(zeros)} and {max(zeros)}")
    return tables


def _form(table: Table, choices: Choices, notes: list[str]) -> Form:
    columns, time, bands = choices.columns, choices.time, choices.bands
    if not (columns and columns[0] in table and len(table) > 1):
        table = with_rows_and_times(table)
    if columns and time and table.time_name != table.column(columns[0]).name:
        raise ValueError(
            f"--time selects on the column {table.time_name}, but --columns names {columns[0]} as the time"
        )
    table = table.select(time=time)
    filters = table.find(bands[0]) if bands and len(bands) == 1 else None
    reading: dict[str, Any] = {"keep_flagged": choices.keep_flagged, "as_counts": choices.noise == "stated"}
    if (curve := light_curve_of(table, columns, filters=filters, **reading)) is None:
        return events_of(table, columns, choices.energy, bands, choices.dead_time, notes)
    refuse("a binned light curve", window=choices.window, resolution=choices.resolution, dead_time=choices.dead_time)
    notes += curve.notes
    if not curve.poisson:
        return measured_of(curve, choices.energy, None if filters else bands, notes)
    refuse("bins of counts", period=choices.period)
    return counts_of(curve, choices.energy, bands, notes)


def _of_events(events: Events, choices: Choices) -> Series:
    clock: dict[str, Any] = {"window": choices.window, "resolution": choices.resolution, "dead_time": events.dead_time}
    cells = event_cells(events.points, bands=events.bands, periodic=choices.period, **clock)
    if events.names and cells.channels:
        cells = _named(cells, tuple(events.names[int(number)] for number in cells.channels.names))
    return Series(cells, f"{cells.counts.sum():,} events")


def _of_counts(bins: Counts) -> Series:
    edges = Points(np.column_stack([bins.starts, bins.stops]), axes=(bins.axis,) * 2)
    counts = bins.counts if bins.names else bins.counts[:, 0]
    cells = _named(bin_cells(counts, edges=edges, exposure=bins.exposure, bands=bool(bins.names)), bins.names)
    return Series(cells, f"{cells.counts.sum():,} events in {len(cells):,} bins")


def _of_measured(rows: Measured, period: float | None) -> Series:
    times = Points(rows.times[:, None], axes=(rows.axis,))
    window = None if rows.window is None else rows.axis.attach_units(rows.window)
    errors = 1.0 if rows.bars is None else rows.bars
    cells = measurement_cells(
        times, rows.values, errors, window=window, periodic=period, bands=rows.bands, sides=rows.sides
    )
    limits, bands = int(np.count_nonzero(rows.sides)), 0 if rows.bands is None else len(np.unique(rows.bands))
    description = f"{counted(len(rows.values) - limits, 'measurement')} of {rows.quantity}"
    description += f" and {counted(limits, 'limit')}" * bool(limits) + f" in {bands} bands" * (bands > 1)
    labels: dict[str, Any] = {"quantity": rows.quantity, "in_magnitudes": rows.in_magnitudes}
    return Series(_named(cells, (rows.unit,)), description, has_errors=rows.bars is not None, **labels)


def _named(cells: Cells, names: tuple[str, ...]) -> Cells:
    return cells if cells.channels is None else replace(cells, channels=replace(cells.channels, names=names))
