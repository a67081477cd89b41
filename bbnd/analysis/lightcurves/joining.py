"""Joining blocks until each has enough signal for a spectrum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbnd.analysis.lightcurves.binning import Bins, gather, noise_of
from bbnd.analysis.lightcurves.bursts import Burst
from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats
from bbnd.geometry.series.measured import pooled_for
from bbnd.results.blocks import Blocks
from bbnd.results.plain import run_starts

#: A relative error of 1 in a flux is this many magnitudes.
_MAGNITUDES_IN_FLUX = 2.5 / np.log(10)


class Joined(NamedTuple):
    """The joined blocks, and the signal of each over its noise."""

    blocks: Blocks
    significance: Floats


def join_blocks(blocks: Blocks, least: float, burst: Burst | None, *, in_magnitudes: bool = False) -> Joined:
    """Join the weakest block to the neighbour nearest in level, until all reach the `least` signal over noise.

    Within a burst the signal is the excess over its background, and its blocks are not joined to those outside it.
    Elsewhere the signal is all that the block holds; for magnitudes, the flux that they stand for.
    """
    first = run_starts(blocks.block_of_cell)
    steps = gather(blocks.cells, first)._replace(noise=noise_of(blocks))
    in_burst, signal = _signal(steps, burst)
    signal = steps.weights * _MAGNITUDES_IN_FLUX if in_magnitudes else signal
    kept = np.arange(len(first))
    while True:
        runs = steps.joined(kept)
        significance = np.add.reduceat(signal, kept) / (runs.errors(runs.levels) * runs.weights)
        contrasts = np.where(np.diff(in_burst[kept]), np.inf, abs(np.diff(runs.levels)))
        before, after = np.r_[np.inf, contrasts], np.r_[contrasts, np.inf]
        weak = np.flatnonzero((significance < least) & np.isfinite(np.minimum(before, after)))
        if not len(weak):
            break
        weakest = weak[significance[weak].argmin()]
        kept = np.delete(kept, weakest + (after[weakest] < before[weakest]))
    labels = np.repeat(np.arange(len(kept), dtype=np.int32), np.diff(np.r_[first[kept], len(blocks.cells)]))
    notes = [
        *blocks.notes,
        f"Joined {len(blocks):,} blocks into {len(kept):,}, for a significance of {least:g} in each.",
    ]
    if short := int((significance < least).sum()):
        notes.append(Caution(f"{short:,} of the blocks fall short of {least:g}, having no more to join."))
    changes = {"block_of_cell": labels, "log_posterior": np.nan, "notes": tuple(notes), "history": None}
    options = {**blocks.options, "min_significance": least}
    return Joined(replace(blocks, cells=pooled_for(blocks.cells, labels), options=options, **changes), significance)  # type: ignore[arg-type]


def _signal(steps: Bins, burst: Burst | None) -> tuple[Bools, Floats]:
    """Mark the blocks from the first to the last that lie within the burst, and return each block's signal."""
    if burst is None:
        return np.zeros(len(steps.sums), bool), steps.sums
    in_burst = (steps.starts >= burst.start) & (steps.stops <= burst.stop)
    return in_burst, steps.sums - np.where(in_burst, burst.background(steps.middles), 0) * steps.weights
