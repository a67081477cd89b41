"""The client's side of the work: which step runs on which tiles, and with what from their neighbours."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bbnd.calibration.graph.prior import choose_prior, summary_of_kind
from bbnd.calibration.graph.table import Kind
from bbnd.models.model import Model, prepare
from bbnd.models.prior import Prior
from bbnd.tiled.cells import Account, Plan, add_overlap, build_cells, find_sites
from bbnd.tiled.join import Joined, join
from bbnd.tiled.origin import Origin
from bbnd.tiled.patches import Rules, polish_tile, search_tile, sketch_tile
from bbnd.tiled.tasks import each, fetch, parts, shared

if TYPE_CHECKING:
    from dask.distributed import Client, Future

_LANDMARKS_A_TILE = 32
_FEWEST_LANDMARKS = 8192
#: The client's graph has about this many patches at most, and none need be smaller than so many cells.
_MOST_PATCHES = 2**20
_MOST_PATCHES_A_TILE = 4096
_SMALLEST_PATCH = 8
#: A boundary along patches is longer than the one that cells will settle on, so at first it is charged this share.
_DISCOUNT = 0.5
_ROUNDS = 3


class Tiles(NamedTuple):
    """The tiles, on the workers, and what the client knows of them."""

    futures: list["Future"]
    accounts: list[Account]
    lenders: list[list[int]]  # for each tile, those that it borrows from


def lay_tiles(client: "Client", origin: Origin) -> Tiles:
    """Send the events to their tiles, build their cells, and exchange the overlaps."""
    field, sample, tiling = origin.settled.field, origin.settled.sample, origin.tiling
    stride = 1 + len(sample) // max(_FEWEST_LANDMARKS, _LANDMARKS_A_TILE * len(tiling))
    plan, numbers = shared(client, Plan(field, tiling, sample[::stride])), range(len(tiling))

    # Each step's futures are dropped as soon as the next has been given them, which lets the workers free its results.
    events = client.compute(origin.events_by_tile())
    sites, ghosts, reaches = parts(client, each(client, find_sites, events, numbers, plan=plan), 3)
    del events
    reached = fetch(reaches, "sites")
    ghosts_near = [[ghosts[other] for other in reached[tile] if tile in reached[other]] for tile in numbers]
    pieces, halos, reports = parts(client, each(client, build_cells, sites, ghosts_near, numbers, plan=plan), 3)
    del sites, ghosts, ghosts_near
    accounts = fetch(reports, "cells")
    lenders: list[list[int]] = [[] for _ in numbers]
    for tile, account in enumerate(accounts):
        for borrower in account.borrowers:
            lenders[borrower].append(tile)
    return Tiles(each(client, add_overlap, pieces, _lent(halos, lenders), numbers, plan=plan), accounts, lenders)


def _lent(futures: list["Future"], lenders: list[list[int]]) -> list[list["Future"]]:
    return [[futures[lender] for lender in own] for own in lenders]


def whole_field_rules(
    accounts: list[Account], dimension: int, model: Model, **costs: Any
) -> tuple[Rules, tuple[str, ...]]:
    """Fit the model and choose the prior as one machine would. They depend only on totals and the densest cells."""
    statistics = np.vstack([account.statistics for account in accounts])
    count = sum(account.cells for account in accounts)
    lattice_sites = sum(account.lattice_sites for account in accounts)
    typical_count = np.exp(sum(account.log_counts for account in accounts) / count)
    kind = Kind(dimension, count, lattice_sites and typical_count * count / lattice_sites)
    prior, notes = choose_prior(summary_of_kind(kind, *statistics.sum(axis=0)), model, refine=True, **costs)
    patches = min(_MOST_PATCHES_A_TILE, min(_MOST_PATCHES, count // _SMALLEST_PATCH) // len(accounts))
    return Rules(prepare(model, statistics)[0], prior, max(patches, 1)), notes


def search_tiles(client: "Client", tiles: Tiles, rules: Rules) -> tuple[Joined, list["Future"]]:
    """Search every tile and join them; then let the tiles polish the joined boundaries, and join them again.

    Returns the blocks and, on the workers, the patch of each cell of each tile.
    """
    evidence = prepare(rules.model, tiles.accounts[0].statistics)[1]
    numbers, sent = range(len(tiles.futures)), shared(client, rules)

    def joined(patchings: list["Future"], prior: Prior, label: str) -> tuple[Joined, list["Future"]]:
        sketched = each(client, sketch_tile, tiles.futures, patchings, _lent(patchings, tiles.lenders))
        patch_of_node, sketches = parts(client, sketched, 2)
        return join(fetch(sketches, label), evidence, prior), patch_of_node

    eased = rules.prior._replace(boundary_weight=_DISCOUNT * rules.prior.boundary_weight)
    best, patch_of_node = joined(each(client, search_tile, tiles.futures, numbers, rules=sent), eased, "searching")
    score = -np.inf  # the eased score is not one to compare with
    for _ in range(_ROUNDS if len(best.partition.blocks.adjacency.neighbour) else 0):
        polished = each(client, polish_tile, tiles.futures, numbers, patch_of_node, best.verdicts, rules=sent)
        trial = joined(polished, rules.prior, "joining")
        gain = trial[0].partition.log_posterior - score
        if gain > 0:
            best, patch_of_node = trial
            score = best.partition.log_posterior
        if gain < 0.1 * len(best.partition.blocks.statistics):
            break
    return best.with_wide_blocks(evidence, rules.prior), patch_of_node
