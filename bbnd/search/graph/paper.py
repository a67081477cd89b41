"""Cell coalescence exactly as Scargle (1999) lists it: always the pair with the largest Bayes factor.

Every merge rescores the new block's rim, so the cost is quadratic on flat background in two or more dimensions.
"""

from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import Adjacency, faces
from bbnd.base.compiled import kernel, step
from bbnd.base.types import Floats, Ints
from bbnd.models.evidence import Evidence, log_evidence, log_evidences
from bbnd.models.prior import Prior
from bbnd.search.history import History

#: Faces rescored in one call of the kernel, between which Ctrl-C is noticed.
_WORK = 5_000_000


class _State(NamedTuple):
    """Blocks, and the faces between them. Side ``2 * face + k`` belongs to block ``owner[2 * face + k]``."""

    blocks: Floats
    scores: Floats
    owner: Ints  # -1 once the face is gone
    boundary: Floats
    first_side: Ints  # of each block; with `next_side`, a linked list that ends in -1
    next_side: Ints
    gain: Floats  # the log Bayes factor for merging across each face
    winner: Ints  # a tournament over the faces, whose root, at 1, has the largest gain
    steps: Ints
    factors: Floats


def merge_as_published(
    statistics: Floats, adjacency: Adjacency, evidence: Evidence, prior: Prior
) -> tuple[Ints, History]:
    """Run the paper's steps 1 to 5, and return each cell's block and the merges made. The paper's prior is zero."""
    cells = len(statistics)
    blocks = np.array(statistics, float, order="C")
    first, second, boundary = faces(adjacency)
    state = _State(
        blocks,
        log_evidences(evidence, blocks),
        np.column_stack([first, second]).ravel().astype(np.int64),
        boundary.astype(float),
        np.full(cells, -1),
        np.empty(2 * len(first), np.int64),
        np.full(len(first), -np.inf),
        np.r_[np.zeros(len(first), np.int64), np.arange(len(first))],
        np.empty((cells, 2), np.int32),
        np.empty(cells),
    )
    made, halted = 0, len(first) == 0
    while not halted:
        made, halted = _merge_some(state, evidence, prior, made)
    history = History("merges", state.steps[:made], state.factors[:made])
    return history.labels(made, cells), history


@kernel
def _merge_some(state: _State, evidence: Evidence, prior: Prior, made: int) -> tuple[int, bool]:
    """Carry on from `made` merges, and return the new number and whether the rule has halted."""
    union = np.empty((1, state.blocks.shape[1]))
    face_to = np.zeros(len(state.blocks), np.int64)
    if made == 0:  # Step 1: the Bayes factor for each adjacent pair.
        for side in range(len(state.owner)):
            state.next_side[side] = state.first_side[state.owner[side]]
            state.first_side[state.owner[side]] = side
            _rescore(state, evidence, prior, side // 2, union)
    work = 0
    while work < _WORK:
        face = state.winner[1]  # Step 2: the largest.
        if not state.gain[face] >= 0:  # Step 3: halt if it is below 1.
            return made, True
        kept, gone = state.owner[2 * face], state.owner[2 * face + 1]  # Step 4: merge.
        state.steps[made, 0], state.steps[made, 1], state.factors[made] = kept, gone, state.gain[face]
        made += 1
        for column in range(state.blocks.shape[1]):
            state.blocks[kept, column] += state.blocks[gone, column]
        state.scores[kept] = log_evidence(evidence, state.blocks, kept)
        _join_rims(state, kept, gone, face_to)
        side = state.first_side[kept]  # Step 5: back to step 1, for the pairs that changed.
        while side >= 0:
            _rescore(state, evidence, prior, side // 2, union)
            side = state.next_side[side]
            work += 1
    return made, False


@step
def _join_rims(state: _State, kept: int, gone: int, face_to: Ints) -> None:
    """Give `kept` the faces of both blocks, with one face for each neighbour. `face_to` is zeroed scratch space."""
    head = -1
    for block in (kept, gone):
        side = state.first_side[block]
        while side >= 0:
            following, other, face = state.next_side[side], state.owner[side ^ 1], side // 2
            if other in (kept, gone) or (other >= 0 and face_to[other] > 0):
                if face_to[other] > 0:
                    state.boundary[face_to[other] - 1] += state.boundary[face]
                state.owner[side] = state.owner[side ^ 1] = -1
                _set_gain(state, face, -np.inf)
            elif other >= 0:
                face_to[other] = face + 1
                state.owner[side], state.next_side[side], head = kept, head, side
            side = following
    state.first_side[kept] = head
    while head >= 0:
        face_to[state.owner[head ^ 1]] = 0
        head = state.next_side[head]


@step
def _rescore(state: _State, evidence: Evidence, prior: Prior, face: int, union: Floats) -> None:
    """Work out the log Bayes factor for merging across a face."""
    first, second = state.owner[2 * face], state.owner[2 * face + 1]
    for column in range(union.shape[1]):
        union[0, column] = state.blocks[first, column] + state.blocks[second, column]
    gain = log_evidence(evidence, union, 0) - state.scores[first] - state.scores[second]
    _set_gain(state, face, gain + prior.penalty + prior.boundary_weight * state.boundary[face])


@step
def _set_gain(state: _State, face: int, gain: float) -> None:
    """Change a face's gain and replay its matches in the tournament."""
    state.gain[face] = gain
    match = (len(state.gain) + face) // 2
    while match >= 1:
        left, right = state.winner[2 * match], state.winner[2 * match + 1]
        state.winner[match] = left if state.gain[left] >= state.gain[right] else right
        match //= 2
