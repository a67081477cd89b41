"""Blocks in one dimension, for measurements with errors and for sequences of letters."""

from typing import Any

import numpy as np

from bbnd.api.series import is_estimated, search_series
from bbnd.geometry.series.letters import letter_cells
from bbnd.geometry.series.measured import measurement_cells
from bbnd.results.blocks import Blocks


def segment_measurements(
    t: Any,
    x: Any,
    sigma: Any = None,
    *,
    bands: Any = None,
    upper_limits: Any = None,
    noise: str | None = None,
    window: Any = None,
    periodic: Any = None,
    method: str = "auto",
    false_alarm: float = 0.05,
    penalty: float | None = None,
    refine: bool = True,
    min_width: Any = None,
    max_blocks: int | None = None,
    seed: int = 0,
) -> Blocks:
    """Divide measurements with Gaussian errors into blocks of constant level.

    Parameters
    ----------
    t, x : array_like
        The times, in any order and with any repeats, and the value measured at each. Masked rows are left out.
    sigma : float or array_like, optional
        The standard error of each value, or two rows of them: below and above. Without it the noise is estimated.
    bands : array_like, optional
        The band or filter of each value. Bands share their changepoints, and each has its own level.
    upper_limits : array_like of bool, optional
        True where `x` is an upper limit, which enters the likelihood as censored data and needs no error. Where `x` is
        a Quantity in magnitudes, the source is fainter than such a value.
    noise : {"stated", "estimated"}, optional
        "stated" trusts `sigma`, and a note says if the scatter contradicts it. "estimated" measures the scatter and its
        correlation, and uses `sigma` only for relative weights.
    window : (low, high), or a list of such pairs, optional
        The intervals that were observed. By default, half a step beyond the first and last times.
    periodic : float or (low, high), optional
        Fold the times on this period, and let a block run round the seam.
    method, false_alarm, penalty, refine, min_width, max_blocks, seed
        As for `segment`.

    Returns
    -------
    Blocks
        Its `rates` are the weighted means, with their `rate_errors`, and its `counts` are numbers of measurements.
        With bands, `channel_rates` holds each one's levels, and `rates` joins them on the scale of the best measured.
        A block of limits alone has the tightest as its rate, and ``is_limit`` in its table.

    Examples
    --------
    >>> import bbnd
    >>> bbnd.segment_measurements(range(6), [1, 1, 1, 4, 4, 4], 0.1).edges
    array([-0.5,  2.5,  5.5])
    >>> flux, is_limit = [5, 5, 5, 2, 1, 2], [False, False, False, True, True, True]
    >>> bbnd.segment_measurements(range(6), flux, 0.1, upper_limits=is_limit).rates.round(3)
    array([5., 1.])
    """
    noise = ("estimated" if sigma is None else "stated") if noise is None else noise
    if not is_estimated(noise) and sigma is None:
        raise ValueError("noise='stated' needs sigma; give the errors, or use noise='estimated'")
    sides = 0 if upper_limits is None else _sides(upper_limits, x)
    errors = 1.0 if sigma is None else sigma
    return search_series(
        measurement_cells(t, x, errors, window=window, periodic=periodic, bands=bands, sides=sides),
        noise=noise,
        method=method,
        false_alarm=false_alarm,
        penalty=penalty,
        refine=refine,
        min_width=min_width,
        max_blocks=max_blocks,
        seed=seed,
    )


def _sides(upper_limits: Any, x: Any) -> Any:
    flags = np.ma.filled(np.ma.asarray(upper_limits), False)
    if flags.shape != np.shape(x) or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"upper_limits must be true or false for each value of x, got {flags!r:.60}")
    return flags.astype(int) * (-1 if str(getattr(x, "unit", "")).startswith("mag") else 1)


def segment_sequence(
    symbols: Any,
    *,
    ignore: Any = (),
    periodic: bool = False,
    method: str = "auto",
    false_alarm: float = 0.05,
    penalty: float | None = None,
    refine: bool = True,
    min_width: int | None = None,
    max_blocks: int | None = None,
    seed: int = 0,
) -> Blocks:
    """Divide a sequence of letters, such as DNA, into blocks of constant composition.

    Parameters
    ----------
    symbols : str or array_like
        A string, or any labels with up to 256 distinct values. Upper and lower case differ.
    ignore : str or collection, optional
        Symbols that mean "unknown", such as ``"N"``. They keep their positions, as gaps.
    periodic : bool
        Whether the sequence is circular.
    method, false_alarm, penalty, refine, min_width, max_blocks, seed
        As for `segment`.

    Returns
    -------
    Blocks
        Its `edges` count from 0, like slices, and its `channel_rates` hold each letter's share of each block.

    Examples
    --------
    >>> import bbnd
    >>> bbnd.segment_sequence("AT" * 30 + "GC" * 20).edges
    array([  0.,  60., 100.])
    """
    return search_series(
        letter_cells(symbols, ignore=ignore, periodic=periodic),
        method=method,
        false_alarm=false_alarm,
        penalty=penalty,
        refine=refine,
        min_width=min_width,
        max_blocks=max_blocks,
        seed=seed,
    )
