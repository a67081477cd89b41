"""The coarse picture of a tiled field."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from bbnd.base.types import Floats
from bbnd.tiled.label_index import Canvas, LabelIndex, Leaf

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEPTHS = 9  # at which a line of sight is tested against a 3D window


class Picture(NamedTuple):
    """The highest rate in each pixel, so that small sources show; NaN outside the window."""

    edges: Floats
    rates: Floats


def compose(leaves: list[Leaf], canvas: Canvas, label_index: LabelIndex, rates: Floats) -> Picture:
    """Lay the tiles' pixels together, and fill those that hold no site."""
    image = np.zeros((canvas.side,) * 2)
    for leaf in leaves:
        np.maximum.at(image.reshape(-1), leaf.pixels, leaf.rates)
    empty = image == 0
    middles = canvas.edges[:, :-1] / 2 + canvas.edges[:, 1:] / 2
    places = np.column_stack([middle[index] for middle, index in zip(middles, np.nonzero(empty), strict=True)])
    if len(canvas.bounds.low) == 2:
        image[empty] = np.append(rates, np.nan)[label_index.locate(places)]
        return Picture(canvas.edges, image)
    image = image[tuple(distance_transform_edt(empty, return_distances=False, return_indices=True))]
    depths = np.linspace(canvas.bounds.low[2], canvas.bounds.high[2], _DEPTHS + 2)[1:-1]
    lines = (canvas.frame.inward(np.c_[places, np.full(len(places), depth)]) for depth in depths)
    image[empty] *= np.where(np.any([label_index.window.contains(line) for line in lines], axis=0), 1, np.nan)
    return Picture(canvas.edges, image)


def draw(picture: Picture, ax: "Axes | None", labels: list[str]) -> "Axes":
    """Draw the picture with a colour bar. `labels` name all the axes of the field."""
    from matplotlib import pyplot

    if ax is None:
        ax = pyplot.subplots(layout="constrained")[1]
    wide = np.nanmax(picture.rates) > 10 * np.nanmin(picture.rates)
    mesh = ax.pcolormesh(*picture.edges, picture.rates.T, norm="log" if wide else None, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="rate" if len(labels) == 2 else f"highest rate along {labels[2]}")
    width, height = np.ptp(picture.edges, axis=1)
    ax.set(xlabel=labels[0], ylabel=labels[1], aspect="equal" if 0.2 < width / height < 5 else "auto")
    return ax
