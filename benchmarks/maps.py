"""The rate map beside an adaptive kernel, the coverage of its band, and the search for what is wide and faint."""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits
from numpy.random import Generator
from scenes import regions
from scipy.ndimage import gaussian_filter
from scipy.spatial import Voronoi

import bbnd
from bbnd.base.types import Floats

SQUARE = [(0, 1), (0, 1)]
PIXELS = 400
CENTRES = (np.indices((PIXELS, PIXELS)).reshape(2, -1).T + 0.5) / PIXELS
KERNEL_WIDTHS = (0.7, 1, 1.4, 2, 3, 4.5, 7, 10, 15)


class Halves(NamedTuple):
    """A field's events, dealt into two images. Each estimate sees the first, and must predict the second."""

    blocks: bbnd.Blocks
    counts: Floats
    held_out: Floats
    exposure: Floats
    places: Floats | None  # of the pixels, if the blocks were made from events


def fixed_kernel(counts: Floats, exposure: Floats, width: float) -> Floats:
    """Spread each count over a Gaussian times the exposure."""
    return exposure * gaussian_filter(counts / np.maximum(gaussian_filter(exposure, width), 1e-300), width)


def adaptive_kernel(counts: Floats, exposure: Floats, width: float) -> Floats:
    """Give each count a width that goes as the inverse root of a pilot estimate. This is Abramson's rule."""
    pilot = np.log(np.maximum(fixed_kernel(counts, exposure, width), 1e-12))
    octaves = np.clip((np.average(pilot, weights=counts) - pilot) / (2 * np.log(2)), -4, 3)
    thirds = np.round(3 * octaves)
    used = np.unique(thirds[counts > 0])
    return sum(fixed_kernel(counts * (thirds == k), exposure, width * 2 ** (k / 3)) for k in used)


def halves_of_events(points: Floats, rng: Generator) -> Halves:
    """Deal out events, which are first scaled to the unit square."""
    fitted, held_out = np.array_split(rng.permutation((points - points.min(axis=0)) / np.ptp(points, axis=0)), 2)
    first, second = (np.histogram2d(*half.T, PIXELS, SQUARE)[0] for half in (fitted, held_out))
    return Halves(bbnd.segment(fitted, window=SQUARE), first, second, np.ones_like(first), CENTRES)


def halves_of_image(image: Path, exposure_map: Path | None, rng: Generator) -> Halves:
    """Deal out the counts of an image."""
    counts = fits.getdata(image).astype(int)
    exposure = fits.getdata(exposure_map).astype(float).clip(0) if exposure_map else np.ones(counts.shape)
    counts *= exposure > 0
    first = rng.binomial(counts, 0.5)
    return Halves(bbnd.segment_counts(first, exposure=exposure), first * 1.0, counts - first, exposure, None)


def fields(rng: Generator) -> Iterator[tuple[str, Halves]]:
    """Yield each field's name and halves. The real ones are read from the folder that BBND_REAL_DATA names."""
    yield "Simulated regions", halves_of_events(regions(rng, 20_000, 2), rng)
    yield "Simulated halo and point", halves_of_events(drawn(rng, RATES["Smooth"], 12_000), rng)
    if not (name := os.environ.get("BBND_REAL_DATA")):
        return
    folder = Path(name)
    yield "The Antennae, Chandra", halves_of_events(np.loadtxt(folder / "antennae_photons.txt"), rng)
    fermi = fits.getdata(folder / "fermi_gc_events.fits.gz")
    yield "The Galactic centre, Fermi", halves_of_events(np.c_[(fermi["L"] + 180.0) % 360, fermi["B"]], rng)
    for title, stem, exposed in (
        ("Abell 907, XMM", "xmm_a907", True),
        ("The same, with no exposure map", "xmm_a907", False),
        ("A cluster, ROSAT", "rosat_cluster", True),
        ("Cas A, Chandra", "chandra_casa", False),
    ):
        exposure_map = folder / f"{stem}_exposure.fits.gz" if exposed else None
        yield title, halves_of_image(folder / f"{stem}_image.fits.gz", exposure_map, rng)


def log_score(rates: Floats, held_out: Floats) -> float:
    """Return the mean log density at the held-out events. A flat thousandth is mixed in, so that none is impossible."""
    return float(np.average(np.log(0.999 * rates.ravel() / rates.mean() + 0.001), weights=held_out.ravel()))


def prediction() -> Iterator[str]:
    """Yield the nats an event by which each estimate beats the adaptive kernel, whose width is tuned on the answer."""
    yield "| Field | Events | The map | One partition | The best fixed kernel |\n|---|---|---|---|---|"
    for name, (blocks, counts, held_out, exposure, places) in fields(np.random.default_rng(0)):
        adaptive, fixed = (
            max(log_score(smooth(counts, exposure, width), held_out) for width in KERNEL_WIDTHS)
            for smooth in (adaptive_kernel, fixed_kernel)
        )
        partition = blocks.rates[blocks.labels if places is None else blocks.locate(places)]
        ours = (np.nan_to_num(own.ravel()) * exposure.ravel() for own in (blocks.rate_map().rate(places)[0], partition))
        scores = *(log_score(own, held_out) for own in ours), fixed
        gains = " | ".join(f"{score - adaptive:+.3f}" for score in scores)
        yield f"| {name} | {counts.sum() + held_out.sum():,.0f} | {gains} |"


def bell(places: Floats, centre: Any, width: float) -> Floats:
    """Return a Gaussian of height 1."""
    return np.exp(-((places - centre) ** 2).sum(axis=1) / (2 * width**2))


