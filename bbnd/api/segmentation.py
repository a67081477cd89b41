"""The front doors: events or counts in, blocks out."""

from dataclasses import replace
from typing import Any

import numpy as np

from bbnd.api.coalescence import coalesce
from bbnd.api.series import is_estimated, search_series
from bbnd.api.tessellation import cells_of_pixels, tessellate
from bbnd.base.arrays import as_points
from bbnd.geometry.cells import Cells
from bbnd.geometry.series.cells import bin_cells, event_cells
from bbnd.models.model import Model
from bbnd.models.prior import check_cost, check_false_alarm
from bbnd.results.blocks import Blocks
from bbnd.search.series.methods import METHODS

_METHODS = ("auto", *METHODS)


def segment(
    points: Any,
    *,
    window: Any = None,
    exposure: Any = None,
    method: str = "auto",
    model: Model | None = None,
    false_alarm: float = 0.05,
    penalty: float | None = None,
    boundary_weight: float | None = None,
    refine: bool = True,
    resolution: Any = None,
    periodic: Any = None,
    scales: Any = None,
    sky: bool = False,
    dead_time: Any = None,
    bands: Any = None,
    background: Any = None,
    min_width: Any = None,
    max_blocks: int | None = None,
    seed: int = 0,
) -> Blocks:
    """Divide the space of some events into blocks of constant rate.

    Parameters
    ----------
    points : array_like
        Shape (n,) or (n, D), or a table with a column for each axis. Quantities and dates keep their units, and masked
        rows get the label -1.
    window : sequence of (low, high), or shapely polygon, optional
        Where events could have been seen: a pair for each axis or, in 1D, for each good interval. By default it is
        inferred, and ``notes`` says how. The times of an event list from `read` bring their own good intervals.
    exposure : callable or array_like, optional
        Weights the volumes: a function of position, or a map (see `tessellate`); in 1D, also ``(edges, values)``.
    method : {"auto", "coalesce", "divide", "mcmc", "optimal"}
        The search. Only "coalesce" works above 1D; "auto" is "optimal" in 1D.
    model, false_alarm, penalty, boundary_weight, refine
        As for `coalesce`. `false_alarm` is the probability that structureless data give more than one block. In 1D
        the default model is the maximum likelihood, or `PoissonGamma` for "mcmc" and without refinement.
    resolution : float or sequence of float, optional
        The clock tick, frame time or pixel size to which positions were rounded. By default it is detected.
    periodic : float or dict, optional
        The period of a 1D axis, or ``{axis: period}``. A (low, high) pair may stand for a period.
    scales, sky
        Above 1D only: the unit of distance on each axis, and whether the first two are longitude and latitude in
        degrees. See `tessellate`.
    dead_time : float, optional
        1D only: the time after each event in which no other can be seen.
    bands : array_like, optional
        1D only: the band of each event. Bands share their changepoints, and each has its own rate.
    background : float or callable, optional
        1D only: a known background rate, in any form of `exposure`. Rates come back as multiples of it.
    min_width, max_blocks : optional
        1D only, for the exact optimum: the narrowest block, and the most blocks.
    seed : int
        Seeds "mcmc". The other searches are deterministic.

    Returns
    -------
    Blocks

    Examples
    --------
    >>> import bbnd, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((2000, 2)), rng.uniform(0.4, 0.5, (100, 2))])
    >>> bbnd.segment(points, window=[(0, 1), (0, 1)])
    <Blocks: 2 blocks of 2,100 events in 2D>
    """
    _check_search(method, false_alarm)
    events = as_points(points)
    shared = {"window": window, "exposure": exposure, "resolution": resolution, "periodic": periodic}
    timing = {"dead_time": dead_time, "bands": bands, "background": background}
    limits = {"min_width": min_width, "max_blocks": max_blocks}
    dimension = events.values.shape[1]
    if dimension == 1:
        _refuse(dimension, scales=scales, sky=sky or None)
        cells = event_cells(events, **shared, **timing)
    else:
        _refuse(dimension, method=None if method in ("auto", "coalesce") else method, **timing, **limits)
        cells = tessellate(events, **shared, scales=scales, sky=sky)
    prior = {"false_alarm": false_alarm, "penalty": penalty, "boundary_weight": boundary_weight}
    blocks = _search(cells, method, limits | {"seed": seed}, model=model, refine=refine, **prior)
    return _with_weighting(blocks, exposure, background)


