"""From the cells of a series to its blocks: choosing the model and the penalty, and running the search."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from bbnd.base.axes import Axis
from bbnd.base.memory import long_array
from bbnd.base.types import Ints
from bbnd.calibration.series.noise import Noise
from bbnd.calibration.series.noise_model import estimate_noise, scatter_notes
from bbnd.calibration.series.penalty import describe_noise, likelihood_of, series_penalty, simulate_noise
from bbnd.calibration.simulation import penalty_at
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.line import Line, line_of
from bbnd.geometry.series.measured import pooled_for, rows_of
from bbnd.geometry.series.window import as_length
from bbnd.models.counting import Bernoulli, PoissonGamma
from bbnd.models.likelihood import GaussianLikelihood, PoissonLikelihood
from bbnd.models.marginals import Dirichlet, GaussianNormal
from bbnd.models.measurements import GaussianBands, measurement_statistics
from bbnd.models.model import Model, prepare
from bbnd.models.prior import check_cost, check_false_alarm
from bbnd.results.blocks import Blocks, make_blocks
from bbnd.search.series.methods import METHODS, SeriesSearch
from bbnd.search.series.path import Path, as_path
from bbnd.search.series.ring import EVERY_CUT


def search_series(
    cells: Cells,
    *,
    method: str = "auto",
    model: Model | None = None,
    false_alarm: float = 0.05,
    penalty: float | None = None,
    refine: bool = True,
    min_width: Any = None,
    max_blocks: int | None = None,
    seed: int = 0,
    noise: str = "stated",
) -> Blocks:
    """Partition the cells of a series.

    The default model is the maximum likelihood, except in the paper's own forms of its searches (`method` "mcmc", or
    `refine` off), where it is a marginal likelihood. A `penalty` for each changepoint overrides `false_alarm`.
    """
    search = _search(cells, method, refine, seed)
    width = _check_width(cells, min_width)
    search = _limited(search, cells, width, max_blocks)
    false_alarm = check_false_alarm(false_alarm)
    cells, searched, options, notes = estimate_noise(cells) if is_estimated(noise) else (cells, cells, {}, ())
    path, model, fitted = _path(searched, search, model)
    if calibrated := penalty is None:
        penalty, calibration_notes = series_penalty(*_null(cells, model), search, false_alarm)
        notes += calibration_notes
    penalty = check_cost("penalty", penalty)
    changepoints, log_posterior, history = search(path, penalty)
    if not np.isfinite(log_posterior):
        raise ValueError(f"model {model!r} must give a finite log evidence for every block, got {log_posterior}")
    if search.ring and search.method == "optimal" and len(changepoints) and len(cells) > EVERY_CUT:
        notes += (f"On a ring of over {EVERY_CUT} cells, the optimum is exact given one of its changepoints.",)
    labels = np.repeat(np.arange(len(changepoints) + 1, dtype=np.int32), np.diff(np.r_[0, changepoints, len(cells)]))
    if search.ring:
        labels[labels == len(changepoints)] = 0
    if noise == "stated" and type(model) is not Bernoulli:
        notes += scatter_notes(cells, labels)
    return make_blocks(
        pooled_for(cells, labels),
        labels,
        log_posterior,
        notes=notes,
        history=history,
        method=search.method,
        model=repr(fitted),
        false_alarm=false_alarm if calibrated else None,
        penalty=penalty,
        boundary_weight=0.0,
        refine=search.refine,
        **options,
        **({"min_width": width} if width else {}),
        **({"max_blocks": search.max_blocks} if search.max_blocks else {}),
        **({"seed": search.seed} if search.method == "mcmc" else {}),
    )


def is_estimated(noise: str) -> bool:
    """Check the name of a noise model, and return whether the noise is to be estimated."""
    if noise not in ("stated", "estimated"):
        raise ValueError(f"noise must be 'stated' or 'estimated', got {noise!r}")
    return noise == "estimated"


def calibrate_series(
    cells: Cells,
    *,
    method: str = "auto",
    model: Model | None = None,
    false_alarm: float = 0.05,
    trials: int = 1000,
    seed: int = 0,
    refine: bool = True,
) -> float:
    """Return the penalty for `false_alarm`, from running the search on `trials` structureless series like this one."""
    search = _search(cells, method, refine, seed)
    false_alarm = check_false_alarm(false_alarm)
    noise, model = _null(cells, _path(cells, search, model)[1])
    if noise.kind != "events":
        weights = cells.statistics[:, -1]
        noise = replace(noise, widths=tuple((weights / noise.volume).tolist()))
    trials = check_whole("trials", trials, 10)
    return penalty_at(simulate_noise(noise, search, model, trials, search.seed, false_alarm), false_alarm)


def check_whole(argument: str, value: int, lowest: int) -> int:
    """Return `value` as an int if it is a whole number of at least `lowest`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < lowest:
        raise ValueError(f"{argument} must be a whole number of at least {lowest}, got {value!r}")
    return int(value)


