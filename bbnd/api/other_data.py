"""Blocks in one dimension, for measurements with errors and for sequences of letters."""

from typing import Any

from bbnd.api.series import search_series
from bbnd.geometry.series.channels import letter_cells, measurement_cells
from bbnd.results.blocks import Blocks


def segment_measurements(
    t: Any,
    x: Any,
    sigma: Any,
    *,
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
    sigma : float or array_like
        The standard error of each value.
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

    Examples
    --------
    >>> import bbnd
    >>> bbnd.segment_measurements(range(6), [1, 1, 1, 4, 4, 4], 0.1).edges
    array([-0.5,  2.5,  5.5])
    """
    return search_series(
        measurement_cells(t, x, sigma, window=window, periodic=periodic),
        method=method,
        false_alarm=false_alarm,
        penalty=penalty,
        refine=refine,
        min_width=min_width,
        max_blocks=max_blocks,
        seed=seed,
    )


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
