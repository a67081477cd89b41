"""The blocks alone, of whatever a file holds."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from bbnd.api.segmentation import segment, segment_counts
from bbnd.api.series import search_series
from bbnd.io.data.images import Image
from bbnd.io.data.table import Table
from bbnd.io.write.images import write_image
from bbnd.jobs.default_columns import default_columns
from bbnd.jobs.field.observation import Maps, observe_events, observe_image, search_field
from bbnd.jobs.field.smooth import with_rate_map
from bbnd.jobs.inputs import as_data, refuse
from bbnd.jobs.lightcurve.series import letters_of
from bbnd.jobs.report import Report, blocks_json, counted, table_lines
from bbnd.jobs.space import Space, space_of
from bbnd.results.blocks import Blocks


class _Search(NamedTuple):
    method: str
    false_alarm: float
    maps: dict[str, Any]
    smooth: bool

    def check(self, dimension: int) -> None:
        """Refuse what does not suit data of this dimension."""
        if dimension == 1:
            refuse("data in 1D", **self.maps)
        elif self.method not in ("auto", "coalesce"):
            raise ValueError(f"--method {self.method} applies only in 1D, and these data are {dimension}D")


def segment_file(
    path: str,
    *,
    columns: list[str] | None = None,
    exposure: Any = None,
    background: Any = None,
    smooth: bool = False,
    energy: Any = None,
    time: Any = None,
    window: Any = None,
    sky: bool = False,
    scales: Any = None,
    periodic: Any = None,
    skip_nan: bool = False,
    method: str = "auto",
    false_alarm: float = 0.05,
    hdu: int | str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Report:
    """Do what ``bbnd segment`` does, with its options."""
    data, space = as_data(path, hdu=hdu, decimal=decimal, date_order=date_order), Space(window, sky, scales, periodic)
    search = _Search(method, false_alarm, {"exposure": exposure, "background": background}, smooth)
    if isinstance(data, Table):
        return _events(data.select(energy=energy, time=time), columns, space, "skip" if skip_nan else "refuse", search)
    for_events = {"energy": energy, "time": time, **space._asdict(), "skip_nan": skip_nan}
    if isinstance(data, Image):
        refuse("an image", columns=columns, **for_events)
        return _image(data, search)
    refuse("a sequence of letters", **for_events, **search.maps, smooth=smooth)
    series = letters_of(data, columns)
    return _report(
        search_series(series.cells, method=method, false_alarm=false_alarm), series.description, series.notes
    )


def _events(
    table: Table, asked: list[str] | None, space: Space, missing: Literal["skip", "refuse"], search: _Search
) -> Report:
    import astropy.table

    columns, notes = (asked, []) if asked else default_columns(table)
    names = [table.column(name).name for name in columns]
    search.check(len(names))
    geometry = space_of(table, names, space, notes, chosen=bool(asked))
    if len(names) == 1:
        points = table.points(names, missing=missing)
        blocks = segment(points, method=search.method, false_alarm=search.false_alarm, **geometry)
        observation, labels, rows = None, table.spread(blocks.labels), table.spread(blocks.cells.cell_of_event)
    else:
        maps = Maps.read(**search.maps)
        observation = observe_events(table, names, maps, missing=missing, **geometry)
        blocks = search_field(observation, maps, search.false_alarm)
        labels, rows, notes = blocks.labels, None, notes + observation.notes
    report = _report(blocks, f"{counted(blocks.counts.sum(), 'event')} in {', '.join(names)}", notes)
    report.tables["labels"] = lambda: astropy.table.Table({"row": np.arange(1, len(labels) + 1), "block": labels})
    return with_rate_map(report, blocks, observation, rows) if search.smooth else report


def _image(image: Image, search: _Search) -> Report:
    search.check(image.values.ndim)
    if image.values.ndim == 1:
        edges = {"x": np.arange(len(image.values) + 1) + 0.5}  # FITS pixels count from 1
        blocks = segment_counts(image.values, edges=edges, method=search.method, false_alarm=search.false_alarm)
        observation, size, notes = None, f"{len(image.values)} pixels", list(image.notes)
    else:
        maps = Maps.read(**search.maps)
        observation = observe_image(image, maps)
        blocks = search_field(observation, maps, search.false_alarm)
        size, notes = observation.description, observation.notes
    report = _report(blocks, f"{counted(blocks.counts.sum(), 'event')} in {size}", notes)
    report.files["labels.fits"] = lambda path: write_image(blocks.labels.T.astype(np.int32), image.header, path)
    return with_rate_map(report, blocks, observation) if search.smooth else report


def _report(blocks: Blocks, data: str, notes: Sequence[str]) -> Report:
    return Report(
        json=blocks_json(blocks),
        summary=lambda: [f"{counted(len(blocks), 'block')} from {data}", *table_lines(blocks.to_table())],
        notes=[*notes, *blocks.notes],
        tables={"blocks": blocks.to_table},
        plots={"blocks": blocks.plot},
        files={"blocks.bbnd": blocks.save},
    )