def _search(cells: Cells, method: str, refine: bool, seed: int) -> SeriesSearch:
    if method not in ("auto", *METHODS):
        raise ValueError(f"method must be one of auto, {', '.join(METHODS)}, got {method!r}")
    ring = line_of(cells).periodic
    return SeriesSearch("optimal" if method == "auto" else method, bool(refine), ring, check_whole("seed", seed, 0))


def _model(cells: Cells, search: SeriesSearch, model: Model | None) -> Model:
    kind = None if cells.channels is None else cells.channels.kind
    if model is not None:
        if kind in ("measurements", "letters"):
            raise ValueError(f"model scores counts of events, so it cannot be chosen for {kind}, got {model!r}")
        return model
    marginal = search.method == "mcmc" or (search.method != "optimal" and not search.refine)
    if kind == "measurements":
        return GaussianNormal() if marginal else GaussianLikelihood()
    if not marginal:
        return PoissonLikelihood()
    return Dirichlet() if kind == "letters" else PoissonGamma()


def _path(cells: Cells, search: SeriesSearch, model: Model | None) -> tuple[Path, Model, Model]:
    """Return the running totals of the cells' statistics, their model, and that model as fitted to them."""
    model, table = _model(cells, search, model), None
    if (rows := rows_of(cells)) is not None:
        statistics, in_bands = measurement_statistics(rows.cell, rows.band, rows.values, rows.errors, rows.sides)
        if in_bands and search.method == "mcmc":
            raise ValueError("method 'mcmc' does not take measurements with bands or limits; use another method")
        model = in_bands or model
    else:
        channels = cells.channels
        sums, weights = (
            (cells.counts[:, None], cells.volumes) if channels is None else (channels.sums, channels.weights)
        )
        # Under a spare row, the statistics can be turned into running totals where they lie.
        table = long_array(len(cells) + 1, sums.shape[1] + 1)
        table[1:, :-1], table[1:, -1], statistics = sums, weights, table[1:]
    fitted, evidence = prepare(model, statistics)
    return as_path(statistics, fitted, evidence, out=table), model, fitted


def _null(cells: Cells, model: Model) -> tuple[Noise, Model]:
    """Describe noise like these cells, and the model that scores it. Limits are calibrated as detections."""
    noise = describe_noise(cells, model)
    return noise, likelihood_of(noise) if isinstance(model, GaussianBands) else model


def _check_width(cells: Cells, min_width: Any) -> float:
    layout = line_of(cells)
    width = as_length(min_width, "min_width", cells.axes[0] if cells.axes else Axis(), zero=True)
    if width > (span := layout.stops[-1] - layout.starts[0]):
        raise ValueError(f"min_width must not exceed the span of the window, {span:g}, got {width:g}")
    return width


def _limited(search: SeriesSearch, cells: Cells, min_width: float, max_blocks: int | None) -> SeriesSearch:
    if (min_width or max_blocks is not None) and search.method != "optimal":
        raise ValueError(f"min_width and max_blocks need method 'optimal', got method {search.method!r}")
    if max_blocks is not None:
        search = replace(search, max_blocks=check_whole("max_blocks", max_blocks, 1))
    return replace(search, latest=partial(_latest_starts, line_of(cells), min_width)) if min_width else search


def _latest_starts(layout: Line, min_width: float, cut: int) -> Ints:
    """For each boundary of the path that begins at cell `cut`, return the last start of a wide enough block, or -1."""
    span = layout.stops[-1] - layout.starts[0]
    starts, stops = (np.r_[ends[cut:], ends[:cut] + span] for ends in (layout.starts, layout.stops))
    slack = 4 * np.spacing(max(abs(starts[0]), abs(stops[-1])))
    latest = np.searchsorted(starts, stops - min_width + slack, side="right") - 1
    return np.r_[-1, np.minimum(latest, np.arange(len(latest)))]
