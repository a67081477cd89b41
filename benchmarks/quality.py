"""How well sources and clusters are found, beside sep and HDBSCAN."""

from collections.abc import Iterator

import numpy as np
import sep
from scenes import clusters_in_noise, star_field
from scipy.spatial.distance import cdist
from sklearn.cluster import HDBSCAN
from sklearn.metrics import adjusted_rand_score

import bbnd
from bbnd.base.types import Floats, Ints

SQUARE = [(0, 1), (0, 1)]
WIDTH, PIXELS, BACKGROUND = 0.005, 256, 10_000
GRID = (np.mgrid[0:4, 0:4].reshape(2, -1).T + 0.5) / 4


def with_sep(points: Floats, threshold: float, kernel_width: float) -> tuple[Floats, Floats]:
    """Return sep's positions and filtered heights. It is told the background, and given a Gaussian filter."""
    image = np.histogram2d(*points.T, PIXELS, SQUARE)[0] - BACKGROUND / PIXELS**2
    kernel = np.exp(-(np.mgrid[-9:10, -9:10] ** 2).sum(axis=0) / (2 * (kernel_width * PIXELS) ** 2))
    found = sep.extract(image, threshold, minarea=1, filter_kernel=kernel, filter_type="conv")
    return (np.column_stack([found["y"], found["x"]]) + 0.5) / PIXELS, found["cpeak"]


def sep_threshold(rng: np.random.Generator, kernel_width: float) -> float:
    """Return the threshold that 5% of empty fields pass."""
    low = 3 * np.sqrt(BACKGROUND / (4 * np.pi)) / (kernel_width * PIXELS**2)  # three sigma of the filtered image
    fields = (star_field(rng, GRID[:0], 0, WIDTH) for _ in range(300))
    return float(np.quantile([with_sep(field, low, kernel_width)[1].max(initial=0) for field in fields], 0.95))


def found(truth: Floats, positions: Floats, radius: float) -> int:
    """Count the true sources that have a position within the radius."""
    return int((cdist(truth, positions) < radius).any(axis=1).sum())


def sources() -> Iterator[str]:
    """Yield completeness against flux, the coverage of the errors, and the closest pair that is resolved."""
    rng = np.random.default_rng(0)
    filters = {width: sep_threshold(rng, width) for width in (WIDTH, 2.5 * WIDTH)}
    yield "| Counts | bbnd | sep, true width | sep, 2.5 widths | Position in 1, 2 errors | Counts in 1, 2 errors |"
    yield "|---|---|---|---|---|---|"
    for counts in (8, 12, 16, 24, 100, 1000):
        hits, shifts, excesses = np.zeros(3), [], []
        for _ in range(20):
            truth = GRID + rng.uniform(-0.05, 0.05, GRID.shape)
            points = star_field(rng, truth, counts, WIDTH)
            ours = bbnd.segment(points, window=SQUARE).sources()
            theirs = (with_sep(points, threshold, width)[0] for width, threshold in filters.items())
            hits += [found(truth, positions, 3 * WIDTH) for positions in (ours.positions, *theirs)]
            offsets = ours.positions - truth[cdist(ours.positions, truth).argmin(axis=1)]
            real = np.hypot(*offsets.T) < 3 * WIDTH
            table = ours.to_table()[real]
            shifts += list((offsets[real] / np.column_stack([table["x_error"], table["y_error"]])).ravel())
            excesses += list((table["net_counts"] - counts) / table["net_counts_error"])
        covered = [", ".join(f"{np.mean(np.abs(pulls) < k):.2f}" for k in (1, 2)) for pulls in (shifts, excesses)]
        yield f"| {counts} | " + " | ".join([*(f"{share:.2f}" for share in hits / 320), *covered]) + " |"
    yield "\n| Counts in each of a pair | bbnd | sep, true width |\n|---|---|---|"
    for counts in (50, 200, 2000):
        yield f"| {counts} | " + " | ".join(closest_pairs(rng, counts, filters[WIDTH])) + " |"


def closest_pairs(rng: np.random.Generator, counts: int, threshold: float) -> list[str]:
    """Return the least separation, in widths, at which each tool resolves 80% of 32 equal pairs."""
    closest: dict[int, str] = {}
    for separation in np.arange(2.5, 9, 0.5):
        resolved = np.zeros(2)
        for _ in range(2):
            pairs = GRID[:, None] + np.outer([-0.5, 0.5], [separation * WIDTH, 0])
            points = star_field(rng, pairs.reshape(-1, 2), counts, WIDTH)
            lists = bbnd.segment(points, window=SQUARE).sources().positions, with_sep(points, threshold, WIDTH)[0]
            resolved += [sum(found(pair, own, separation * WIDTH / 3) == 2 for pair in pairs) for own in lists]
        closest = dict.fromkeys(np.flatnonzero(resolved >= 0.8 * 32).tolist(), f"{separation:g}") | closest
        if len(closest) == 2:
            break
    return [closest.get(tool, "over 8.5") for tool in range(2)]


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
