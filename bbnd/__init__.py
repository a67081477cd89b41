"""Bayesian Blocks in N dimensions.

Public names load on first use, so that ``import bbnd`` and ``bbnd --help`` do not wait for numba and astropy.
"""

from importlib import import_module
from typing import Any

from bbnd.version import __version__

_HOMES = {
    "Bernoulli": "bbnd.models.counting",
    "BlockClustering": "bbnd.analysis.estimator",
    "Blocks": "bbnd.blocks",
    "Cells": "bbnd.geometry.cells",
    "Model": "bbnd.models.model",
    "PoissonGamma": "bbnd.models.counting",
    "Posterior": "bbnd.posterior",
    "bayesian_blocks": "bbnd.dropin",
    "calibrate": "bbnd.calibration",
    "changepoint_posterior": "bbnd.posterior",
    "coalesce": "bbnd.coalescence",
    "load": "bbnd.io.saved",
    "read": "bbnd.io.reader",
    "segment": "bbnd.segmentation",
    "segment_counts": "bbnd.segmentation",
    "segment_measurements": "bbnd.series",
    "segment_sequence": "bbnd.series",
    "set_threads": "bbnd.base.threads",
    "tessellate": "bbnd.tessellation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bbnd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
