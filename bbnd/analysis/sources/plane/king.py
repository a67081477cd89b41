"""The elliptical King profile, of which every source on a plane is made.

    f(r) = (1 + tail * u) ** -(1 + 1 / tail) / (2 pi width^2),    u = r^2 / (2 width^2)

It has unit flux. A tail of 0 is a Gaussian, and one of 2 falls as r^-3, like an X-ray mirror's wings or a cluster's
halo. It is also known as a Moffat profile, or a beta model. Lengths are in pixels.
"""

import math

import numpy as np

from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats

#: The places of a profile's parameters. A shear of 0 is round, and shears keep the area.
FLUX, X, Y, LOG_WIDTH, SHEAR, CROSS_SHEAR, TAIL = range(7)
PARAMETERS = 7
#: Nine samples integrate a pixel to a few percent down to this width, which puts nine tenths of the flux in one pixel.
NARROWEST = 0.25
TAILS = (0.02, 2.0)
#: A Gaussian's half-light radius, in standard deviations.
GAUSSIAN_HALF = math.sqrt(2 * math.log(2))


def profile(flux: float, x: float, y: float, width: float, tail: float) -> Floats:
    """Return the parameters of a round profile."""
    return np.array([flux, x, y, math.log(max(width, NARROWEST)), 0, 0, tail])


def radius_in_widths(tail: float, share: float = 0.5) -> float:
    """Return the radius that holds a share of the flux."""
    return math.sqrt(2 * ((1 - share) ** -tail - 1) / tail)


def share_beyond(parameters: Floats, half_radii: float) -> float:
    """Return the share of the flux that lies beyond so many half-light radii."""
    return (1 + (2 ** parameters[TAIL] - 1) * half_radii**2) ** (-1 / parameters[TAIL])


def half_radius(parameters: Floats) -> float:
    """Return the radius of the circle whose area is that of the half-light ellipse."""
    return math.exp(parameters[LOG_WIDTH]) * radius_in_widths(parameters[TAIL])


def elongation(parameters: Floats) -> float:
    """Return the ratio of the longer axis to the shorter."""
    shear = math.hypot(parameters[SHEAR], parameters[CROSS_SHEAR])
    return math.hypot(1, shear) + shear


def peak_brightness(parameters: Floats) -> float:
    """Return the flux a pixel at the centre."""
    return parameters[FLUX] * math.exp(-2 * parameters[LOG_WIDTH]) / (2 * math.pi)


def heights_by_share(tail: float) -> Floats:
    """Return the brightness, over that at the centre, of the middles of rings that hold equal shares of the flux."""
    return (1 - (np.arange(50) + 0.5) / 50) ** (1 + tail)


def radius_variance(parameters: Floats, covariance: Floats) -> float:
    """Return the variance of the log of the half-light radius."""
    tail = parameters[TAIL]
    slopes = np.array([1, math.log(radius_in_widths(tail + 0.01) / radius_in_widths(tail)) / 0.01])
    return float(slopes @ covariance[np.ix_([LOG_WIDTH, TAIL], [LOG_WIDTH, TAIL])] @ slopes)


def spread(parameters: Floats) -> Floats:
    """Return the covariance of the Gaussian that has the same half-light ellipse."""
    shear, cross = parameters[SHEAR], parameters[CROSS_SHEAR]
    mean = math.hypot(1, shear, cross)
    return np.array([[mean - shear, -cross], [-cross, mean + shear]]) * (half_radius(parameters) / GAUSSIAN_HALF) ** 2


def radius_at(parameters: Floats, brightness: float) -> float:
    """Return how far along its longer axis a profile stays above some flux a pixel."""
    width, tail = math.exp(parameters[LOG_WIDTH]), parameters[TAIL]
    contrast = max(parameters[FLUX] / (2 * math.pi * width**2 * brightness), 1.0)
    return width * math.sqrt(2 * (contrast ** (tail / (1 + tail)) - 1) / tail * elongation(parameters))


def brightness_at(parameters: Floats, places: Floats) -> Floats:
    """Return the flux a pixel at some places, for one profile or, summed, for several."""
    total = np.zeros(places.shape[:-1])
    for own in np.atleast_2d(parameters):
        offsets, tail = places - own[[X, Y]], own[TAIL]
        halves = np.einsum("...i,ij,...j", offsets, np.linalg.inv(spread(own)), offsets) / GAUSSIAN_HALF**2
        total += own[FLUX] * np.exp(-2 * own[LOG_WIDTH]) * (1 + (2**tail - 1) * halves) ** -(1 + 1 / tail)
    return total / (2 * np.pi)


@step
def quadratic_form(parameters: Floats) -> tuple[float, float, float, float]:
    """Return 1 / width^2, and the terms in x^2, 2xy and y^2 of a squared distance under the shear."""
    mean = math.sqrt(1 + parameters[SHEAR] ** 2 + parameters[CROSS_SHEAR] ** 2)
    sharpness = math.exp(-2 * parameters[LOG_WIDTH])
    return sharpness, mean + parameters[SHEAR], parameters[CROSS_SHEAR], mean - parameters[SHEAR]


@step
def samples_a_side(dx: float, dy: float, size: float, sharpness: float) -> int:
    """Say how finely to integrate a square of this size and offset. Only a narrow core is curved across one."""
    return 3 if dx * dx + dy * dy < 6.25 * size * size and size * size * sharpness > 0.1 else 1


@kernel
def render(parameters: Floats, left: int, bottom: int, response: Floats) -> Floats:
    """Return the counts that a profile puts in each pixel of a stamp, whose first pixel is (left, bottom)."""
    counts, tail = np.zeros(response.shape), parameters[TAIL]
    sharpness, xx, xy, yy = quadratic_form(parameters)
    peak, power = parameters[FLUX] * sharpness / (2 * math.pi), -1 - 1 / tail
    for column in range(response.shape[0]):
        for row in range(response.shape[1]):
            if response[column, row] > 0:
                x, y = left + column + 0.5 - parameters[X], bottom + row + 0.5 - parameters[Y]
                side, total = samples_a_side(x, y, 1.0, sharpness), 0.0
                for i in range(side):
                    for j in range(side):
                        dx, dy = x + (i - side // 2) / 3, y + (j - side // 2) / 3
                        u = sharpness * (xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy) / 2
                        total += math.exp(power * math.log(1 + tail * u))
                counts[column, row] = response[column, row] * peak * total / (side * side)
    return counts
