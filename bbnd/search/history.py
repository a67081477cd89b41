"""The record of a search's steps, from which any stage can be drawn."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bbnd.base.adjacency import as_matrix, from_faces
from bbnd.base.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class History:
    """The merges or splits of a search, in order.

    A merge joins the blocks that hold the two cells of its row of `steps`. A split's row holds the first cell after
    the new changepoint, and the iteration (from 1) that made it.
    """

    kind: Literal["merges", "splits"]
    steps: Ints
    log_bayes_factors: Floats

    @property
    def last_stage(self) -> int:
        """The number of merges, or of iterations of splitting."""
        return len(self.steps) if self.kind == "merges" else int(self.steps[:, 1].max(initial=0))

    def labels(self, stage: int, cells: int) -> Ints:
        """Return the block of each cell after `stage` merges or iterations."""
        if self.kind == "splits":
            changepoints = np.sort(self.steps[self.steps[:, 1] <= stage, 0])
            return np.searchsorted(changepoints, np.arange(cells), side="right").astype(np.int32)
        from scipy.sparse.csgraph import connected_components

        joined = from_faces(cells, *self.steps[:stage].T)
        return connected_components(as_matrix(joined), directed=False)[1]
