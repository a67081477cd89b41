"""Make bbnd/calibration/tables/series.json: the penalty for each false-alarm probability, for each kind of series.

Each trial gives the critical penalty of one structureless series under the exact search. Short series are tabulated
straight from their quantiles. For long ones, alarms come from one changepoint or from a pulse, at the rate

    exp(a + b ln(ln(size)) - c penalty) + exp(d + e ln(size) - f penalty),

which is fitted to all of a family's trials at once. That sets the shape of the tail, and from 1,000 cells on its height
follows a straight line in ln(size). Run ``python scripts/calibrate_series.py``; it takes twenty minutes.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq, minimize

from bbnd.base.types import Floats
from bbnd.calibration.series.noise import Noise
from bbnd.calibration.series.penalty import likelihood_of, simulate_noise
from bbnd.calibration.simulation import penalty_at, search_noisy_paths
from bbnd.models.counting import PoissonGamma
from bbnd.models.marginals import GaussianNormal
from bbnd.models.model import prepare
from bbnd.search.series import path
from bbnd.search.series.methods import SeriesSearch

TABLE = Path(__file__).resolve().parents[1] / "bbnd" / "calibration" / "tables" / "series.json"
FALSE_ALARMS = [0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3]
SIZES = [2, 3, 5, 10, 30, 100, 300, 1000, 10**4, 10**5, 10**6, 10**7]
TRIALS = {2: 6000, 3: 6000, 5: 6000, 10: 6000, 30: 6000, 100: 5000, 300: 4000, 1000: 3000, 10**4: 800, 10**5: 100}
SAMPLED_TRIALS = {2: 400, 3: 400, 5: 400, 10: 400, 30: 500, 100: 600, 1000: 600, 10**4: 400, 10**5: 80}
SMOOTH_FROM, STRAIGHT_FROM = 100, 1000


def families() -> Iterator[Noise]:
    """List the kinds of series that are tabulated, with depths in rising order."""
    yield from (Noise("events", 0, depth) for depth in (1, 1.15, 1.6, 3, 10, 100))
    yield from (Noise("bins", 0, depth) for depth in (1e-4, 1e-2, 0.1, 1, 3, 10, 100))
    yield Noise("measurements", 0)
    yield from (Noise("letters", 0, shares=(1 / channels,) * channels) for channels in (2, 4))
    variants = [
        Noise("events", 0, ring=True),
        *(Noise("events", 0, shares=(1 / bands,) * bands) for bands in (2, 4)),
    ]
    for variant in variants:
        yield from (replace(variant, depth=depth) for depth in (1, 10))
        yield from (replace(variant, kind="bins", depth=depth) for depth in (1, 30))
    yield Noise("measurements", 0, ring=True)
    yield from (Noise("measurements", 0, shares=(1 / bands,) * bands) for bands in (2, 4, 8))


def sparse_bins(noise: Noise, rng: Generator) -> Floats:
    """Draw mostly empty bins, with each empty run as one cell: no best changepoint lies inside such a run."""
    occupied, counts = np.unique(rng.integers(noise.cells, size=round(noise.cells * noise.depth)), return_counts=True)
    edges = np.unique(np.concatenate([occupied, occupied + 1, [0, noise.cells]]))
    statistics = np.zeros((len(edges) - 1, len(noise.shares) + 1))
    statistics[np.searchsorted(edges, occupied), :-1] = rng.multinomial(counts, noise.shares)
    statistics[:, -1] = np.diff(edges)
    return statistics


def simulate(family: Noise, size: int, trials: int, seed: int) -> Floats:
    """Return the critical penalties of a family at one size."""
    noise = replace(family, cells=round(size / min(family.depth, 1)))
    model = likelihood_of(noise)

    def draw(rng: Generator) -> path.Path:
        statistics = sparse_bins(noise, rng) if noise.depth < 1 else noise.draw(rng)
        return path.as_path(statistics, *prepare(model, statistics))

    return search_noisy_paths(draw, SeriesSearch("optimal", ring=noise.ring, every_cut=False), trials, seed, 0.6)


def smooth(critical: dict[int, Floats]) -> Floats:
    """Fit the rate of alarms to the numbers of trials between quantiles, and return the penalties at every size."""
    centre = np.quantile(critical[1000], 0.95)

    def chance(parameters: Floats, size: int, penalty: Floats) -> Floats:
        a, b, c, d, e, f = parameters
        one = a + b * np.log(np.log(size) / np.log(1000)) - c * (penalty - centre)
        return -np.expm1(-np.exp(one) - np.exp(d + e * np.log(size / 1000) - f * (penalty - centre)))

    def misfit(parameters: Floats) -> float:
        total = 0.0
        for size, (cuts, counts) in binned.items():
            total -= counts @ np.log(np.maximum(-np.diff(np.r_[1, chance(parameters, size, cuts), 0]), 1e-300))
        return total

    binned = {}
    for size, values in critical.items():
        cuts = np.quantile(values, 0.68) + 0.01 + 0.4 * np.arange(20)
        binned[size] = cuts, np.bincount(np.searchsorted(cuts, values), minlength=21)
    bounds = [(-9, 0), (0, 2), (0.5, 1.1), (-9, 0), (0.9, 1.05), (1.2, 2.1)]
    fit = minimize(misfit, [-3.5, 1, 0.9, -3.5, 1, 1.9], bounds=bounds).x

    def solve(size: int, false_alarm: float) -> float:
        return brentq(lambda penalty: chance(fit, size, penalty) - false_alarm, 0, 100)

    return np.array([[solve(size, level) for level in FALSE_ALARMS] for size in SIZES])


def height_line(critical: dict[int, Floats]) -> np.poly1d:
    """Fit the mean penalty for the three largest probabilities to the log of the size.

    The chances of a pulse grow with the size and it costs two penalties, so the slope must be near a half.
    """
    heights = np.array([np.quantile(values, 1 - np.array(FALSE_ALARMS[-3:])).mean() for values in critical.values()])
    sizes, trials = np.log(list(critical)), [len(values) for values in critical.values()]
    slope = np.clip(np.polyfit(sizes, heights, 1, w=np.sqrt(trials))[0], 0.47, 0.53)
    return np.poly1d([slope, np.average(heights - slope * sizes, weights=trials)])


def tabulate(family: Noise, seed: int) -> dict[str, object]:
    """Return one family's entry in the table."""
    plain = len(family.shares) == 1 and not family.ring
    counts = TRIALS if plain else {size: trials // 3 for size, trials in TRIALS.items() if size < 10**5}
    critical = {size: simulate(family, size, trials, seed + size) for size, trials in counts.items()}
    penalties = smooth({size: values for size, values in critical.items() if size >= SMOOTH_FROM})
    long = np.array(SIZES) >= STRAIGHT_FROM
    line = height_line({size: values for size, values in critical.items() if size >= STRAIGHT_FROM})
    penalties[long] += (line(np.log(SIZES)) - penalties[:, -3:].mean(axis=1))[long, None]
    for row, size in enumerate(SIZES):
        if size < SMOOTH_FROM:
            penalties[row] = [penalty_at(critical[size], level) for level in FALSE_ALARMS]
    return entry_of(family, penalties)


def entry_of(family: Noise, penalties: Floats) -> dict[str, object]:
    """Describe a family, with its penalties by size and by false-alarm probability."""
    entry = {"kind": family.kind, "ring": family.ring, "channels": len(family.shares), "depth": family.depth}
    # Rounding up keeps a value that discrete data reach exactly from counting as an alarm.
    return entry | {"penalties": (np.ceil(penalties * 1000) / 1000).tolist()}


def sampled_families() -> list[Noise]:
    """List the kinds of series for which the sampler is tabulated."""
    return [Noise("events", 0), Noise("measurements", 0), *(Noise("bins", 0, depth) for depth in (1, 30, 10**4))]


def tabulate_sampled(family: Noise, seed: int) -> dict[str, object]:
    """Return the sampler's entry for one family. Long series share one tail, which shifts with the log of the size."""
    model = GaussianNormal() if family.kind == "measurements" else PoissonGamma()
    critical = {
        size: simulate_noise(replace(family, cells=size), SeriesSearch("mcmc"), model, trials, seed + size, 0.3)
        for size, trials in SAMPLED_TRIALS.items()
    }
    long = {size: values for size, values in critical.items() if size >= SMOOTH_FROM}
    heights = [np.quantile(values, np.linspace(0.7, 0.95, 6)).mean() for values in long.values()]
    line = np.poly1d(np.polyfit(np.log(list(long)), heights, 1, w=np.sqrt([len(values) for values in long.values()])))
    pooled = np.concatenate([values - line(np.log(size)) for size, values in long.items()])
    samples = [pooled + line(np.log(size)) if size >= SMOOTH_FROM else critical[size] for size in SIZES]
    penalties = np.array([[penalty_at(sample, level) for level in FALSE_ALARMS] for sample in samples])
    return entry_of(family, penalties) | {"sampled": True}


def write(entries: list[dict[str, object]]) -> None:
    """Write the table, with a line for each family."""
    lines = ",\n".join(json.dumps(entry) for entry in entries)
    TABLE.write_text(f'{{"sizes": {SIZES}, "false_alarms": {FALSE_ALARMS}, "families": [\n{lines}\n]}}\n')


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    entries = [tabulate(family, number * 10**6) for number, family in enumerate(families())]
    write(entries + [tabulate_sampled(family, number * 10**6) for number, family in enumerate(sampled_families())])
