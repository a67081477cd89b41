"""Write ``bbnd/calibration/tables/coalescence.json``: the penalty for each false-alarm probability in 2D to 10D.

Run it with ``--fresh`` after any change to the cells, the default model, the search or
``boundaries.json``. It takes half an hour of CPU. The ladder has its own share of the false alarms, and no part
here. Trials are kept under ``build/``, so an interrupted run carries on where it stopped.
"""

import argparse
import json
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bbnd
from bbnd.base.types import Floats
from bbnd.calibration.graph.boundaries import boundary_weight_for
from bbnd.calibration.graph.noise import flat_cells, graph_of, kind_of
from bbnd.calibration.graph.table import alarm_rate
from bbnd.calibration.simulation import search_noisy_graphs

ROOT = Path(__file__).resolve().parents[1]
TRIALS_FOLDER = ROOT / "build" / "coalescence-trials"
FALSE_ALARMS = np.array([0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.003, 0.001])
#: A quantile is read off directly when this many trials lie above it.
ENOUGH = 30
#: From this many events a site nearly all are occupied, so rounded positions give the same cells as pixels.
CROWDED = 15


class Family(NamedTuple):
    """One kind of noise, and how many trials to run at each number of cells."""

    dimension: int
    events_per_site: float
    pixels: bool
    trials: dict[int, int]


def families() -> list[Family]:
    """List what is simulated. Dimensions 7 and 9 are interpolated."""
    small = dict.fromkeys((5, 10, 30, 100, 300), 2000)
    listed = [
        Family(2, 0, False, small | {1000: 1500, 3000: 1200, 10_000: 600, 100_000: 100}),
        Family(3, 0, False, small | {1000: 1000, 3000: 500, 20_000: 120}),
    ]
    on_lattice = {9: 800, 64: 800, 400: 600, 3000: 300, 15_000: 80}
    for dimension in (2, 3):
        listed += [Family(dimension, mean, True, on_lattice) for mean in (0.04, 0.15, 0.5, 1.5, 4, CROWDED, 300)]
        listed += [Family(dimension, mean, False, on_lattice) for mean in (0.1, 0.5, 1.5, 4)]
    return listed + [
        Family(dimension, 0, False, {10: 400, 30: 400, 100: 400, 300: 250, 1000: 150, 3000: 60})
        for dimension in (4, 5, 6, 8, 10)
    ]


def simulate(family: Family, cells: int) -> Floats:
    """Return the critical penalties of one family at one size."""
    dimension, mean, pixels, trials = family
    path = TRIALS_FOLDER / f"{dimension}d-{mean}-{pixels}-{cells}-{trials[cells]}.npy"
    if not path.exists():
        bbnd.set_threads(1)
        rng = np.random.default_rng([dimension, round(mean * 1000), pixels, cells])
        found = search_noisy_graphs(
            lambda: graph_of(flat_cells(rng, dimension, cells, mean, pixels)),
            trials[cells],
            bbnd.PoissonGamma(),
            boundary_weight_for(dimension, cells),
        )
        np.save(path, found)
        print(path.stem, np.quantile(found, [0.5, 0.8, 0.95, 0.99]).round(2), flush=True)
    return np.load(path)


def summarise(family: Family, samples: list[Floats]) -> dict[str, Any]:
    """Reduce a family's trials to quantiles, continued by an exponential tail whose scale its sizes share."""
    tops = [np.sort(sample)[::-1][: max(ENOUGH, len(sample) // 20) + 1] for sample in samples]
    excesses = [top[:-1] - top[-1] for top in tops]
    pooled = np.concatenate([excess for excess, cells in zip(excesses, family.trials, strict=True) if cells >= 300])
    rows = []
    for sample, excess in zip(samples, excesses, strict=True):
        scale = (excess.sum() + 100 * pooled.mean()) / (len(excess) + 100)
        reach = np.maximum(FALSE_ALARMS, ENOUGH / len(sample))
        row = np.quantile(sample, 1 - reach) + scale * np.log(alarm_rate(reach) / alarm_rate(FALSE_ALARMS))
        rows.append(row.round(2).tolist())
    example = flat_cells(np.random.default_rng(0), family.dimension, 3000, family.events_per_site, family.pixels)
    return {
        "dimension": family.dimension,
        "counts_per_pixel": round(kind_of(example).counts_per_pixel, 3),
        "pixels": [True, False] if family.events_per_site >= CROWDED else [family.pixels],
        "cells": list(family.trials),
        "tail_scale": round(pooled.mean(), 3),
        "penalties": rows,
    }


def main() -> None:
    """Simulate whatever is missing, and write the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard the trials of earlier runs")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    if options.fresh:
        shutil.rmtree(TRIALS_FOLDER, ignore_errors=True)
    TRIALS_FOLDER.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.processes) as pool:
        jobs = [(family, [pool.submit(simulate, family, cells) for cells in family.trials]) for family in families()]
        table = [summarise(family, [job.result() for job in sizes]) for family, sizes in jobs]
    table.sort(key=lambda family: (family["dimension"], family["counts_per_pixel"]))
    lines = ",\n".join(json.dumps(family) for family in table)
    text = f'{{"false_alarms": {FALSE_ALARMS.tolist()},\n"families": [\n{lines}\n]}}\n'
    (ROOT / "bbnd" / "calibration" / "tables" / "coalescence.json").write_text(text)


if __name__ == "__main__":
    main()
