"""The bins or measurements of a light curve, in the bands and filters that were asked for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats
from bbnd.calibration.series.scatter import FEWEST_VALUES, spread
from bbnd.io.curves.light_curve import LightCurve
from bbnd.io.data.table import Range
from bbnd.jobs.lightcurve.forms import Counts, Measured


def counts_of(curve: LightCurve, energy: Range | None, bands: Sequence[str] | None, notes: list[str]) -> Counts:
    """Return bins of counts. Bands are summed, unless they were named."""
    assert curve.starts is not None and curve.stops is not None
    chosen = _chosen_bands(curve, energy, bands, notes)
    counts, exposure = curve.values[:, chosen], curve.exposure[:, chosen]
    if not np.allclose(exposure, exposure[:, :1]):
        notes.append("The bands differ in exposure, and were all given their mean.")
    names = tuple(curve.bands[band] for band in chosen) if bands and len(chosen) > 1 else ()
    counts = counts if names else counts.sum(axis=1, keepdims=True)
    return Counts(curve.starts, curve.stops, counts, exposure.mean(axis=1), curve.axis, names)


def measured_of(curve: LightCurve, energy: Range | None, bands: Sequence[str] | None, notes: list[str]) -> Measured:
    """Return measurements. Bands of energy are summed, unless they were named or hold limits; filters never are."""
    assert curve.error_bars is not None and curve.limits is not None
    in_filters = curve.filters is not None and len(curve.bands) == 1
    chosen = _chosen_bands(curve, energy, None if in_filters else bands, notes)
    values, bars, sides = curve.values[:, chosen], curve.error_bars[..., chosen], curve.limits[:, chosen]
    if len(chosen) > 1 and not (bands or sides.any() or curve.in_magnitudes or curve.unit.endswith("eV-1")):
        values, bars, sides = values.sum(axis=1)[:, None], np.linalg.norm(bars, axis=2)[..., None], sides[:, :1]
    usable = np.isfinite(values)
    if in_filters and bands:
        usable &= _in_filters(curve, bands)[:, None]
    if has_errors := bool((bars > 0).any()):
        bars = _with_missing_errors(values, bars, usable & (sides == 0), curve.filters, notes)
        weighed = (bars > 0).all(axis=0) & np.isfinite(bars).all(axis=0)
        if lost := int((usable & ~weighed & (sides == 0)).sum()):
            remedy = "" if 2 * lost < usable.sum() else " That is most of them; --columns can name other errors."
            notes.append(Caution(f"Left out {lost:,} values whose error is missing or not positive.{remedy}"))
        usable &= weighed | (sides != 0)
    row, column = np.nonzero(usable)
    labels = np.array(curve.bands)[chosen][column] if values.shape[1] > 1 else None
    return Measured(
        curve.times[row],
        values[usable],
        bars[:, usable] if has_errors else None,
        sides[usable],
        curve.filters[row] if curve.filters is not None and labels is None else labels,
        None if curve.starts is None or curve.stops is None else np.column_stack([curve.starts, curve.stops])[row],
        curve.axis,
        curve.quantity,
        curve.unit,
        curve.in_magnitudes,
    )


def _with_missing_errors(values: Floats, bars: Floats, found: Bools, filters: Any, notes: list[str]) -> Floats:
    """Give the values that have no error, such as estimates by eye, the spread between neighbours in their filter."""
    bars, lacking, filled = bars.copy(), found & np.isnan(bars).all(axis=0), 0
    labels = np.zeros(len(values)) if filters is None else filters
    for label in np.unique(labels[lacking.any(axis=1)]):
        for band in range(values.shape[1]):
            rows = lacking[:, band] & (labels == label)
            if rows.sum() >= FEWEST_VALUES and (size := spread(np.diff(values[rows, band]) / np.sqrt(2))):
                bars[:, rows, band], filled = size, filled + rows.sum()
    if filled:
        notes.append(Caution(f"{filled:,} values have no error, and were given the spread between their neighbours."))
    return bars


def _in_filters(curve: LightCurve, wanted: Sequence[str]) -> Bools:
    assert curve.filters is not None
    if not set(wanted) <= set(present := np.unique(curve.filters).tolist()):
        raise ValueError(f"--bands must be a column, or among the filters {', '.join(present)}, got {','.join(wanted)}")
    return np.isin(curve.filters, wanted)


def _chosen_bands(curve: LightCurve, energy: Range | None, bands: Sequence[str] | None, notes: list[str]) -> list[int]:
    """Choose among a light curve's bands. Those that overlap share events, so they are never used together."""
    listing = ", ".join(f"{number} ({name})" for number, name in enumerate(curve.bands, 1))
    bounds = curve.band_energies
    chosen = list(range(len(curve.bands)))
    if bands:
        if not all(band.isdecimal() and 1 <= int(band) <= len(curve.bands) for band in bands):
            raise ValueError(f"--bands must be among {listing}, got {','.join(bands)}")
        chosen = sorted({int(band) - 1 for band in bands})
    if energy is not None:
        if bounds is None:
            raise ValueError("--energy needs events, or a light curve whose bands have stated energies")
        low, high = energy[0] or 0.0, energy[1] or np.inf
        chosen = [band for band in chosen if bounds[band, 0] >= low * 0.999 and bounds[band, 1] <= high * 1.001]
        if not chosen:
            raise ValueError(f"--energy must cover at least one whole band of {listing}")
    ordered = None if bounds is None else np.sort(bounds[chosen], axis=0)
    overlapping = ordered is not None and (ordered[1:, 0] < ordered[:-1, 1] * 0.999).any()
    if bands and overlapping:
        raise ValueError(f"--bands must not overlap, got {','.join(bands)} of {listing}")
    if not bands and (overlapping or bounds is None):
        chosen = [chosen[0] if bounds is None else max(chosen, key=lambda band: np.ptp(bounds[band]))]
    if len(curve.bands) > 1 and not bands:
        named = ", ".join(f"{band + 1} ({curve.bands[band]})" for band in chosen)
        used = f"band {named} of {len(curve.bands)}" if len(chosen) < len(curve.bands) else f"all {len(chosen)} bands"
        note = f"Used {used}; --bands or --energy chooses others."
        notes.append(Caution(note) if bounds is None else note)
    return chosen
