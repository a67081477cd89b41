"""What ``--smooth`` adds to a report: the rate map and its band, as images or a table, and as a picture."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.jobs.field.observation import Observation
from bbnd.jobs.field.result_images import ResultImages
from bbnd.jobs.report import Report
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from astropy.table import Table

_LEVEL = 0.9


def with_rate_map(report: Report, blocks: Blocks, observation: Observation | None, rows: Ints | None = None) -> Report:
    """Add the map, which is made only if the files are written.

    Where no image can hold it, a table has it at each of the input's rows. `rows` gives their cells, if some were left
    out before the search.
    """
    rate_map = cache(blocks.rate_map)

    def in_cells() -> dict[str, Floats]:
        mean, low, high = rate_map().band_in(np.arange(len(blocks.cells)), _LEVEL)
        return {"rate": mean, "low": low, "high": high, "boundary": rate_map().cell_boundaries}

    def table() -> "Table":
        from astropy.table import Table

        cells = blocks.cells.cell_of_event if rows is None else rows
        columns = {name: np.append(own, np.nan)[cells] for name, own in in_cells().items()}
        columns |= {name: blocks.plain.attach_rate_units(columns[name]) for name in ("rate", "low", "high")}
        return Table({"row": np.arange(1, len(cells) + 1), **columns}, meta={"level": _LEVEL})

    def write_images(path: Path) -> None:
        assert observation is not None
        planes = {name.upper(): own for name, own in in_cells().items()}
        ResultImages(observation).write_cells(planes, path, LEVEL=(_LEVEL, "of the band from LOW to HIGH"))

    def draw() -> Any:
        from bbnd.plot.rate_map import sky_panels

        wcs = observation and observation.sky and blocks.plain.layout("plot").dimension == 2 and observation.sky.wcs
        return rate_map().plot(sky_panels(wcs) if wcs else None, level=_LEVEL)

    report = replace(report, plots={**report.plots, "rate_map": draw})
    if observation is not None and ResultImages(observation).possible:
        return replace(report, files={**report.files, "rate_map.fits": write_images})
    return replace(report, tables={**report.tables, "rate_map": table})
