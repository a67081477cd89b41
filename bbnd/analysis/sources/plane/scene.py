"""The model of a field: its sources' components, over a smooth background."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.filters import SMOOTHING, smooth_ratio, times_enlarged
from bbnd.analysis.sources.plane.king import X, Y
from bbnd.analysis.sources.plane.pyramid import Box, Pyramid, empty_pyramid, level_of, pyramid_of
from bbnd.analysis.sources.plane.raster import Raster
from bbnd.analysis.sources.plane.samples import Layers, Samples, moments_of, round_point
from bbnd.base.threads import in_threads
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
    box: Box = (slice(0), slice(0))
    stamp: Floats = field(default_factory=lambda: np.zeros((0, 0), np.float32))  # its counts in that box
    share: float = 0.0  # of its flux that falls there
    exposure: float = 0.0  # the counts that a unit of its flux puts there
    place: Floats = field(init=False)  # its centre
    radius: float = field(init=False)  # which holds half of its light

    def __post_init__(self) -> None:
        self.place, self.radius = self.parameters[X : Y + 1], king.half_radius(self.parameters)

    def reaches(self, place: Floats, distance: float) -> bool:
        """Whether its box comes within some distance of a place."""
        (x, y), (across, up) = place.tolist(), self.box
        return across.start - distance < x < across.stop + distance and up.start - distance < y < up.stop + distance


def box_round(place: Floats, reach: float) -> Box:
    """Return the pixels within some reach of a place, along each axis."""
    x, y = place.tolist()
    across = slice(max(round(x - reach), 0), max(round(x + reach), 0))
    return across, slice(max(round(y - reach), 0), max(round(y + reach), 0))


class Scene:
    """The counts expected in each pixel are `points` plus `diffuse`, which is the background and what is extended."""

    def __init__(self, raster: Raster) -> None:
        self.raster, self.area = raster, raster.area
        self.components: dict[Component, tuple[int, int]] = {}  # each with the square that it lies in
        self._squares: defaultdict[tuple[int, int], dict[Component, list[float]]] = defaultdict(dict)
        counts, response = max(raster.counts.sum(), 1), raster.response.sum()
        self._mean_response, self._faintest = float(response / self.area), float(_FAINTEST * counts / response)
        flat = raster.volumes, counts / raster.volumes.sum()  # all the counts, as a uniform background
        images = (raster.counts, 1.0), (raster.response, 1 / self._mean_response), flat
        self.counts, self.response, self.flat = in_threads(lambda own: pyramid_of(*own), images)
        self.background, self.diffuse = (Pyramid(*map(np.copy, self.flat)) for _ in range(2))
        self.points, self.extended = empty_pyramid(raster.counts.shape), empty_pyramid(raster.counts.shape)
        pyramids = self.counts, self.response, self.points, self.extended, self.flat, self.diffuse
        self.layers = Layers._make([*map(tuple, pyramids), moments_of(self.response), self._mean_response])

    def copy(self) -> "Scene":
        """Return a scene whose components can change without changing this one."""
        data = self.raster, *self.counts, *self.response, *self.flat, self.layers.moments
        return copy.deepcopy(self, {id(own): own for own in data})

    @property
    def parts(self) -> list[Pyramid]:
        """The background, the points and the extended sources."""
        return [self.background, self.points, self.extended]

    def of_kind(self, *kinds: str) -> list[Component]:
        """Return some components, the most significant first."""
        return sorted((own for own in self.components if own.kind in kinds), key=lambda own: -own.ratio)

    def near(self, place: Floats, distance: float) -> list[Component]:
        """Return the components within some distance of a place."""
        x, y = centre = place.tolist()
        across, up = (range(int((at - distance) // _SQUARE), int((at + distance) // _SQUARE) + 1) for at in (x, y))
        squares = (self._squares[square] for square in product(across, up) if square in self._squares)
        return [own for square in squares for own, at in square.items() if math.dist(at, centre) < distance]

    def add(self, *components: Component) -> None:
        """Put components into the model."""
        for own in components:
            own.box = box_round(own.place, 2 + max(king.radius_at(own.parameters, self._faintest), 2 * own.radius))
            ends = [end for span in own.box for end in (span.start, span.stop)]
            drawn = king.render(own.parameters, self.response.image, self._mean_response, *ends)
            own.stamp, own.share, own.exposure = drawn
            self._draw(own, 1.0)
            x, y = centre = own.place.tolist()
            self.components[own] = square = int(x // _SQUARE), int(y // _SQUARE)
            self._squares[square][own] = centre

    def remove(self, *components: Component) -> None:
        """Take components out of the model."""
        for own in components:
            self._draw(own, -1.0)
            del self._squares[self.components.pop(own)][own]

    @contextmanager
    def without(self, *components: Component) -> Iterator[None]:
        """Take some components' light out of the model for a while."""
        for own in components:
            self._draw(own, -1.0)
        yield
        for own in components:
            self._draw(own, 1.0)

    def _draw(self, own: Component, sign: float) -> None:
        (self.extended if own.kind == "extended" else self.points).add(own.box, own.stamp, sign)

    def exposures_of(self, components: list[Component]) -> Floats:
        """Return the counts that a unit of each one's flux puts on the detector, wings and all."""
        parameters = np.reshape([own.parameters for own in components], (-1, king.PARAMETERS))
        within = np.array([own.exposure for own in components])
        # The wings beyond the box are sampled where they lie, which may be off the detector.
        beyond, tails = 1 - np.minimum([own.share for own in components], 1), parameters[:, king.TAIL, None]
        outside = np.outer(beyond.clip(1e-6), [0.125, 0.375, 0.625, 0.875])
        radii = np.exp(parameters[:, king.LOG_WIDTH, None]) * np.sqrt(2 * (outside**-tails - 1) / tails)
        wings = parameters[:, None, None, X : Y + 1] + np.multiply.outer(radii, _COMPASS)
        response = self.raster.response_at(wings.reshape(-1, 2)).reshape(wings.shape[:3])
        return within + beyond * response.mean(axis=(1, 2))

    def fluxes_of(self, places: Floats, counts: ArrayLike) -> Floats:
        """Guess some fluxes. On a gap, the exposure nearby is unknown and the field's mean will do."""
        response = self.raster.response[self.raster.pixels_at(places)]
        return np.maximum(counts, 1) / np.maximum(response, self._mean_response / 2)

    def light_of(self, group: list[Component]) -> tuple[Box, Floats]:
        """Return the box round some components, and their counts in it."""
        if len(group) == 1:
            return group[0].box, group[0].stamp
        firsts = np.array([[part.start for part in own.box] for own in group])
        low, high = firsts.min(axis=0), (firsts + [own.stamp.shape for own in group]).max(axis=0)
        light = np.zeros(high - low, np.float32)
        for own, (left, bottom) in zip(group, firsts - low, strict=True):
            light[left : left + own.stamp.shape[0], bottom : bottom + own.stamp.shape[1]] += own.stamp
        return (slice(low[0], high[0]), slice(low[1], high[1])), light

    def round_point(self, own: Component, reach: float) -> Samples:
        """Return the data within `reach` half-light radii of a compact component, over the diffuse emission."""
        return round_point(self.layers, *own.place.tolist(), own.radius, reach)

    def smooth(self, radius: float) -> None:
        """Estimate the background and the diffuse emission again, given the half-light radius of a point."""
        level = level_of(_SMOOTHEST * radius / SMOOTHING)
        width = max(_SMOOTHEST * radius / 2**level, SMOOTHING)
        layers = self.counts, self.flat, self.points, self.extended
        counts, volumes, points, extended = (own.level(level).clip(0) for own in layers)

        def ratio(part: Floats, rest: Floats) -> Floats:
            """Compare a part of the model with its share of the counts, giving less weight where the rest is bright."""
            share = part / np.maximum(part + rest, 1e-30)
            return smooth_ratio(pyramid_of(counts * share**2), pyramid_of(part * share), width)

        mean = max(counts.sum() - points.sum() - extended.sum(), counts.sum() / 100, 1) / volumes.sum()
        rates = mean * ratio(mean * volumes, points + extended)
        # The second pass corrects the first for curvature, and the extended sources for not being King profiles.
        correction = ratio(rates * volumes + extended, points)
        background, diffuse = self.background.image, self.diffuse.image
        times_enlarged(self.flat.image, rates, level, background)
        times_enlarged(np.add(background, self.extended.image, diffuse), correction, level, diffuse)
        self.background.sum_up()
        self.diffuse.sum_up()
