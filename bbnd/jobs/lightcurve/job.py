"""From a light curve in any form to its blocks, flares and burst."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bbnd.analysis.lightcurves.bursts import BurstSearch, find_burst
from bbnd.analysis.lightcurves.flares import find_flares
from bbnd.analysis.lightcurves.joining import join_blocks
from bbnd.analysis.lightcurves.trend import find_trend
from bbnd.api.series import is_estimated, search_series
from bbnd.base.notes import Caution
from bbnd.base.progress import track, waiting
from bbnd.base.timeline import Timeline
from bbnd.geometry.series.window import as_window
from bbnd.io.data.table import Table
from bbnd.io.text.dates import is_date
from bbnd.io.windows import read_window
from bbnd.jobs.inputs import as_data, as_names, is_path, refuse
from bbnd.jobs.lightcurve.result import LightCurve
from bbnd.jobs.lightcurve.series import Choices, Series, read_series, since
from bbnd.jobs.lightcurve.summary import origin_of
from bbnd.jobs.report import about
from bbnd.jobs.space import given_window


def lightcurve(
    data: Any,
    *,
    columns: str | Sequence[str] | None = None,
    energy: tuple[Any, Any] | None = None,
    time: tuple[Any, Any] | None = None,
    window: Any = None,
    bands: str | Sequence[Any] | None = None,
    noise: str | None = None,
    background_times: Any = None,
    min_significance: float | None = None,
    keep_flagged: bool = False,
    period: float | None = None,
    resolution: float | None = None,
    dead_time: float | None = None,
    method: str = "auto",
    min_width: float | None = None,
    max_blocks: int | None = None,
    false_alarm: float = 0.05,
    hdu: int | str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> LightCurve:
    """Divide a light curve into blocks, list its flares and time its burst, as ``bbnd lightcurve`` does.

    Parameters
    ----------
    data : path, table or array_like, or a list of them
        A file, what `read` returns, a table of any library, or an array of event times. Several that cover the same
        times are detectors, each with its own background; several that follow one another are one series.
    columns : str or sequence of str, optional
        The time, and for a binned table then the value and perhaps its error, or its errors below and above.
    energy, time : (low, high), optional
        Keep only this range of keV, or of time.
    window : sequence of (low, high), or path, optional
        The good intervals. By default, the file's own.
    bands : str or sequence, optional
        For events, a column that names each one's band, or edges in keV; for bins, the numbers of the file's bands;
        for measurements, a column of filters, or the filters to keep.
    noise : {"stated", "estimated"}, optional
        Whether to trust the errors, or Poisson's law, or to measure the scatter and its correlation. By default it is
        estimated only for values that have no errors.
    background_times : sequence of (low, high), or path, optional
        The intervals to which the background is fitted. Small times count from the trigger or the start.
    min_significance : float, optional
        Join blocks until each has this signal over noise. Flares and the burst are found first.
    keep_flagged : bool
        Keep the rows that a quality flag rejects.
    period : float, optional
        Fold on this period.
    resolution, dead_time, method, min_width, max_blocks : optional
        As for `segment`. The first two are the file's by default.
    false_alarm : float
        The probability that structureless data give more than one block.
    hdu, decimal, date_order : optional
        For a path, as for `read`.

    Returns
    -------
    LightCurve

    Examples
    --------
    >>> import bbnd
    >>> len(bbnd.lightcurve("data/donoho_blocks.csv").blocks) > 8
    True
    """
    if min_significance is not None and not 0 < min_significance < np.inf:
        raise ValueError(f"min_significance must be positive, got {min_significance!r}")
    files = _read(data, hdu=hdu, decimal=decimal, date_order=date_order)
    chosen = (as_names(columns), energy, time, given_window(window, 1), as_names(bands))
    with waiting("making cells"):
        series = read_series(files, Choices(*chosen, period, resolution, dead_time, noise, keep_flagged))
    noise = noise or ("stated" if series.has_errors else "estimated")
    if not is_estimated(noise) and not series.has_errors:
        raise ValueError(f"{series.quantity} has no errors; name them with --columns, or use --noise estimated")
    if period or (series.cells.channels and series.cells.channels.kind == "letters"):
        for_time = {"background_times": background_times, "min_significance": min_significance}
        refuse("a folded series" if period else "a sequence of letters", **for_time)
    notes: list[str] = []
    background = _background(background_times, series, notes)
    limits: dict[str, Any] = {"min_width": min_width, "max_blocks": max_blocks}
    blocks = search_series(series.cells, method=method, false_alarm=false_alarm, noise=noise, **limits)
    with waiting("finding flares"):
        trend = find_trend(blocks, in_magnitudes=series.in_magnitudes, background=background)
        flares = find_flares(blocks, trend, in_magnitudes=series.in_magnitudes)
        is_timed = not (period or series.in_magnitudes)
        burst, remarks = find_burst(blocks, trend, background, series.time_zero) if is_timed else BurstSearch(None)
    if series.time_zero is not None or background is not None:  # so a burst was expected
        remarks = tuple(map(Caution, remarks))
    significance = None
    if min_significance is not None:
        blocks, significance = join_blocks(blocks, min_significance, burst, in_magnitudes=series.in_magnitudes)
    return LightCurve(blocks, flares, series, trend, burst, significance, (*notes, *remarks))


def _read(data: Any, **reading: Any) -> dict[str, Any]:
    """Read one observation, or each of a list, under a name that tells it from the others."""
    if not (isinstance(data, list | tuple) and data and all(map(_is_observation, data))):
        return {"": as_data(data, **reading)}
    if len({Path(part).resolve() if is_path(part) else id(part) for part in data}) < len(data):
        raise ValueError("--stack was given the same data twice, which would count them twice")
    parts = []
    for number, part in enumerate(track(data, "files"), 1):
        with about(part if is_path(part) else f"observation {number}"):
            parts.append(as_data(part, **reading))
    detectors = [str(getattr(part, "header", {}).get("DETNAM", "")).strip() for part in parts]
    stems = [Path(part).name.partition(".")[0] if is_path(part) else "" for part in data]
    numbers = [str(number) for number in range(1, len(data) + 1)]
    names = next(names for names in (detectors, stems, numbers) if len(set(names) - {""}) == len(data))
    return dict(zip(names, parts, strict=True))


def _is_observation(part: Any) -> bool:
    """Whether an item of a list is a whole observation, and not a time or a row."""
    if isinstance(part, str):
        return not is_date(part)
    return is_path(part) or isinstance(part, Table | dict) or hasattr(part, "columns") or np.size(part) > 4


def _background(intervals: Any, series: Series, notes: list[str]) -> Timeline | None:
    if intervals is None:
        return None
    origin = origin_of(series)
    with about("--background-times"):
        intervals = read_window(intervals, 1) if is_path(intervals) else intervals
        return as_window(since(origin.time, "background-times", intervals, notes, origin.event), series.cells.axes[0])
