"""The cells of a series of letters."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.timeline import Timeline
from bbnd.base.types import Ints
from bbnd.geometry.cells import Cells, Channels
from bbnd.geometry.series.cells import MOST_CHANNELS, bin_cells
from bbnd.geometry.series.line import line_of


def letter_cells(symbols: Any, *, ignore: Any = (), periodic: bool = False) -> Cells:
    """Return a cell for each symbol that is known."""
    names, letter = _alphabet(symbols)
    known = ~np.isin(names, [str(symbol) for symbol in ignore])[letter] & ~np.ma.getmask(symbols)
    if not known.any():
        raise ValueError("symbols is empty once those that are ignored or masked are left out")
    present = np.flatnonzero(np.bincount(letter[known]))
    if len(present) > MOST_CHANNELS:
        raise ValueError(f"symbols must take at most {MOST_CHANNELS} distinct values, got {len(present):,}")
    cells = bin_cells(np.ones(len(letter), np.int64), mask=~known, periodic=bool(periodic))
    layout = line_of(cells)
    sums = (letter[known, None] == present).astype(float)
    return replace(
        cells,
        layout=replace(layout, timeline=Timeline.covering(layout.timeline.starts, layout.timeline.stops)),
        channels=Channels("letters", tuple(names[index] for index in present), sums, cells.volumes),
        axes=(Axis("position"),),
        notes=() if known.all() else (f"Left out {(~known).sum():,} of {len(known):,} symbols, which are unknown.",),
    )


def _alphabet(symbols: Any) -> tuple[list[str], Ints]:
    """Return the distinct symbols as text, and the number of the one at each position."""
    if isinstance(symbols, bytes | bytearray):
        symbols = symbols.decode("latin-1")
    array = np.frombuffer(symbols.encode("utf-32-le"), "<U1") if isinstance(symbols, str) else np.asarray(symbols)
    if array.ndim != 1:
        raise ValueError(f"symbols must be a string or a sequence of labels, got shape {array.shape}")
    if array.size == 0:
        raise ValueError("symbols is empty: there must be at least one")
    if ((array != array) & ~np.ma.getmask(symbols)).any():
        raise ValueError("symbols must not be NaN; mask those that are unknown")
    names, letter = np.unique(array.astype(str) if array.dtype.kind in "OS" else array, return_inverse=True)
    return [str(name) for name in names.tolist()], letter
