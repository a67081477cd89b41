"""Small summaries of the partitions, which add up to all that must be known of the whole field."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from bbnd.base.types import Floats, Ints
from bbnd.tiled.intake import Intake

_MOST_STEPS = 2**22  # as on one machine, a finer lattice is only the rounding of floats


class Census(NamedTuple):
    """The rows of each partition, the events among them, and the events that are first and last along each axis."""

    rows: list[int]
    events: int
    extremes: Floats


class Tally(NamedTuple):
    """The distinct values of a column that may be rounded, and how often each occurs."""

    values: Floats
    counts: Ints


class Survey(NamedTuple):
    """The usable events: how many, a random few, the outermost, and a tally of each column that may be rounded."""

    events: int
    sample: Floats
    outermost: Floats  # the corners of the convex hull if the window is to be inferred, and the extremes in any case
    tallies: list[Tally | None]


def take_census(piece: Any, number: int, *, intake: Intake) -> Census:
    """Count one partition."""
    values = intake.admit(piece, number).values
    return Census([len(piece)], len(values), _extremes(values))


def add_censuses(censuses: list[Census]) -> Census:
    """Combine the counts of successive partitions."""
    rows, events, extremes = zip(*censuses, strict=True)
    return Census([count for part in rows for count in part], sum(events), _extremes(np.vstack(extremes)))


def take_survey(piece: Any, number: int, *, intake: Intake, share: float) -> Survey:
    """Summarise one partition, and sample this share of its events."""
    values = intake.admit(piece, number).values
    sample = values[np.random.default_rng(number).random(len(values)) < share]
    tallies = [_if_rounded(Tally(*np.unique(column, return_counts=True))) for column in values.T]
    return Survey(len(values), sample, hull_of(values) if intake.window is None else _extremes(values), tallies)


def add_surveys(surveys: list[Survey]) -> Survey:
    """Combine the summaries of partitions."""
    events, samples, outermost, tallies = zip(*surveys, strict=True)
    merged = [None if None in column else _add_tallies(column) for column in zip(*tallies, strict=True)]
    return Survey(sum(events), np.vstack(samples), hull_of(np.vstack(outermost)), merged)


def _add_tallies(tallies: tuple[Tally, ...]) -> Tally | None:
    values, counts = map(np.concatenate, zip(*tallies, strict=True))
    distinct, place = np.unique(values, return_inverse=True)
    return _if_rounded(Tally(distinct, np.bincount(place, counts).astype(np.int64)))


def _if_rounded(tally: Tally) -> Tally | None:
    """Drop a tally as soon as two of its values are too close for any lattice, which keeps tallies short."""
    gaps = np.diff(tally.values)
    gaps = gaps[gaps > 4 * np.finfo(float).eps * abs(tally.values).max(initial=0)]
    return None if len(gaps) and np.ptp(tally.values) > _MOST_STEPS * gaps.min() else tally


def _extremes(points: Floats) -> Floats:
    return points[[end(column) for column in points.T for end in (np.argmin, np.argmax)]] if len(points) else points


def hull_of(points: Floats) -> Floats:
    """Return the corners of the convex hull. A partition of sorted, rounded events can be flat, and is then joggled."""
    if len(points) <= 2 * points.shape[1]:
        return points
    extremes = _extremes(points)
    low, sides = extremes.min(axis=0), np.ptp(extremes, axis=0)
    scaled = (points - low) / np.where(sides > 0, sides, 1)
    try:
        corners = points[ConvexHull(scaled).vertices]
    except QhullError:
        corners = points[ConvexHull(scaled, qhull_options="QJ").vertices] if sides.any() else extremes
    return np.unique(np.vstack([corners, extremes]), axis=0)
