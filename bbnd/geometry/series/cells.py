"""The cells of a series of events, or of bins."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.arrays import Points, as_counts, as_points
from bbnd.base.axes import Axis
from bbnd.base.timeline import Timeline
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.cells import Cells, Channels
from bbnd.geometry.series.clock import (
    clock_step,
    distinct,
    frame_times,
    live_shares,
    part_frames,
    phases_of,
    whole_frames,
)
from bbnd.geometry.series.line import Line, estimated_window, fold, voronoi_spans
from bbnd.geometry.series.window import (
    as_factors,
    as_length,
    as_period,
    as_window,
    per_unit_of,
    require_rising,
    weigh,
    within_window,
)

MOST_CHANNELS = 256
#: With more events than this at each distinct time, times are those of frames.
_FRAMED = 1.5
_RELATIVE = "Volumes are expected background counts, so a rate of 1 is the background."


def event_cells(
    points: Points,
    *,
    window: Any = None,
    exposure: Any = None,
    periodic: Any = None,
    resolution: Any = None,
    dead_time: Any = None,
    bands: Any = None,
    background: Any = None,
) -> Cells:
    """Return a cell for each distinct event time, or for each frame that holds events.

    `exposure` and the `background` rate are each a number, a function of time, an (edges, values) pair, or values in
    equal steps across the window. `bands` names the band of each input row. With `periodic`, the events and their
    exposure are folded. Points from a mission's file have a window, an exposure and a resolution of their own.
    """
    axis = points.axes[0] if points.axes else Axis()
    period = as_period(periodic, axis)
    tick = as_length(points.resolution if resolution is None else resolution, "resolution", axis, zero=True)
    blind = as_length(dead_time, "dead_time", axis, zero=True)
    notes = list(points.notes)
    times, rows = _sorted(points.values[:, 0])
    if points.timeline is not None:
        timeline = points.timeline
        if points.unchipped is not None and (callable(exposure) or isinstance(exposure, tuple) or np.ndim(exposure)):
            timeline = points.unchipped
            notes.append("The exposure that was given takes the place of the share of the chips that were on.")
        if blind:  # which takes the place of the file's own
            timeline, notes = timeline.good, [note for note in notes if not note.startswith("Corrected for a dead")]
        timeline = timeline if window is None else within_window(timeline, window, axis)
    elif window is not None:
        timeline = as_window(window, axis)
    elif period and times[-1] - times[0] <= period[1] - period[0]:
        times, rows = _sorted(fold(points.values[:, 0], *period))
        timeline = as_window(period, Axis())
    else:
        timeline = estimated_window(*distinct(times), tick or 1.0)
        notes.append("No window was given, so the events were taken to fill one unbroken interval.")
    if exposure is not None:
        timeline = weigh(timeline, exposure, "exposure", axis)
    if background is not None:
        timeline = weigh(timeline, per_unit_of(axis, background), "background", axis)
        notes.append(_RELATIVE)
    times, rows = _within(timeline.good, times, rows, notes)
    if period:
        if blind:
            raise ValueError("dead_time cannot be used with periodic; give the live fraction as exposure instead")
        phases, tick = phases_of(times, *period, tick, timeline.good)
        times, order = _sorted(phases)
        rows, timeline = rows[order], timeline.folded(*period)
    if tick:
        times = frame_times(times, tick, timeline.good)

    cells = _cells_of_sorted(times, timeline, tick, blind, period)
    if window is None and points.timeline is None and not period and cells.counts.mean() > _FRAMED:
        whole, cells = cells.volumes, replace(cells, volumes=part_frames(cells.counts, cells.volumes))
        if (cells.volumes < whole).any():
            notes.append("The first or last tick of the clock has too few events, and was taken to be partly observed.")
    cell_of_event = points.spread(_cell_of_each(rows, cells.counts, len(points.values)))
    channels = None if bands is None else _bands_of_events(bands, cell_of_event, cells.volumes)
    return replace(cells, cell_of_event=cell_of_event, channels=channels, axes=(axis,), notes=(*notes, *cells.notes))


def _sorted(times: Floats) -> tuple[Floats, Ints]:
    """Return the times in order, and the row that each came from."""
    if (times[1:] >= times[:-1]).all():
        return times, np.arange(len(times), dtype=np.int32)
    rows = np.argsort(times).astype(np.int32)
    return times[rows], rows


def _cell_of_each(rows: Ints, counts: Ints, total: int) -> Ints:
    """Return the cell of each of `total` rows, given the rows that were kept, in order of time."""
    if len(counts) == total and (rows[1:] > rows[:-1]).all():
        return rows
    cell = np.full(total, -1, np.int32)
    cell[rows] = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    return cell


def _within(good: Timeline, times: Floats, rows: Ints, notes: list[str]) -> tuple[Floats, Ints]:
    """Keep the events that lie in the good intervals."""
    if len(good.starts) == 1 and good.starts[0] <= times[0] and times[-1] <= good.stops[0]:
        return times, rows
    inside = good.holding(times) >= 0
    if not inside.any():
        raise ValueError(
            f"window must hold at least one event, but it runs from {good.starts[0]:.12g} to {good.stops[-1]:.12g} and "
            f"is empty; the events run from {times[0]:.12g} to {times[-1]:.12g}"
        )
    if not inside.all():
        notes.append(f"Left out {(~inside).sum():,} of {len(times):,} events, outside the window or without exposure.")
    return times[inside], rows[inside]


def _cells_of_sorted(
    times: Floats, timeline: Timeline, tick: float, dead_time: float, period: tuple[float, float] | None
) -> Cells:
    sites, counts = distinct(times)
    framed = len(times) > _FRAMED * len(sites)
    good = timeline.good
    starts, stops = voronoi_spans(sites, good, 0.0 if framed else dead_time / 2)
    volumes = timeline.between(starts, stops)
    # Times that differ only in their last bit can leave a cell with no width at all.
    np.maximum(volumes, np.spacing(max(abs(starts[0]), abs(stops[-1]))) * timeline.weights.min(), out=volumes)
    notes: tuple[str, ...] = ()
    if dead_time:
        volumes *= live_shares(sites, counts, stops, good.between(starts, stops), dead_time, tick)
    if framed and (step := tick or clock_step(sites)):
        fair, volumes = volumes, whole_frames(sites, counts, volumes, good, step)
        if not np.isclose(fair.sum(), volumes.sum(), rtol=1e-9, atol=0):
            notes = (f"The window cuts frames of {step:.6g}, so its volume was counted in whole frames.",)
    elif not tick and len(sites) >= 30 and len(times) > 1.2 * len(sites) and clock_step(sites) is None:
        notes = ("Many times are repeated, though not on a regular clock. Duplicated rows would cause false blocks.",)
    if period:
        starts[0], stops[-1] = period
    return Cells(counts, volumes, np.empty(0, np.int32), Line(starts, stops, timeline, bool(period)), notes=notes)


def _bands_of_events(bands: Any, cell_of_event: Ints, volumes: Floats) -> Channels:
    used = cell_of_event >= 0
    names, band = band_numbers(bands, used, "event")
    sums = np.bincount(cell_of_event[used] * np.int64(len(names)) + band, minlength=len(volumes) * len(names))
    return Channels("bands", names, sums.reshape(len(volumes), -1).astype(float), volumes)


def band_numbers(bands: Any, used: Bools, row: str) -> tuple[tuple[str, ...], Ints]:
    """Return the names of the bands, and the number of the band of each row that is `used`."""
    labels = np.asarray(bands)
    if labels.shape != used.shape:
        raise ValueError(f"bands must name a band for each of the {len(used):,} {row}s, got {labels.shape}")
    if np.ma.getmaskarray(bands)[used].any() or (labels[used] != labels[used]).any():
        raise ValueError(f"bands must name a band for every {row}, got a masked or NaN value")
    names, band = np.unique(labels[used].astype(str) if labels.dtype.kind in "OS" else labels[used], False, True)
    if len(names) > MOST_CHANNELS:
        raise ValueError(f"bands must take at most {MOST_CHANNELS} values, got {len(names):,}; bin energies first")
    return tuple(f"{name:g}" if isinstance(name, float) else str(name) for name in names.tolist()), band


def bin_cells(
    counts: Any,
    *,
    edges: Any = None,
    exposure: Any = None,
    mask: Any = None,
    background: Any = None,
    periodic: Any = None,
    bands: bool = False,
) -> Cells:
    """Return a cell for each observed bin. With `bands`, `counts` has a column for each band.

    `edges` has one more entry than there are bins, or a (start, stop) row for each bin. A bin's volume is its width
    times its `exposure`, or else its expected `background` counts. Bins that are masked or unexposed are gaps.
    """
    values, hidden = as_counts(counts)
    if values.ndim != 1 + bool(bands):
        raise ValueError(f"counts must have shape {'(bins, bands)' if bands else '(bins,)'}, got {values.shape}")
    table = values.reshape(len(values), -1)
    shape = (len(table),)
    starts, stops, axis = _bin_spans(edges, len(table))
    volumes = (stops - starts) * (1.0 if exposure is None else as_factors(exposure, "exposure", shape))
    if background is not None:
        volumes = (volumes > 0) * as_factors(background, "background", shape)
    seen = (volumes > 0) & ~_as_mask(mask, shape)
    if hidden is not None:
        seen &= ~hidden.reshape(table.shape).any(axis=1)
    if not seen.any():
        raise ValueError("counts is empty once the bins that are masked or have no exposure are left out")
    notes = [] if background is None else [_RELATIVE]
    if not seen.all():
        lost = f", with their {table[~seen].sum():,} events" if table[~seen].any() else ""
        notes.append(f"Left out {(~seen).sum():,} of {len(seen):,} bins, which are masked or unexposed{lost}.")
    period = _period_of_bins(periodic, starts[0], stops[-1], axis)
    starts, stops, volumes, table = starts[seen], stops[seen], volumes[seen], table[seen]
    timeline = Timeline(starts.copy(), stops.copy(), volumes / (stops - starts))
    if period:
        starts[0], stops[-1] = period
    names = tuple(str(band) for band in range(table.shape[1]))
    return Cells(
        table.sum(axis=1),
        volumes,
        np.where(seen, np.cumsum(seen) - 1, -1).astype(np.int32),
        Line(starts, stops, timeline, bool(period), binned=True),
        channels=Channels("bands", names, table.astype(float), volumes) if bands else None,
        axes=(axis,),
        notes=tuple(notes),
    )


def _bin_spans(edges: Any, bins: int) -> tuple[Floats, Floats, Axis]:
    if edges is None:
        return np.arange(bins, dtype=float), np.arange(1.0, bins + 1), Axis()
    if isinstance(edges, list | tuple) and len(edges) == 1 and np.shape(edges[0]) == (bins + 1,):
        edges = edges[0]  # one array for each axis, as images have
    points = as_points(edges, "edges")
    if points.kept is not None:
        raise ValueError("edges must not have masked values; mask the counts instead")
    if points.values.shape == (bins + 1, 1):
        require_rising(points.values[:, 0], "edges")
        return points.values[:-1, 0], points.values[1:, 0], points.axes[0]
    if points.values.shape != (bins, 2):
        raise ValueError(f"edges must have {bins + 1} values or {bins} (start, stop) rows, got shape {np.shape(edges)}")
    starts, stops = points.values.T
    require_rising(starts, "edges")
    # Starts and stops that were worked out from centres and widths meet only to within rounding.
    following = np.r_[starts[1:], stops[-1]]
    stops = np.where(np.abs(following - stops) <= 1e-3 * (stops - starts), following, stops)
    if (bad := (stops <= starts) | (stops > following)).any():
        row = bad.argmax()
        raise ValueError(
            f"edges must give bins that have width and do not overlap, got {points.values[row]} in row {row}"
        )
    return starts, stops, points.axes[0]


def _as_mask(mask: Any, shape: tuple[int, ...]) -> Bools:
    if mask is not None and np.shape(mask) != shape:
        raise ValueError(f"mask must have shape {shape}, like the bins, got {np.shape(mask)}")
    return np.zeros(shape, bool) if mask is None else np.asarray(mask, bool)


def _period_of_bins(periodic: Any, low: float, high: float, axis: Axis) -> tuple[float, float] | None:
    period = (low, high) if periodic is True else as_period(periodic, axis)
    if period and not np.isclose(period[1] - period[0], high - low, rtol=1e-6, atol=0):
        raise ValueError(f"periodic must equal the span of the bins, {high - low:g}, got {period[1] - period[0]:g}")
    return period and (low, high)
