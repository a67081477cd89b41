"""Holding the cells of a series to the noise that they really have: a warning, or a correction."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from bbnd.base.notes import Caution
from bbnd.base.types import Floats, Ints
from bbnd.calibration.series.noise import Noise
from bbnd.calibration.series.scatter import (
    FEWEST_VALUES,
    Scatter,
    measure_scatter,
    median_spread,
    spread,
    standard_differences,
)
from bbnd.calibration.series.table import look_up_series
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.line import line_of
from bbnd.geometry.series.measured import rows_of, with_rows
from bbnd.geometry.series.measurements import Measurements

#: Counts are gathered until a bin holds about this many, so as to be nearly normal, and into at most so many bins.
_COUNTS_IN_BIN, _MOST_BINS = 5, 100_000
#: Poisson's error is taken from the mean rate over this many bins, as a bin's own counts would bias it.
_LOCAL_BINS = 15
#: A departure is noted beyond this many standard errors, if the variance is also wrong by this factor.
_SURE, _MATERIAL = 3.0, 1.2
#: Noise with this correlation between neighbours looks like signal to the eye.
_SLOW = 0.9
_REMEDY = 'noise="estimated" (--noise estimated)'


class Estimated(NamedTuple):
    """The cells of the result, those to search, and what to record."""

    cells: Cells
    searched: Cells
    options: dict[str, Any]
    notes: tuple[str, ...]


class _Values(NamedTuple):
    """One band's detections, or rates in bins, with the first cell of each."""

    cell: Ints
    values: Floats
    errors: Floats


def scatter_notes(cells: Cells, block_of_cell: Ints) -> tuple[str, ...]:
    """Return a warning if the scatter within blocks contradicts the stated errors, or Poisson's law for bins."""
    rows = rows_of(cells)
    if rows is None and not (line_of(cells).binned and (cells.channels is None or cells.channels.kind == "bands")):
        return ()
    series = [_rates(cells, least=_COUNTS_IN_BIN / 2)] if rows is None else _detections(rows)
    every, near, residuals = map(
        np.concatenate, zip(*(_deviations(part, block_of_cell) for part in series), strict=True)
    )
    if len(every) < FEWEST_VALUES:
        return ()
    stated, count = "Poisson's law allows" if rows is None else "the errors allow", max(len(residuals), 1)
    size, from_neighbours = (spread(residuals), spread(near)) if len(residuals) else (1.0, 1.0)
    # Gross scatter breaks the series into blocks too short to show it, but it still shows between them.
    if _exceeds(median_spread(every) ** 2, 7.5 / len(every), 2.0):
        fault = f"is {median_spread(every):.2g} times what {stated}"
    elif _exceeds(size**2, 2 / count):
        fault = f"is {size:.2g} times what {stated}"
    elif from_neighbours and _exceeds((size / from_neighbours) ** 2, 1 / count):  # von Neumann's ratio
        fault = "is correlated from one value to the next"
    elif size > 1e-6 and _exceeds(size**-2, 2 / count, 2.0):
        return (Caution(f"The scatter is only {size:.2g} of what {stated}, so changes may be missed; try {_REMEDY}."),)
    else:
        return ()
    return (Caution(f"The scatter {fault}. Unless the source varies that fast, some blocks are false; try {_REMEDY}."),)


def estimate_noise(cells: Cells) -> Estimated:
    """Measure the noise, and reweight the cells so that the penalty for stated noise holds for them."""
    rows = rows_of(cells)
    return _for_counts(cells) if rows is None else _for_measurements(cells, rows)


def _for_measurements(cells: Cells, rows: Measurements) -> Estimated:
    """Scale each band's errors. A band with too few values takes the largest factor of the others."""
    series = dict(enumerate(_detections(rows)))
    most = max(len(part.values) for part in series.values())
    found = {band: _measure(part) for band, part in series.items() if len(part.values) >= min(most, FEWEST_VALUES)}
    widest = max(found.values(), key=lambda scatter: scatter.factor)
    factors, sizes = np.array([(s.factor, s.size) for s in (found.get(band, widest) for band in series)])[rows.band].T
    values = rows.values.copy()
    for band, scatter in found.items():
        values[(rows.band == band) & (rows.sides == 0)] = scatter.values
    widened = replace(rows, errors=rows.errors * factors, bars=rows.bars * sizes)
    error = np.median((rows.errors * sizes)[(rows.band == min(found)) & (rows.sides == 0)])
    notes = _describe(found[min(found)], f"{error:.3g}", int((values != rows.values).sum()))
    return Estimated(
        with_rows(cells, widened), with_rows(cells, replace(widened, values=values)), _options(found[min(found)]), notes
    )


