"""Time and peak memory of a tiled field, beside the same field on one machine.

Run, for example: python benchmarks/tiled.py --events 1e6 4e6 --dimension 2

The field is flat, with a tenth of its events in round sources of 1,000 events each. It is written as Parquet
partitions, each of which covers the whole field. Every run has fresh processes, which are warmed up before the clock
starts. Memory is the peak resident size of a process, with the interpreter and its libraries.
"""

import argparse
import pickle
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROWS_A_PARTITION = 250_000
EVENTS_A_SOURCE = 1000
CONTRAST = 10


def write_field(folder: Path, events: int, dimension: int) -> None:
    """Write the partitions, one at a time."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(0.1, 0.9, (max(1, events // 10 // EVENTS_A_SOURCE), dimension))
    radius = (EVENTS_A_SOURCE / (CONTRAST * events) / (np.pi * (dimension + 1) / 3)) ** (1 / dimension)
    for number, start in enumerate(range(0, events, ROWS_A_PARTITION)):
        points = rng.random((min(ROWS_A_PARTITION, events - start), dimension))
        bright = len(points) // 10
        offsets = rng.normal(size=(bright, dimension))
        offsets *= radius * rng.random((bright, 1)) ** (1 / dimension) / np.linalg.norm(offsets, axis=1)[:, None]
        points[:bright] = (rng.choice(centres, bright) + offsets) % 1
        pd.DataFrame(points, columns=list("xyz"[:dimension])).to_parquet(folder / f"part.{number:05}.parquet")


def peak_megabytes() -> float:
    """Return this process's peak resident size."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def warm_up(dimension: int) -> None:
    """Load the libraries and the compiled code."""
    import dask.dataframe  # noqa: F401

    from bbnd import segment

    segment(np.random.default_rng(0).random((3000, dimension)) ** 2)


def on_one_machine(folder: Path, options: argparse.Namespace) -> tuple[dict[str, Any], np.ndarray]:
    """Read all the events, and segment them."""
    from bbnd import segment

    warm_up(options.dimension)
    began, cpu = time.perf_counter(), time.process_time()
    blocks = segment(pd.read_parquet(folder), window=[(0, 1)] * options.dimension)
    figures = {"seconds": time.perf_counter() - began, "cpu seconds": time.process_time() - cpu}
    return figures | {"client MB": peak_megabytes(), "blocks": len(blocks)}, blocks.labels


def in_tiles(folder: Path, options: argparse.Namespace) -> tuple[dict[str, Any], np.ndarray]:
    """Segment the events on a local cluster, and then label them."""
    from bbnd.tiled.segment import connected, segment_tiled

    with connected(None, options.workers) as client:
        client.run(warm_up, options.dimension)
        warm_up(options.dimension)
        idle, worked = max(client.run(peak_megabytes).values()), sum(client.run(time.process_time).values())
        began, cpu = time.perf_counter(), time.process_time()
        window = [(0, 1)] * options.dimension
        blocks = segment_tiled(folder, window=window, events_per_tile=options.events_per_tile, client=client)
        figures = {
            "seconds": time.perf_counter() - began,
            "cpu seconds": sum(client.run(time.process_time).values()) - worked,
            "client MB": peak_megabytes(),
            "blocks": len(blocks),
            "client cpu seconds": time.process_time() - cpu,
            "worker MB": max(client.run(peak_megabytes).values()),
            "idle worker MB": idle,
            "result MB": len(pickle.dumps(blocks)) / 1e6,
        }
        began = time.perf_counter()
        labels = client.compute(blocks.labels).result()
        return figures | {"label seconds": time.perf_counter() - began}, labels


def in_fresh_process(job: Callable[..., Any], *arguments: Any) -> Any:
    """Run a job where no earlier one has raised the peak."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(job, *arguments).result()


def main() -> None:
    """Print a row for each size and each way of running."""
    from sklearn.metrics import adjusted_rand_score

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--events", type=float, nargs="+", default=[1e6, 4e6])
    parser.add_argument("--dimension", type=int, choices=(2, 3), default=2)
    parser.add_argument("--workers", type=int, help="default: one a core")
    parser.add_argument("--events-per-tile", type=int, default=500_000)
    options = parser.parse_args()
    rows = []
    for events in map(int, options.events):
        with tempfile.TemporaryDirectory() as name:
            write_field(Path(name), events, options.dimension)
            whole, expected = in_fresh_process(on_one_machine, Path(name), options)
            tiled, labels = in_fresh_process(in_tiles, Path(name), options)
        tiled["adjusted Rand"] = adjusted_rand_score(expected, labels)
        rows += [{"events": events, "run": "one machine"} | whole, {"events": events, "run": "tiled"} | tiled]
    print(pd.DataFrame(rows).to_string(index=False, na_rep="", float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
