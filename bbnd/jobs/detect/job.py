"""From an event list or an image to its catalogue."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bbnd.analysis.sources.plane.model import Known
from bbnd.analysis.sources.sources import find_sources, is_plane
from bbnd.io.data.images import Image
from bbnd.io.data.table import Table
from bbnd.jobs.detect.events import band_columns, band_edges, time_columns
from bbnd.jobs.detect.observe import Selection, observe
from bbnd.jobs.detect.places import read_places
from bbnd.jobs.detect.responses import given_psf
from bbnd.jobs.detect.result import Catalogue
from bbnd.jobs.detect.stack import stacked
from bbnd.jobs.field.observation import Maps, Observation, search_field
from bbnd.jobs.inputs import as_data, as_names, is_path, refuse
from bbnd.jobs.report import about
from bbnd.jobs.space import Space
from bbnd.jobs.tiled.detect import detect_partitions, is_partitioned
from bbnd.jobs.tiled.field import refuse_untiled
from bbnd.tiled.connection import connected


def detect(
    data: Any,
    *,
    exposure: Any = None,
    background: Any = None,
    psf: Any = None,
    mask: Any = None,
    at: Any = None,
    bands: str | Sequence[Any] | None = None,
    smooth: bool = False,
    columns: str | Sequence[str] | None = None,
    energy: tuple[Any, Any] | None = None,
    time: tuple[Any, Any] | None = None,
    window: Any = None,
    sky: bool = False,
    scales: Any = None,
    false_alarm: float = 0.05,
    hdu: int | str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    tiled: bool = False,
    events_per_tile: int | None = None,
    client: Any = None,
) -> Catalogue:
    """Find and measure the sources in an event list, an image or a cube, as ``bbnd detect`` does.

    Parameters
    ----------
    data : path, table or array_like
        A file, what `read` returns, or an array: of events if it has up to ten columns, and otherwise an image.
        A list of observations is searched as one field.
    exposure, background : path or array_like, optional
        A map of the exposure, and of the background counts expected in each pixel. For a list of observations, a
        list of as many maps.
    psf : float, Quantity, path or array_like, optional
        The half-energy radius, as an angle or in the data's units, or the image of a point. By default it is a DL3
        file's own, or is learned from the field's compact sources.
    mask : path or regions.Regions, optional
        DS9 regions to leave out.
    at : path, table, SkyCoord or array_like, optional
        Places at which to measure a point. They are then the catalogue's rows, in order. An array holds rows of the
        data's own x and y; a table may have ra and dec instead, and a name.
    bands : str or sequence, optional
        Edges in keV of the bands in which to count each source's events.
    smooth : bool
        Whether ``write`` also writes and draws ``blocks.rate_map()``.
    columns : str or sequence of str, optional
        The coordinates of the events. By default, those on the sky.
    energy, time : (low, high), optional
        Keep only this range of keV, or of time.
    window, sky, scales : optional
        As for `tessellate`. The window may be a file, and what lies outside it is left out.
    false_alarm : float
        The probability that structureless data give a source.
    hdu, decimal, date_order : optional
        For a path, as for `read`.
    tiled : bool
        Whether to search a Parquet file in tiles on Dask, as a folder of them or a Dask collection always is. An
        argument that does not apply to tiles is refused.
    events_per_tile, client : optional
        As for `segment_tiled`. Either one implies `tiled`.

    Returns
    -------
    Sources
        Its table is the command's catalogue, and it also has ``write``, ``to_dict`` and ``notes``.

    Examples
    --------
    >>> import bbnd
    >>> "ra" in bbnd.detect("data/field_events.fits").to_table().colnames
    True
    """
    if tiled or events_per_tile is not None or client is not None or is_partitioned(data):
        refuse_untiled(locals())
        options = {"exposure": exposure, "psf": psf, "mask": mask, "columns": columns, "false_alarm": false_alarm}
        options |= {"window": window, "sky": sky, "scales": scales, "events_per_tile": events_per_tile}
        return detect_partitions(data, cluster=partial(connected, client), **options)
    reading = {"hdu": hdu, "decimal": decimal, "date_order": date_order}
    wanted = Selection(as_names(columns), energy, time, mask, Space(window, sky, scales))
    edges = None if bands is None else band_edges(bands.split(",") if isinstance(bands, str) else bands)
    observation, maps = _field(data if _is_several(data) else [data], exposure, background, wanted, reading)
    if not is_plane(observation.cells.layout):
        refuse("a cube, the whole sky, or events with more than two coordinates", psf=psf, at=at, bands=bands)
    if observation.events is None:
        refuse("an image", bands=bands)
    known = Known(observation.exposure_at, observation.weight_at, observation.psf)
    known = known if psf is None else known._replace(psf=given_psf(psf, observation.sky))
    places, further = (None, {}) if at is None else read_places(at, observation, "--at")
    sources = find_sources(search_field(observation, maps, false_alarm), known, places)
    if sources.model is not None and (events := observation.events) is not None:
        further |= {} if edges is None else band_columns(sources, events, edges)
        further |= {} if events.times is None else time_columns(sources, events)
    return Catalogue.of(sources, observation, further, smooth)


def _is_several(given: Any) -> bool:
    """Whether this is a list of files, tables or arrays, and not one array that is written as a list."""
    return (
        isinstance(given, list | tuple)
        and len(given) > 0
        and all(
            own is None
            or is_path(own)
            or isinstance(own, Table | Image)
            or hasattr(own, "colnames")
            or np.ndim(own) > 1
            for own in given
        )
    )


def _field(
    files: list[Any], exposure: Any, background: Any, wanted: Selection, reading: dict[str, Any]
) -> tuple[Observation, Maps]:
    maps = {}
    for role, given in (("exposure", exposure), ("background", background)):
        maps[role] = [None] * len(files) if given is None else given if _is_several(given) else [given]
        if len(maps[role]) != len(files):
            raise ValueError(
                f"--{role} must be given once for each observation, in order; got {len(maps[role])} for {len(files)}"
            )
    if len(files) == 1:
        return observe(
            as_data(files[0], may_be_image=True, **reading),
            Maps.read(**{role: own[0] for role, own in maps.items()}),
            wanted,
        )
    parts = []
    for number, file in enumerate(files):
        with about(file if is_path(file) else f"observation {number + 1}"):
            parts.append(_field([file], [maps["exposure"][number]], [maps["background"][number]], wanted, reading)[0])
    return stacked(parts)