#: Each is at most 40 in the unit cube.
RATES: dict[str, Callable[[Floats], Floats]] = {
    "Flat": lambda places: np.ones(len(places)),
    "Sharp": lambda places: 1 + 3.0 * (np.linalg.norm(places - 0.4, axis=1) < 0.25) + (places[:, 0] > 0.8),
    "Smooth": lambda places: 1 + places[:, 0] + 8 * bell(places, 0.4, 0.12) + 25 * bell(places, 0.8, 0.02),
}


def drawn(rng: Generator, rate: Callable[[Floats], Floats], scale: int, dimension: int = 2) -> Floats:
    """Draw events at `scale` times a rate, by thinning."""
    points = rng.random((rng.poisson(40 * scale), dimension))
    return points[40 * rng.random(len(points)) < rate(points)]


def coverage(rng: Generator, rate: Callable[[Floats], Floats], scale: int, dimension: int) -> Floats:
    """Return one field's row of the table of `bands`."""
    points, places = drawn(rng, rate, scale, dimension), rng.random((3000, dimension))
    blocks, truth = bbnd.segment(points, window=[(0, 1)] * dimension), scale * rate(places)
    rate_map, block = blocks.rate_map(), blocks.locate(places)
    (_, low, high), (_, lower, upper) = (rate_map.rate(places, level=level) for level in (0.9, 0.68))
    held = (low <= truth) & (truth <= high)
    by_block = abs(blocks.rates[block] - truth) <= 1.645 * blocks.rate_errors[block]
    narrow = (lower <= truth) & (truth <= upper)
    return np.array([*np.mean([held, narrow, (high - low) / truth, by_block], axis=1), np.average(held, weights=truth)])


def bands() -> Iterator[str]:
    """Yield the share of places at which the band holds the true rate, over eight fields of each kind."""
    rng = np.random.default_rng(0)
    yield "| Rate | 90% band | 68% band | Width over the rate | A block's 90% error | 90% band, at events |"
    yield "|---|---|---|---|---|---|"
    for dimension, scale in ((1, 5000), (2, 500), (2, 5000), (2, 30_000), (3, 5000)):
        for name, rate in RATES.items():
            shares = np.mean([coverage(rng, rate, scale, dimension) for _ in range(8)], axis=0)
            yield f"| {name}, {dimension}D, base of {scale:,} | {' | '.join(f'{share:.2f}' for share in shares)} |"


def wide() -> Iterator[str]:
    """Yield how often a Gaussian on 20,000 events gets a block, with and without the ladder of scales."""
    rng, events, trials = np.random.default_rng(0), 20_000, 25
    yield "| Width | Signal to noise of 5 | Of 7 |\n|---|---|---|"
    for dimension, width in ((2, 0.005), (2, 0.015), (2, 0.04), (2, 0.08), (3, 0.08)):
        found = np.zeros((2, 2))
        for row, ratio in enumerate((5, 7)):
            counts = ratio * np.sqrt(events * (4 * np.pi * width**2) ** (dimension / 2))  # as a matched filter sees it
            for _ in range(trials):
                centre = rng.uniform(0.35, 0.65, dimension)
                source = rng.normal(centre, width, (rng.poisson(counts), dimension)).clip(0, 1)
                points = np.vstack([rng.random((events, dimension)), source])
                whole = bbnd.segment(points, window=[(0, 1)] * dimension)
                # A weight of one's own, beside a penalty, leaves the ladder out.
                weight = whole.options["boundary_weight"] * (1 + 1e-9)
                fine = bbnd.coalesce(whole.cells, penalty=whole.options["penalty"], boundary_weight=weight)
                found[row] += [_has_peak_at(blocks, points, centre, 2 * width) for blocks in (whole, fine)]
        yield f"| {width}, in {dimension}D | " + " | ".join(f"{a:.2f} ({b:.2f})" for a, b in found / trials) + " |"


def _has_peak_at(blocks: bbnd.Blocks, points: Floats, centre: Floats, radius: float) -> bool:
    brightest = points[blocks.labels == blocks.rates.argmax()]
    return len(blocks) > 1 and bool(np.linalg.norm(brightest.mean(axis=0) - centre) < radius)


def processor_seconds(work: Callable[[], object]) -> float:
    """Return the better of two runs."""
    times = []
    for _ in range(2):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def cost() -> Iterator[str]:
    """Yield the processor time of a map, and of the points that are hardest to tessellate, beside a reference."""
    rng = np.random.default_rng(0)
    yield "| Work | Processor time | Over that of |\n|---|---|---|"
    for events in (20_000, 200_000):
        search = partial(bbnd.segment, regions(rng, events, 2))
        own, one = processor_seconds(search().rate_map), processor_seconds(search)
        yield f"| A map of {events:,} events in 2D | {own:.2g} s | One partition: {own / one:.2g} |"
    tails = rng.standard_t(1.5, (300_000, 2))
    own, peer = (processor_seconds(partial(tool, tails)) for tool in (bbnd.segment, Voronoi))
    yield f"| Blocks of 300,000 heavy-tailed points | {own:.2g} s | scipy's cells alone: {own / peer:.2g} |"
    for events in (5000, 50_000):
        angles = rng.uniform(0, 2 * np.pi, events)
        scenes = np.c_[np.cos(angles), np.sin(angles)], rng.random((events, 2))
        own, even = (processor_seconds(partial(bbnd.tessellate, points)) for points in scenes)
        yield f"| Cells of {events:,} points on a circle | {own:.2g} s | As many uniform points: {own / even:.2g} |"
