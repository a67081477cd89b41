"""Whether Markov chains agree, and how many independent draws they are worth (Gelman et al., BDA3, section 11.4)."""

import numpy as np

from bbnd.base.types import Floats


def diagnose(traces: Floats) -> tuple[float, float]:
    """Return the split R-hat and the effective sample size of one quantity, from a row of draws for each chain."""
    length = traces.shape[1] // 2
    halves = traces[:, : 2 * length].reshape(-1, length)
    if (halves == halves[:, :1]).all():
        return (1.0, float(halves.size)) if np.ptp(halves) == 0 else (np.inf, 1.0)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    pooled = covariance[0] * (length - 1) / length + halves.mean(axis=1).var(ddof=1)
    correlation = 1 - (covariance[0] - covariance) / pooled
    # Sums of adjacent correlations are positive until noise takes over.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * pairs[np.cumprod(pairs > 0, dtype=bool)].sum() - 1
    return float(np.sqrt(pooled / covariance[0])), float(halves.size / max(time, 1.0))
