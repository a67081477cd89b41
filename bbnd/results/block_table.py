"""The table of blocks."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.axes import Axis, volume_unit
from bbnd.base.types import Floats
from bbnd.geometry.moments import centres

if TYPE_CHECKING:
    from astropy.table import Table

    from bbnd.results.blocks import Blocks


def block_table(blocks: "Blocks") -> "Table":
    """Return a row for each block: where it is, its counts and volume, and its rate with an error."""
    from astropy.table import Table

    layout = blocks.cells.layout
    columns: dict[str, Any] = {"block": np.arange(len(blocks))}
    units = {}
    if layout is not None and layout.dimension == 1:
        columns |= {"start": blocks.starts, "stop": blocks.stops}
        units = dict.fromkeys(columns.keys() - {"block"}, "" if blocks.plain.axis.is_date else blocks.plain.axis.unit)
    channels = blocks.cells.channels
    are_letters = channels is not None and channels.kind == "letters"  # which come one to a place
    rates = {} if are_letters else {"rate": blocks.rates, "rate_error": blocks.rate_errors}
    rates |= {f"rate_{name}": rate for name, rate in blocks.channel_rates.items()}
    columns |= {"counts": blocks.counts, "volume": blocks.volumes, **rates}
    if channels is not None and channels.rows is not None and channels.rows.sides.any():
        columns["is_limit"] = channels.rows.undetected(blocks.block_of_cell)
    if unit := volume_unit(blocks.plain.volume_axes):
        units |= {"volume": unit} | ({} if blocks.plain.measured else dict.fromkeys(rates, f"1 / ({unit})"))
    if channels is not None and blocks.plain.measured:
        units |= dict.fromkeys(rates, channels.names[0])
    if layout is not None and layout.dimension > 1:
        places = centres(layout, blocks.block_of_cell, blocks.cells.counts.astype(float))
        columns |= position_columns(blocks, places, taken=set(columns))
    return with_units(
        Table(columns, meta={"options": dict(blocks.options), "notes": list(map(str, blocks.notes))}), units
    )


def position_columns(blocks: "Blocks", places: Floats, taken: set[str]) -> dict[str, Any]:
    """Return a column for each axis, in the user's form and unit, under a name that is not `taken`."""
    return columns_on(axes_of(blocks), places, taken)


def columns_on(axes: tuple[Axis, ...], places: Floats, taken: set[str]) -> dict[str, Any]:
    """Return `position_columns` for any axes."""
    from astropy.table import Column

    columns = {}
    for name, axis, values in zip(names_of(axes, taken), axes, places.T, strict=True):
        columns[name] = Column(values, unit=axis.unit or None) if axis.form == "plain" else axis.attach_units(values)
    return columns


def with_units(table: "Table", units: dict[str, str]) -> "Table":
    """Give each named column its unit, unless it has one."""
    for name, unit in units.items():
        if unit and getattr(table[name], "unit", "not a column") is None:
            with warnings.catch_warnings(action="ignore"):  # astropy frowns on spellings such as ph/s/cm2
                table[name].unit = unit
    return table


def axes_of(blocks: "Blocks") -> tuple[Axis, ...]:
    """Return one axis for each dimension."""
    return blocks.cells.axes or (Axis(),) * blocks.plain.layout("axes").dimension


def axis_names(blocks: "Blocks", taken: set[str] | frozenset[str] = frozenset()) -> list[str]:
    """Return `names_of` the blocks' axes."""
    return names_of(axes_of(blocks), taken)


def names_of(axes: tuple[Axis, ...], taken: set[str] | frozenset[str] = frozenset()) -> list[str]:
    """Name the axes as the user did, or x, y, z, or x0, x1, ... if those names are missing, repeated or `taken`."""
    names = [axis.name for axis in axes]
    if all(names) and len(set(names) - taken) == len(names):
        return names
    return list("xyz"[: len(names)]) if len(names) <= 3 else [f"x{axis}" for axis in range(len(names))]
