"""The table of blocks."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.axes import Axis, volume_unit

if TYPE_CHECKING:
    from astropy.table import Table

    from bbnd.blocks import Blocks


def block_table(blocks: "Blocks") -> "Table":
    """Return a row for each block: where it is, its counts and volume, and its rate with an error."""
    from astropy.table import Table

    layout = blocks.cells.layout
    columns: dict[str, Any] = {"block": np.arange(len(blocks))}
    units = {}
    if layout is not None and layout.dimension == 1:
        columns |= {"start": blocks.starts, "stop": blocks.stops}
        units = dict.fromkeys(columns.keys() - {"block"}, "" if blocks._axis.is_date else blocks._axis.unit)
    rates = {"rate": blocks.rates, "rate_error": blocks.rate_errors}
    rates |= {f"rate_{name}": rate for name, rate in blocks.channel_rates.items()}
    columns |= {"counts": blocks.counts, "volume": blocks.volumes, **rates}
    if unit := volume_unit(blocks.cells.axes):
        units |= {"volume": unit} | ({} if blocks._measured else dict.fromkeys(rates, f"1 / ({unit})"))
    if layout is not None and layout.dimension > 1:
        centres = _centres(blocks, layout)
        for name, axis, values in zip(axis_names(blocks, taken=set(columns)), axes_of(blocks), centres.T, strict=True):
            columns[name], units[name] = axis.dress(values), "" if axis.is_date else axis.unit
    return with_units(Table(columns, meta={"options": dict(blocks.options), "notes": list(blocks.notes)}), units)


def with_units(table: "Table", units: dict[str, str]) -> "Table":
    """Give each named column its unit, unless it has one."""
    for name, unit in units.items():
        if unit and getattr(table[name], "unit", "not a column") is None:
            table[name].unit = unit
    return table


def axes_of(blocks: "Blocks") -> tuple[Axis, ...]:
    """Return one axis for each dimension."""
    return blocks.cells.axes or (Axis(),) * blocks._layout("axes").dimension


def axis_names(blocks: "Blocks", taken: set[str] | frozenset[str] = frozenset()) -> list[str]:
    """Name the axes as the user did, or x, y, z, or x0, x1, ... if those names are missing, repeated or `taken`."""
    names = [axis.name for axis in axes_of(blocks)]
    if all(names) and len(set(names) - taken) == len(names):
        return names
    return list("xyz"[: len(names)]) if len(names) <= 3 else [f"x{axis}" for axis in range(len(names))]


def _centres(blocks: "Blocks", layout: Any) -> Any:
    """Return the mean position of each block's events, taking the short way round any periodic axis."""
    from bbnd.moments import Offsets

    offsets = Offsets(layout, blocks.block_of_cell)
    return offsets.place(offsets.mean(np.maximum(blocks.cells.counts, 1e-9)))
