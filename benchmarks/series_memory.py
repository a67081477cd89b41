"""Peak memory and time of segmenting a long series of events, each case in a fresh process.

Run ``python benchmarks/series_memory.py``. It fails if a peak, input included, reaches 1.5 GB for 1e7 events.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import bbnd
from bbnd.simulate.series import donoho_blocks

CASES = ("flat, sorted", "flat, unsorted", "Donoho's Blocks")
LIMIT = 1.5e9


def measure(case: str, events: int) -> tuple[int, float, int]:
    """Return the number of blocks, the processor seconds and the peak bytes of this process."""
    rng = np.random.default_rng(0)
    bbnd.segment(rng.random(1000))
    times = donoho_blocks(events, rng) if case == CASES[2] else rng.random(events)
    if case == CASES[0]:
        times.sort()
    start = time.process_time()
    blocks = len(bbnd.segment(times))
    seconds = time.process_time() - start
    return (
        blocks,
        seconds,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024),
    )


def main() -> int:
    """Print a line for each case, and return 1 if any is over the limit."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=float, default=1e7)
    events, peaks = int(parser.parse_args().events), []
    for case in CASES:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            blocks, seconds, peak = pool.submit(measure, case, events).result()
        print(f"{case:16} {events:,} events: {blocks:3} blocks, {seconds:5.1f} s, {peak / 1e9:.2f} GB", flush=True)
        peaks.append(peak)
    return int(max(peaks) >= LIMIT * max(1, events / 1e7))


if __name__ == "__main__":
    sys.exit(main())
