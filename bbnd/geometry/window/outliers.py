"""Finding the few events that lie far off a field with a sharp edge, and would stretch an inferred window."""

import numpy as np

from bbnd.base.types import Bools, Floats

_FEWEST_EVENTS = 300  # with fewer, an edge cannot be told from a tail
_TURNS = 8  # directions looked along in the plane of the first two axes, each both ways
_MARGIN = 0.05  # an outlier is at least this share of the field's width beyond it


def find_outliers(points: Floats, steps: Floats | float = 0.0) -> Bools | None:
    """Mark the outliers, or return None if there are none.

    Along each of several directions, an event is far off if it is well beyond the outermost half percent. It is a
    stray only if the rest end sharply: the outermost events of a cluster's tail thin out, and those of a field do not.
    Where positions are rounded to `steps`, the next rows of the lattice are not far off.
    """
    count = len(points)
    if count < _FEWEST_EVENTS or not points.shape[1]:
        return None
    most = max(3, min(count // 200, int(np.sqrt(count))))
    layer = min(max(2 * most, 30), count // 20)
    outliers, sharpness, has_outliers = np.zeros(count, bool), [], []
    directions = _directions(points, most)
    for direction in directions:
        along = points @ direction
        ordered = np.sort(along)
        width = ordered[-1 - most] - ordered[most]
        least_gap = max(_MARGIN * width, 2 * abs(direction * steps).sum())
        for sign, outermost in ((1, ordered[::-1]), (-1, -ordered[: most + 10 * layer + 1])):
            fence = outermost[most] + max(3 * (outermost[most] - outermost[most + layer]), least_gap)
            beyond = np.count_nonzero(outermost[:most] > fence) if width > 0 else 0
            edge, inner, deep = outermost[beyond + layer * np.array([0, 1, 10])]
            # 9 for a straight edge, 2.2 for a corner, about 1 for a Gaussian and less for a heavy tail.
            sharpness.append((inner - deep) / (edge - inner) if edge > inner else 9.0)
            has_outliers.append(beyond > 0)
            if beyond:
                outliers |= sign * along > fence
    if not outliers.any():
        return None
    # The directions in the plane look at one rim, and are too noisy to be judged singly.
    rims = np.repeat([0 if not direction[2:].any() else 1 + number for number, direction in enumerate(directions)], 2)
    edges, rims = np.array(sharpness)[np.array(has_outliers)], rims[np.array(has_outliers)]
    is_sharp = np.median(sharpness) > 2 and all(np.median(edges[rims == rim]) > 1.5 for rim in np.unique(rims))
    return outliers if is_sharp else None


def _directions(points: Floats, most: int) -> Floats:
    """Return the later axes, and directions spread round the first two once the field is made about round."""
    axes = np.eye(points.shape[1])
    if len(axes) < 2:
        return axes
    x, y = (np.clip(column, *np.sort(column)[[most, -1 - most]]) for column in points.T[:2])
    if x.std() == 0 or y.std() == 0 or abs(correlation := np.corrcoef(x, y)[0, 1]) > 1 - 1e-9:
        return axes
    across = (axes[1] / y.std() - correlation * axes[0] / x.std()) / np.sqrt(1 - correlation**2)
    angles = np.pi * np.arange(_TURNS)[:, None] / _TURNS
    return np.vstack([np.cos(angles) * axes[0] / x.std() + np.sin(angles) * across, axes[1:]])
