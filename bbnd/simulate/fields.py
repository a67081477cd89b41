"""Simulated fields with known answers: an X-ray observation, and a catalogue of stars."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bbnd.base.types import Floats, Ints

#: The field is a square of this many pixels a side, whose centres count from 1.
SIDE = 512
WINDOW = [(0.5, SIDE + 0.5)] * 2


class Source(NamedTuple):
    """A Gaussian or, if it has a `radius`, a ring that is blurred by one. `counts` are those expected on the axis."""

    name: str
    x: float
    y: float
    counts: float
    width: float = 2.0
    elongation: float = 1.0
    angle: float = 0.0
    radius: float = 0.0


SOURCES = (
    Source("cluster", 190, 315, 4000, width=24, elongation=1.6, angle=30),
    Source("point in the cluster", 222, 302, 220),
    Source("shell", 350, 165, 2200, width=5, radius=42),
    Source("point in the shell", 350, 165, 120),
    Source("bright point", 370, 370, 900),
    Source("first of a pair", 140, 140, 160),
    Source("second of a pair", 153, 146, 130),
    Source("point", 265, 440, 70),
    Source("faint point", 245, 95, 40),
    Source("faint point", 440, 275, 40),
)


def vignetting(points: Floats) -> Floats:
    """Return the share of events that the telescope records: 1 on its axis, and a half at the middle of an edge."""
    return 1 / (1 + (((points - (SIDE + 1) / 2) / (SIDE / 2)) ** 2).sum(axis=1))


def simulate_field(seed: int | Generator | None = None, *, background: float = 9000) -> Floats:
    """Return the (x, y) of events from `SOURCES` and a flat background, before any vignetting."""
    rng = np.random.default_rng(seed)
    flat = rng.uniform(*WINDOW[0], (rng.poisson(background), 2))
    events = np.vstack([flat, *(_events_of(source, rng) for source in SOURCES)])
    return rng.permutation(events[((events > WINDOW[0][0]) & (events < WINDOW[0][1])).all(axis=1)])


def simulate_stars(seed: int | Generator | None = None) -> tuple[Floats, Ints]:
    """Return the two proper motions (mas/yr) and the parallax (mas) of some stars, and each one's cluster or -1.

    The field stars have heavy tails, since those that are near also move fast.
    """
    rng = np.random.default_rng(seed)
    parallax = rng.lognormal(0.2, 0.7, 6000)
    groups = [np.column_stack([rng.normal([1, -3], 6, (len(parallax), 2)) * parallax[:, None] ** 0.7, parallax])]
    for members, centre, spread in (
        (400, (20, -45, 7.4), (1.1, 1.2, 0.2)),
        (200, (-22, 12, 4.0), (0.6, 0.6, 0.12)),
        (120, (7, -9, 1.6), (0.15, 0.15, 0.04)),
    ):
        groups.append(rng.normal(centre, spread, (members, 3)))
    labels = np.repeat(np.arange(len(groups)) - 1, [len(group) for group in groups])
    order = rng.permutation(len(labels))
    return np.vstack(groups)[order], labels[order]


def _events_of(source: Source, rng: Generator) -> Floats:
    count = rng.poisson(source.counts)
    blur = source.width * (source.elongation * rng.normal(size=count) + 1j * rng.normal(size=count))
    offsets = blur * np.exp(1j * np.radians(source.angle)) + source.radius * np.exp(2j * np.pi * rng.random(count))
    return np.column_stack([source.x + offsets.real, source.y + offsets.imag])
