"""Simulated fields with known truth, all in the unit cube."""

import numpy as np
from numpy.random import Generator

from bbnd.base.types import Floats, Ints


def regions(rng: Generator, events: int, dimension: int) -> Floats:
    """Draw a flat field with a wide plateau, a bright ball inside it, and a slab at twice the field's rate."""
    points = rng.random((events, dimension))
    plateau, ball, slab = events // 8, events // 50, events // 20
    for rows, radius in ((slice(plateau), 0.2), (slice(plateau, plateau + ball), 0.04)):
        directions = rng.normal(size=points[rows].shape)
        lengths = radius * rng.random(len(directions)) ** (1 / dimension) / np.linalg.norm(directions, axis=1)
        points[rows] = 0.35 + directions * lengths[:, None]
    points[-slab:, 0] = rng.uniform(0.8, 0.86, slab)
    return rng.permutation(points)


def clusters_in_noise(rng: Generator, events: int, dimension: int) -> tuple[Floats, Ints]:
    """Draw four Gaussians of unequal width that hold 40% of the points, and each point's cluster (-1 for noise)."""
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, np.arange(dimension) % 2]
    centres = 0.28 + 0.44 * corners + rng.uniform(-0.05, 0.05, corners.shape)
    truth = np.where(rng.random(events) < 0.4, rng.integers(4, size=events), -1)
    members = centres[truth] + rng.normal(size=(events, dimension)) * np.array([0.02, 0.03, 0.04, 0.05])[truth, None]
    return np.where(truth[:, None] < 0, rng.random((events, dimension)), members.clip(0, 1)), truth


def star_field(rng: Generator, centres: Floats, counts: float, width: float, background: int = 10_000) -> Floats:
    """Draw Gaussian sources with a mean of `counts` events each, on a flat background."""
    sources = [rng.normal(centre, width, (rng.poisson(counts), 2)) for centre in centres]
    return np.vstack([rng.random((rng.poisson(background), 2)), *sources])
