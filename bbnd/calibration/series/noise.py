"""Structureless series like a given one, for calibrating the penalty."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from bbnd.base.types import Floats, Ints


@dataclass(frozen=True)
class Noise:
    """All that the false-alarm rate of a series depends on."""

    kind: Literal["events", "bins", "measurements", "letters"]
    cells: int
    depth: float = 1.0  # the mean number of events in a cell
    shares: tuple[float, ...] = (1.0,)  # of the events, in each band or letter
    ring: bool = False
    volume: float = 1.0  # of the mean cell; for measurements, its weight
    widths: tuple[float, ...] = ()  # of the cells, relative to the mean, where they are very unequal
    tick: float | None = None  # a volume that holds at most one event

    def draw(self, rng: Generator) -> Floats:
        """Return the statistics of one such series."""
        volumes = np.resize(self.widths or 1.0, self.cells) * self.volume
        if self.kind == "measurements" and len(self.shares) > 1:
            return self._bands(rng)
        if self.kind == "measurements":
            sums = rng.normal(size=self.cells) * np.sqrt(volumes)
            return np.column_stack([sums - volumes * sums.sum() / volumes.sum(), volumes])
        counts: Floats | Ints
        if self.kind == "events":
            counts, volumes = self._events(rng)
        elif self.kind == "letters":
            counts = np.ones(self.cells)
        elif self.tick:
            counts = rng.binomial(
                np.rint(volumes / self.tick).astype(int), min(1, self.depth * self.tick / self.volume)
            )
        else:
            counts = rng.multinomial(round(self.depth * self.cells), volumes / volumes.sum())
        if len(self.shares) > 1:
            counts = rng.multinomial(counts.astype(np.int64), np.divide(self.shares, sum(self.shares)))
        return np.column_stack([counts, volumes]).astype(float, copy=False)

    def _bands(self, rng: Generator) -> Floats:
        """Return the statistics of one measurement in each cell, in a band drawn at random."""
        statistics = np.zeros((self.cells, 2 * len(self.shares) + 1))
        cell, band = (
            np.arange(self.cells),
            rng.choice(len(self.shares), self.cells, p=np.divide(self.shares, sum(self.shares))),
        )
        statistics[cell, 2 * band], statistics[cell, 2 * band + 1], statistics[:, -1] = (
            rng.normal(size=self.cells),
            1,
            1,
        )
        return statistics

    def _events(self, rng: Generator) -> tuple[Floats, Floats]:
        """Return the counts and Voronoi volumes of distinct times, which lie on a clock if some are tied."""
        if self.depth == 1 and not self.tick:
            return np.ones(self.cells), _voronoi(rng.exponential(self.volume, self.cells + 1), 0.0)
        if self.tick:
            ticks = rng.geometric(min(1, self.tick / self.volume), self.cells + 1)
            return np.ones(self.cells), _voronoi(ticks * self.tick, self.tick)
        mean = _events_in_frame(self.depth)
        occupied = -math.expm1(-mean)
        # After a frame's first event, the rest of the frame is an ordinary Poisson count.
        rest = np.maximum(mean + np.log1p(-occupied * rng.random(self.cells)), 0)
        frame = self.volume * occupied
        return 1.0 + rng.poisson(rest), _voronoi(rng.geometric(occupied, self.cells + 1) * frame, frame)


def _voronoi(gaps: Floats, frame: float) -> Floats:
    volumes = (gaps[1:] + gaps[:-1]) / 2
    volumes[[0, -1]] += (gaps[[0, -1]] - frame) / 2
    return volumes


def _events_in_frame(depth: float) -> float:
    """Return the Poisson mean at which the frames that are not empty hold `depth` events on average."""
    mean = depth
    for _ in range(40):
        mean -= (mean + depth * math.expm1(-mean)) / (1 - depth * math.exp(-mean))
    return mean
