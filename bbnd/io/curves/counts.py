"""Recovering the counts behind rates. Weighted by their own square roots, a few counts a bin come out far too low."""

import numpy as np

from bbnd.base.types import Floats

#: The most by which rounding in a file is taken to move a rate over its error, squared, as a share of itself.
_ROUNDING = 0.03
#: Weights from root-N errors lower a level by about one count a bin, which beyond this many is no matter.
_BRIGHT = 100


def scatter_as_counts(values: Floats) -> bool:
    """Whether neighbours differ as Poisson's law says, within a factor of 2 in variance, or are too few to tell."""
    sums, steps = values[1:] + values[:-1], np.diff(values)
    squares = np.minimum(steps[sums > 0] ** 2 / sums[sums > 0], 9)  # a real change counts for no more than 3 sigma
    return len(squares) < 20 or 0.5 < squares.mean() < 2


def counts_in(rates: Floats, errors: Floats | None, live_times: tuple[Floats, ...]) -> Floats | None:
    """Return the counts from which rates were made, if for one of these live times they are whole and Poisson."""
    for live_time in live_times:
        counts = np.rint(rates * live_time)
        if (counts < 0).any() or not counts.any() or not np.allclose(rates * live_time, counts, rtol=1e-6, atol=1e-3):
            continue
        scatter = np.sqrt(counts) if errors is None else errors * live_time
        if ((scatter >= 0.95 * np.sqrt(counts)) & (scatter <= 1.05 + np.sqrt(counts + 0.75))).all():  # up to Gehrels's
            return counts
    return None


def counts_by_errors(rates: Floats, errors: Floats, *, bright_too: bool) -> tuple[Floats, Floats] | None:
    """Return the counts and live times behind rates whose errors are the root of their counts, or None.

    The square of a rate over its error is then its count. It shows as a whole number, or, in a file that has rounded
    its numbers, as the same multiple of every rate.
    """
    lit = (rates > 0) & (errors > 0)
    if not (rates[~lit] == 0).all() or not lit.any(axis=0).all() or len(np.unique(errors)) < 4:
        return None
    squares = np.divide(rates, errors, out=np.zeros(rates.shape), where=lit) ** 2
    counts, is_faint = np.rint(squares), np.median(squares) < _BRIGHT
    if (counts[lit] > 0).all() and abs(squares - counts).max() < 0.01 and (is_faint or bright_too):
        bins, live_times = np.arange(len(rates)), np.divide(counts, rates, out=np.zeros(rates.shape), where=lit)
        # An empty bin does not show its live time, and takes that of its neighbours.
        own_times = [np.interp(bins, bins[own], time[own]) for own, time in zip(lit.T, live_times.T, strict=True)]
        return counts, np.column_stack(own_times)
    live_time = squares.sum() / rates.sum()
    counts = np.rint(rates * live_time)
    if is_faint and np.allclose(squares, counts, rtol=_ROUNDING) and np.ptp(counts) > np.sqrt(counts.mean()):
        return counts, np.full(rates.shape, counts.sum() / rates.sum())
    return None
