"""What is assumed of a profile before it is fitted, and where its fit starts."""

import math

import numpy as np

from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.king import FLUX, LOG_WIDTH, PARAMETERS, X, Y
from bbnd.base.compiled import brief
from bbnd.base.types import Floats

#: A prior has these rows, with a column for each parameter. A standard deviation of 0 holds one at its mean. However
#: many the counts, none goes further from that than its leeway: beyond it lies another kind of source.
START, MEAN, SPREAD, LEEWAY = range(4)
Prior = Floats

#: The prior on any tail, which spans the range from a Gaussian to the heaviest.
TAIL_PRIOR = (1.0, 0.7)
#: The data that a source is fitted to are chosen by its size, so one fit may change that by no more than this factor.
_GROWTH = 2.5


@brief
def prior_of(mean: Floats, spread: tuple[float, ...], leeway: tuple[float, ...]) -> Prior:
    """Return a prior whose fit starts at its mean."""
    prior = np.empty((4, PARAMETERS))
    for own in range(PARAMETERS):
        prior[START, own] = prior[MEAN, own] = mean[own]
        prior[SPREAD, own], prior[LEEWAY, own] = spread[own], leeway[own]
    return prior


def flux_prior(parameters: Floats, spread: float) -> Prior:
    """Return the prior on a profile of which all but the flux is known."""
    return prior_of(parameters, (spread, *[0.0] * (PARAMETERS - 1)), (math.inf,) * PARAMETERS)


@brief
def round_prior(parameters: Floats, tail: float) -> Prior:
    """Return the prior on a round profile of any width, with a given tail."""
    mean = king.profile(parameters[FLUX], parameters[X], parameters[Y], math.exp(parameters[LOG_WIDTH]), tail)
    wander = 2 * king.half_radius(parameters) + 1
    leeway = math.inf, wander, wander, math.log(_GROWTH), math.inf, math.inf, math.inf
    return prior_of(mean, (math.inf, 2 * wander, 2 * wander, 2.0, 0.0, 0.0, 0.0), leeway)


@brief
def elliptical_prior(parameters: Floats) -> Prior:
    """Return the prior on an ellipse of any size and tail, which is seldom over twice as long as it is wide."""
    prior = round_prior(parameters, TAIL_PRIOR[0])
    prior[SPREAD, king.SHEAR] = prior[SPREAD, king.CROSS_SHEAR] = 0.5
    prior[SPREAD, king.TAIL] = TAIL_PRIOR[1]
    for own in range(PARAMETERS):
        prior[START, own] = parameters[own]
    return prior
