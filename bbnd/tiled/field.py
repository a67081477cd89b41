"""Settling the whole field, in two readings of the partitions."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bbnd.api.tessellation import read_exposure_map, western_limit
from bbnd.base.axes import Axis
from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.geometry.coordinates.frame import read_cycles
from bbnd.geometry.exposure.events import checked
from bbnd.geometry.field import DITHERED, Events, describe_lattice, settle_field
from bbnd.geometry.voronoi.cells import Field
from bbnd.geometry.window.given import read_window
from bbnd.geometry.window.outliers import find_outliers
from bbnd.geometry.window.shape import Window
from bbnd.tiled.intake import Intake, working_positions
from bbnd.tiled.partitions import Partitions
from bbnd.tiled.sky_window import infer_sky_window
from bbnd.tiled.survey import Census, Survey, add_censuses, add_surveys, take_census, take_survey
from bbnd.tiled.tasks import combined, later
from bbnd.tiled.window import box_round, hull_round, lattice_of, on_lattice

if TYPE_CHECKING:
    from dask.distributed import Client

#: The sample has this many events for each tile, and is never more than a tenth of them all.
_SAMPLE_A_TILE = 512


class Geometry(NamedTuple):
    """The options of `bbnd.tessellate`, as the user gave them."""

    window: Any
    exposure: Any
    resolution: Any
    scales: Any
    periodic: Any
    sky: bool


class Settled(NamedTuple):
    """The whole field, and how to read a partition into it."""

    intake: Intake
    field: Field
    bounds: Window  # round the field, in the user's coordinates
    rows: list[int]  # in each partition
    events: int
    sample: Floats  # in working coordinates
    notes: list[str]


def settle(client: "Client", source: Partitions, geometry: Geometry, skip_nan: bool, events_per_tile: int) -> Settled:
    """Find the frame, lattice and window that all tiles share, and a sample of the events."""
    axes = source.axes
    given = None if geometry.window is None else read_window(geometry.window, axes, sky=geometry.sky)
    intake = Intake(axes, skip_nan)
    count = later(take_census, intake=intake)
    census = combined(client, [count(piece, number) for number, piece in enumerate(source.pieces)], add_censuses)
    if census.events == 0:
        raise ValueError("points is empty: there must be at least one event")
    notes = _left_out(sum(census.rows), census.events, "rows, which have missing or non-finite values")
    intake = _with_rules(replace(intake, window=given), census, geometry, notes)
    if intake.window is None and geometry.sky:
        window, name = infer_sky_window(client, source, intake, census)
        intake = replace(intake, window=window, periods={0: 360.0}, off_the_map=True)
        notes.append(f"No window was given, so it is taken to be {name}.")

    look = later(take_survey, intake=intake, share=min(0.1, _SAMPLE_A_TILE / events_per_tile))
    survey = combined(client, [look(piece, number) for number, piece in enumerate(source.pieces)], add_surveys)
    if survey.events == 0:
        raise ValueError(f"points is empty once its {census.events:,} events, which have no exposure, are left out")
    notes += _left_out(census.events, survey.events, "events, which lie where there is no exposure")
    field, bounds = _field_of(survey, intake, geometry, notes)
    sample = working_positions(survey.sample if len(survey.sample) else survey.outermost, field)
    return Settled(intake, field, bounds, census.rows, survey.events, sample, notes)


def _left_out(before: int, after: int, what: str) -> list[str]:
    return [Caution(f"Left out {before - after:,} of {before:,} {what}.")] if after < before else []


def _with_rules(intake: Intake, census: Census, geometry: Geometry, notes: list[str]) -> Intake:
    """Add the exposure and the periods, which may depend on how far the events extend."""
    extremes, exposure = Events(census.extremes, intake.axes, None, notes), geometry.exposure
    if exposure is not None:
        chart = None if callable(exposure) else read_exposure_map(exposure, extremes, intake.window)
        intake = replace(
            intake, exposure=checked(chart or exposure, western_limit(chart, extremes) if geometry.sky else None)
        )
        if intake.window is None and chart is not None and len(chart.edges) == len(intake.axes):
            pairs = [edges[[0, -1]] for edges in chart.edges]
            covered = read_window(pairs, (Axis(),) * len(pairs), sky=geometry.sky)
            intake = replace(intake, window=covered, off_the_map=True)
            notes.append("No window was given, so it is taken to be what the exposure map covers.")
    if intake.window is None:
        if geometry.periodic:
            raise ValueError("window must be given for a tiled field that is periodic, got None")
        return intake
    cycles = read_cycles(geometry.periodic, census.extremes, intake.axes, intake.window.low)
    periods = {axis: high - low for axis, (low, high) in cycles.items()}
    return replace(intake, periods=periods | ({0: 360.0} if geometry.sky else {}))


def _field_of(survey: Survey, intake: Intake, geometry: Geometry, notes: list[str]) -> tuple[Field, Window]:
    """Settle the lattice and the window from the survey, and let the sample choose the frame."""
    lattice, bounds = lattice_of(survey, geometry.resolution, intake.axes), intake.window
    if bounds is None:
        bounds = box_round(survey, lattice, intake.axes)
    elif lattice is not None:
        bounds = on_lattice(bounds, lattice, survey)
    if lattice is not None:
        notes.append(describe_lattice(lattice, intake.axes))
    some = np.vstack([survey.sample, survey.outermost])
    if lattice is not None:  # a staircase may have cut off a few of them
        some = lattice.snap(some)
        some = some[bounds.contains(some)]
    options = {"scales": geometry.scales, "periodic": geometry.periodic, "sky": geometry.sky, "resolution": 0}
    field = settle_field(Events(some, intake.axes, None, notes), bounds, None, **options)[0]
    field = replace(field, lattice=lattice, exposure=intake.exposure, with_caps=False, in_tiles=True)
    if intake.window is None:
        hull = hull_round(working_positions(survey.outermost, field), survey.events, field.frame, lattice)
        name = "the convex hull of the events, grown by the expected gap" if hull else "the box round the events"
        notes.append(f"No window was given, so it is taken to be {name}.")
        field = replace(field, window=hull or field.window)
        if find_outliers(field.frame.inward(some)) is not None:
            notes.append(
                Caution("A few events lie far off the field and stretch the window; it is better to remove them.")
            )
    if lattice is not None and not lattice.steps.all():
        notes.append(DITHERED)
        field = replace(field, lattice=None, anisotropic=lattice)
    return field, bounds
