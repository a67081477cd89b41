"""Several files as one light curve.

Files that cover the same times are detectors: they share their changepoints, and each keeps its own level, as bands do.
Files that follow one another are parts of one series.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.arrays import Points
from bbnd.base.axes import Axis
from bbnd.base.notes import Caution
from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats
from bbnd.geometry.series.clock import distinct
from bbnd.geometry.series.line import estimated_window
from bbnd.jobs.lightcurve.forms import Counts, Events, Form, Measured

#: Edges that differ by less than this share of a bin are the same, and so are stretches of good time.
_SLACK = 0.02


def stacked(forms: Sequence[Form], names: Sequence[str], notes: list[str]) -> Form:
    """Join light curves of one form, which have these names."""
    if len({type(form) for form in forms}) > 1:
        kinds = ", ".join(f"{name} ({type(form).__name__.lower()})" for name, form in zip(names, forms, strict=True))
        raise ValueError(f"--stack needs all events, all bins of counts or all measurements, got {kinds}")
    parts: list[Any] = [_on_axis(form, forms[0].axis) for form in forms]
    timelines = [_timeline(part) for part in parts]
    ends = np.array(sorted((timeline.starts[0], timeline.stops[-1]) for timeline in timelines))
    together = bool((ends[:-1, 1] - ends[1:, 0] > _SLACK * np.diff(ends).min()).any())
    how = "as detectors, each with its own level" if together else "one after another"
    notes.append(f"Stacked {len(parts)} files {how}.")
    if isinstance(parts[0], Measured):
        return _measured(parts, names if together else None)
    if not together:
        return (_events_in_turn if isinstance(parts[0], Events) else _counts_in_turn)(parts, timelines)
    if any(part.names or getattr(part, "bands", None) is not None for part in parts):
        raise ValueError("--bands cannot be used with a stack of detectors, which are its bands; use --energy")
    totals = [len(part.points.values) if isinstance(part, Events) else part.counts.sum() + 1 for part in parts]
    shared = _shared(timelines, np.divide(totals, sum(totals)))
    if (kept := _length(shared) / max(map(_length, timelines))) < 1 - _SLACK:
        notes.append(Caution(f"Only the times that all the files cover were used: {kept:.0%} of the longest."))
    if isinstance(parts[0], Counts):
        return _counts_together(parts, timelines, shared, tuple(names))
    detector = np.repeat(np.arange(len(parts)), [len(part.points.values) for part in parts])
    return Events(_points(parts, shared), detector, tuple(names))


def _on_axis(form: Form, axis: Axis) -> Form:
    """Check the unit of time, and count dates from the same midnight."""
    if form.axis.is_date != axis.is_date or len({form.axis.unit, axis.unit} - {""}) > 1:
        raise ValueError(f"--stack needs times of one kind, got {axis.label} and {form.axis.label}")
    if not (shift := 86_400.0 * (form.axis.epoch - axis.epoch)):
        return form
    if isinstance(form, Events):
        return form._replace(points=replace(form.points, values=form.points.values + shift, axes=(axis,)))
    if isinstance(form, Counts):
        return form._replace(starts=form.starts + shift, stops=form.stops + shift, axis=axis)
    window = None if form.window is None else form.window + shift
    return form._replace(times=form.times + shift, window=window, axis=axis)


def _timeline(form: Form) -> Timeline:
    if isinstance(form, Counts):
        return Timeline(form.starts, form.stops, form.exposure)
    if isinstance(form, Measured):
        return Timeline(form.times[:1], form.times[-1:], np.ones(1))
    if form.dead_time:
        raise ValueError("--dead-time with --stack needs files that have good time intervals")
    return form.points.timeline or estimated_window(*distinct(np.sort(form.points.values[:, 0])))


def _length(timeline: Timeline) -> float:
    return float((timeline.stops - timeline.starts).sum())


def _shared(timelines: list[Timeline], shares: Floats) -> Timeline:
    """Return the times that all cover, with their exposures averaged by their shares of the counts."""
    cuts = np.unique(np.concatenate([ends for line in timelines for ends in (line.starts, line.stops)]))
    weights = np.array([np.r_[line.weights, 0][line.holding(cuts[:-1] + np.diff(cuts) / 2)] for line in timelines])
    if not (seen := (weights > 0).all(axis=0)).any():
        raise ValueError("--stack needs files that all share some good time, or that follow one another")
    return Timeline(cuts[:-1][seen], cuts[1:][seen], (shares @ weights)[seen])


def _in_turn(timelines: list[Timeline]) -> tuple[Timeline, Any]:
    """Return the intervals in order of time, and which they are. One that overlaps those before it is left out."""
    starts, stops, weights = np.hstack([(line.starts, line.stops, line.weights) for line in timelines])
    order = np.argsort(starts, kind="stable")
    begun = np.maximum(starts[order], np.r_[-np.inf, np.maximum.accumulate(stops[order])[:-1]])
    kept = stops[order] > begun
    return Timeline(begun[kept], stops[order][kept], weights[order][kept]), order[kept]


def _points(parts: list[Events], timeline: Timeline) -> Points:
    notes = tuple(note for part in parts for note in part.points.notes)
    resolution = max(part.points.resolution or 0 for part in parts) or None
    values = np.vstack([part.points.values for part in parts])
    return Points(values, None, parts[0].points.axes, notes, timeline, resolution)


def _events_in_turn(parts: list[Events], timelines: list[Timeline]) -> Events:
    bands = None
    if parts[0].bands is not None:
        kept = [slice(None) if part.points.kept is None else part.points.kept for part in parts]
        bands = np.concatenate([part.bands[rows] for part, rows in zip(parts, kept, strict=True)])
    return Events(_points(parts, _in_turn(timelines)[0]), bands, parts[0].names)


def _counts_in_turn(parts: list[Counts], timelines: list[Timeline]) -> Counts:
    line, rows = _in_turn(timelines)
    counts = np.vstack([part.counts for part in parts])[rows]
    return parts[0]._replace(starts=line.starts, stops=line.stops, counts=counts, exposure=line.weights)


def _counts_together(
    parts: list[Counts], timelines: list[Timeline], shared: Timeline, names: tuple[str, ...]
) -> Counts:
    """Gather the counts between the edges that all the files have, where all observed for the same time."""
    cuts = np.union1d(parts[0].starts, parts[0].stops)
    for part in parts[1:]:
        edges = np.union1d(part.starts, part.stops)
        after = np.searchsorted(edges, cuts).clip(1, len(edges) - 1)
        nearest = np.minimum(abs(edges[after] - cuts), abs(edges[after - 1] - cuts))
        cuts = cuts[nearest <= _SLACK * (part.stops - part.starts).min()]
    common, longest = np.diff(shared.good.live(cuts)), np.max([np.diff(line.good.live(cuts)) for line in timelines], 0)
    seen = common > (1 - 2 * _SLACK) * np.maximum(longest, np.diff(cuts) / 2)
    if 2 * common[seen].sum() < _length(shared) or seen.sum() < 2:
        raise ValueError("--stack needs bins of counts that line up; bin the files alike, or give their events")
    counts = [np.histogram((part.starts + part.stops) / 2, cuts, weights=part.counts[:, 0])[0] for part in parts]
    exposure = np.diff(shared.live(cuts)) / np.diff(cuts)
    return Counts(cuts[:-1][seen], cuts[1:][seen], np.transpose(counts)[seen], exposure[seen], parts[0].axis, names)


def _measured(parts: list[Measured], names: Sequence[str] | None) -> Measured:
    if len({part.in_magnitudes for part in parts}) > 1 or len({part.bars is None for part in parts}) > 1:
        raise ValueError("--stack needs measurements that are all magnitudes or none, and that all have errors or none")
    if names is None and len({part.unit for part in parts}) > 1:
        raise ValueError(f"--stack needs values in one unit, got {', '.join(part.unit or 'none' for part in parts)}")
    bands = [np.full(len(part.times), "") if part.bands is None else part.bands for part in parts]
    if names is not None:
        bands = [np.strings.strip(np.strings.add(f"{name} ", own)) for name, own in zip(names, bands, strict=True)]

    def joined(field: str, axis: int = 0) -> Any:
        columns = [getattr(part, field) for part in parts]
        return None if any(column is None for column in columns) else np.concatenate(columns, axis)

    columns = {field: joined(field) for field in ("times", "values", "sides", "window")}
    return parts[0]._replace(**columns, bars=joined("bars", 1), bands=np.concatenate(bands))
