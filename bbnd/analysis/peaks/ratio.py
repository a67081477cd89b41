"""The Poisson likelihood ratio by which a peak is judged."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from bbnd.base.types import Floats


def signed_root(
    counts: ArrayLike, others: ArrayLike, exposure: ArrayLike = 1.0, other_exposure: ArrayLike = 1.0
) -> Floats:
    """Return by how many standard deviations the rate of some counts exceeds that of others.

    This is ``sqrt(2 ln L)``, where L is the likelihood ratio of two Poisson rates against one, with the sign of their
    difference. Where the rates are equal it is close to a standard normal variable, even for a few counts. Gamma-ray
    astronomy knows it as Li and Ma's significance.

    Parameters
    ----------
    counts, others : array_like
        The two counts, which need not be whole. All arguments broadcast.
    exposure, other_exposure : array_like
        What each count would be in proportion to, at one rate: a volume, a time or an expected count. Where either is
        0 there is nothing to compare, and the result is 0.

    Examples
    --------
    >>> signed_root([8, 0, 20], [0, 8, 40], 1, [1, 1, 2]).round(2).tolist()
    [3.33, -3.33, 0.0]
    """
    on, off, on_exposure, off_exposure = (np.asarray(x, float) for x in (counts, others, exposure, other_exposure))
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = (on + off) / (on_exposure + off_exposure)
        log_ratio = xlogy(on, on / (rate * on_exposure)) + xlogy(off, off / (rate * off_exposure))
        root = np.sign(on * off_exposure - off * on_exposure) * np.sqrt(2 * np.maximum(log_ratio, 0))
    return np.where((on_exposure == 0) | (off_exposure == 0) | (rate == 0), 0.0, root)
