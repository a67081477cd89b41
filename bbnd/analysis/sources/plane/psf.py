"""The point-spread function: a round King profile whose width changes across the field."""

import math
from typing import Any, NamedTuple

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.king import LOG_WIDTH
from bbnd.analysis.sources.plane.priors import TAIL_PRIOR, Prior, prior_of
from bbnd.analysis.sources.plane.scene import Component, Scene
from bbnd.base.compiled import brief, shared
from bbnd.base.types import Floats

#: Points differ in width by about this share, through their spectra and what a round profile leaves out.
SCATTER = 0.1
#: Points are fitted out to this many half-light radii, where even the heaviest tail is down to 0.03% of its peak.
REACH = 10
#: Points within this many half-light radii of each other are a blend.
BLENDED = 4
#: A source is not a point if its width differs from a point's by this many standard deviations.
RESOLVED = 3
#: No point is more than twice as long as it is wide.
MOST_SHEAR = 0.75
#: One or two sources could all be extended, so they do not show what a point looks like.
FEWEST_FOR_A_PSF = 3
#: Pixels are commonly made about as large as a point's core: this is its radius, and the deviation of the log of that.
GUESSED_RADIUS, GUESSED_DOUBT = 2.0, 0.5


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


class LocalPsf(NamedTuple):
    """A point's width and half-light radius at one place."""

    width: float
    radius: float
    doubt: float  # the standard deviation of the log of each. Three times too wide is always too wide.


class Psf(NamedTuple):
    """The log of the width is linear in 1, x, y and r^2, which run from the `centre` in units of the `reach`."""

    centre: tuple[float, float]
    reach: float
    coefficients: Floats
    covariance: Floats
    tail: float
    tail_error: float
    sources: int = 0  # that it was learned from

    def widths(self, places: Floats) -> Floats:
        """Return the width at some places."""
        return np.maximum(np.exp(self.coefficients @ terms_at(self, *places.T)), king.NARROWEST)

    def at(self, place: Floats) -> LocalPsf:
        """Return what a point looks like at one place."""
        width, doubt = _width_at(self, *place.tolist())
        return LocalPsf(width, width * king.radius_in_widths(self.tail), doubt)

    def prior(self, flux: float, place: Floats) -> Prior:
        """Return the prior on a point."""
        return point_prior(self, float(flux), *place.tolist())

    def with_tail(self, tail: float, error: float) -> "Psf":
        """Return the PSF with the same half-light radii and another tail."""
        shift = math.log(king.radius_in_widths(self.tail) / king.radius_in_widths(tail))
        return self._replace(coefficients=self.coefficients + shift * np.eye(4)[0], tail=tail, tail_error=error)

    def excess_width(self, own: Component) -> float:
        """Return by how many standard deviations a round profile with this tail is wider than a point."""
        width, _, doubt = self.at(own.place)
        error = math.sqrt(own.covariance[LOG_WIDTH, LOG_WIDTH] + doubt**2)
        return (own.parameters[LOG_WIDTH] - math.log(width)) / error


@shared
def terms_at(psf: Psf, x: Any, y: Any) -> tuple[Any, ...]:
    """Return what the coefficients multiply, at one place or at many. Beyond the field, it is as at the rim."""
    x, y = (x - psf.centre[0]) / psf.reach, (y - psf.centre[1]) / psf.reach
    x, y = (abs(x + 1) - abs(x - 1)) / 2, (abs(y + 1) - abs(y - 1)) / 2
    return x * 0 + 1, x, y, x * x + y * y


@brief
def _width_at(psf: Psf, x: float, y: float) -> tuple[float, float]:
    terms, log_width, variance = terms_at(psf, x, y), 0.0, SCATTER**2
    for i in range(len(terms)):
        log_width += psf.coefficients[i] * terms[i]
        for j in range(len(terms)):
            variance += terms[i] * psf.covariance[i, j] * terms[j]
    return max(math.exp(log_width), king.NARROWEST), min(math.sqrt(variance), math.log(3) / RESOLVED)


@brief
def point_prior(psf: Psf, flux: float, x: float, y: float) -> Prior:
    """Return the prior on a point. A fit under it has the PSF's errors in its own."""
    width, doubt = _width_at(psf, x, y)
    wander, far = 4 * width + 1, RESOLVED * (4 * width + 1)
    spread = math.inf, wander, wander, doubt, SCATTER, SCATTER, psf.tail_error
    leeway = math.inf, far, far, RESOLVED * doubt, MOST_SHEAR, MOST_SHEAR, RESOLVED * psf.tail_error
    return prior_of(king.profile(flux, x, y, width, psf.tail), spread, leeway)


def uniform_psf(scene: Scene, radius: float, tail: float = TAIL_PRIOR[0], tail_error: float = TAIL_PRIOR[1]) -> Psf:
    """Return a PSF that is the same everywhere."""
    seen = scene.raster.response > 0
    across, up = (np.flatnonzero(seen.any(axis=axis)).tolist() for axis in (1, 0))
    centre = (across[0] + across[-1] + 1) / 2, (up[0] + up[-1] + 1) / 2
    coefficients = np.array([math.log(radius / king.radius_in_widths(tail)), 0, 0, 0])
    reach = max(own[-1] + 1 - own[0] for own in (across, up)) / 2
    return Psf(centre, reach, coefficients, np.zeros((4, 4)), float(tail), float(tail_error))


def guessed_psf(scene: Scene) -> Psf:
    """Return what can be said with no source to go by."""
    return uniform_psf(scene, GUESSED_RADIUS)._replace(covariance=np.diag([GUESSED_DOUBT**2, 0, 0, 0]))
