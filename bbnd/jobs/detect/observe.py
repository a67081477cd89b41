"""From one file and the user's options to the field that is searched."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bbnd.base.axes import Axis
from bbnd.geometry.window.given import read_window, wrap_into
from bbnd.io.data.images import Image
from bbnd.io.data.table import Table
from bbnd.jobs.detect.responses import acceptance, tabulated_psf
from bbnd.jobs.field.field_of_view import without_margin
from bbnd.jobs.field.masks import unmasked
from bbnd.jobs.field.observation import Maps, Observation, observe_events, observe_image
from bbnd.jobs.field.source_space import SHALLOW, are_angles, position_names
from bbnd.jobs.inputs import refuse
from bbnd.jobs.space import Space, given_window, space_of


class Selection(NamedTuple):
    """The part of the data that the user wants searched."""

    columns: list[str] | None
    energy: Any
    time: Any
    mask: Any
    space: Space


def observe(data: Any, maps: Maps, wanted: Selection) -> tuple[Observation, Maps]:
    """Return the field, and its maps, among which may be one that the file itself holds."""
    if isinstance(data, Image):
        return _image(data, maps, wanted), maps
    if isinstance(data, Table):
        return _events(data.select(energy=wanted.energy, time=wanted.time), maps, wanted)
    raise ValueError("the file must hold events or an image, and it holds sequences; use bbnd segment")


def _image(image: Image, maps: Maps, wanted: Selection) -> Observation:
    space = wanted.space
    refuse(
        "an image", columns=wanted.columns, energy=wanted.energy, time=wanted.time, sky=space.sky, scales=space.scales
    )
    image = image if any(maps) else without_margin(image)
    if image.values.ndim < 2 or (wanted.mask is None and space.window is None):
        return observe_image(image, maps)
    shape = image.values.shape[-2:]
    pixels, kept = np.indices(shape).reshape(2, -1).T[:, ::-1] + 1.0, np.ones(np.prod(shape), bool)
    if space.window is not None:
        kept = read_window(given_window(space.window, 2), (Axis("x"), Axis("y")), sky=False).contains(pixels)
    if wanted.mask is not None:
        kept &= unmasked(wanted.mask, image.sky(), image.header)(pixels)
    if not kept.any():
        raise ValueError("no pixel of the image lies within the window and outside the mask")
    values = np.ma.array(image.values, mask=np.ma.getmaskarray(image.values) | ~kept.reshape(shape))
    note = f"Left out {1 - kept.mean():.1%} of the pixels, which lie outside the window or under the mask."
    return observe_image(replace(image, values=values, notes=(*image.notes, note)), maps)


def _events(table: Table, maps: Maps, wanted: Selection) -> tuple[Observation, Maps]:
    notes: list[str] = []
    names = position_names(table, wanted.columns, notes)
    geometry = space_of(table, names, wanted.space, notes, chosen=bool(wanted.columns), angles=are_angles(table, names))
    if len(names) > 2:
        geometry.setdefault("scales", SHALLOW)
    if "window" in geometry:
        table = _cropped(table, names, geometry["window"], sky=bool(geometry.get("sky")))
    sky = table.sky(names[:2])
    if sky is not None and maps.background is None and len(names) == 2:
        maps = maps._replace(background=acceptance(table, sky))
    kept = None if wanted.mask is None else unmasked(wanted.mask, sky, {})
    observation = observe_events(table, names, maps, kept=kept, missing="skip", **geometry)
    psf = tabulated_psf(table, sky) if sky is not None and len(names) == 2 else None
    return replace(observation, notes=[*notes, *observation.notes], psf=psf), maps


def _cropped(table: Table, names: list[str], window: Any, *, sky: bool) -> Table:
    points = table.points(names, missing="skip")
    shape = read_window(window, points.axes, sky=sky)
    inside = points.spread(shape.contains(wrap_into(points.values, shape, {0: 360.0} if sky else {})), True)
    if not inside.any():
        raise ValueError("no event lies within the window")
    note = f"Left out {(~inside).sum():,} of {len(inside):,} events, which lie outside the window."
    return table if inside.all() else table.take(inside, note)
