"""A window for events on the sky that came without one."""

from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from bbnd.base.types import Floats
from bbnd.geometry.coordinates.frame import extent
from bbnd.geometry.coordinates.sky import Projection, project_events
from bbnd.geometry.window.inferred import grown_hull, padded
from bbnd.geometry.window.shape import Window, make_window
from bbnd.tiled.intake import Intake
from bbnd.tiled.partitions import Partitions
from bbnd.tiled.survey import Census, hull_of
from bbnd.tiled.tasks import combined, later
from bbnd.tiled.window import refuse_constant

if TYPE_CHECKING:
    from dask.distributed import Client

_SAMPLE = 20_000
#: Events reach a pole if they stop short of it by less than this many mean cells.
_SHORT = 10
#: The hull is swollen by this share of its width, which is more than is lost in drawing it with straight pieces.
_SLACK = 1e-4


def infer_sky_window(client: "Client", source: Partitions, intake: Intake, census: Census) -> tuple[Window, str]:
    """Return a window in longitude and latitude, and along any further axis, and what to call it."""
    window, name = _on_the_sky(client, source, intake, census._replace(extremes=census.extremes[:, :2]))
    if len(intake.axes) == 2:
        return window, name
    refuse_constant(census.extremes, 2, intake.axes)
    low, high = padded(census.extremes[:, 2:], np.zeros(1), census.events)
    return make_window(np.r_[window.low, low], np.r_[window.high, high], window.polygon), f"a prism over {name}"


def _on_the_sky(client: "Client", source: Partitions, intake: Intake, census: Census) -> tuple[Window, str]:
    if (highest := abs(census.extremes[:, 1]).max()) > 90:
        raise ValueError(f"points must have longitude first and then latitude, from -90 to 90 degrees, got {highest:g}")
    draw = later(_sample, intake=intake, share=_SAMPLE / census.events)
    sample = combined(client, [draw(piece, number) for number, piece in enumerate(source.pieces)], np.vstack)
    projection, all_round = project_events(np.vstack([sample, census.extremes]))
    if all_round:
        return _band(census, projection), "the band of latitude that the events span"
    outline = later(_outline, intake=intake, projection=projection)
    corners = combined(client, [outline(piece, number) for number, piece in enumerate(source.pieces)], _add_outlines)
    hull = grown_hull(corners, np.zeros(2), census.events) if np.ptp(corners, axis=0).all() else None
    if hull is None:
        raise ValueError("window must be given when the events on the sky lie along a line, got None")
    shape = shapely.multipoints(hull.corners).convex_hull.buffer(_SLACK * np.ptp(corners, axis=0).max(), quad_segs=1)
    name = "the convex hull of the events on a map of the sky, grown by the expected gap"
    return make_window(np.zeros(2), np.zeros(2), projection.unflatten_shape(shape)), name


def _sample(piece: Any, number: int, *, intake: Intake, share: float) -> Floats:
    values = intake.admit(piece, number).values[:, :2]
    return values[np.random.default_rng(number).random(len(values)) < share]


def _outline(piece: Any, number: int, *, intake: Intake, projection: Projection) -> Floats:
    return hull_of(projection.flatten(intake.admit(piece, number).values[:, :2]))


def _add_outlines(outlines: list[Floats]) -> Floats:
    return hull_of(np.vstack(outlines))


def _band(census: Census, projection: Projection) -> Window:
    sines = np.sin(np.radians(extent(census.extremes)))[:, 1]
    gap = np.ptp(sines) / census.events
    sines = np.where(abs(sines - [-1, 1]) < _SHORT * gap, [-1, 1], sines + np.array([-gap, gap]))
    south, north = np.degrees(np.arcsin(sines))
    return make_window(np.array([projection.longitude - 180, south]), np.array([projection.longitude + 180, north]))
