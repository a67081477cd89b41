"""How deep and how pure catalogues are, and how true their fluxes, beside a matched filter and sep."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import sep
from numpy.random import Generator
from scenes import star_field
from scipy.ndimage import gaussian_filter, maximum_filter
from scipy.spatial.distance import cdist

import bbnd
from bbnd.base.types import Floats

Finder = Callable[[Floats, float], tuple[Floats, Floats]]  # from events and a threshold to places and their heights

SQUARE = [(0, 1), (0, 1)]
WIDTH, PIXELS, BACKGROUND = 0.005, 512, 10_000
GRID = (np.mgrid[0:4, 0:4].reshape(2, -1).T + 0.5) / 4
SIDE = 160
Y, X = np.mgrid[1 : SIDE + 1, 1 : SIDE + 1]
OFF_AXIS = np.hypot(X - SIDE / 2, Y - SIDE / 2) / (SIDE / 2)


def _excess(points: Floats) -> Floats:
    return np.histogram2d(*points.T, PIXELS, SQUARE)[0] - BACKGROUND / PIXELS**2


def matched_filter(points: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Return the peaks of a Gaussian filter that is told the sources' width and the background."""
    heights = gaussian_filter(_excess(points), WIDTH * PIXELS, mode="constant")
    peaks = (heights == maximum_filter(heights, 5)) & (heights > threshold)
    return (np.argwhere(peaks) + 0.5) / PIXELS, heights[peaks]


def with_sep(points: Floats, threshold: float, width: float) -> tuple[Floats, Floats]:
    """Return sep's sources. It is told the background, and given a Gaussian filter."""
    reach = round(2.5 * width * PIXELS)
    kernel = np.exp(-(np.mgrid[-reach : reach + 1, -reach : reach + 1] ** 2).sum(axis=0) / (2 * (width * PIXELS) ** 2))
    found = sep.extract(_excess(points), threshold, minarea=1, filter_kernel=kernel, filter_type="conv")
    return (np.column_stack([found["y"], found["x"]]) + 0.5) / PIXELS, found["cpeak"]


def _calibrated(finder: Finder, rng: Generator) -> Callable[[Floats], Floats]:
    """Give a finder the threshold that 5% of empty fields pass."""
    low = 3 * np.sqrt(BACKGROUND / (4 * np.pi)) / (WIDTH * PIXELS**2)  # three sigma of the filtered image
    best = [finder(star_field(rng, GRID[:0], 0, WIDTH), low)[1].max(initial=0) for _ in range(300)]
    return lambda points: finder(points, float(np.quantile(best, 0.95)))[0]


def matched(truth: Floats, positions: Floats, radius: float) -> int:
    """Count the true sources that have a position within the radius."""
    return int((cdist(truth, positions) < radius).any(axis=1).sum())


def depth() -> Iterator[str]:
    """Yield completeness against flux, and the closest pair that is resolved."""
    rng = np.random.default_rng(0)
    finders = [lambda points: bbnd.segment(points, window=SQUARE).sources().positions]
    finders += [_calibrated(finder, rng) for finder in (matched_filter, partial(with_sep, width=WIDTH))]
    yield "| Counts | bbnd | Matched filter | sep | bbnd's other rows a field |\n|---|---|---|---|---|"
    for counts in (8, 12, 16, 24):
        hits, rows = np.zeros(3), 0
        for _ in range(20):
            truth = GRID + rng.uniform(-0.05, 0.05, GRID.shape)
            points = star_field(rng, truth, counts, WIDTH)
            lists = [finder(points) for finder in finders]
            hits, rows = hits + [matched(truth, own, 3 * WIDTH) for own in lists], rows + len(lists[0])
        yield f"| {counts} | {' | '.join(f'{share:.2f}' for share in (*hits / 320, (rows - hits[0]) / 20))} |"
    yield "\n| Counts in each of a pair | bbnd | Matched filter | sep |\n|---|---|---|---|"
    for counts in (50, 200, 2000):
        yield f"| {counts} | {' | '.join(_closest_pairs(rng, counts, finder) for finder in finders)} |"


def _closest_pairs(rng: Generator, counts: int, finder: Callable[[Floats], Floats]) -> str:
    """Return the least separation, in widths, at which 80% of equal pairs are resolved. Most sources are single."""
    for separation in np.arange(2, 9, 0.5):
        resolved = 0
        for _ in range(6):
            places = rng.permutation(GRID)
            pairs = places[:4, None] + np.outer([-0.5, 0.5], [separation * WIDTH, 0])
            found = finder(star_field(rng, np.vstack([*pairs, places[4:]]), counts, WIDTH))
            resolved += sum(matched(pair, found, separation * WIDTH / 3) == 2 for pair in pairs)
        if resolved >= 0.8 * 24:
            return f"{separation:g}"
    return "over 8.5"


