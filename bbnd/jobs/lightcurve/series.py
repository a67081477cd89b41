"""From what a file holds to the cells of a series: events, bins of counts, measurements or letters."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bbnd.base.arrays import Points
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.cells import bin_cells, event_cells
from bbnd.geometry.series.letters import letter_cells
from bbnd.geometry.series.live_share import with_dead_time
from bbnd.geometry.series.measured import measurement_cells
from bbnd.io.curves.light_curve import LightCurve
from bbnd.io.data.headers import word
from bbnd.io.data.images import Image
from bbnd.io.data.table import Range, Table
from bbnd.io.text.fasta import Sequences
from bbnd.jobs.inputs import refuse

_MAGNITUDE = re.compile(r"(\w*_)?\w?mag(nitude|psf)?(_\w*)?", re.I)


class Series(NamedTuple):
    """The cells, a phrase that says what they hold, the trigger if there is one, and further notes."""

    cells: Cells
    description: str
    time_zero: float | None = None
    notes: tuple[str, ...] = ()
    quantity: str = ""  # the name of what was measured, if it is not counts
    in_magnitudes: bool = False  # so that lower values are brighter
    live_fraction: float = 1.0  # a mean dead-time factor, which the volumes of events leave out


def read_series(
    data: Table | Image | Sequences,
    *,
    columns: Sequence[str] | None = None,
    energy: Range | None = None,
    time: Range | None = None,
    window: Any = None,
    bands: Sequence[str] | None = None,
    period: float | None = None,
    resolution: float | None = None,
    dead_time: float | None = None,
) -> Series:
    """Apply the options of ``bbnd lightcurve`` to what was read."""
    if isinstance(data, Image):
        raise ValueError("the file holds an image, not a light curve; try bbnd segment or bbnd detect")
    clock = {"window": window, "resolution": resolution, "dead_time": dead_time}
    if isinstance(data, Sequences):
        refuse("a sequence of letters", energy=energy, time=time, bands=bands, period=period, **clock)
        return letters_of(data, columns)
    trigger = data.timing.time_zero
    notes: tuple[str, ...] = ()
    if window is not None and trigger and _are_small(np.ravel(window).tolist(), trigger):
        clock["window"], notes = np.add(window, trigger), ("--window counts from the trigger.",)
    if time and trigger and _are_small(time, trigger):
        low, high = (None if end is None else end + trigger for end in time)
        time, notes = (low, high), (*notes, "--time counts from the trigger.")
    if columns and time and data.time_name != data.column(columns[0]).name:
        raise ValueError(f"--time selects on the column {data.time_name}, but --columns names {columns[0]} as the time")
    table = data.select(time=time)
    if (curve := table.light_curve(columns)) is None:
        series = _events(table, columns, energy, bands, periodic=period, **clock)
    else:
        refuse("a binned light curve", **clock)
        series = _curve(curve, energy, bands, period)
    return series._replace(time_zero=None if period else trigger, notes=(*notes, *series.notes))


def _are_small(ends: Sequence[Any], trigger: float) -> bool:
    """Whether some times are too near zero to be on the mission's clock."""
    return all(end is None or (isinstance(end, float | int) and abs(end) < trigger / 2) for end in ends)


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


def _events(
    table: Table, columns: Sequence[str] | None, energy: Range | None, bands: Sequence[str] | None, **options: Any
) -> Series:
    """Return the cells of event times. The `options` are those of `event_cells`."""
    name = columns[0] if columns else table.time_name
    if name is None:
        raise ValueError(f"no column is named as the time; choose one with --columns from {', '.join(table.names)}")
    if options["dead_time"] is not None and table.timing.good_times is not None:
        times = np.ma.filled(table["TIME"], np.nan)
        table = replace(table, timing=with_dead_time(table.timing, times, options.pop("dead_time")))
    elif options["dead_time"] and energy is not None:
        raise ValueError("--dead-time with --energy needs a file that has good time intervals")
    chosen, labels, names = _in_bands(table.select(energy=energy), bands)
    cells = event_cells(chosen.points([name]), bands=labels, **options)
    if names and cells.channels:
        named = tuple(names[int(number)] for number in cells.channels.names)
        cells = replace(cells, channels=replace(cells.channels, names=named))
    notes = []
    if word(table.header, "INSTRUME") == "LAT":
        notes.append("The LAT's exposure changes as it scans the sky. That is not in this file, and shows as blocks.")
    others = [other for other in table.coordinate_names() if other != table.column(name).name]
    if others and not (table.is_event_list or bands or energy):
        notes.append(
            f"Took each row as one event at {name}. To follow {others[0]} or another column instead, give "
            f"--columns {name},VALUE for counts, or {name},VALUE,ERROR."
        )
    live_fraction = table.timing.live_fraction if table.timing.load is None else 1.0
    return Series(cells, f"{cells.counts.sum():,} events", notes=tuple(notes), live_fraction=live_fraction)


