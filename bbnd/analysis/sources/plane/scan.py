"""Proposing sources: the peaks of a Gaussian matched filter over what the model leaves unexplained."""

import numpy as np

from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.sources.plane.pyramid import binned, blurred, enlarged
from bbnd.base.types import Floats

#: Without a smooth background, each place is compared with surroundings this many times as wide.
_SURROUNDINGS = 4


def excesses(counts: Floats, expected: Floats, width: float, least: float, *, local: bool) -> Floats:
    """Return the places at which a source of some width has a significance of at least `least`, the highest first.

    Each row holds x, y and the excess of counts. If the scan is `local`, `expected` need be right only in its shape.
    """
    factor = max(1, int(width))
    counts, expected, width = binned(counts, factor), binned(expected, factor), width / factor
    if local:
        seen, due = (blurred(binned(image, _SURROUNDINGS), width) for image in (counts, expected))
        expected = expected * enlarged((seen + 1e-9) / (due + 1e-9), _SURROUNDINGS, counts.shape)
    # A weighted sum of counts has the mean and variance of a Poisson count over this many pixels.
    area = 4 * np.pi * width**2
    seen, due = (blurred(image.astype(np.float32), width) * np.float32(area) for image in (counts, expected))
    # Poisson's law only lowers the Gaussian significance, so that rules out nearly every pixel at once.
    rough = np.pad((seen - due) / np.sqrt(np.maximum(due, np.float32(1e-20))), 1)
    columns, rows = np.nonzero(rough > least)
    for across, up in np.ndindex(3, 3):
        highest = rough[columns, rows] >= rough[columns + across - 1, rows + up - 1]
        columns, rows = columns[highest], rows[highest]
    seen, due = seen[columns - 1, rows - 1], due[columns - 1, rows - 1]
    significance = signed_root(seen, np.maximum(due, 1e-9) * 1e6, 1, 1e6)
    order = np.argsort(-significance, kind="stable")[: np.count_nonzero(significance > least)]
    return np.column_stack([(columns - 0.5) * factor, (rows - 0.5) * factor, seen - due])[order]
