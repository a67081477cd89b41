"""Averaging a function, such as the exposure, over each cell, from samples along rays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import as_matrix
from bbnd.base.progress import track
from bbnd.base.threads import spans
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.voronoi.domain import Diagram, Domain
from bbnd.geometry.voronoi.estimated import ball_volume
from bbnd.geometry.voronoi.rays import cast, spread_directions
from bbnd.geometry.voronoi.tree import Tree

_UNEVEN = 0.25  # a cell whose samples range over more than this share of their mean is looked at closely
_SAMPLES_A_CALL = 2**18
_CLOSE_SAMPLES = 30_000_000  # over all the uneven cells
_LEAST_SHARE = 1e-3  # of the value at the site, so that no cell with events is left with no volume


class _Survey(NamedTuple):
    """The mean, the least and the greatest of a function over each of some cells."""

    mean: Floats
    least: Floats
    most: Floats


def average_over_cells(
    function: Callable[[Floats], Floats], diagram: Diagram, tree: Tree, domain: Domain
) -> tuple[Floats, Bools]:
    """Return the mean over each cell of a function of working coordinates, and whether it is zero anywhere in it.

    The function is positive at the sites. If it is NaN in places, they are taken to lie outside the cell. A glance
    settles the cells in which it is smooth. Those in which it jumps get a close look, and so do their neighbours, as a
    narrow gap can slip between the samples of a glance.
    """
    mean, least, most = _survey(function, diagram, tree, domain, np.arange(len(tree.sites)), (4 * len(domain.low), 2))
    uneven = most - least > _UNEVEN * mean
    close = np.flatnonzero(uneven | (as_matrix(diagram.links) @ uneven > 0))
    if len(close):
        depths = int(np.clip(np.sqrt(_CLOSE_SAMPLES / len(close) / 4), 4, 16))
        mean[close], least[close], _ = _survey(function, diagram, tree, domain, close, (4 * depths, depths))
    return mean, least == 0


def _survey(
    function: Callable[[Floats], Floats],
    diagram: Diagram,
    tree: Tree,
    domain: Domain,
    sites: Ints,
    pattern: tuple[int, int],
) -> _Survey:
    """Sample some cells. The `pattern` is the number of rays, and of samples along each."""
    dimension = len(domain.low)
    directions = spread_directions(dimension, pattern[0])
    fractions, weights = _depths(directions.shape[1], pattern[1], dimension)
    survey = _Survey(*np.empty((3, len(sites))))
    for start, stop in track(spans(len(sites), 1 + _SAMPLES_A_CALL // fractions.size), "exposure"):
        own = sites[start:stop]
        lengths = cast(tree, domain, own, directions)[0]
        along = lengths[:, :, None] * fractions
        places = [tree.sites[own, axis, None, None] + along * directions[axis, :, None] for axis in range(dimension)]
        values = function(np.stack(places, axis=-1).reshape(-1, dimension)).reshape(along.shape)
        central, flat = function(tree.sites[own]), values.reshape(len(own), -1)
        least, most = np.fmin(np.fmin.reduce(flat, axis=1), central), np.fmax(np.fmax.reduce(flat, axis=1), central)
        cones = ball_volume(dimension) * lengths**dimension / directions.shape[1] / diagram.sizes[own, None]
        if (outside := np.isnan(values)).any():
            mean = _combine(np.where(outside, 0, values), weights, cones) / _combine(~outside + 1e-12, weights, cones)
        else:
            mean = _combine(values, weights, cones)
        survey.mean[start:stop] = np.clip(mean, np.maximum(least, _LEAST_SHARE * central), most)
        survey.least[start:stop], survey.most[start:stop] = least, most
    return survey


def _depths(rays: int, depths: int, dimension: int) -> tuple[Floats, Floats]:
    """Place samples along each ray, as fractions of its length, and return the share of its cone that each stands for.

    They are evenly spaced in length, not in volume, because the exposed part of a long cell is next to its site.
    """
    stagger = (np.arange(rays)[:, None] * 0.618034 + 0.3) % 1
    inner, outer = (np.arange(depths) / depths) ** dimension, (np.arange(1, depths + 1) / depths) ** dimension
    return (inner + stagger * (outer - inner)) ** (1 / dimension), outer - inner


def _combine(values: Floats, weights: Floats, cones: Floats) -> Floats:
    """Sum over the cones, which are shares of the cell. What they miss or overstate lies at the ends of long rays."""
    far = (values[:, :, -1] * cones**2).sum(axis=1) / np.maximum((cones**2).sum(axis=1), np.finfo(float).tiny)
    return np.einsum("crd,d,cr->c", values, weights, cones) + far * (1 - cones.sum(axis=1))
