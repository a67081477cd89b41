"""The result of every search."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bbnd.base.types import Ints
from bbnd.geometry.cells import Cells
from bbnd.search.history import History


@dataclass(frozen=True, eq=False, repr=False)
class Blocks:
    """A partition of the window into blocks of constant rate."""

    cells: Cells
    block_of_cell: Ints
    log_posterior: float
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    history: History | None = None
