"""The posterior of changepoints without a Markov chain: a forward recursion over a fine grid of places."""

import numpy as np
from numpy.random import Generator

from bbnd.base.compiled import kernel
from bbnd.base.progress import track
from bbnd.base.types import Floats
from bbnd.search.mcmc.places import PIECE, POSITION, ChangepointGrid, block_score, rows_at

#: The grid has about this many nodes where the data allow, and the work grows as the square of their number.
_NODES, _MOST_NODES = 2000, 12_000
_PLACES_IN_BIN = 6


def forward(grid: ChangepointGrid, log_prior: Floats, draws: int, rng: Generator) -> tuple[Floats, list[Floats]]:
    """Return the probability of each number of changepoints, and independent draws of their rows."""
    rows, log_weights = _grid(grid)
    # reach[k, node]: the log posterior of all that lies before the node, summed over ways to make it of k blocks.
    reach = np.full((len(log_prior) + 1, len(rows)), -np.inf)
    reach[0, 0] = 0.0
    for node in track(range(1, len(rows)), "summing"):
        reach[1:, node] = _summed(reach, _scores_up_to(grid, rows, node)) + log_weights[node]
    log_odds = reach[1:, -1] + log_prior
    probabilities = np.exp(log_odds - log_odds.max())
    probabilities /= probabilities.sum()

    left = rng.choice(len(probabilities), draws, p=probabilities)
    trails, at = [[len(rows) - 1] for _ in range(draws)], np.full(draws, len(rows) - 1)
    while (node := int(at.max())) > 0:
        scores, here = _scores_up_to(grid, rows, node), np.flatnonzero(at == node)
        for count in np.unique(left[here]):
            alike, log_odds = here[left[here] == count], reach[count, :node] + scores
            odds = np.exp(log_odds - log_odds.max())
            at[alike] = rng.choice(node, len(alike), p=odds / odds.sum())
        left[here] -= 1
        for number in here:
            trails[number].append(at[number])
    drawn = [rows[trail[::-1]] for trail in trails]
    # Each changepoint is spread over the step that its node stands for.
    for draw, trail in zip(drawn, trails, strict=True):
        steps = np.exp(log_weights[trail[-2:0:-1]])
        draw[1:-1, 1] = draw[1:-1, POSITION] = draw[1:-1, POSITION] + steps * rng.uniform(-0.5, 0.5, len(steps))
    return probabilities, drawn


def _grid(grid: ChangepointGrid) -> tuple[Floats, Floats]:
    """Return the rows of the nodes, with both ends, and the log of the width that each stands for.

    Each piece is cut into equal steps. In a bin, each step has a node for every way to share the bin's events.
    """
    widths, ways = np.diff(grid.edges), grid.inside.astype(np.int64) + 1
    fewest = max(_PLACES_IN_BIN if grid.inside.any() else 1, _NODES // ways.sum())
    steps = np.maximum(fewest, np.ceil(_NODES / 2 * widths / widths.sum() / ways).astype(np.int64)) * (widths > 0)
    if (nodes := steps @ ways) > _MOST_NODES:
        raise ValueError(
            f"method 'exact' is for small data sets: these need {nodes:,} grid points, above its limit of "
            f"{_MOST_NODES:,}; use method 'mcmc'"
        )
    piece = np.repeat(np.arange(len(widths)), steps * ways)
    step, earlier = np.divmod(np.arange(nodes) - (np.cumsum(steps * ways) - steps * ways)[piece], ways[piece])
    width = widths[piece] / steps[piece]
    rows = rows_at(grid, grid.edges[piece] + (step + 0.5) * width)
    rows[1:-1, 0], rows[1:-1, PIECE] = grid.totals[piece, 0] + earlier, piece
    return rows, np.r_[0, np.log(width), 0]


@kernel
def _scores_up_to(grid: ChangepointGrid, rows: Floats, node: int) -> Floats:
    scratch, scores = np.empty((1, grid.totals.shape[1])), np.empty(node)
    for left in range(node):
        scores[left] = block_score(grid, scratch, rows, left, node)
    return scores


@kernel
def _summed(reach: Floats, scores: Floats) -> Floats:
    """Return ``log(sum(exp(reach[k] + scores)))`` for each k but the last, skipping terms too small to count."""
    sums = np.empty(len(reach) - 1)
    for count in range(len(sums)):
        top, total = -np.inf, 0.0
        for node in range(len(scores)):
            top = max(top, reach[count, node] + scores[node])
        for node in range(len(scores)):
            if reach[count, node] + scores[node] > top - 30:
                total += np.exp(reach[count, node] + scores[node] - top)
        sums[count] = top + np.log(total)
    return sums
