"""Learning the point-spread function from a field's own sources."""

import math

import numpy as np
from scipy.spatial import KDTree

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.fitting import SCALED, fit
from bbnd.analysis.sources.plane.king import FLUX, LOG_WIDTH
from bbnd.analysis.sources.plane.priors import TAIL_PRIOR, round_prior
from bbnd.analysis.sources.plane.psf import BLENDED, REACH, SCATTER, Psf, terms_at
from bbnd.analysis.sources.plane.scene import Component, Scene

#: The prior on the log width's constant, two gradients and curvature, across a field of unit radius.
_CHANGES = np.array([3.0, 0.3, 0.3, 0.7])
#: These only bound the work, and take the most significant sources.
_MOST_FOR_THE_TAIL, _MOST_TRIALS = 12, 500


def isolated(compact: list[Component]) -> list[Component]:
    """Return those that have no rival near them. A blend, or a bead of a thin ring, does not show a point's shape."""
    places, fluxes = [own.place for own in compact], [float(own.parameters[FLUX]) for own in compact]
    near = KDTree(places).query_ball_point(places, [BLENDED * own.radius for own in compact]) if compact else []
    alike = [sum(fluxes[other] >= flux / 4 for other in others) for flux, others in zip(fluxes, near, strict=True)]
    return [own for own, count in zip(compact, alike, strict=True) if count == 1]


def narrowest_family(compact: list[Component]) -> list[Component]:
    """Guess which sources are points: the narrowest that have many of their own width.

    Those that are confined to one pixel are hot pixels, unless most are.
    """
    resolved = [own for own in compact if own.parameters[LOG_WIDTH] > math.log(1.5 * king.NARROWEST)]
    compact = resolved if 2 * len(resolved) > len(compact) else compact
    widths = np.log([own.radius for own in compact])
    variances = np.array([2 / own.ratio for own in compact]) + (2 * SCATTER) ** 2
    trials = widths[:_MOST_TRIALS]
    alike = (trials[:, None] - widths) ** 2 < 2 * variances
    support = alike @ (1 / variances)
    narrowest = np.where(2 * support >= support.max(), trials, np.inf).argmin()
    return [own for own, similar in zip(compact, alike[narrowest], strict=True) if similar]


def learn_tail(scene: Scene, points: list[Component]) -> tuple[float, float]:
    """Return the tail that the brightest points share, each with its own width, and its error."""
    tails, scores = np.linspace(*king.TAILS, 5), np.zeros(5)
    for own in sorted(points, key=lambda own: -own.ratio)[:_MOST_FOR_THE_TAIL]:
        with scene.without(own):
            samples = scene.round_point(own, REACH)
        scores += [fit(samples, [round_prior(own.parameters, tail)], SCALED).score for tail in tails]
    from scipy.interpolate import CubicSpline

    grid = np.linspace(*king.TAILS, 200)
    logs = CubicSpline(tails, scores)(grid) - ((grid - TAIL_PRIOR[0]) / TAIL_PRIOR[1]) ** 2 / 2
    weights = np.exp(logs - logs.max())
    tail = float(np.average(grid, weights=weights))
    return tail, math.sqrt(np.average((grid - tail) ** 2, weights=weights) + (SCATTER * tail) ** 2)


def learn_widths(psf: Psf, sized: list[Component], points: list[bool]) -> Psf:
    """Fit the change of width across the field, starting from the `points`. The rest join in as far as they agree."""
    if not (weights := np.array(points, float)).any():
        return psf
    terms = np.column_stack(terms_at(psf, *np.transpose([own.place for own in sized])))
    widths = np.array([own.parameters[LOG_WIDTH] for own in sized])
    variances = np.array([own.covariance[LOG_WIDTH, LOG_WIDTH] for own in sized]) + SCATTER**2
    for _ in range(8):
        covariance = np.linalg.inv(terms.T * (weights / variances) @ terms + np.diag(_CHANGES**-2))
        coefficients = covariance @ (terms.T @ (weights / variances * widths))
        doubts = variances + np.einsum("si,ij,sj->s", terms, covariance, terms)
        weights = np.maximum(1 - (widths - terms @ coefficients) ** 2 / doubts / 3**2, 0) ** 2  # Tukey's biweight
        if not weights.any():
            break
    return psf._replace(coefficients=coefficients, covariance=covariance, sources=int((weights > 0.25).sum()))
