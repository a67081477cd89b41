"""The result for a light curve."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bbnd.analysis.lightcurves.bursts import Burst
from bbnd.jobs.lightcurve.series import Series
from bbnd.jobs.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.jobs.result import Result
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

_DURATIONS = ("t90", "t90_error", "t90_start", "t50", "t50_error", "t50_start")


@dataclass(frozen=True, eq=False, repr=False)
class LightCurve(Result):
    """The blocks, flares and burst of a light curve, as `lightcurve` returns them.

    Attributes
    ----------
    blocks : Blocks
        The partition.
    flares : astropy.table.Table
        A row for each flare.
    """

    blocks: Blocks
    flares: "Table"
    _series: Series
    _burst: Burst | None
    _burst_notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<LightCurve: {counted(len(self.blocks), 'block')} and {counted(len(self.flares), 'flare')}>"

    @property
    def time_zero(self) -> Any:
        """The trigger, or for dates the midnight, from which the starts count. None if they count from 0."""
        return self._times["time_zero"]

    @property
    def t90(self) -> float | None:
        """The time in which the middle 90% of the burst's counts came, or None if there is no burst."""
        return self._times["t90"]

    @property
    def t90_error(self) -> float | None:
        """The standard error of `t90`."""
        return self._times["t90_error"]

    @property
    def t90_start(self) -> float | None:
        """When `t90` began, after `time_zero`."""
        return self._times["t90_start"]

    @property
    def t50(self) -> float | None:
        """The time in which the middle 50% of the burst's counts came, or None if there is no burst."""
        return self._times["t50"]

    @property
    def t50_error(self) -> float | None:
        """The standard error of `t50`."""
        return self._times["t50_error"]

    @property
    def t50_start(self) -> float | None:
        """When `t50` began, after `time_zero`."""
        return self._times["t50_start"]

    def to_table(self) -> "Table":
        """Return the table of blocks, with rates corrected for dead time if the file gives only its mean."""
        table = self.blocks.to_table()
        if (live := self._series.live_fraction) < 1:
            for name in ("rate", "rate_error"):
                table[f"corrected_{name}"] = table[name] / live
        return table

    def plot(self) -> "Figure":
        """Draw the blocks over the data, with the flares and the burst marked. Returns the matplotlib figure."""
        from bbnd.plot.lightcurve import plot_lightcurve

        series, peaks = self._series, self.blocks.plain.axis.plain(self.flares["peak"], "peaks")
        labelling: dict[str, Any] = {"quantity": series.quantity, "in_magnitudes": series.in_magnitudes}
        return plot_lightcurve(self.blocks, peaks, self._burst, series.time_zero, **labelling)

    def report(self) -> Report:
        """Return all that there is to print and write, for bbnd's own layers."""
        json, table = blocks_json(self.blocks), self.to_table()
        corrected = rows_json({name: table[name] for name in table.colnames if name.startswith("corrected_")})
        for block, rates in zip(json["blocks"], rows_json(self.blocks.channel_rates), strict=False):
            block["channel_rates"] = rates
        for block, more in zip(json["blocks"], corrected, strict=False):
            block |= more
        flares = {"n_flares": len(self.flares), "flares": rows_json(dict(self.flares.columns))}
        return Report(
            json={**json, **flares, **self._times},
            summary=self._summary,
            notes=[*self._series.notes, *self.blocks.notes, *self._burst_notes],
            tables={"blocks": lambda: table, "flares": lambda: self.flares},
            plots={"lightcurve": self.plot},
            files={"blocks.bbnd": self.blocks.save},
        )

    @cached_property
    def _times(self) -> dict[str, Any]:
        return _durations(self._burst, self._series.time_zero, self.blocks)

    def _summary(self) -> list[str]:
        lines = [f"{counted(len(self.blocks), 'block')} from {self._series.description}", *table_lines(self.to_table())]
        if (channels := self.blocks.cells.channels) is not None and channels.kind == "letters":
            return lines
        flares = [counted(len(self.flares), "flare"), *table_lines(self.flares)]
        return [*lines, *flares, *_duration_lines(self._times, self.blocks)]


def _durations(burst: Burst | None, trigger: float | None, blocks: Blocks) -> dict[str, Any]:
    """Return the burst's times. They count from the trigger, or else from the zero of the axis."""
    zero = blocks.cells.axes[0].attach_units(0.0) if blocks.cells.axes[0].is_date else trigger  # type: ignore[arg-type]
    if burst is None:
        return {"time_zero": zero, **dict.fromkeys(_DURATIONS)}
    times = {name: getattr(burst, name) - ((trigger or 0) if name.endswith("start") else 0) for name in _DURATIONS}
    return {"time_zero": zero, **times}


def _duration_lines(durations: dict[str, Any], blocks: Blocks) -> list[str]:
    if durations["t90"] is None:
        return []
    axis = blocks.cells.axes[0]
    unit = f" {axis.length_unit}".rstrip()
    since = (
        f" s after {durations['time_zero']}" if axis.is_date else " s after the trigger" * bool(durations["time_zero"])
    )
    lines = []
    for name in ("t90", "t50"):
        length, error, start = (durations[name + part] for part in ("", "_error", "_start"))
        digits = max(0, 1 - int(f"{error:e}".partition("e")[2]))
        lines.append(
            f"{name.upper()} = {length:.{digits}f} +/- {error:.{digits}f}{unit}, from {start:.{digits}f}{since}"
        )
    return lines
