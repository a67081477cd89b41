"""From a light curve in any form to its blocks, flares and burst."""

from collections.abc import Sequence
from typing import Any

from bbnd.analysis.lightcurves.bursts import BurstSearch, find_burst
from bbnd.analysis.lightcurves.flares import find_flares
from bbnd.api.series import search_series
from bbnd.jobs.inputs import as_data, as_names
from bbnd.jobs.lightcurve.result import LightCurve
from bbnd.jobs.lightcurve.series import read_series
from bbnd.jobs.space import given_window


def lightcurve(
    data: Any,
    *,
    columns: str | Sequence[str] | None = None,
    energy: tuple[Any, Any] | None = None,
    time: tuple[Any, Any] | None = None,
    window: Any = None,
    bands: str | Sequence[Any] | None = None,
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
    data : path, table or array_like
        A file, what `read` returns, a table of any library, or an array of event times.
    columns : str or sequence of str, optional
        The time, and for a binned table then the value and perhaps its error.
    energy, time : (low, high), optional
        Keep only this range of keV, or of time.
    window : sequence of (low, high), or path, optional
        The good intervals. By default, the file's own.
    bands : str or sequence, optional
        For events, a column that names each one's band, or edges in keV; for bins, the numbers of the file's bands.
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
    series = read_series(
        as_data(data, hdu=hdu, decimal=decimal, date_order=date_order),
        columns=as_names(columns),
        energy=energy,
        time=time,
        window=given_window(window, 1),
        bands=as_names(bands),
        period=period,
        resolution=resolution,
        dead_time=dead_time,
    )
    limits: dict[str, Any] = {"min_width": min_width, "max_blocks": max_blocks}
    blocks = search_series(series.cells, method=method, false_alarm=false_alarm, **limits)
    burst, notes = BurstSearch(None) if period or series.in_magnitudes else find_burst(blocks)
    flares = find_flares(blocks, burst.background if burst else None, in_magnitudes=series.in_magnitudes)
    return LightCurve(blocks, flares, series, burst, notes)
