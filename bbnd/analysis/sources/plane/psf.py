"""The point-spread function: a round King profile whose width changes across the field, learned from its sources."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import SCALED, Prior, fit
from bbnd.analysis.sources.plane.king import FLUX, LOG_WIDTH, X, Y
from bbnd.analysis.sources.plane.scene import Component, Scene
from bbnd.base.types import Floats

#: Points differ in width by about this share, through their spectra and what a round profile leaves out.
_SCATTER = 0.1
#: The prior on the log width's constant, two gradients and curvature, across a field of unit radius.
_CHANGES = np.array([3.0, 0.3, 0.3, 0.7])
#: The prior on any tail, which spans the range from a Gaussian to the heaviest.
TAIL_PRIOR = (1.0, 0.7)
#: Points are fitted out to this many half-light radii, where even the heaviest tail is down to 0.03% of its peak.
REACH = 10
#: Points within this many half-light radii of each other are a blend.
BLENDED = 4
#: A source is not a point if its width differs from a point's by this many standard deviations.
RESOLVED = 3
#: No point is more than twice as long as it is wide.
MOST_SHEAR = 0.75
#: The data that a source is fitted to are chosen by its size, so one fit may change that by no more than this factor.
_GROWTH = 2.5
#: One or two sources could all be extended, so they do not show what a point looks like.
FEWEST_FOR_A_PSF = 3
#: Pixels are commonly made about as large as a point's core: this is its radius, and the deviation of the log of that.
GUESSED_RADIUS, GUESSED_DOUBT = 2.0, 0.5
#: These only bound the work, and take the most significant sources.
_MOST_FOR_THE_TAIL, _MOST_TRIALS = 12, 500


class GivenPsf(NamedTuple):
    """What is known beforehand: the half-light radius, and perhaps the tail of the King profile."""

    radius: float
    tail: float | None = None


def psf_holding(radii: Floats, weights: Floats) -> GivenPsf:
    """Return the King profile that holds 50% and 80% of its light within the same radii as these weights do."""
    half, most = np.quantile(radii, [0.5, 0.8], weights=weights, method="inverted_cdf")
    tails = np.linspace(*king.TAILS, 50)
    ratios = [king.radius_in_widths(tail, 0.8) / king.radius_in_widths(tail) for tail in tails]
    half = max(half, radii[radii > 0].min())
    return GivenPsf(float(half), float(np.interp(most / half, ratios, tails)))


@dataclass(frozen=True, eq=False)
class Psf:
    """The log of the width is linear in 1, x, y and r^2, which run from the `centre` in units of the `reach`."""

    centre: Floats
    reach: float
    coefficients: Floats
    covariance: Floats
    tail: float
    tail_error: float
    sources: int = 0  # that it was learned from

    def terms(self, places: Floats) -> Floats:
        """Return what the coefficients multiply, at some places."""
        x, y = (places[..., 0] - self.centre[0]) / self.reach, (places[..., 1] - self.centre[1]) / self.reach
        x, y = np.minimum(np.maximum([x, y], -1), 1)  # beyond the field, it is as at the rim
        return np.array([x * 0 + 1, x, y, x * x + y * y]).T

    def width(self, places: Floats) -> Floats:
        """Return the width at some places."""
        return np.maximum(np.exp(self.terms(places) @ self.coefficients), king.NARROWEST)

    def radius(self, places: Floats) -> Floats:
        """Return the half-light radius at some places."""
        return self.width(places) * king.radius_in_widths(self.tail)

    def doubt(self, place: Floats) -> float:
        """Return the standard deviation of the log width of a point. Three times too wide is always too wide."""
        terms = self.terms(place)
        return min(math.sqrt(terms @ self.covariance @ terms + _SCATTER**2), math.log(3) / RESOLVED)

    def prior(self, flux: float, place: Floats, *, fixed: bool = False) -> Prior:
        """Return the prior on a point, whose place may be `fixed`. A fit under it has the PSF's errors in its own."""
        width = float(self.width(place))
        wander = 0.0 if fixed else 4 * width + 1
        spread = np.array([np.inf, wander, wander, self.doubt(place), _SCATTER, _SCATTER, self.tail_error])
        leeway = RESOLVED * spread
        leeway[[king.SHEAR, king.CROSS_SHEAR]] = MOST_SHEAR
        return Prior(king.profile(flux, place[0], place[1], width, self.tail), spread, leeway)

    def with_tail(self, tail: float, error: float) -> "Psf":
        """Return the PSF with the same half-light radii and another tail."""
        shift = math.log(king.radius_in_widths(self.tail) / king.radius_in_widths(tail))
        return replace(self, coefficients=self.coefficients + shift * np.eye(4)[0], tail=tail, tail_error=error)

    def excess_width(self, own: Component) -> float:
        """Return by how many standard deviations a round profile with this tail is wider than a point."""
        error = math.sqrt(own.covariance[LOG_WIDTH, LOG_WIDTH] + self.doubt(own.place) ** 2)
        return (own.parameters[LOG_WIDTH] - math.log(self.width(own.place))) / error


