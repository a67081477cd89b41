"""Wall time and peak memory beside the peers. Each tool gets a fresh process, and is warmed up before it is timed."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.random import Generator
from scenes import regions

import bbnd
from bbnd.simulate.series import donoho_blocks


def image(rng: Generator, pixels: int) -> Any:
    """Bin a field so that it has one event a pixel."""
    return np.histogram2d(*regions(rng, pixels, 2).T, round(pixels**0.5))[0].copy()


def extract_with_sep(counts: Any) -> Any:
    """Run sep as its manual suggests."""
    import sep

    sep.set_extract_pixstack(counts.size)
    background = sep.Background(counts)
    return sep.extract(counts - background, 1.5, err=background.globalrms)


def fit(estimator: str, points: Any, **options: Any) -> Any:
    """Run a clusterer."""
    return resolve_name(estimator)(**options).fit(points)


def call(function: str, data: Any) -> Any:
    """Run a function."""
    return resolve_name(function)(data)


TOOLS: dict[str, Callable[[Any], Any]] = {
    "bbnd": partial(call, "bbnd:segment"),
    "bbnd, counts": partial(call, "bbnd:segment_counts"),
    "astropy": partial(call, "astropy.stats:bayesian_blocks"),
    "hepstats": partial(call, "hepstats.modeling:bayesian_blocks"),
    "scipy Voronoi": partial(call, "scipy.spatial:Voronoi"),
    "sep": extract_with_sep,
    "HDBSCAN": partial(fit, "sklearn.cluster:HDBSCAN", min_cluster_size=25, copy=True),
    "fast_hdbscan": partial(fit, "fast_hdbscan:HDBSCAN", min_cluster_size=25),
}

#: For each scene: how to draw it, and the sizes at which each tool runs. Ours comes first.
SCENES: dict[str, tuple[Callable[[Generator, int], Any], dict[str, list[float]]]] = {
    "1D steps": (
        lambda rng, events: donoho_blocks(events, rng),
        {"bbnd": [3e3, 3e4, 1e5, 1e6, 1e7], "astropy": [3e3, 3e4], "hepstats": [3e3, 3e4]},
    ),
    "2D flat": (lambda rng, events: rng.random((events, 2)), {"bbnd": [1e4, 1e5, 1e6], "scipy Voronoi": [1e5, 1e6]}),
    "2D regions": (
        partial(regions, dimension=2),
        {
            "bbnd": [1e4, 1e5, 1e6, 1e7],
            "scipy Voronoi": [1e4, 1e5, 1e6],
            "fast_hdbscan": [1e4, 1e5, 1e6],
            "HDBSCAN": [1e4, 1e5],
        },
    ),
    "3D regions": (partial(regions, dimension=3), {"bbnd": [1e4, 1e5, 1e6], "scipy Voronoi": [1e4, 1e5]}),
    "image": (image, {"bbnd, counts": [1e5, 1e6, 1e7], "sep": [1e5, 1e6, 1e7]}),
}


def peak_bytes(who: int = resource.RUSAGE_SELF) -> int:
    """Return the largest resident size so far."""
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(scene: str, tool: str) -> dict[float, tuple[float, int]]:
    """Return the seconds and peak bytes at each size. Sizes rise, so each peak is the latest run's."""
    (draw, sizes), rng, results = SCENES[scene], np.random.default_rng(0), {}
    TOOLS[tool](draw(rng, 2000))
    for size in sizes[tool]:
        data, times = draw(rng, int(size)), []
        while len(times) < 3 and sum(times) < 3:
            start = time.perf_counter()
            TOOLS[tool](data)
            times.append(time.perf_counter() - start)
        results[size] = min(times), peak_bytes()
    return results


def speed(picture: Path) -> Iterator[str]:
    """Yield a table of times, memory and ratios, and draw how the times scale."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = list(figure.subplots(2, 3).ravel())
    panels.pop().remove()
    yield "| Scene | Size | bbnd | Peers: time over bbnd's, and peak |\n|---|---|---|---|"
    for ax, (scene, (_, tools)) in zip(panels, SCENES.items(), strict=True):
        results = {}
        for tool, marker in zip(tools, "os^v", strict=False):
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
                results[tool] = pool.submit(measure, scene, tool).result()
            ax.loglog(tools[tool], [seconds for seconds, _ in results[tool].values()], marker=marker, label=tool)
        ax.set(title=scene, xlabel="pixels" if scene == "image" else "events", ylabel="time [s]")
        ax.tick_params(which="minor", labelbottom=False)
        ax.legend()
        for size, (seconds, peak) in results.pop(next(iter(tools))).items():
            ran = {tool: sizes[size] for tool, sizes in results.items() if size in sizes}
            peers = "; ".join(
                f"{tool} {float(f'{own / seconds:.3g}'):,g}x, {top / 1e9:.2f} GB" for tool, (own, top) in ran.items()
            )
            yield f"| {scene} | {size:,.0f} | {seconds:.3g} s, {peak / 1e9:.2f} GB | {peers} |"
    figure.savefig(picture, dpi=80)


def _command(*arguments: str, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start, line = time.perf_counter(), [sys.executable, "-m", "bbnd", *arguments]
        subprocess.run(line, check=True, capture_output=True, cwd=folder, env=os.environ | environment)
        return time.perf_counter() - start


def _bare_plot() -> float:
    imports = "import numba, scipy.spatial, shapely, astropy.table, io; from matplotlib import pyplot"
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", f"{imports}; pyplot.plot([0, 1]); pyplot.savefig(io.BytesIO())"], check=True)
    return time.perf_counter() - start


def _detect(path: Path) -> tuple[float, int]:
    return _command("detect", str(path.resolve())), peak_bytes(resource.RUSAGE_CHILDREN)


def commands(images: list[Path]) -> Iterator[str]:
    """Yield the time that whole commands take, outputs included."""
    yield "| Command | Time |\n|---|---|"
    yield f"| Importing the dependencies, and saving a bare plot | {min(_bare_plot() for _ in range(3)):.1f} s |"
    yield f"| `bbnd --help` | {min(_command('--help') for _ in range(3)):.2f} s |"
    with tempfile.TemporaryDirectory() as folder:  # a copy of the package, which has no compiled code beside it
        shutil.copytree(Path(bbnd.__file__).parent, Path(folder, "bbnd"), ignore=shutil.ignore_patterns("__pycache__"))
        times = [_command("demo", PYTHONPATH=folder, NUMBA_CACHE_DIR=folder) for _ in range(4)]
    yield f"| `bbnd demo`, first run | {times[0]:.1f} s |"
    yield f"| `bbnd demo`, compiled | {min(times[1:]):.1f} s |"
    for path in images:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            seconds, peak = pool.submit(_detect, path).result()
        yield f"| `bbnd detect {path.name}` | {seconds:.1f} s, {peak / 1e9:.2f} GB |"
