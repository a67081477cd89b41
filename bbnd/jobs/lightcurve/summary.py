"""What is printed about a light curve: the answer first, in times that can be read."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bbnd.analysis.lightcurves.bursts import Burst
from bbnd.base.axes import Axis
from bbnd.base.types import Floats
from bbnd.geometry.series.line import line_of
from bbnd.jobs.lightcurve.series import Series
from bbnd.jobs.report import counted, table_lines

if TYPE_CHECKING:
    from astropy.table import Table

#: Times count from the start if they lie this many spans from zero, or beyond any modified Julian date.
_FAR, _LARGE = 1000, 1e5
_TIMES = ("start", "stop", "peak", "end")


class Origin(NamedTuple):
    """The time from which others are shown, and what happened then. With no `event`, times are shown as they are."""

    time: float = 0.0
    event: str = ""


def origin_of(series: Series) -> Origin:
    """Return the trigger, or else the start of the data if the times are too large to read."""
    line = line_of(series.cells)
    low, span = float(line.starts[0]), line.stops[-1] - line.starts[0]
    if series.time_zero is not None:
        return Origin(series.time_zero, "the trigger")
    is_far = abs(low) > min(_FAR * span, max(_LARGE, span)) and not (series.cells.axes[0].is_date or line.periodic)
    return Origin(low, "the start") if is_far else Origin()


def summary_lines(series: Series, blocks: "Table", flares: "Table | None", burst: Burst | None) -> list[str]:
    """Return the counts of blocks and flares, the burst's durations, and then the tables."""
    axis, origin = series.cells.axes[0], origin_of(series)
    found = counted(len(blocks), "block") + ("" if flares is None else f" and {counted(len(flares), 'flare')}")
    lines = [f"{found} from {series.description}", *_duration_lines(burst, axis, origin)]
    if origin.event:
        lines.append(f"Times count from {origin.event}, at {origin.time:.15g} {axis.unit}".rstrip() + ".")
    lines += table_lines(_readable(blocks, axis, origin))
    if flares:
        strongest = flares[np.argsort(-np.asarray(flares["significance"]), kind="stable")]
        lines += ["Flares, the strongest first:", *table_lines(_readable(strongest, axis, origin))]
    return lines


def _readable(table: "Table", axis: Axis, origin: Origin) -> "Table":
    shown = table.copy()
    times = {name: axis.plain(table[name], name) for name in _TIMES if name in table.colnames}
    for name, values in times.items():
        if axis.form == "datetime64":
            shown[name] = _dates(axis, values, np.diff(np.unique(list(times.values()))).min(initial=np.inf))
        elif origin.event:
            shown[name].data[:] = values - origin.time
    return shown


def _dates(axis: Axis, times: Floats, step: float) -> Any:
    """Spell dates to the coarsest unit that is well within a `step` of seconds."""
    units: Any = (unit for unit, length in (("m", 60), ("s", 1), ("ms", 1e-3)) if step >= 10 * length)
    return np.datetime_as_string(axis.attach_units(times), next(units, "us"))


def _duration_lines(burst: Burst | None, axis: Axis, origin: Origin) -> list[str]:
    if burst is None:
        return []
    unit, lines = f" {axis.length_unit}".rstrip(), []
    for name in ("t90", "t50"):
        length, error, start = (getattr(burst, name + part) for part in ("", "_error", "_start"))
        digits = max(0, 1 - int(f"{error:e}".partition("e")[2]))
        when = f"{start - origin.time:.{digits}f}" + f"{unit} after {origin.event}" * bool(origin.event)
        if axis.is_date:
            when = _dates(axis, np.array(start), error) if axis.form == "datetime64" else axis.attach_units(start)
        lines.append(f"{name.upper()} = {length:.{digits}f} +/- {error:.{digits}f}{unit}, from {when}")
    return lines
