"""The front door for one large field."""

from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.geometry.cells import Cells
from bbnd.models.counting import PoissonGamma
from bbnd.models.model import Model
from bbnd.models.prior import check_cost, check_false_alarm
from bbnd.results.blocks import make_blocks
from bbnd.tiled.connection import Remembered, connected, require_dask
from bbnd.tiled.field import Geometry, settle
from bbnd.tiled.label_index import BlockLayout, bind, draw_leaf, make_canvas
from bbnd.tiled.origin import Origin
from bbnd.tiled.partitions import as_partitions
from bbnd.tiled.picture import compose
from bbnd.tiled.pipeline import lay_tiles, search_tiles, whole_field_rules
from bbnd.tiled.result import TiledBlocks
from bbnd.tiled.tasks import each, fetch, shared
from bbnd.tiled.tiling import make_tiling

if TYPE_CHECKING:
    from dask.distributed import Client

EVENTS_PER_TILE = 500_000
_FEWEST_EVENTS_A_TILE = 1000


def segment_tiled(
    points: Any,
    *,
    columns: Any = None,
    window: Any = None,
    exposure: Any = None,
    model: Model | None = None,
    false_alarm: float = 0.05,
    penalty: float | None = None,
    boundary_weight: float | None = None,
    resolution: Any = None,
    periodic: Any = None,
    scales: Any = None,
    sky: bool = False,
    skip_nan: bool = False,
    events_per_tile: int = EVENTS_PER_TILE,
    client: "Client | str | None" = None,
) -> TiledBlocks:
    """Divide one large field of events, in 2D or 3D, into blocks of constant rate, on a Dask cluster.

    The cells, the model and the prior are those that `segment` would use. The search runs in overlapping tiles, which
    are joined on the graph of their blocks, so that no process needs all the events.

    Parameters
    ----------
    points : dask.array.Array, dask.dataframe.DataFrame or path
        An array of shape (n, 2) or (n, 3), a table, or a Parquet file or folder. The rows may be in any order.
    columns : sequence of str, optional
        The two or three columns of a table that hold the positions. By default, all of them.
    window, exposure, resolution, periodic, scales, sky : optional
        As for `segment`. A periodic field needs a `window`.
    model, false_alarm, penalty, boundary_weight : optional
        As for `segment`. `false_alarm` is the probability that the whole field, if structureless, is divided.
    skip_nan : bool
        Whether to leave out rows with NaN or infinity, instead of refusing them.
    events_per_tile : int
        About how many events a worker handles at once.
    client : dask.distributed.Client or str, optional
        The cluster to use, or the address of its scheduler. By default one is started on this machine, with a process
        for each core, and closed at the end.

    Returns
    -------
    TiledBlocks
        It reads like `Blocks`, and has ``sources`` and ``save``.

    Examples
    --------
    >>> import bbnd, dask.array
    >>> from dask.distributed import Client
    >>> points = dask.array.random.default_rng(0).random((4000, 2))
    >>> with Client(processes=False, dashboard_address=None) as client:
    ...     len(bbnd.segment_tiled(points, window=[(0, 1), (0, 1)], events_per_tile=1000, client=client))
    1
    """
    costs = {"false_alarm": check_false_alarm(false_alarm), "penalty": penalty, "boundary_weight": boundary_weight}
    if penalty is not None:
        check_cost("penalty", penalty)
    if boundary_weight is not None:
        check_cost("boundary_weight", boundary_weight, lowest=0)
    if not isinstance(events_per_tile, Integral) or events_per_tile < _FEWEST_EVENTS_A_TILE:
        raise ValueError(
            f"events_per_tile must be a whole number of at least {_FEWEST_EVENTS_A_TILE:,}, got {events_per_tile!r}"
        )
    require_dask()
    source = as_partitions(points, columns, events_per_tile)
    geometry = Geometry(window, exposure, resolution, scales, periodic, sky)
    with connected(client) as cluster:
        settled = settle(cluster, source, geometry, skip_nan, events_per_tile)
        tiling = make_tiling(settled.sample, settled.field, -(-settled.events // events_per_tile))
        origin = Origin(source, settled, tiling, Remembered(client))
        return _segment(cluster, origin, PoissonGamma() if model is None else model, costs)


def _segment(client: "Client", origin: Origin, model: Model, costs: dict[str, Any]) -> TiledBlocks:
    source, settled = origin.source, origin.settled
    field, intake = settled.field, settled.intake
    tiles = lay_tiles(client, origin)
    rules, notes = whole_field_rules(tiles.accounts, len(source.axes), model, **costs)
    joined, patch_of_node = search_tiles(client, tiles, rules)
    found, verdicts = joined.partition, joined.verdicts

    canvas = make_canvas(field, settled.bounds, intake, sum(account.cells for account in tiles.accounts))
    drawing = {"canvas": shared(client, canvas), "convex": field.window.is_convex}
    leaves = fetch(each(client, draw_leaf, tiles.futures, patch_of_node, verdicts, **drawing), "outlining")
    label_index, centres = bind(leaves, field)

    (counts, volumes), numbers = found.blocks.statistics.T, np.arange(len(centres))
    layout, links = BlockLayout(label_index, centres), found.blocks.adjacency
    blocks = make_blocks(
        Cells(counts.astype(np.int64), volumes, numbers, layout, links, axes=source.axes, notes=tuple(settled.notes)),
        numbers,
        found.log_posterior,
        notes=notes,
        method="coalesce",
        model=repr(rules.model),
        false_alarm=costs["false_alarm"] if costs["penalty"] is None else None,
        refine=True,
        tiles=len(leaves),
        **rules.prior._asdict(),
    )
    picture = compose(leaves, canvas, label_index, counts / volumes)
    return TiledBlocks(blocks, picture, origin)
