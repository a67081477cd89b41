"""Clusters beside HDBSCAN and PLSCAN: agreement with known labels, false alarms, probabilities and speed."""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import fast_hdbscan
import numpy as np
from numpy.random import Generator
from scenes import clusters_in_noise
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score

import bbnd
from bbnd.base.types import Floats, Ints

Scene = Callable[[Generator], tuple[Floats, Ints]]
HEADING = "| Data | bbnd | HDBSCAN | PLSCAN | HDBSCAN, tuned |\n|---|---|---|---|---|"


def scores(points: Floats, references: Ints) -> list[float]:
    """Return each tool's best adjusted Rand index over some labellings, in which noise is one more class."""
    tools = [bbnd.BlockClustering(), fast_hdbscan.PLSCAN(), *(HDBSCAN(size, copy=True) for size in (5, 15, 30, 60))]
    labels = (tool.fit_predict(points) for tool in tools)
    ours, plscan, *sizes = (max(adjusted_rand_score(truth, own) for truth in references) for own in labels)
    return [ours, sizes[0], plscan, max(sizes)]


def row(name: str, values: Any) -> str:
    """Return a line of a table."""
    return f"| {name} | " + " | ".join(f"{value:.2f}" for value in values) + " |"


def battery() -> Iterator[str]:
    """Yield the scores on public sets: the files ``battery/*.npz``, with `points` and `labels`, in BBND_REAL_DATA."""
    if not (paths := sorted(Path(os.environ.get("BBND_REAL_DATA", ""), "battery").glob("*.npz"))):
        yield "Set BBND_REAL_DATA to measure these."
        return
    yield HEADING
    found = []
    for path in paths:
        file = np.load(path)
        found.append(scores(file["points"], file["labels"]))
        yield row(path.stem, found[-1])
    yield row(f"Mean of {len(paths)}", np.mean(found, axis=0))


def molecules(rng: Generator, background: int, blinks: float = 1) -> tuple[Floats, Ints]:
    """Draw 20 clusters of 15 molecules, as in localisation microscopy. Each is seen `blinks` times on average."""
    truth = np.r_[np.repeat(np.arange(20), 15), np.full(background, -1)]
    points = np.vstack([rng.normal(rng.uniform(0.05, 0.95, (20, 2))[truth[:300]], 0.0125), rng.random((background, 2))])
    seen = rng.geometric(1 / blinks, len(truth))
    return rng.normal(np.repeat(points, seen, axis=0), 0.0075 * (blinks > 1)), np.repeat(truth, seen)


def pair(rng: Generator, dimension: int, apart: float = 4.5) -> tuple[Floats, Ints]:
    """Draw two Gaussians that overlap."""
    truth = (rng.random(5000) < 0.4).astype(int)
    return rng.normal(np.outer(truth, apart * np.eye(dimension)[0])), truth


def simulated() -> Iterator[str]:
    """Yield the mean scores on three samples of each of some scenes."""
    scenes: dict[str, Scene] = {
        **{f"Four Gaussians in noise, {d}D": partial(clusters_in_noise, events=3000, dimension=d) for d in (2, 3, 8)},
        **{f"Two Gaussians 4.5 widths apart, {d}D": partial(pair, dimension=d) for d in (2, 8, 20)},
        **{f"Molecules, with {count:,} in the background": partial(molecules, background=count) for count in (75, 300)},
        "The same, each seen 4.5 times": partial(molecules, background=300, blinks=4.5),
    }
    yield HEADING
    for name, draw in scenes.items():
        samples = (draw(np.random.default_rng(seed)) for seed in range(3))
        yield row(name, np.mean([scores(points, truth[None]) for points, truth in samples], axis=0))


def false_alarms() -> Iterator[str]:
    """Yield how many uniform samples have a cluster, and how many Gaussian ones are split."""
    rng, trials = np.random.default_rng(0), {100: 100, 1000: 60, 20_000: 10}
    yield "| Columns | " + " | ".join(f"{size:,} rows (of {count})" for size, count in trials.items()) + " |"
    yield "|---" * (len(trials) + 1) + "|"

    def alarms(draw: Callable[..., Floats], shape: tuple[int, int], allowed: int) -> int:
        return sum(bbnd.BlockClustering().fit(draw(size=shape)).n_clusters_ > allowed for _ in range(trials[shape[0]]))

    for columns in (1, 2, 3, 5, 10, 30, 128):
        shapes = [(size, columns) for size in trials if size * columns <= 200_000]
        cells = (f"{alarms(rng.uniform, shape, 0)}, {alarms(rng.normal, shape, 1)}" for shape in shapes)
        yield f"| {columns} | {' | '.join(cells)} |" + " |" * (len(trials) - len(shapes))


def probabilities() -> Iterator[str]:
    """Yield the share of members that truly belong to their clusters, in bands of the stated probability."""
    edges = [0.5, 0.7, 0.9, 0.97, 1]
    scenes: dict[str, Scene] = {
        **{f"Four Gaussians in noise, {d}D": partial(clusters_in_noise, events=10_000, dimension=d) for d in (2, 3, 5)},
        **{f"Two Gaussians, {d}D": partial(pair, dimension=d) for d in (1, 2, 5)},
    }
    yield "| Data | 0.5 to 0.7 | 0.7 to 0.9 | 0.9 to 0.97 | Above 0.97 |\n|---|---|---|---|---|"
    for name, draw in scenes.items():
        stated, right = np.hstack([_stated_and_right(*draw(np.random.default_rng(seed))) for seed in range(5)])
        counts, hits = (np.histogram(stated, edges, weights=weights)[0] for weights in (None, right))
        cells = (f"{hit / count:.2f} of {count:,}" if count else "" for hit, count in zip(hits, counts, strict=True))
        yield f"| {name} | {' | '.join(cells)} |"


def _stated_and_right(points: Floats, truth: Ints) -> Floats:
    found = bbnd.BlockClustering().fit(points)
    labels, member = found.labels_, found.labels_ >= 0
    commonest = np.array([np.bincount(truth[labels == label] + 1).argmax() - 1 for label in range(found.n_clusters_)])
    return np.array([found.probabilities_[member], commonest[labels[member]] == truth[member]])


def cost() -> Iterator[str]:
    """Yield our processor time, and the peers' over it, for clusters in noise."""
    rng = np.random.default_rng(0)
    tools = bbnd.BlockClustering(), fast_hdbscan.HDBSCAN(min_cluster_size=25), fast_hdbscan.PLSCAN()

    def seconds(tool: Any, points: Floats) -> float:
        tool.fit(points[:2000])
        start = time.process_time()
        tool.fit(points)
        return time.process_time() - start

    yield "| Columns | Rows | bbnd | fast_hdbscan | PLSCAN |\n|---|---|---|---|---|"
    for columns, rows in (2, 30_000), (2, 300_000), (5, 10_000), (5, 100_000), (8, 20_000), (30, 10_000):
        points = clusters_in_noise(rng, rows, columns)[0]
        ours, *peers = (seconds(tool, points) for tool in tools)
        yield f"| {columns} | {rows:,} | {ours:.2f} s | " + " | ".join(f"{peer / ours:.1f}x" for peer in peers) + " |"
