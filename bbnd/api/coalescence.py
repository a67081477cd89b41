"""Coalescence: from cells, or any graph of them, to blocks."""

from typing import Any

from bbnd.api.networks import cells_of
from bbnd.api.series import search_series
from bbnd.calibration.graph.noise import graph_of
from bbnd.calibration.graph.prior import choose_prior, summary_of
from bbnd.models.counting import PoissonGamma
from bbnd.models.model import Model, prepare
from bbnd.models.prior import check_cost, check_false_alarm
from bbnd.results.blocks import Blocks, make_blocks
from bbnd.search.graph.engine import search
from bbnd.search.graph.ladder import add_wide_blocks


def coalesce(
    cells_or_graph: Any,
    *,
    model: Model | None = None,
    false_alarm: float = 0.05,
    penalty: float | None = None,
    boundary_weight: float | None = None,
    refine: bool = True,
) -> Blocks:
    """Merge neighbouring cells into connected blocks of constant rate.

    The search maximises ``sum of log evidence(block) - penalty * blocks - boundary_weight * boundary between blocks``,
    in about n log n. It then scans ever coarser cells, for regions that are significant but too wide and faint to pay
    for their boundary. With ``penalty=0, boundary_weight=0, refine=False`` it is steps 0 to 5 of Scargle (1999)
    exactly, and `Blocks.stage` gives any stage.

    Parameters
    ----------
    cells_or_graph : Cells or networkx.Graph
        A graph's nodes need a ``count`` and a ``volume``; an edge's ``boundary`` defaults to 1. Labels then follow the
        order of the nodes, and parts of the graph that do not touch are never one block.
    model : Model, optional
        Scores a block. The default is `PoissonGamma` centred on the mean rate.
    false_alarm : float
        The probability that structureless data give more than one block. It sets the penalty.
    penalty : float, optional
        The cost of each block, in nats, in place of the calibrated one. The coarser cells are then held to the
        false-alarm probability that it implies, or left out where no table tells that: with your own `model` or
        `boundary_weight`, or on a bare graph.
    boundary_weight : float, optional
        The cost of each face between blocks, in place of the default.
    refine : bool
        Whether to move boundaries, split blocks and scan coarser cells after merging.

    Returns
    -------
    Blocks

    Examples
    --------
    >>> import bbnd, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((2000, 2)), rng.uniform(0.4, 0.5, (100, 2))])
    >>> bbnd.coalesce(bbnd.tessellate(points, window=[(0, 1), (0, 1)]))
    <Blocks: 2 blocks of 2,100 events in 2D>
    """
    false_alarm, cells = check_false_alarm(false_alarm), cells_of(cells_or_graph)
    if cells.layout is not None and cells.layout.dimension == 1:
        if boundary_weight:  # on a path every block but the first adds one face
            if penalty is None:
                raise ValueError("boundary_weight only adds to the penalty in 1D, so give penalty too, or neither")
            penalty = check_cost("penalty", penalty) + check_cost("boundary_weight", boundary_weight, lowest=0)
        options: dict[str, Any] = {"model": model, "false_alarm": false_alarm, "penalty": penalty, "refine": refine}
        return search_series(cells, method="coalesce", **options)
    model, graph = PoissonGamma() if model is None else model, graph_of(cells)
    fitted, evidence = prepare(model, graph.statistics)
    prior, notes = choose_prior(summary_of(cells, graph), model, false_alarm, penalty, boundary_weight, refine)
    found, history = search(graph, evidence, prior, refine)
    found = add_wide_blocks(graph, found, evidence, prior)
    return make_blocks(
        cells,
        found.labels,
        found.log_posterior,
        notes=notes,
        history=history,
        method="coalesce",
        model=repr(fitted),
        false_alarm=false_alarm if penalty is None else None,
        refine=bool(refine),
        **prior._asdict(),
    )
