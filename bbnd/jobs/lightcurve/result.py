"""The result for a light curve."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.analysis.lightcurves.bursts import Burst
from bbnd.analysis.lightcurves.trend import Trend
from bbnd.base.types import Floats
from bbnd.geometry.series.line import line_of
from bbnd.io.write.gti import time_keywords, write_gti
from bbnd.jobs.lightcurve.intervals import block_intervals, quiet_intervals
from bbnd.jobs.lightcurve.series import Series
from bbnd.jobs.lightcurve.summary import origin_of, summary_lines
from bbnd.jobs.report import Report, blocks_json, counted, rows_json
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
    _trend: Trend
    _burst: Burst | None
    _significance: Floats | None
    _notes: tuple[str, ...]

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
        if self._significance is not None:
            table["significance"] = self._significance
        return table

    def plot(self) -> "Figure":
        """Draw the blocks over the data, with the flares and the burst marked. Returns the matplotlib figure."""
        from bbnd.plot.lightcurve import Marks, plot_lightcurve

        series, marks = self._series, Marks(self._flare_times("start", "peak", "end"), self._trend, self._burst)
        labelling: dict[str, Any] = {"quantity": series.quantity, "in_magnitudes": series.in_magnitudes}
        return plot_lightcurve(self.blocks, marks, *origin_of(series), **labelling)

    def report(self) -> Report:
        """Return all that there is to print and write, for bbnd's own layers."""
        json, table = blocks_json(self.blocks), self.to_table()
        added = [name for name in table.colnames if name.startswith(("corrected_", "is_limit", "significance"))]
        for block, rates in zip(json["blocks"], rows_json(self.blocks.channel_rates), strict=False):
            block["channel_rates"] = rates
        for block, more in zip(json["blocks"], rows_json({name: table[name] for name in added}), strict=False):
            block |= more
        flares = {"n_flares": len(self.flares), "flares": rows_json(dict(self.flares.columns))}
        channels = self.blocks.cells.channels
        are_letters = channels is not None and channels.kind == "letters"
        gtis: dict[str, Any] = {"blocks_gti.fits": self._write_blocks_gti, "quiet_gti.fits": self._write_quiet_gti}
        return Report(
            json={**json, **flares, **self._times},
            summary=lambda: summary_lines(self._series, table, None if are_letters else self.flares, self._burst),
            notes=[*self._series.notes, *self.blocks.notes, *self._notes],
            tables={"blocks": lambda: table, "flares": lambda: self.flares},
            plots={"lightcurve": self.plot},
            files={"blocks.bbnd": self.blocks.save}
            | ({} if are_letters or line_of(self.blocks.cells).periodic else gtis),
        )

    @cached_property
    def _times(self) -> dict[str, Any]:
        return _durations(self._burst, self._series.time_zero, self.blocks)

    def _flare_times(self, *names: str) -> Floats:
        return np.column_stack([self.blocks.plain.axis.plain(self.flares[name], name) for name in names])

    def _write_blocks_gti(self, path: Path) -> None:
        intervals, blocks = block_intervals(self.blocks)
        write_gti(path, intervals, time_keywords(self._series.header, self.blocks.plain.axis), blocks)

    def _write_quiet_gti(self, path: Path) -> None:
        intervals = quiet_intervals(self.blocks, self._flare_times("start", "end"))
        write_gti(path, intervals, time_keywords(self._series.header, self.blocks.plain.axis))


def _durations(burst: Burst | None, trigger: float | None, blocks: Blocks) -> dict[str, Any]:
    """Return the burst's times. They count from the trigger, or else from the zero of the axis."""
    zero = blocks.cells.axes[0].attach_units(0.0) if blocks.cells.axes[0].is_date else trigger  # type: ignore[arg-type]
    if burst is None:
        return {"time_zero": zero, **dict.fromkeys(_DURATIONS)}
    times = {name: getattr(burst, name) - ((trigger or 0) if name.endswith("start") else 0) for name in _DURATIONS}
    return {"time_zero": zero, **times}
