"""What the energies and times of events add to a catalogue: counts in bands, hardness, and variability."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from astropy.table import Column

from bbnd.analysis.sources.sources import Sources
from bbnd.analysis.sources.variability import count_time_blocks
from bbnd.base.timeline import Timeline
from bbnd.base.types import Floats
from bbnd.jobs.field.observation import Events


def band_edges(bands: Sequence[Any]) -> Floats:
    """Read rising edges in keV."""
    try:
        edges = np.array([edge.to_value("keV") if hasattr(edge, "to_value") else edge for edge in bands], float)
    except ValueError:
        edges = np.empty(0)
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise ValueError(f"--bands must be rising edges in keV, such as 0.5,2,7; got {','.join(map(str, bands))}")
    return edges


def band_columns(sources: Sources, events: Events, edges: Floats) -> dict[str, Column]:
    """Return the net counts in each band, and the hardness (H - S) / (H + S) of each band against the one below."""
    assert sources.model is not None
    energies, columns, measured = events.energies(), {}, []
    bands = np.searchsorted(edges[1:-1], energies, "right")
    for band, (low, high) in enumerate(pairwise(edges)):
        own = (bands == band) & (energies >= edges[0]) & (energies <= edges[-1])
        measured.append(sources.model.counts_among(events.places[own]))
        for end, values in zip(("", "_error"), measured[-1], strict=True):
            columns[f"band{band + 1}_counts{end}"] = Column(
                values, unit="count", description=f"{low:g} to {high:g} keV"
            )
    for number, ((soft, soft_error), (hard, hard_error)) in enumerate(pairwise(measured), 1):
        total = np.where(hard + soft > 0.01, hard + soft, np.nan)
        meaning = f"of band {number + 1} against band {number}"
        columns[f"hardness{number}"] = Column((hard - soft) / total, description=meaning)
        columns[f"hardness{number}_error"] = Column(2 * np.hypot(soft * hard_error, hard * soft_error) / total**2)
    return columns


def time_columns(sources: Sources, events: Events) -> dict[str, Column]:
    """Return whether each source varies, and the number of blocks in its light curve."""
    assert sources.model is not None and events.times is not None
    model, good = sources.model, events.good_times
    live = events.times if good is None else Timeline.covering(*good.T).live(events.times)
    known = np.isfinite(live)
    blocks = count_time_blocks(model, model.pixels_of(events.places[known]), live[known], sources.positions)
    return {"variable": Column(blocks > 1), "time_blocks": Column(blocks)}
