"""How often pure noise gives more than one block, on seeds and shapes that the tables never saw."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from numpy.random import Generator

import bbnd

Search = Callable[..., bbnd.Blocks]
RATES = (0.2, 0.05, 0.01, 0.001)
VIGNETTING = np.exp(-(np.mgrid[-1:1:48j, -1:1:48j] ** 2).sum(axis=0)) * (np.arange(48) != 20)


def events(points: np.ndarray) -> Search:
    """Search events in an inferred window, building their cells once."""
    return partial(bbnd.segment, points) if points.ndim == 1 else partial(bbnd.coalesce, bbnd.tessellate(points))


def disc(rng: Generator) -> Search:
    """Search a round field."""
    points = rng.uniform(-1, 1, (2000, 2))
    return events(points[np.hypot(*points.T) < 1])


def whole_sky(rng: Generator) -> Search:
    """Search isotropic events."""
    places = np.c_[rng.uniform(0, 360, 2000), np.degrees(np.arcsin(rng.uniform(-1, 1, 2000)))]
    return partial(bbnd.coalesce, bbnd.tessellate(places, sky=True))


def image(rng: Generator, mean: float) -> Search:
    """Search a vignetted image with a chip gap."""
    return partial(bbnd.segment_counts, rng.poisson(mean * VIGNETTING), exposure=VIGNETTING)


CASES: dict[str, tuple[int, Callable[[Generator], Search]]] = {
    "1D, 500 events": (10_000, lambda rng: events(rng.random(500))),
    "2D, 200 events": (4000, lambda rng: events(rng.random((200, 2)))),
    "2D, round field of 1,600": (600, disc),
    "2D, 2,000 events in a strip of 30 to 1": (600, lambda rng: events(rng.random((2000, 2)) * [30, 1])),
    "2D, 30,000 events": (150, lambda rng: events(rng.random((30_000, 2)))),
    "2D, 1,000 events on 30 by 30 integers": (600, lambda rng: events(rng.integers(30, size=(1000, 2)))),
    "2D, 1,000 events on 10 by 100 oblong pixels": (
        600,
        lambda rng: events(rng.integers([10, 100], size=(1000, 2)) * [10, 1]),
    ),
    "The whole sky, 2,000 events": (600, whole_sky),
    **{f"Vignetted image, {mean:g} a pixel": (600, partial(image, mean=mean)) for mean in (0.1, 3, 3000)},
    "Cube of 10 by 10 by 10, 1 a pixel": (600, lambda rng: partial(bbnd.segment_counts, rng.poisson(1, (10,) * 3))),
    "3D, 700 events": (600, lambda rng: events(rng.random((700, 3)))),
    "3D, 1,500 events in a slab of 6 to 1": (600, lambda rng: events(rng.random((1500, 3)) * [6, 6, 1])),
    "3D, 1,000 exact times in 8 by 8 pixels": (
        600,
        lambda rng: events(np.c_[rng.integers(8, size=(1000, 2)), rng.uniform(0, 8, 1000)]),
    ),
    "5D, 500 events": (200, lambda rng: events(rng.random((500, 5)))),
    "9D, 500 events": (200, lambda rng: events(rng.random((500, 9)))),
}


def row(case: str) -> str:
    """Measure one case. A lower rate is tried only on the fields that alarmed at the one before."""
    bbnd.set_threads(1)
    (trials, draw), rng, alarms = CASES[case], np.random.default_rng(7), np.zeros(len(RATES))
    for _ in range(trials):
        search = draw(rng)
        for index, rate in enumerate(RATES):
            if len(search(false_alarm=rate)) == 1:
                break
            alarms[index] += 1
    shares = (f"{count / trials:.2g}" if rate * trials >= 4 else "" for count, rate in zip(alarms, RATES, strict=True))
    return f"| {case} | {trials:,} | {' | '.join(shares)} |"


def false_alarms() -> Iterator[str]:
    """Yield the measured rates, wherever the trials should give at least four alarms."""
    yield f"| Noise | Trials | {' | '.join(f'Asked {rate}' for rate in RATES)} |\n|---|---|{'---|' * len(RATES)}"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        yield from pool.map(row, CASES)
