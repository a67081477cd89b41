"""Calibrating a penalty on noise like the user's own data."""

from numbers import Integral
from typing import Any

import numpy as np

from bbnd.api.networks import cells_of
from bbnd.api.series import calibrate_series
from bbnd.calibration.graph.noise import graph_of, reshuffled
from bbnd.calibration.graph.prior import boundary_weight_of, fine_false_alarm, summary_of, tabulated_kind
from bbnd.calibration.graph.scatter import scattered_again
from bbnd.calibration.simulation import penalty_at, search_noisy_graphs
from bbnd.models.counting import PoissonGamma
from bbnd.models.model import Model
from bbnd.models.prior import check_false_alarm
from bbnd.search.graph.partition import Graph


def calibrate(
    cells: Any,
    *,
    false_alarm: float = 0.05,
    model: Model | None = None,
    exposure: Any = None,
    method: str = "auto",
    boundary_weight: float | None = None,
    trials: int = 400,
    seed: int = 0,
) -> float:
    """Find, by simulating noise like your data, the penalty that gives a false-alarm probability.

    The shipped tables are for cubic windows of even exposure. Use this for a very thin or ragged window, or a harsh
    exposure map, and pass the result to a search as `penalty`.

    Parameters
    ----------
    cells : Cells or networkx.Graph
        From `tessellate`, or the ``cells`` of any result. The noise has their window, lattice and number of events.
    false_alarm : float
        The probability that structureless data give more than one block.
    model, method, boundary_weight : optional
        As the search will be given them.
    exposure : callable or array_like, optional
        For events in two or more dimensions, the exposure that the cells were made with.
    trials : int
        The number of simulations. The probability is good to about ``sqrt(false_alarm / trials)``.
    seed : int
        Seeds the simulations.

    Returns
    -------
    float
        The penalty for each block.

    Examples
    --------
    >>> import bbnd, numpy as np
    >>> cells = bbnd.tessellate(np.random.default_rng(0).random((200, 2)) * [50, 1])
    >>> bbnd.coalesce(cells, penalty=bbnd.calibrate(cells, trials=100))
    <Blocks: 1 block of 200 events in 2D>
    """
    false_alarm, cells = check_false_alarm(false_alarm), cells_of(cells)
    if not isinstance(trials, Integral) or trials < 20:
        raise ValueError(f"trials must be a whole number of at least 20, got {trials!r}")
    if cells.layout is not None and cells.layout.dimension == 1:
        return calibrate_series(cells, method=method, model=model, false_alarm=false_alarm, trials=trials, seed=seed)
    if method not in ("auto", "coalesce"):
        raise ValueError(f"method must be 'auto' or 'coalesce' for cells that are not a series, got {method!r}")
    graph, rng = graph_of(cells), np.random.default_rng(seed)
    summary, model = summary_of(cells, graph), model or PoissonGamma()
    weight = boundary_weight_of(summary, boundary_weight)
    if tabulated_kind(summary, model, weight):  # then a search that is given the penalty still runs the ladder
        false_alarm = fine_false_alarm(summary, false_alarm)

    def draw() -> Graph:
        return reshuffled(graph, rng) if cells.layout is None else graph_of(scattered_again(cells, rng, exposure))

    return penalty_at(search_noisy_graphs(draw, trials, model, weight), false_alarm)
