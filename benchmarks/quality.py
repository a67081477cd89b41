"""How well clusters are found, beside HDBSCAN."""

from collections.abc import Iterator

import numpy as np
from scenes import clusters_in_noise
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score

import bbnd
from bbnd.base.types import Floats, Ints


def clusters() -> Iterator[str]:
    """Yield the adjusted Rand index of bbnd, HDBSCAN and a tuned HDBSCAN, and how often noise has a cluster."""
    rng = np.random.default_rng(0)
    yield "| Dimensions | In noise | With no noise | Clusters in uniform points: bbnd, HDBSCAN |\n|---|---|---|---|"
    tools = [bbnd.BlockClustering(), *(HDBSCAN(size, copy=True) for size in (5, 15, 30, 60, 120))]

    def scores(points: Floats, truth: Ints) -> tuple[float, float, float]:
        ours, *theirs = (adjusted_rand_score(truth, tool.fit_predict(points)) for tool in tools)
        return ours, theirs[0], max(theirs)

    for dimension in (2, 3, 5, 8, 10):
        noisy = [clusters_in_noise(rng, 3000, dimension) for _ in range(3)]
        clean = [(points[truth >= 0], truth[truth >= 0]) for points, truth in noisy]
        means = (np.mean([scores(*sample) for sample in samples], axis=0) for samples in (noisy, clean))
        indices = " | ".join(", ".join(f"{score:.2f}" for score in mean) for mean in means)
        noise = rng.random((20, 500, dimension))
        alarms = (sum(tool.fit_predict(points).max() >= 0 for points in noise) for tool in tools[:2])
        yield f"| {dimension} | {indices} | {' and '.join(map(str, alarms))} of 20 |"