def _king(x: float, y: float, core: float, slope: float = 1.6) -> Floats:
    return (slope - 1) / (np.pi * core**2) * (1 + ((X - x) ** 2 + (Y - y) ** 2) / core**2) ** -slope


def photometry() -> Iterator[str]:
    """Yield the bias of fluxes, and the coverage of errors, under vignetting, a chip gap and a changing PSF."""
    rng, exposure = np.random.default_rng(0), np.exp(-0.6 * OFF_AXIS**2) * (abs(X - 60.5) > 1)
    yield "| Flux | Found | Flux over the truth | Fluxes in 1, 2 errors | Places in 1, 2 errors | Called extended |"
    yield "|---|---|---|---|---|---|"
    for flux in (40, 150, 1000, 10_000):
        rows = []
        for _ in range(15):
            truth = SIDE * (GRID + rng.uniform(-0.04, 0.04, GRID.shape))
            counts = rng.poisson(0.1 * exposure)
            for x, y in truth:
                counts += rng.poisson(flux * exposure * _king(x, y, 1.4 + np.hypot(x - 80, y - 80) ** 2 / 80**2 / 2))
            for row in bbnd.detect(counts, exposure=exposure).to_table():
                offsets = min(truth - [row["x"], row["y"]], key=np.linalg.norm)
                if np.hypot(*offsets) < 4:
                    pulls = (row["net_rate"] - flux) / row["net_rate_error"], offsets[0] / row["x_error"]
                    rows.append((row["net_rate"] / flux, *np.abs(pulls), row["extended"]))
        ratios, *pulls, extended = np.transpose(rows)
        covered = " | ".join(f"{np.mean(own < 1):.2f}, {np.mean(own < 2):.2f}" for own in pulls)
        yield f"| {flux:,} | {len(rows) / 240:.2f} | {np.median(ratios):.2f} | {covered} | {extended.mean():.2f} |"


#: The counts expected in each pixel, and the rows that are real.
SMOOTH = {
    "Flat, 0.005 a pixel": (0.005 + 0 * X, 0),
    "Flat, 0.1 a pixel": (0.1 + 0 * X, 0),
    "Flat, 30 a pixel": (30 + 0 * X, 0),
    "A slope, from 0.05 to 1": (0.05 + X / SIDE, 0),
    "Vignetting with no map": (3 * np.exp(-(OFF_AXIS**2)), 0),
    "A halo of 20,000 counts": (0.1 + 20_000 * _king(70, 90, 12, 1.5), 1),
}


def false_sources(trials: int = 200) -> Iterator[str]:
    """Yield the share of smooth images that have a false source, for 0.05 asked."""
    rng = np.random.default_rng(1)
    yield "| Image | With no PSF | With a PSF given |\n|---|---|---|"
    for name, (expected, real) in SMOOTH.items():
        rows = [[len(bbnd.detect(rng.poisson(expected), psf=psf)) for psf in (None, 2.5)] for _ in range(trials)]
        yield f"| {name} | {' | '.join(f'{share:.3f}' for share in np.mean(np.array(rows) > real, axis=0))} |"


def _survey(side: int) -> Floats:
    """Draw an image with a point for every 5,000 pixels, of 20 to 2,000 counts."""
    rng, count = np.random.default_rng(0), side**2 // 5000
    places = np.repeat(rng.uniform(0, side, (count, 2)), (20 / rng.uniform(0.01, 1, count)).astype(int), axis=0)
    places += rng.normal(size=places.shape) * 1.5 / np.sqrt(rng.chisquare(3, (len(places), 1)) / 3)
    return rng.poisson(0.1, (side, side)) + np.histogram2d(*places.T, side, [(0, side)] * 2)[0]


def cost() -> Iterator[str]:
    """Yield the time and traced memory of a whole catalogue, and its time over sep's."""
    yield "| Pixels | Sources | Time | Over sep's | Memory |\n|---|---|---|---|---|"
    bbnd.detect(_survey(200)).to_table()
    for image in map(_survey, (1000, 3162)):
        start = time.perf_counter()
        rows = len(bbnd.detect(image).to_table())
        middle, background = time.perf_counter(), sep.Background(image)
        sep.extract(image - background, 3, err=background.globalrms, filter_kernel=np.outer(*[np.hanning(9)] * 2))
        ours, theirs = middle - start, time.perf_counter() - middle
        tracemalloc.start()
        bbnd.detect(image)
        peak = tracemalloc.get_traced_memory()[1] / 1e9
        tracemalloc.stop()
        yield f"| {image.size:,} | {rows:,} | {ours:.1f} s | {ours / theirs:.0f} | {peak:.2f} GB |"
