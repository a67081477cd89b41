"""Save a small result of every kind, with what it must still say when a later version of bbnd opens it.

Run from the repository's root: python scripts/make_saved_fixtures.py. The files go to tests/fixtures/saved-N, where N
is the version of the format. Once that version has been released, they must never be made again.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import astropy.units as u
import networkx as nx
import numpy as np
import shapely
from astropy.time import Time

import bbnd
from bbnd.io.saved import FORMAT_VERSION


def results(rng: np.random.Generator) -> Iterator[tuple[str, Any]]:
    """Yield a result for each kind of layout, window, axis, channel and history."""
    times = np.r_[rng.uniform(0, 4, 20), rng.uniform(6, 10, 20), rng.uniform(7, 7.2, 30)]
    yield "events", bbnd.segment(times * u.s, window=[(0, 4), (6, 10)], method="divide")
    yield "dates", bbnd.segment(np.datetime64("2024-02-29") + (times * 1e9).astype("m8[us]"))
    yield "bands", bbnd.segment(Time(9e8 + times, format="cxcsec"), bands=rng.integers(2, size=len(times)))
    yield "phases", bbnd.segment(times / 10, periodic=1.0)
    yield "bins", bbnd.segment_counts(rng.poisson(np.repeat([2, 30], 8)))
    yield "measurements", bbnd.segment_measurements(np.arange(20.0), rng.normal(np.repeat([0, 6], 10)), 1.0)
    yield "letters", bbnd.segment_sequence("AT" * 30 + "GC" * 30)

    def clump(dimension: int) -> np.ndarray:
        return np.r_[rng.random((50, dimension)), rng.uniform(0.2, 0.26, (30, dimension))]

    square, points = [(0, 1)] * 2, clump(2)
    yield "box", bbnd.segment(points, window=square, refine=False)
    yield "inferred", bbnd.segment(points * [1, 100], scales="robust")
    holed = shapely.box(0, 0, 1, 1).difference(shapely.box(0.5, 0.5, 0.7, 0.7))
    yield "polygon", bbnd.segment(points[shapely.contains_xy(holed, *points.T)], window=holed)
    yield "exposed", bbnd.segment(points, window=square, exposure=np.array([[1.0, 0.5], [0.8, 0.6]]))
    yield "lattice", bbnd.segment(np.floor(points * 40))
    yield "periodic", bbnd.segment(points, window=square, periodic={0: 1.0})
    yield "sky", bbnd.segment((points * 10 + [355, 60]) % 360, sky=True)
    yield "space", bbnd.segment(clump(3), window=[(0, 1)] * 3)
    yield "rays", bbnd.segment(clump(5), window=[(0, 1)] * 5)

    image = rng.poisson(1.0, (10, 12))
    image[3:5, 6:8] += 20
    yield "image", bbnd.segment_counts(image, exposure=np.ones((10, 12)) * (np.arange(12) != 2))
    graph = nx.path_graph(10)
    for node, data in graph.nodes(data=True):
        data.update(count=100 if node < 4 else 10, volume=1.0)
    yield "graph", bbnd.coalesce(graph)


def later_results(rng: np.random.Generator) -> Iterator[tuple[str, Any]]:
    """Yield what the fixtures of version 1 lack: bands and limits among measurements, a background, a tiled field."""
    import dask.array
    from dask.distributed import Client

    values, bands = rng.normal(np.repeat([9, 3], 10)), np.arange(20) % 2
    yield "limits", bbnd.segment_measurements(np.arange(20.0), values, 1.0, bands=bands, upper_limits=values < 3)
    background = np.linspace(1, 3, 12) * np.ones((12, 1))
    counts = rng.poisson(background * (1 + 20 * (np.hypot(*np.indices((12, 12)) - 5) < 1.5)))
    yield "background", bbnd.segment_counts(counts, background=background)
    points = dask.array.from_array(np.r_[rng.random((1500, 2)), rng.normal(0.5, 0.01, (60, 2))])
    with Client(processes=False, dashboard_address=None) as client:
        yield "tiled", bbnd.segment_tiled(points, window=[(0, 1)] * 2, events_per_tile=1000, client=client)


def main() -> None:
    """Write the fixtures that no earlier version has, and their expected values."""
    folder = Path("tests", "fixtures", f"saved-{FORMAT_VERSION}")
    folder.mkdir(parents=True, exist_ok=True)
    expected = {}
    for name, blocks in later_results(np.random.default_rng(1999)):
        blocks.save(folder / f"{name}.bbnd", overwrite=True)
        expected[name] = {"counts": blocks.counts.tolist(), "rates": np.asarray(blocks.rates).tolist()}
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
