"""The front door for one large field."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.threads import set_threads, thread_count
from bbnd.geometry.cells import Cells
from bbnd.models.counting import PoissonGamma
from bbnd.models.model import Model
from bbnd.models.prior import check_cost, check_false_alarm
from bbnd.results.blocks import make_blocks
from bbnd.tiled.field import Geometry, Settled, settle
from bbnd.tiled.label_index import bind, draw_leaf, make_canvas
from bbnd.tiled.partitions import Partitions, as_partitions
from bbnd.tiled.picture import compose
from bbnd.tiled.pipeline import lay_tiles, search_tiles, whole_field_rules
from bbnd.tiled.result import BlockLayout, TiledBlocks
from bbnd.tiled.tasks import each, fetch, shared

if TYPE_CHECKING:
    from dask.distributed import Client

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
    events_per_tile: int = 500_000,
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
        As for `segment`. A field that is periodic or on the sky needs a `window`, and in 3D it must be convex.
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
        return _segment(cluster, source, settled, events_per_tile, PoissonGamma() if model is None else model, costs)


def require_dask() -> None:
    """Say how to install Dask if it is missing."""
    try:
        import dask.dataframe
        import dask.distributed  # noqa: F401
    except ImportError as error:
        raise ValueError("a tiled field needs Dask: pip install 'dask[array,dataframe,distributed]'") from error


@contextmanager
def connected(
    client: "Client | str | None", workers: int | None = None, threads: int | None = None
) -> Iterator["Client"]:
    """Use a client as it is, connect to an address, or start local workers that share the cores between them."""
    from dask.distributed import Client, KilledWorker

    from bbnd.base.workers import dask_client

    if not isinstance(client, Client | str | None):
        raise ValueError(f"client must be a dask.distributed.Client or the address of a scheduler, got {client!r}")
    try:
        if isinstance(client, Client):
            yield client
            return
        with dask_client(scheduler=client, workers=workers) as own:
            if client is None:
                own.run(set_threads, threads or max(1, thread_count() // (workers or thread_count())))
            yield own
    except KilledWorker as error:
        raise ValueError(
            "every worker that tried one tile died, perhaps for lack of memory; use smaller tiles"
        ) from error


def _segment(
    client: "Client", source: Partitions, settled: Settled, events_per_tile: int, model: Model, costs: dict[str, Any]
) -> TiledBlocks:
    field, intake = settled.field, settled.intake
    tiles = lay_tiles(client, source, settled, events_per_tile)
    rules, notes = whole_field_rules(tiles.accounts, len(source.axes), model, **costs)
    joined, patch_of_node = search_tiles(client, tiles, rules)
    found, verdicts = joined.partition, joined.verdicts

    canvas = make_canvas(field, settled.bounds, intake, sum(account.cells for account in tiles.accounts))
    drawing = {"canvas": shared(client, canvas), "convex": field.window.is_convex}
    leaves = fetch(each(client, draw_leaf, tiles.futures, patch_of_node, verdicts, **drawing), "outlining")
    label_index, centres = bind(leaves, intake, field)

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
    return TiledBlocks(blocks, label_index, picture, tuple(zip(source.pieces, settled.rows, strict=True)))
