"""Light curves: false alarms when the noise is not as stated, how well T90 is measured, and how the job scales."""

import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

import bbnd
from bbnd.base.types import Floats


def _red(rng: Generator, size: int, memory: float) -> Floats:
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=size + 200))[200:]


#: Flat series that claim errors of 1, or, if they are whole numbers, Poisson's.
NOISES: dict[str, Callable[[Generator, int], Floats]] = {
    "as stated": lambda rng, size: rng.normal(size=size),
    "1.5 times the errors": lambda rng, size: rng.normal(0, 1.5, size),
    "red, correlation 0.5": lambda rng, size: _red(rng, size, 0.5),
    "red, correlation 0.8": lambda rng, size: _red(rng, size, 0.8),
    "red under white": lambda rng, size: _red(rng, size, 0.9) / 2 + rng.normal(size=size),
    "Student's t, 3 degrees": lambda rng, size: rng.standard_t(3, size),
    "log-normal": lambda rng, size: rng.lognormal(0, 0.7, size),
    "Poisson counts": lambda rng, size: rng.poisson(20, size),
    "counts of twice the variance": lambda rng, size: rng.negative_binomial(50, 0.5, size),
    "counts of 20 times the variance": lambda rng, size: rng.negative_binomial(2, 0.05, size),
}


def wrong_noise(trials: int = 200, size: int = 500) -> Iterator[str]:
    """Tabulate the share of flat series with false blocks, for 0.05 asked, and the share that are warned of."""
    yield "| Noise | False alarms, stated | Noted | False alarms, estimated |\n|---|---|---|---|"
    rng = np.random.default_rng(1)
    for name, draw in NOISES.items():
        outcomes = []
        for _ in range(trials):
            stated, estimated = (_segment(draw(rng, size), noise) for noise in ("stated", "estimated"))
            outcomes.append((len(stated) > 1, any("scatter" in note for note in stated.notes), len(estimated) > 1))
        yield f"| {name} | {' | '.join(f'{share:.3f}' for share in np.mean(outcomes, axis=0))} |"


def _segment(values: Floats, noise: str) -> bbnd.Blocks:
    if values.dtype.kind == "i":
        return bbnd.segment_counts(values, noise=noise)
    return bbnd.segment_measurements(np.arange(len(values)), values, 1.0, noise=noise)


def _pulse(t: Floats, rise: float, decay: float) -> Floats:
    """Return the pulse of Norris et al. (2005)."""
    return np.exp(-rise / np.maximum(t, 1e-9) - np.maximum(t, 0) / decay)


SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "box of 14 s": lambda t: 1.0 * (abs(t - 7) < 7),
    "box of 0.6 s": lambda t: 1.0 * (abs(t - 0.4) < 0.3),
    "fast rise, slow decay": lambda t: _pulse(t, 1, 6),
    "Gaussian": lambda t: np.exp(-((t / 8) ** 2) / 2),
    "precursor and two pulses": lambda t: 0.5 * _pulse(t + 30, 1, 2) + _pulse(t, 1, 3) + _pulse(t - 20, 1, 3),
}
BACKGROUNDS: dict[str, Callable[[Floats], Floats]] = {
    "flat": lambda t: 1000 + 0 * t,
    "sloping": lambda t: 1100 - 0.4 * t,
    "curved": lambda t: 1100 + 200 * np.cos(t / 150 - 1),
}


def durations(trials: int = 10, strengths: tuple[int, ...] = (20, 100)) -> Iterator[str]:
    """Tabulate T90 for bursts whose excess is so many times the noise within T90, on each background in turn."""
    yield "| Burst | Signal over noise | Measured | Median over the truth | Within 1 error | Within 2 |"
    yield "|---|---|---|---|---|---|"
    rng, fine = np.random.default_rng(1), np.arange(-150, 450, 0.016) + 0.008
    times = fine.reshape(-1, 15).mean(axis=1)
    for name, shape in SHAPES.items():
        profile = shape(fine) / shape(fine).sum()
        truth = np.ptp(np.interp([0.05, 0.95], np.cumsum(profile), fine))
        for strength in strengths:
            found = []
            for background in list(BACKGROUNDS.values()) * trials:
                expected = 0.016 * background(fine) + strength * np.sqrt(1000 * truth) * profile
                result = bbnd.lightcurve({"time": times, "counts": rng.poisson(expected.reshape(-1, 15).sum(axis=1))})
                found += [(result.t90, result.t90_error)] * (result.t90 is not None)
            t90, error = np.reshape(found, (-1, 2)).T
            shares = (
                len(found) / (3 * trials),
                np.median(t90) / truth,
                *(np.mean(abs(t90 - truth) < k * error) for k in (1, 2)),
            )
            yield f"| {name} | {strength} | {' | '.join(f'{share:.2f}' for share in shares)} |"


def _scene(kind: str, size: int) -> object:
    """Return a series with a burst on a drifting background."""
    rng, t = np.random.default_rng(1), np.linspace(-150, 450, size)
    level = BACKGROUNDS["curved"](t) + 5000 * SHAPES["fast rise, slow decay"](t)
    if kind == "events":
        return np.sort(np.interp(rng.random(size), np.cumsum(level) / level.sum(), t))
    if kind == "bins":
        return {"time": t, "counts": rng.poisson(level / 100)}
    if kind == "values, no errors":
        return {"time": t, "value": rng.normal(level, 300)}
    band, flux = rng.integers(2, size=size), rng.normal(level, 300)
    return {"time": t, "flux": np.maximum(flux, 600), "flux_err": np.full(size, 300), "is_ul": flux < 600, "band": band}


def scaling() -> Iterator[str]:
    """Tabulate the growth of the job's processor time and peak memory, for 10 times the data."""
    yield "| Data | Rows | Time, s | Growth in time | Growth in memory |\n|---|---|---|---|---|"
    for kind, most in (("events", 10**6), ("bins", 10**6), ("values, no errors", 10**6), ("filters and limits", 10**5)):
        bbnd.lightcurve(_scene(kind, 1000))
        costs = []
        for data in (_scene(kind, most // 10), _scene(kind, most)):
            start = time.process_time()
            bbnd.lightcurve(data)
            seconds = time.process_time() - start
            tracemalloc.start()
            bbnd.lightcurve(data)
            costs.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        growth = np.divide(costs[1], costs[0])
        yield f"| {kind} | {most:,} | {seconds:.2f} | {growth[0]:.1f} | {growth[1]:.1f} |"