def segment_counts(
    counts: Any,
    *,
    edges: Any = None,
    exposure: Any = None,
    mask: Any = None,
    background: Any = None,
    method: str = "auto",
    model: Model | None = None,
    false_alarm: float = 0.05,
    penalty: float | None = None,
    boundary_weight: float | None = None,
    refine: bool = True,
    periodic: Any = None,
    bands: bool = False,
    noise: str = "stated",
    min_width: Any = None,
    max_blocks: int | None = None,
    seed: int = 0,
) -> Blocks:
    """Divide bins, an image or a cube of Poisson counts into blocks of constant rate.

    Parameters
    ----------
    counts : array_like
        Whole numbers that are not negative, on any number of axes. Labels have this shape, and positions run along the
        array's axes in order.
    edges : array_like, optional
        The edges of the bins, or above 1D a sequence of them, one for each axis. By default bin i spans i to i + 1.
    exposure : array_like, optional
        Weights each bin's volume. Bins with none are left out, and ``notes`` reports any counts in them.
    mask : array_like of bool, optional
        True for the bins to leave out. A masked array does the same.
    background : array_like, optional
        The counts expected in each bin. Blocks are then constant in their ratio to it, and rates are that ratio.
    bands : bool
        Whether `counts` is a series of shape (bins, bands), whose bands share their changepoints.
    noise : {"stated", "estimated"}
        1D only. "stated" trusts Poisson's law, and a note says if the scatter contradicts it. "estimated" measures how
        much larger the scatter is, and its correlation, and widens the errors to match.
    method, model, false_alarm, penalty, boundary_weight, refine, periodic, min_width, max_blocks, seed
        As for `segment`; `periodic` is for 1D only.

    Returns
    -------
    Blocks

    Examples
    --------
    >>> import bbnd
    >>> bbnd.segment_counts([3, 5, 4, 40, 44, 2, 4]).edges
    array([0., 3., 5., 7.])
    """
    _check_search(method, false_alarm)
    maps = {"edges": edges, "exposure": exposure, "mask": mask, "background": background}
    limits = {"min_width": min_width, "max_blocks": max_blocks}
    dimension = _axes_of(counts)
    if bands or dimension <= 1:
        cells = bin_cells(counts, **maps, periodic=periodic, bands=bands)
    else:
        _refuse(dimension, method=None if method in ("auto", "coalesce") else method, periodic=periodic, **limits)
        _refuse(dimension, noise=noise if is_estimated(noise) else None)
        cells = cells_of_pixels(counts, **maps)
    prior = {"false_alarm": false_alarm, "penalty": penalty, "boundary_weight": boundary_weight}
    blocks = _search(cells, method, limits | {"seed": seed, "noise": noise}, model=model, refine=refine, **prior)
    return _with_weighting(blocks, exposure, background)


def _with_weighting(blocks: Blocks, exposure: Any, background: Any) -> Blocks:
    """Record what the volumes were weighted by, which decides their unit."""
    parts = exposure if isinstance(exposure, tuple) and len(exposure) == 2 else (exposure,)
    values = parts[-1] if blocks.cells.layout and blocks.cells.layout.dimension == 1 else parts[0]
    unit = {"exposure_unit": str(values.unit)} if hasattr(values, "to_value") and str(values.unit) else {}
    return replace(blocks, options={**blocks.options, "background": background is not None, **unit})


def _axes_of(counts: Any) -> int:
    try:
        return np.ndim(counts)
    except ValueError as error:
        raise ValueError("counts must have rows of one length") from error


def _check_search(method: str, false_alarm: float) -> None:
    """Refuse a bad option before the cells are built, which can take a while."""
    check_false_alarm(false_alarm)
    if method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, _METHODS))}, got {method!r}")


def _refuse(dimension: int, **options: Any) -> None:
    """Refuse whichever of these options were given."""
    for name, value in options.items():
        if value is not None:
            rule = "above 1D" if dimension == 1 else "in 1D"
            raise ValueError(f"{name}={value!r:.40} applies only {rule}, and these data are {dimension}D")


def _search(cells: Cells, method: str, for_series: dict[str, Any], **options: Any) -> Blocks:
    if cells.layout is None or cells.layout.dimension > 1:
        return coalesce(cells, **options)
    if weight := options.pop("boundary_weight"):  # on a path every block but the first adds one face
        if method != "coalesce":
            raise ValueError(f"boundary_weight applies only to method 'coalesce', not {method!r}; in 1D use penalty")
        if options["penalty"] is None:
            raise ValueError("boundary_weight only adds to the penalty in 1D, so give penalty too, or neither")
        options["penalty"] = check_cost("penalty", options["penalty"]) + check_cost("boundary_weight", weight, lowest=0)
    return search_series(cells, method=method, **options, **for_series)
