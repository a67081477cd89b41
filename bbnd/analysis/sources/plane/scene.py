"""The model of a field: its sources' components, over a smooth background."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np

from bbnd.analysis.sources.plane import king, pyramid
from bbnd.analysis.sources.plane.king import X, Y
from bbnd.analysis.sources.plane.raster import Raster
from bbnd.analysis.sources.plane.samples import gather
from bbnd.base.types import Floats

#: A component is drawn until it falls to this share of the mean background. What lies beyond is smooth, and joins that.
_FAINTEST = 0.01
#: The background follows nothing narrower than this many half-light radii of a point. One that it has not yet been
#: told of then loses little flux to it. From 4 to 9, the catalogues of real fields change by a few rows.
_SMOOTHEST = 6
_SQUARE = 64  # pixels, in the index of places
_COMPASS = np.column_stack([np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)])

Kind = Literal["point", "extended", "hot pixel"]


@dataclass(eq=False)
class Component:
    """A King profile. A hot pixel is one that is narrower than a point."""

    parameters: Floats
    covariance: Floats
    ratio: float  # twice the log of its likelihood ratio
    kind: Kind
    forced: bool = False  # to lie at a given place
    limit: float = math.nan  # on the flux of one that is forced
    box: tuple[slice, slice] = (slice(0), slice(0))
    stamp: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # its counts in that box

    @property
    def place(self) -> Floats:
        """Its centre."""
        return self.parameters[X : Y + 1]

    @property
    def radius(self) -> float:
        """Its half-light radius."""
        return king.half_radius(self.parameters)


def _square_of(place: Floats) -> tuple[int, int]:
    return int(place[0] // _SQUARE), int(place[1] // _SQUARE)


def box_round(place: Floats, reach: float) -> tuple[slice, slice]:
    """Return the pixels within some reach of a place, along each axis."""
    across, up = (slice(max(round(at - reach), 0), max(round(at + reach), 0)) for at in place.tolist())
    return across, up


class Scene:
    """The counts expected in each pixel are `points` plus `diffuse`, which is the background and what is extended."""

    def __init__(self, raster: Raster) -> None:
        self.raster, self.area = raster, raster.area
        self.components: dict[Component, tuple[int, int]] = {}  # each with the square that it lies in
        self._squares: defaultdict[tuple[int, int], list[Component]] = defaultdict(list)
        self.points, self.extended = np.zeros((2, *raster.counts.shape))
        self.background = self.diffuse = raster.volumes * (max(raster.counts.sum(), 1) / raster.volumes.sum())
        self._mean_response = raster.response.sum() / self.area
        self._faintest = _FAINTEST * self.background.sum() / raster.response.sum()

    def of_kind(self, *kinds: str) -> list[Component]:
        """Return some components, the most significant first."""
        return sorted((own for own in self.components if own.kind in kinds), key=lambda own: -own.ratio)

    def near(self, place: Floats, distance: float) -> list[Component]:
        """Return the components within some distance of a place."""
        (left, bottom), (right, top) = _square_of(place - distance), _square_of(place + distance)
        squares = product(range(left, right + 1), range(bottom, top + 1))
        boxed = (own for square in squares for own in self._squares.get(square, ()))
        return [own for own in boxed if math.dist(own.place, place) < distance]

    def add(self, *components: Component) -> None:
        """Put components into the model."""
        for own in components:
            own.box, own.stamp = self.stamp_of(own.parameters)
            (self.extended if own.kind == "extended" else self.points)[own.box] += own.stamp
            self.components[own] = _square_of(own.place)
            self._squares[self.components[own]].append(own)

    def remove(self, *components: Component) -> None:
        """Take components out of the model."""
        for own in components:
            (self.extended if own.kind == "extended" else self.points)[own.box] -= own.stamp
            self._squares[self.components.pop(own)].remove(own)

    def stamp_of(self, parameters: Floats) -> tuple[tuple[slice, slice], Floats]:
        """Return the box that a profile matters in, and its counts there."""
        reach = 2 + max(king.radius_at(parameters, self._faintest), 2 * king.half_radius(parameters))
        across, up = box_round(parameters[X : Y + 1], reach)
        response = np.ascontiguousarray(self.raster.response[across, up])
        return (across, up), king.render(parameters, across.start, up.start, response)

    def exposure_of(self, own: Component) -> float:
        """Return the counts that a unit of a component's flux puts on the detector, wings and all."""
        unit, (across, up) = np.append(1.0, own.parameters[1:]), own.box
        response = np.ascontiguousarray(self.raster.response[own.box])
        shares = king.render(unit, across.start, up.start, np.ones(response.shape))
        # The wings beyond the box are sampled where they lie, which may be off the detector.
        beyond, tail = 1 - min(shares.sum(), 1), own.parameters[king.TAIL]
        radii = [king.radius_in_widths(tail, 1 - max(beyond, 1e-6) * share) for share in (0.125, 0.375, 0.625, 0.875)]
        wings = own.place + np.multiply.outer(radii, _COMPASS).reshape(-1, 2) * math.exp(unit[king.LOG_WIDTH])
        return float((shares * response).sum() + beyond * self.raster.response_at(wings).mean())

    def flux_of(self, place: Floats, counts: float) -> float:
        """Guess a flux. On a gap, the exposure nearby is unknown and the field's mean will do."""
        return max(counts, 1) / max(float(self.raster.response[self.raster.pixels_at(place)]), self._mean_response / 2)

    def light_of(self, group: list[Component]) -> tuple[tuple[slice, slice], Floats]:
        """Return the box round some components, and their counts in it."""
        if len(group) == 1:
            return group[0].box, group[0].stamp
        firsts = np.array([[part.start for part in own.box] for own in group])
        low, high = firsts.min(axis=0), (firsts + [own.stamp.shape for own in group]).max(axis=0)
        light = np.zeros(high - low)
        for own, (left, bottom) in zip(group, firsts - low, strict=True):
            light[left : left + own.stamp.shape[0], bottom : bottom + own.stamp.shape[1]] += own.stamp
        return (slice(low[0], high[0]), slice(low[1], high[1])), light

    def samples(self, place: Floats, reach: float, *, smooth: bool, detail: float = 0.0) -> Floats:
        """Return the data round a place, in squares no larger at the centre than `detail`.

        The background has the shape of the diffuse emission if it is `smooth`, and otherwise that of the volumes.
        """
        base = self.diffuse if smooth else self.raster.volumes
        images = self.raster.counts, self.raster.response, self.points, self.extended, base
        reach = math.ceil(min(max(reach, 8), max(base.shape)))
        return gather(images, round(place[0]), round(place[1]), reach, int(max(detail, 1)), smooth)

    def round_point(self, place: Floats, radius: float, reach: float) -> Floats:
        """Return the data within `reach` half-light radii of a point, over the diffuse emission."""
        return self.samples(place, reach * radius, smooth=True, detail=radius / 2)

    def smooth(self, radius: float) -> None:
        """Estimate the background and the diffuse emission again, given the half-light radius of a point."""
        factor, shape = max(1, round(_SMOOTHEST * radius / pyramid.SMOOTHING)), self.points.shape
        images = self.raster.counts, self.raster.volumes, self.points, self.extended
        counts, volumes, points, extended = (pyramid.binned(image, factor).clip(0) for image in images)

        def ratio(part: Floats, rest: Floats) -> Floats:
            """Compare a part of the model with its share of the counts, giving less weight where the rest is bright."""
            share = part / np.maximum(part + rest, 1e-300)
            return pyramid.smooth_ratio(counts * share**2, part * share)

        level = max(counts.sum() - points.sum() - extended.sum(), counts.sum() / 100, 1) / volumes.sum()
        rates = level * ratio(level * volumes, points + extended)
        # The second pass corrects the first for curvature, and the extended sources for not being King profiles.
        correction = ratio(rates * volumes + extended, points)
        self.background = pyramid.enlarged(rates, factor, shape) * self.raster.volumes
        self.diffuse = pyramid.enlarged(correction, factor, shape) * (self.background + self.extended.clip(0))
