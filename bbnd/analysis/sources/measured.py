"""What is known of each source, however it was measured."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bbnd.base.types import Floats, Ints

#: The confidence of an upper limit.
CONFIDENCE = 0.99


class Measured(NamedTuple):
    """Sources in the frame's working coordinates."""

    centres: Floats
    centre_covariances: Floats
    spreads: Floats  # the covariance of each one's events
    source_of_cell: Ints
    columns: dict[str, Any]  # net counts and rate, background rate, significance, parent, extent and flags


def upper_limits(net: Floats, errors: Floats) -> Floats:
    """Return the limits on detected counts. The last term is the skew of Poisson's law (Gehrels 1986)."""
    deviations = ndtri(CONFIDENCE)
    return np.maximum(net, 0) + deviations * errors + (deviations**2 + 2) / 3