def _for_counts(cells: Cells) -> Estimated:
    """Divide the counts and volumes by the variance over Poisson's, which is a quasi-likelihood.

    Nothing is known of the noise within the bins in which it was measured, so their counts are spread evenly.
    """
    rates = _rates(cells)
    scatter = _measure(rates, least=1.0)
    lengths = np.diff(np.r_[rates.cell, len(cells)])
    volumes = cells.volumes / scatter.factor**2
    counts: Any = np.repeat(scatter.values, lengths) * volumes
    if (channels := cells.channels) is not None:
        sums = np.add.reduceat(channels.sums, rates.cell) + 1e-9
        shares = np.repeat(sums / sums.sum(axis=1, keepdims=True), lengths, axis=0)
        channels = replace(channels, sums=counts[:, None] * shares, weights=volumes)
    searched = replace(cells, counts=counts, volumes=volumes, channels=channels)
    notes = _describe(scatter, f"{scatter.size:.3g} times Poisson's", int((scatter.values != rates.values).sum()))
    return Estimated(cells, searched, _options(scatter) | {"error_factor": scatter.factor}, notes)


def _measure(series: _Values, least: float = 0.0) -> Scatter:
    if (count := len(series.values)) < FEWEST_VALUES:
        raise ValueError(
            f"the noise cannot be estimated from under {FEWEST_VALUES} values, or bins of {_COUNTS_IN_BIN} events, and "
            f"there are {count}; use stated errors"
        )
    tabulated = look_up_series(Noise("measurements", count), False, 0.05)
    assert tabulated is not None
    return measure_scatter(series.values, series.errors, tabulated[0], least=least)


def _options(scatter: Scatter) -> dict[str, Any]:
    return {"noise": "estimated", "scatter": float(scatter.size), "correlation": scatter.correlation}


def _describe(scatter: Scatter, size: str, pulled: int) -> tuple[str, ...]:
    between = f"a correlation of {scatter.correlation:.2f} between neighbours"
    slow = f"Slow changes were taken for noise, which has {between}. If they are signal, give errors and trust them."
    notes = {
        f"The noise was estimated: its standard deviation is {size}, with {between}.": True,
        f"The noise has heavy tails, so {pulled:,} lone values were kept from making blocks.": pulled,
        Caution(slow): scatter.correlation > _SLOW,
    }
    return tuple(note for note, applies in notes.items() if applies)


def _detections(rows: Measurements) -> list[_Values]:
    chosen = ((rows.band == band) & (rows.sides == 0) for band in range(len(rows.bands)))
    return [_Values(rows.cell[own], rows.values[own], rows.errors[own]) for own in chosen]


def _rates(cells: Cells, least: float = 0.0) -> _Values:
    """Return rates with Poisson's errors, in those bins in which over `least` events are expected."""
    bins = int(np.clip(cells.counts.sum() // _COUNTS_IN_BIN, 1, _MOST_BINS))
    first = np.arange(len(cells))
    if bins < len(cells) or not line_of(cells).binned:
        before = np.cumsum(cells.volumes) - cells.volumes / 2
        first = np.flatnonzero(np.diff((before * (bins / cells.volumes.sum())).astype(np.int64), prepend=-1))
    counts, volumes = (np.add.reduceat(column, first).astype(float) for column in (cells.counts, cells.volumes))
    local_counts, local_volumes = (scipy.ndimage.uniform_filter1d(column, _LOCAL_BINS) for column in (counts, volumes))
    expected = volumes * np.maximum(local_counts, 1 / _LOCAL_BINS) / local_volumes
    kept = expected > least
    return _Values(first[kept], (counts / volumes)[kept], (np.sqrt(expected) / volumes)[kept])


def _deviations(series: _Values, block_of_cell: Ints) -> tuple[Floats, Floats, Floats]:
    """Return all the differences between neighbours, those within blocks, and the residuals from the blocks' means.

    Each is standard normal if the noise is as stated. A block's last value is left out, as its bin may reach the next.
    """
    differences, block = standard_differences(series.values, series.errors), block_of_cell[series.cell]
    within = block[1:] == block[:-1]
    block, values, errors = (column[:-1][within] for column in (block, series.values, series.errors))
    shares = errors**-2.0 / np.bincount(block, errors**-2.0)[block]
    residuals, free = (values - np.bincount(block, shares * values)[block]) / errors, shares < 0.99
    return differences, differences[within], residuals[free] / np.sqrt(1 - shares[free])


def _exceeds(ratio: float, variance_of_log: float, material: float = _MATERIAL) -> bool:
    return bool(ratio > max(material, np.exp(_SURE * np.sqrt(variance_of_log))))
