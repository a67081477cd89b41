"""Divide a light curve into blocks, list its flares, and measure the duration of a burst.

The file may hold events, bins of counts, rates or fluxes with errors, or the letters of a FASTA record. --columns names
the time, and for a binned table then the value and perhaps its error.
"""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from bbnd.cli import options as shared
from bbnd.cli.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.cli.space import add_window_option, given_window

if TYPE_CHECKING:
    from bbnd.analysis.bursts import Burst
    from bbnd.blocks import Blocks

SUMMARY = "find the blocks, flares and burst duration of a light curve"

_DURATIONS = ("t90", "t90_error", "t90_start", "t50", "t50_error", "t50_start")


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add, number = parser.add_argument, shared.finite_number
    shared.add_selection_options(parser)
    add_window_option(
        parser,
        "when events could be seen: LOW:HIGH for each good interval between commas, or a file of start and stop "
        "(default: the file's own, or else the span of the events)",
    )
    shared.add_method_option(parser, "the search (default: auto, which is optimal)")
    add(
        "--bands",
        type=shared.names,
        metavar="BANDS",
        help="give bands shared changepoints: for events, a column that names each one's band, or edges in keV such as "
        "10,50,300; for bins, the numbers of the file's bands",
    )
    add("--period", type=number, metavar="TIME", help="fold on this period")
    add("--resolution", type=number, metavar="TIME", help="the frame time of events (default: the file's)")
    add("--dead-time", type=number, metavar="TIME", help="the blind time after each event (default: the file's)")
    add("--min-width", type=number, metavar="TIME", help="the narrowest block")
    add("--max-blocks", type=shared.whole_number, metavar="N", help="the most blocks")


def run(path: str, options: Namespace) -> Report:
    """Work on one file."""
    from bbnd.analysis.bursts import BurstSearch, find_burst
    from bbnd.analysis.flares import find_flares
    from bbnd.io.series_input import read_series
    from bbnd.plot.lightcurve import plot_lightcurve
    from bbnd.series.search import search_series

    choices = ("columns", "energy", "time", "bands", "period", "resolution", "dead_time")
    chosen = {name: getattr(options, name) for name in choices}
    series = read_series(shared.read_input(path, options), window=given_window(options, 1), **chosen)
    limits = {"min_width": options.min_width, "max_blocks": options.max_blocks}
    blocks = search_series(series.cells, method=options.method, false_alarm=options.false_alarm, **limits)
    are_letters = series.cells.channels is not None and series.cells.channels.kind == "letters"
    burst, burst_notes = BurstSearch(None) if options.period or series.in_magnitudes else find_burst(blocks)
    flares = find_flares(blocks, burst.background if burst else None, in_magnitudes=series.in_magnitudes)
    peaks = blocks.cells.axes[0].plain(flares["peak"], "peaks")
    durations = _durations(burst, series.time_zero, blocks)
    labelling: dict[str, Any] = {"quantity": series.quantity, "in_magnitudes": series.in_magnitudes}
    json = blocks_json(blocks)
    for block, rates in zip(json["blocks"], rows_json(blocks.channel_rates), strict=False):
        block["channel_rates"] = rates
    table = blocks.to_table()
    if series.live_fraction < 1:
        corrected = {f"corrected_{name}": table[name] / series.live_fraction for name in ("rate", "rate_error")}
        table.add_columns(list(corrected.values()), names=list(corrected))
        json["blocks"] = [block | more for block, more in zip(json["blocks"], rows_json(corrected), strict=True)]

    def summary() -> list[str]:
        lines = [f"{counted(len(blocks), 'block')} from {series.description}", *table_lines(table)]
        if are_letters:
            return lines
        return [*lines, counted(len(flares), "flare"), *table_lines(flares), *_duration_lines(durations, blocks)]

    return Report(
        json={**json, "n_flares": len(flares), "flares": rows_json(dict(flares.columns)), **durations},
        summary=summary,
        notes=[*series.notes, *blocks.notes, *burst_notes],
        tables={"blocks": lambda: table, "flares": lambda: flares},
        plots={"lightcurve": lambda: plot_lightcurve(blocks, peaks, burst, series.time_zero, **labelling)},
        files={"blocks.bbnd": blocks.save},
    )


def _durations(burst: "Burst | None", trigger: float | None, blocks: "Blocks") -> dict[str, Any]:
    """Return the burst's times. They count from the trigger, or else from the zero of the axis."""
    zero = blocks.cells.axes[0].dress(0.0) if blocks.cells.axes[0].is_date else trigger  # type: ignore[arg-type]
    if burst is None:
        return {"time_zero": zero, **dict.fromkeys(_DURATIONS)}
    times = {name: getattr(burst, name) - ((trigger or 0) if name.endswith("start") else 0) for name in _DURATIONS}
    return {"time_zero": zero, **times}


def _duration_lines(durations: dict[str, Any], blocks: "Blocks") -> list[str]:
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
