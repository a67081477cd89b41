"""The catalogue of a tiled field."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from bbnd.io.write.regions import write_regions
from bbnd.jobs.detect.responses import given_psf
from bbnd.jobs.detect.result import Catalogue
from bbnd.jobs.field.masks import unmasked
from bbnd.jobs.field.observation import Observation, where_kept
from bbnd.jobs.field.source_space import are_angles, position_names, shallow_scales
from bbnd.jobs.inputs import as_names, is_path, refuse
from bbnd.jobs.space import Space, given_window, space_of
from bbnd.jobs.tiled.field import Cluster, open_table, tiles_of
from bbnd.tiled.result import with_sources
from bbnd.tiled.segment import EVENTS_PER_TILE, segment_tiled
from bbnd.tiled.sources.result import TiledSources


@dataclass(frozen=True, eq=False, repr=False)
class TiledCatalogue(Catalogue, TiledSources):
    """The catalogue of a tiled field. It has no images, so regions that are not on the sky are in its own x and y."""

    def _files(self, table: Any) -> dict[str, Any]:
        return {"sources.reg": partial(write_regions, table, lambda places: places), "blocks.bbnd": self._tiled.save}

    def _picture(self) -> Any:
        return self.plot()


def is_partitioned(data: Any) -> bool:
    """Whether some data can only be a tiled field: a folder, or a Dask table or array of events."""
    if is_path(data):
        return Path(data).is_dir()
    is_lazy = type(data).__module__.startswith("dask") and getattr(data, "ndim", 0) == 2
    return is_lazy and (hasattr(data, "columns") or data.shape[1] <= 3)


def detect_partitions(
    data: Any,
    *,
    cluster: Cluster,
    exposure: Any = None,
    psf: Any = None,
    mask: Any = None,
    columns: str | Sequence[str] | None = None,
    window: Any = None,
    sky: bool = False,
    scales: Any = None,
    false_alarm: float = 0.05,
    events_per_tile: int | None = None,
) -> Catalogue:
    """Do what `bbnd.detect` does with a tiled field."""
    table = open_table(data, as_names(columns))
    names, notes, rows = table.names, table.notes, table.first_rows
    names[:] = position_names(rows, names, notes)
    if len(names) > 2:
        refuse("events with more than two coordinates", psf=psf)
    space = Space(given_window(window, len(names)), sky, scales)
    options = space_of(rows, names, space, notes, chosen=bool(columns), angles=are_angles(rows, names))
    on_sky, known_psf = "sky" in options, None if psf is None else given_psf(psf, table.sky)
    exposure_at, unit = table.exposure(_only(exposure))
    options["exposure"] = exposure_at
    if mask is not None:
        notes.append("What lies under the mask counts as unexposed.")
        options["exposure"] = partial(where_kept, exposure_at, unmasked(mask, table.sky, {}))

    with cluster() as client:
        if window is not None:
            table = table.cropped(client, options["window"], sky=on_sky)
        sample = cache(partial(table.sample, client))  # it reads every partition, so once at most
        west = (-180.0 if sample()[:, 0].min() < 0 else 0.0) if on_sky else None
        if len(names) > 2 and scales is None:
            options["scales"] = shallow_scales(sample(), sky=on_sky)
        options["events_per_tile"] = EVENTS_PER_TILE if events_per_tile is None else events_per_tile
        blocks = segment_tiled(
            table.frame, columns=names, false_alarm=false_alarm, skip_nan=True, client=client, **options
        )
        blocks = with_sources(blocks, client, known_psf)

    description = f"{', '.join(names)}, in {tiles_of(blocks)}"
    observation = Observation(blocks.merged.cells, description, table.sky, {}, notes, exposure_at, unit, west=west)
    return TiledCatalogue.of(blocks.sources(), observation, {})


def _only(given: Any) -> Any:
    """Take the one map from the list that the command makes of them."""
    if not isinstance(given, list) or not all(map(is_path, given)):
        return given
    if len(given) != 1:
        raise ValueError(f"--exposure must be given once for a tiled field, got {len(given)}")
    return given[0]