def _in_bands(table: Table, bands: Sequence[str] | None) -> tuple[Table, Any, list[str]]:
    """Return the events that are in a band, the band of each, and the bands' names if they are ranges of energy."""
    if not bands:
        return table, None, []
    if len(bands) == 1:
        return table, table[bands[0]], []
    try:
        edges = np.array(bands, float)
    except ValueError:
        edges = np.zeros(2)
    if not (np.diff(edges) > 0).all():
        raise ValueError(f"--bands must be one column, or rising edges in keV, got {','.join(bands)}")
    table = table.select(energy=(edges[0], edges[-1]))
    names = [f"{low:g}-{high:g} keV" for low, high in pairwise(edges)]
    return table, np.searchsorted(edges[1:-1], table.energies(), side="right"), names


def _curve(curve: LightCurve, energy: Range | None, bands: Sequence[str] | None, period: float | None) -> Series:
    chosen, notes = _bands_of_curve(curve, energy, bands)
    notes = (*curve.notes, *notes)
    if curve.errors is not None:
        if len(chosen) > 1:
            raise ValueError("several bands can be joined only when they are counts; choose one with --bands")
        window = None if curve.starts is None or curve.stops is None else np.column_stack([curve.starts, curve.stops])
        times, band = Points(curve.times[:, None], axes=(curve.axis,)), chosen[0]
        errors = np.ma.masked_equal(curve.errors[:, band], 0)
        if np.ma.is_masked(errors):
            notes += ("Values whose error is 0 were masked, as they cannot be weighted.",)
        window = None if window is None else curve.axis.attach_units(window)
        cells = measurement_cells(times, curve.values[:, band], errors, window=window, periodic=period)
        assert cells.channels is not None
        cells = replace(cells, channels=replace(cells.channels, names=(curve.unit,)))
        name = curve.bands[band]
        in_magnitudes = curve.unit.lower().startswith("mag") or bool(_MAGNITUDE.fullmatch(name))
        description = f"{cells.counts.sum():,} measurements of {name}"
        return Series(cells, description, notes=notes, quantity=name, in_magnitudes=in_magnitudes)
    refuse("bins of counts", period=period)
    joint = len(chosen) > 1 and bool(bands)
    counts, exposure = curve.values[:, chosen], curve.exposure[:, chosen]
    if not np.allclose(exposure, exposure[:, :1]):
        notes += ("The bands differ in exposure, and were all given their mean.",)
    edges = Points(np.column_stack([curve.starts, curve.stops]), axes=(curve.axis,) * 2)  # type: ignore[list-item]
    cells = bin_cells(counts if joint else counts.sum(axis=1), edges=edges, exposure=exposure.mean(axis=1), bands=joint)
    if cells.channels:
        cells = replace(cells, channels=replace(cells.channels, names=tuple(curve.bands[band] for band in chosen)))
    return Series(cells, f"{cells.counts.sum():,} events in {len(cells):,} bins", notes=notes)


def _bands_of_curve(
    curve: LightCurve, energy: Range | None, bands: Sequence[str] | None
) -> tuple[list[int], tuple[str, ...]]:
    """Choose among a light curve's bands. Those that overlap share events, so they are never used together."""
    listing = ", ".join(f"{number} ({name})" for number, name in enumerate(curve.bands, 1))
    bounds = curve.band_energies
    chosen = list(range(len(curve.bands)))
    if bands:
        if not all(band.isdecimal() and 1 <= int(band) <= len(curve.bands) for band in bands):
            raise ValueError(f"--bands must be among {listing}, got {','.join(bands)}")
        chosen = sorted({int(band) - 1 for band in bands})
    if energy is not None:
        if bounds is None:
            raise ValueError("--energy needs events, or a light curve whose bands have stated energies")
        low, high = energy[0] or 0.0, energy[1] or np.inf
        chosen = [band for band in chosen if bounds[band, 0] >= low * 0.999 and bounds[band, 1] <= high * 1.001]
        if not chosen:
            raise ValueError(f"--energy must cover at least one whole band of {listing}")
    ordered = None if bounds is None else np.sort(bounds[chosen], axis=0)
    overlapping = ordered is not None and (ordered[1:, 0] < ordered[:-1, 1] * 0.999).any()
    if bands and overlapping:
        raise ValueError(f"--bands must not overlap, got {','.join(bands)} of {listing}")
    if not bands and (overlapping or bounds is None or not curve.poisson):
        chosen = [chosen[0] if bounds is None else max(chosen, key=lambda band: np.ptp(bounds[band]))]
    note = f"Used band {', '.join(str(band + 1) for band in chosen)} of {listing}; --bands chooses others."
    return chosen, (note,) if len(curve.bands) > 1 and not bands else ()
