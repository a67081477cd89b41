"""Write ``bbnd/calibration/tables/boundaries.json``: boundary weights, edge corrections and the ladder's trials.

It takes three minutes of CPU. The penalties depend on the result, so run ``calibrate_coalescence.py --fresh`` next.
"""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.special import ndtr

import bbnd
from bbnd.base.types import Ints
from bbnd.calibration.graph.boundaries import ROOMY, Boundaries
from bbnd.calibration.graph.noise import flat_cells, graph_of
from bbnd.calibration.simulation import search_noisy_graphs
from bbnd.models.model import prepare
from bbnd.models.prior import Prior
from bbnd.search.graph.engine import search
from bbnd.search.graph.ladder import ladder
from bbnd.search.graph.partition import Graph, contract
from bbnd.search.graph.scan import scan
from bbnd.search.graph.split import patches

TABLE = Path(__file__).resolve().parents[1] / "bbnd" / "calibration" / "tables" / "boundaries.json"
#: Noise counts as broken up when this share of its cells lies outside the largest block.
BROKEN = 0.1
#: The weight is this many times the one at which that happens. Less finds wider regions, but the cuts get slower.
MARGIN = 2.2
#: From this many events a pixel, all are full.
CROWDED = 15
#: Windows that are mostly wall. Above 3D every window is, and there is no correction.
THIN = {2: (30, 1), 3: (6, 6, 1)}


def blocks_in(cells: bbnd.Cells, trial: Boundaries, penalty: float) -> Ints:
    """Search the cells with numbers that are on trial."""
    graph = graph_of(cells, trial)
    return search(graph, prepare(bbnd.PoissonGamma(), graph.statistics)[1], Prior(penalty, trial.weight))[0].labels


def least(holds: Callable[[float], bool], low: float, high: float, steps: int) -> float:
    """Find, by bisection of its logarithm, the least value for which something holds."""
    for _ in range(steps):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return (low * high) ** 0.5


def winding_weight(dimension: int, events_per_pixel: int) -> float:
    """Return the weight below which noise breaks up into winding blocks, if they pay no penalty."""
    rng = np.random.default_rng([dimension, events_per_pixel])
    fields = [flat_cells(rng, dimension, ROOMY, events_per_pixel, True) for _ in range(24 if dimension <= 3 else 8)]

    def is_whole(weight: float) -> bool:
        largest = [np.bincount(blocks_in(cells, Boundaries(weight), 0.0)).max() / len(cells) for cells in fields]
        return bool(1 - np.mean(largest) < BROKEN)

    return least(is_whole, 0.01, 0.5, 8)


def edge_correction(dimension: int, weight: float, events: int = 600, trials: int = 800, alarms: float = 0.2) -> float:
    """Return the correction at which a thin window alarms as often as a torus, which has no wall."""
    rng, sides, torus = np.random.default_rng(dimension), THIN[dimension], dict.fromkeys(range(dimension), (0, 1))

    def no_wall() -> Graph:
        return graph_of(bbnd.tessellate(rng.random((events, dimension)), periodic=torus), Boundaries(weight))

    penalty = float(np.quantile(search_noisy_graphs(no_wall, trials, bbnd.PoissonGamma(), weight), 1 - alarms))
    window = [(0, side) for side in sides]
    fields = [bbnd.tessellate(rng.random((events, dimension)) * sides, window=window) for _ in range(trials)]

    def is_quiet(correction: float) -> bool:
        trial = Boundaries(weight, edge_correction=correction)
        return bool(np.mean([blocks_in(cells, trial, penalty).any() for cells in fields]) < alarms)

    return least(is_quiet, 1, 10, 5)


def independent_share(dimension: int, cells: int = 10_000, trials: int = 600, alarms: float = 0.05) -> float:
    """Return how often the ladder alarms, over Bonferroni's bound. Full pixels, the noisiest cells, are used."""
    rng = np.random.default_rng(dimension)
    field = flat_cells(rng, dimension, cells, CROWDED, True)
    whole = np.zeros(len(field), np.int32)
    patch = patches(field.adjacency, whole)
    lowest = contract(graph_of(field), patch)
    volumes = lowest.statistics[:, 1] / field.volumes.mean()

    def bound() -> float:
        noise = Graph(np.column_stack([rng.poisson(CROWDED * volumes), volumes]), lowest.adjacency)
        rungs = ladder(noise, whole[: len(volumes)])
        return min(2 * len(rungs) * len(labels) * ndtr(-abs(scan(graph, labels)).max()) for graph, labels, _ in rungs)

    return min(1.0, alarms / float(np.quantile([bound() for _ in range(trials)], alarms)))


def calibrate(dimension: int) -> Boundaries:
    """Find all the numbers of one dimension."""
    winding = winding_weight(dimension, 0)
    weight = round(MARGIN * winding, 3)
    return Boundaries(
        weight,
        round(winding_weight(dimension, CROWDED) / winding, 2),
        round(edge_correction(dimension, weight), 1) if dimension in THIN else 0,
        round(independent_share(dimension), 2),
    )


def main() -> None:
    """Write the table. Dimensions 7 and 9 are interpolated."""
    rows = []
    for dimension in (2, 3, 4, 5, 6, 8, 10):
        rows.append(json.dumps({"dimension": dimension, **calibrate(dimension)._asdict()}))
        print(rows[-1], flush=True)
    TABLE.write_text("[\n" + ",\n".join(rows) + "\n]\n")


if __name__ == "__main__":
    main()
