"""The elliptical King profile, of which every source on a plane is made.

    f(r) = (1 + tail * u) ** -(1 + 1 / tail) / (2 pi width^2),    u = r^2 / (2 width^2)

It has unit flux. A tail of 0 is a Gaussian, and one of 2 falls as r^-3, like an X-ray mirror's wings or a cluster's
halo. It is also known as a Moffat profile, or a beta model. Lengths are in pixels.
"""

import math

import numpy as np

from bbnd.base.compiled import inlined, shared
from bbnd.base.lanes import LANES, Lanes, exp, load, log, store, total, zeros
from bbnd.base.types import Floats
from bbnd.base.unsigned import unsigned_kernel, unsigned_step

#: The places of a profile's parameters. A shear of 0 is round, and shears keep the area.
FLUX, X, Y, LOG_WIDTH, SHEAR, CROSS_SHEAR, TAIL = range(7)
PARAMETERS = 7
#: Sixteen nodes integrate a pixel to a few percent down to this width, which puts nine tenths of the flux in one pixel.
NARROWEST = 0.25
TAILS = (0.02, 2.0)
#: A Gaussian's half-light radius, in standard deviations.
GAUSSIAN_HALF = math.sqrt(2 * math.log(2))
#: A grid of 4 by 4 nodes in a square of unit size, one for each lane.
_NODES = ((np.indices((4, 4)).reshape(2, LANES) - 1.5) / 4).astype(np.float32)
_OFFSET, _INSIDE, _SHARE, _SEEN = range(4)  # the lines in which a column of a stamp is worked out

#: 1 / width^2, the terms in x^2, 2xy and y^2 of a squared distance under the shear, and the tail.
Shape = tuple[float, float, float, float, float]


@shared
def profile(flux: float, x: float, y: float, width: float, tail: float) -> Floats:
    """Return the parameters of a round profile."""
    return np.array((flux, x, y, math.log(max(width, NARROWEST)), 0.0, 0.0, tail))


def radius_in_widths(tail: float, share: float = 0.5) -> float:
    """Return the radius that holds a share of the flux."""
    return math.sqrt(2 * ((1 - share) ** -tail - 1) / tail)


def share_beyond(parameters: Floats, half_radii: float) -> float:
    """Return the share of the flux that lies beyond so many half-light radii."""
    return (1 + (2 ** parameters[TAIL] - 1) * half_radii**2) ** (-1 / parameters[TAIL])


@shared
def half_radius(parameters: Floats) -> float:
    """Return the radius of the circle whose area is that of the half-light ellipse."""
    tail = float(parameters[TAIL])
    return math.exp(parameters[LOG_WIDTH]) * math.sqrt(2 * (2**tail - 1) / tail)


@shared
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
    slope = math.log(radius_in_widths(tail + 0.01) / radius_in_widths(tail)) / 0.01
    return covariance[LOG_WIDTH, LOG_WIDTH] + slope * (2 * covariance[LOG_WIDTH, TAIL] + slope * covariance[TAIL, TAIL])


def spread(parameters: Floats) -> Floats:
    """Return the covariance of the Gaussian that has the same half-light ellipse."""
    shear, cross = parameters[SHEAR], parameters[CROSS_SHEAR]
    mean = math.hypot(1, shear, cross)
    return np.array([[mean - shear, -cross], [-cross, mean + shear]]) * (half_radius(parameters) / GAUSSIAN_HALF) ** 2


def radius_at(parameters: Floats, brightness: float) -> float:
    """Return how far along its longer axis a profile stays above some flux a pixel."""
    width, tail = math.exp(parameters[LOG_WIDTH]), float(parameters[TAIL])
    contrast = max(float(parameters[FLUX]) / (2 * math.pi * width**2 * brightness), 1.0)
    return width * math.sqrt(2 * (contrast ** (tail / (1 + tail)) - 1) / tail * elongation(parameters))


def brightness_at(parameters: Floats, places: Floats) -> Floats:
    """Return the flux a pixel at some places, summed over one profile or several."""
    flux, x, y, log_width, shear, cross, tail = np.atleast_2d(parameters).T
    dx, dy, sharpness = places[:, :1] - x, places[:, 1:] - y, np.exp(-2 * log_width)
    squares = np.sqrt(1 + shear**2 + cross**2) * (dx**2 + dy**2) + shear * (dx**2 - dy**2) + 2 * cross * dx * dy
    return (1 + tail * sharpness * squares / 2) ** -(1 + 1 / tail) @ (flux * sharpness) / (2 * np.pi)