def uniform_psf(scene: Scene, radius: float, tail: float = TAIL_PRIOR[0], tail_error: float = TAIL_PRIOR[1]) -> Psf:
    """Return a PSF that is the same everywhere."""
    seen = [np.flatnonzero(scene.raster.response.any(axis=axis)) for axis in (1, 0)]
    centre = np.array([(own[0] + own[-1] + 1) / 2 for own in seen])
    coefficients = np.array([math.log(radius / king.radius_in_widths(tail)), 0, 0, 0])
    reach = max(own[-1] + 1 - own[0] for own in seen) / 2
    return Psf(centre, reach, coefficients, np.zeros((4, 4)), tail, tail_error)


def guessed_psf(scene: Scene) -> Psf:
    """Return what can be said with no source to go by."""
    return replace(uniform_psf(scene, GUESSED_RADIUS), covariance=np.diag([GUESSED_DOUBT**2, 0, 0, 0]))


def round_prior(parameters: Floats, tail: float) -> Prior:
    """Return the prior on a round profile of any width, with a given tail."""
    mean = king.profile(parameters[0], parameters[X], parameters[Y], math.exp(parameters[LOG_WIDTH]), tail)
    wander = 2 * king.half_radius(parameters) + 1
    leeway = np.array([np.inf, wander, wander, math.log(_GROWTH), np.inf, np.inf, np.inf])
    return Prior(mean, np.array([np.inf, 2 * wander, 2 * wander, 2.0, 0, 0, 0]), leeway)


def elliptical_prior(parameters: Floats) -> Prior:
    """Return the prior on an ellipse of any size and tail, which is seldom over twice as long as it is wide."""
    prior = round_prior(parameters, TAIL_PRIOR[0])
    prior.spread[king.SHEAR :] = 0.5, 0.5, TAIL_PRIOR[1]
    return prior


def isolated(compact: list[Component]) -> list[Component]:
    """Return those that have no rival near them. A blend, or a bead of a thin ring, does not show a point's shape."""
    places, fluxes = np.array([own.place for own in compact]), np.array([own.parameters[FLUX] for own in compact])
    near = KDTree(places).query_ball_point(places, [BLENDED * own.radius for own in compact]) if compact else []
    rivals = [np.count_nonzero(fluxes[others] >= flux / 4) - 1 for flux, others in zip(fluxes, near, strict=True)]
    return [own for own, count in zip(compact, rivals, strict=True) if not count]


def narrowest_family(compact: list[Component]) -> list[Component]:
    """Guess which sources are points: the narrowest that have many of their own width.

    Those that are confined to one pixel are hot pixels, unless most are.
    """
    resolved = [own for own in compact if own.parameters[LOG_WIDTH] > math.log(1.5 * king.NARROWEST)]
    compact = resolved if 2 * len(resolved) > len(compact) else compact
    widths = np.log([own.radius for own in compact])
    variances = np.array([2 / own.ratio for own in compact]) + (2 * _SCATTER) ** 2
    trials = widths[:_MOST_TRIALS]
    alike = (trials[:, None] - widths) ** 2 < 2 * variances
    support = alike @ (1 / variances)
    narrowest = np.where(2 * support >= support.max(), trials, np.inf).argmin()
    return [own for own, similar in zip(compact, alike[narrowest], strict=True) if similar]


def learn_tail(scene: Scene, points: list[Component]) -> tuple[float, float]:
    """Return the tail that the brightest points share, each with its own width, and its error."""
    points, data = sorted(points, key=lambda own: -own.ratio)[:_MOST_FOR_THE_TAIL], []
    for own in points:
        scene.points[own.box] -= own.stamp
        data.append(scene.round_point(own.place, own.radius, REACH))
        scene.points[own.box] += own.stamp
    tails, scores = np.linspace(*king.TAILS, 5), np.zeros(5)
    for own, samples in zip(points, data, strict=True):
        priors = [round_prior(own.parameters, tail) for tail in tails]
        own_scores = np.array([fit(samples, [prior.mean], [prior], SCALED).score for prior in priors])
        scores += own_scores - own_scores.max()
    from scipy.interpolate import CubicSpline

    grid = np.linspace(*king.TAILS, 200)
    logs = CubicSpline(tails, scores)(grid) - ((grid - TAIL_PRIOR[0]) / TAIL_PRIOR[1]) ** 2 / 2
    weights = np.exp(logs - logs.max())
    tail = float(np.average(grid, weights=weights))
    return tail, math.sqrt(np.average((grid - tail) ** 2, weights=weights) + (_SCATTER * tail) ** 2)


def learn_widths(psf: Psf, sized: list[Component], points: list[bool]) -> Psf:
    """Fit the change of width across the field, starting from the `points`. The rest join in as far as they agree."""
    if not (weights := np.array(points, float)).any():
        return psf
    terms = psf.terms(np.array([own.place for own in sized]))
    widths = np.array([own.parameters[LOG_WIDTH] for own in sized])
    variances = np.array([own.covariance[LOG_WIDTH, LOG_WIDTH] for own in sized]) + _SCATTER**2
    for _ in range(8):
        covariance = np.linalg.inv(terms.T * (weights / variances) @ terms + np.diag(_CHANGES**-2))
        coefficients = covariance @ (terms.T @ (weights / variances * widths))
        doubts = variances + np.einsum("si,ij,sj->s", terms, covariance, terms)
        weights = np.maximum(1 - (widths - terms @ coefficients) ** 2 / doubts / 3**2, 0) ** 2  # Tukey's biweight
        if not weights.any():
            break
    return replace(psf, coefficients=coefficients, covariance=covariance, sources=int((weights > 0.25).sum()))
