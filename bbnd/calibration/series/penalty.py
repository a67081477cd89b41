"""The penalty at which a structureless series gives more than one block as often as `false_alarm` says."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bbnd.base.types import Floats
from bbnd.calibration.series.noise import Noise
from bbnd.calibration.series.table import RAREST_BAND, look_up_series
from bbnd.calibration.simulation import penalty_at, search_noisy_paths
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.line import line_of
from bbnd.geometry.series.measurements import Measurements
from bbnd.models.counting import Bernoulli, PoissonGamma
from bbnd.models.likelihood import GaussianLikelihood, PoissonLikelihood
from bbnd.models.marginals import GaussianNormal
from bbnd.models.measurements import GaussianBands
from bbnd.models.model import BuiltIn, Model, prepare
from bbnd.search.series.methods import SeriesSearch
from bbnd.search.series.path import Path, as_path

#: A simulation on the spot draws about this many cells in all, in series of at most `_LONGEST`.
_BUDGET, _LONGEST = 1_000_000, 3000

#: Cells count as very unequal when they are worth less than this share of as many equal ones.
_UNEQUAL = 0.4
#: Bands are measured together if a cell holds more than this many; counts are as good as normal at this depth.
_TOGETHER, _BRIGHT = 1.3, 30.0

_simulated: dict[tuple[object, ...], Floats] = {}


def describe_noise(cells: Cells, model: Model) -> Noise:
    """Describe a structureless series like this one."""
    channels, layout = cells.channels, line_of(cells)
    weights = cells.volumes if channels is None else channels.weights
    noise = Noise(
        "bins" if layout.binned else "events",
        len(cells),
        max(int(cells.counts.sum()), 1) / len(cells),
        ring=layout.periodic,
        volume=float(weights.mean()),
        tick=model.tick if isinstance(model, Bernoulli) else None,
    )
    if channels is not None and channels.rows is not None and len(channels.rows.bands) > 1:
        return _noise_in_bands(noise, channels.rows)
    if channels is not None and channels.kind != "bands":
        noise = replace(noise, kind=channels.kind, depth=1.0)
    if channels is not None and channels.kind != "measurements" and (totals := channels.sums.sum(axis=0)).any():
        noise = replace(noise, shares=tuple((totals[totals > 0] / totals.sum()).tolist()))
    if noise.kind != "events" and np.mean((weights / noise.volume) ** 2) * _UNEQUAL > 1:
        noise = replace(noise, widths=tuple((weights[:: 1 + len(weights) // _LONGEST] / noise.volume).tolist()))
    return noise


def _noise_in_bands(noise: Noise, rows: Measurements) -> Noise:
    """Describe measurements in bands. Bands that are measured together behave like those of bright counts."""
    counts = np.bincount(rows.band)
    shares = tuple(np.maximum(counts / counts.sum(), RAREST_BAND * 1.01 / len(counts)).tolist())
    if len(np.unique(rows.cell * len(counts) + rows.band)) > _TOGETHER * noise.cells:
        return Noise("bins", noise.cells, _BRIGHT, shares, noise.ring)
    return Noise("measurements", noise.cells, 1.0, shares, noise.ring)


def likelihood_of(noise: Noise) -> Model:
    """Return the maximum likelihood that scores the statistics which this noise draws."""
    if noise.kind != "measurements":
        return PoissonLikelihood()
    return GaussianBands(len(noise.shares)) if len(noise.shares) > 1 else GaussianLikelihood()


def series_penalty(
    noise: Noise, model: Model, search: SeriesSearch, false_alarm: float
) -> tuple[float, tuple[str, ...]]:
    """Return the penalty and notes: from the table where it applies, or else from a quick seeded simulation."""
    if noise.cells == 1:
        return 0.0, ()
    corrected = search.method == "optimal" or (search.refine and search.method != "mcmc")
    likelihood = type(model) in (PoissonLikelihood, GaussianLikelihood, GaussianBands)
    sampled = search.method == "mcmc" and model in (PoissonGamma(), GaussianNormal())
    if ((corrected and likelihood) or sampled) and (tabulated := look_up_series(noise, sampled, false_alarm)):
        return tabulated
    quick = replace(search, seed=0)
    if corrected:  # these all alarm on nearly the same noise, so the quickest stands for them
        quick = SeriesSearch(
            "optimal" if type(model).log_evidence is BuiltIn.log_evidence else "divide",
            ring=noise.ring,
            every_cut=False,
        )
    noise = _rounded(noise, likelihood or getattr(model, "beta", 0) is None)
    longest = int(np.clip(100 / noise.depth, _LONGEST, 10 * _LONGEST))

    def simulate(cells: int) -> Floats:
        key = (replace(noise, cells=cells), quick.method, quick.refine, type(model), repr(model), false_alarm > 0.3)
        if key not in _simulated:
            if len(_simulated) > 256:
                _simulated.clear()
            trials = int(np.clip(_BUDGET / cells, 100, 400 if quick.method == "mcmc" else 2000))
            _simulated[key] = simulate_noise(replace(noise, cells=cells), quick, model, trials, 0, false_alarm)
        return _simulated[key]

    if noise.cells <= longest:
        return penalty_at(simulate(noise.cells), false_alarm), ()
    long, short = simulate(longest), simulate(longest // 10)
    growth = float(np.clip((_upper_mean(long) - _upper_mean(short)) / math.log(10), 0, 1))
    note = f"The penalty is extrapolated from simulations of {longest:,} cells; bbnd.calibrate simulates them all."
    return penalty_at(long, false_alarm) + growth * math.log(noise.cells / longest), (note,)


def simulate_noise(
    noise: Noise, search: SeriesSearch, model: Model, trials: int, seed: int, false_alarm: float
) -> Floats:
    """Return the critical penalties of simulated series. Those too low to bear on `false_alarm` are left at a floor."""

    def draw(rng: Generator) -> Path:
        statistics = noise.draw(rng)
        return as_path(statistics, *prepare(model, statistics))

    return search_noisy_paths(draw, search, trials, seed, min(1, 1.5 * max(false_alarm, 0.4)))


def _upper_mean(critical: Floats) -> float:
    return float(np.sort(critical)[-len(critical) // 4 :].mean())


def _rounded(noise: Noise, scale_free: bool) -> Noise:
    """Round the description, so that similar series share one simulation."""

    def nearest(value: float) -> float:
        return 1.1 ** round(math.log(value, 1.1))

    few = noise.kind == "bins" and noise.cells * noise.depth < 100
    return replace(
        noise,
        cells=noise.cells if noise.cells < 30 or few or noise.widths else round(nearest(noise.cells)),
        depth=noise.depth if few else nearest(noise.depth),
        shares=tuple(nearest(share) for share in noise.shares),
        volume=noise.volume if noise.tick else 1.0 if scale_free else nearest(noise.volume),
    )