@unsigned_step
def shape_of(values: Floats, first: int) -> Shape:
    """Return the shape of the profile whose parameters start at `first`."""
    shear, cross = values[first + SHEAR], values[first + CROSS_SHEAR]
    mean = math.sqrt(1 + shear * shear + cross * cross)
    return math.exp(-2 * values[first + LOG_WIDTH]), mean + shear, cross, mean - shear, values[first + TAIL]


@inlined
def depth_in_core(dx: Lanes, dy: Lanes, size: Lanes) -> Lanes:
    """Return a number that is positive for the squares within two and a half of their sizes of the centre."""
    return 6.25 * size * size - dx * dx - dy * dy


@unsigned_step
def is_curved(shape: Shape, dx: float, dy: float, size: float) -> bool:
    """Whether a square of this offset and size must be integrated over. Only a narrow core is curved across one."""
    return depth_in_core(dx, dy, size) > 0 and size * size * shape[0] > 0.1


@unsigned_step
def nodes_of(dx: float, dy: float, size: float) -> tuple[Lanes, Lanes]:
    """Return the offsets over which a square is integrated."""
    return dx + size * load(_NODES, 0, 0), dy + size * load(_NODES, 1, 0)


@inlined
def slopes_at(shape: Shape, flux: float, dx: Lanes, dy: Lanes, response: Lanes) -> tuple[Lanes, ...]:
    """Return the derivatives of the counts in each parameter, at some offsets. The first is the counts of unit flux."""
    sharpness, xx, xy, yy, tail = shape
    along, up = xx * dx + xy * dy, xy * dx + yy * dy
    half_square = (dx * along + dy * up) * 0.5
    base = 1 + tail * sharpness * half_square
    logarithm = log(base)
    unit = sharpness / (2 * math.pi) * response * exp(-(1 + 1 / tail) * logarithm)
    counts = flux * unit
    pull = (1 + tail) * sharpness * counts / base
    outward, lean = pull * half_square, (dx * dx + dy * dy) * (1 / (xx + yy))
    of_shears = -0.5 * pull * ((xx - yy) * lean + dx * dx - dy * dy), pull * (-xy * lean - dx * dy)
    of_tail = (counts * logarithm * (1 / tail) - outward) * (1 / tail)
    return unit, pull * along, pull * up, 2 * (outward - counts), of_shears[0], of_shears[1], of_tail


@unsigned_kernel
def render(
    parameters: Floats, response: Floats, unit: float, left: int, right: int, bottom: int, top: int
) -> tuple[Floats, float, float]:
    """Return a profile's counts in a box, the share of its flux that falls there, and its counts for each unit of flux.

    The `response` covers the whole image, in some `unit`.
    """
    columns, rows = max(min(right, response.shape[0]) - left, 0), max(min(top, response.shape[1]) - bottom, 0)
    counts, shape, share, exposure = np.empty((columns, rows), np.float32), shape_of(parameters, 0), 0.0, 0.0
    lines, flux = np.zeros((4, rows + LANES), np.float32), np.float32(parameters[FLUX] * unit)
    for row in range(rows):
        lines[_OFFSET, row], lines[_INSIDE, row] = bottom + row + 0.5 - parameters[Y], 1.0
    for column in range(columns):
        _fill_shares(shape, left + column + 0.5 - parameters[X], rows, lines)
        exposed, shares, seen = response[left + column, bottom:], zeros(), zeros()
        for row in range(rows):
            lines[_SEEN, row] = exposed[row] * lines[_SHARE, row]
            counts[column, row] = flux * lines[_SEEN, row]
        for at in range(0, rows, LANES):
            shares, seen = shares + load(lines, _SHARE, at), seen + load(lines, _SEEN, at)
        share, exposure = share + total(shares), exposure + total(seen) * unit
    return counts, share, exposure


@unsigned_step
def _fill_shares(shape: Shape, dx: float, rows: int, lines: Floats) -> None:
    """Fill in the share of the flux that falls in each pixel of one column."""
    for at in range(0, rows, LANES):
        slopes = slopes_at(shape, 1.0, zeros() + dx, load(lines, _OFFSET, at), load(lines, _INSIDE, at))
        store(lines, _SHARE, at, slopes[FLUX])
    for row in range(rows if is_curved(shape, dx, 0.0, 1.0) else 0):
        if is_curved(shape, dx, lines[_OFFSET, row], 1.0):
            across, up = nodes_of(dx, lines[_OFFSET, row], 1.0)
            lines[_SHARE, row] = total(slopes_at(shape, 1.0, across, up, zeros() + 1 / LANES)[FLUX])
