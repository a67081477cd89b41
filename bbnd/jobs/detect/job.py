"""From an event list or an image to its catalogue."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bbnd.io.data.images import Image
from bbnd.io.data.table import Table
from bbnd.jobs.detect.result import Catalogue
from bbnd.jobs.field.field_of_view import without_margin
from bbnd.jobs.field.observation import Maps, Observation, observe_events, observe_image, search_field
from bbnd.jobs.field.source_space import SHALLOW, are_angles, position_names
from bbnd.jobs.inputs import as_data, as_names, refuse
from bbnd.jobs.space import Space, space_of


def detect(
    data: Any,
    *,
    exposure: Any = None,
    background: Any = None,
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
) -> Catalogue:
    """Find and measure the sources in an event list, an image or a cube, as ``bbnd detect`` does.

    Parameters
    ----------
    data : path, table or array_like
        A file, what `read` returns, or an array: of events if it has up to ten columns, and otherwise an image.
    exposure, background : path or array_like, optional
        A map of the exposure, and of the background counts expected in each pixel.
    columns : str or sequence of str, optional
        The coordinates of the events. By default, those on the sky.
    energy, time : (low, high), optional
        Keep only this range of keV, or of time.
    window, sky, scales : optional
        As for `tessellate`. The window may be a file.
    false_alarm : float
        The probability that structureless data give a source.
    hdu, decimal, date_order : optional
        For a path, as for `read`.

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
    read = as_data(data, may_be_image=True, hdu=hdu, decimal=decimal, date_order=date_order)
    maps, space = Maps.read(exposure=exposure, background=background), Space(window, sky, scales)
    if isinstance(read, Image):
        refuse("an image", columns=columns, energy=energy, time=time, **space._asdict())
        observation = observe_image(read if any(maps) else without_margin(read), maps)
    elif isinstance(read, Table):
        observation = _observe(read.select(energy=energy, time=time), as_names(columns), maps, space)
    else:
        raise ValueError("the file must hold events or an image, and it holds sequences; use bbnd segment")
    return Catalogue.of(search_field(observation, maps, false_alarm).sources(), observation)


def _observe(table: Table, columns: list[str] | None, maps: Maps, space: Space) -> Observation:
    notes: list[str] = []
    names = position_names(table, columns, notes)
    geometry = space_of(table, names, space, notes, chosen=bool(columns), angles=are_angles(table, names))
    if len(names) > 2:
        geometry.setdefault("scales", SHALLOW)
    observation = observe_events(table, names, maps, missing="skip", **geometry)
    return replace(observation, notes=[*notes, *observation.notes])
