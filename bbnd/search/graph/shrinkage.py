"""The slopes and ripples that a partition leaves inside its blocks, by block thresholding on a random pyramid.

A block's cells are grouped into patches, those into larger ones, and so on up to the block. Each patch then shares its
counts among its parts: by volume where they look like noise, and ever more as observed where they do not. This is
James-Stein shrinkage of Haar wavelets on a graph, with a threshold on each level that bounds its false discoveries.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import chdtrc, kl_div

from bbnd.base.adjacency import as_matrix, faces
from bbnd.base.types import Floats, Ints
from bbnd.search.graph.partition import Graph, contract, within_blocks
from bbnd.search.graph.split import patches

#: The share of the patches with detail that may owe it to noise. From 0.3 to 0.8, the maps predict about equally well.
_FALSE_DISCOVERIES = 0.4
#: Two to six steps do about equally well. More suit halos, and fewer suit point sources.
_MIXING_STEPS = 3


def shrunk_rates(graph: Graph, labels: Ints, rng: Generator) -> tuple[Floats, Floats]:
    """Return a rate for each node, and its Poisson variance. Every block keeps its counts."""
    return _from_above(within_blocks(graph, labels), rng)


def _from_above(graph: Graph, rng: Generator) -> tuple[Floats, Floats]:
    counts, volumes = graph.statistics.T
    if len(graph.adjacency.neighbour) == 0:
        return counts / volumes, np.maximum(counts, 1) / volumes**2
    patch = patches(graph.adjacency, np.zeros(len(counts), np.int32), rng)
    above = contract(graph, patch)
    rates, variances = (values[patch] for values in _from_above(above, rng))
    totals, room = above.statistics[patch].T
    expected = np.maximum(totals * (volumes / room), 1e-300)
    kept = _share_kept(above, 2 * np.bincount(patch, kl_div(counts, expected)), np.bincount(patch) - 1.0)[patch]
    kept *= totals > 0  # an empty patch may have been given a rate from above, and cannot say where it goes
    factor = 1 + kept * (counts / expected - 1)
    return rates * factor, variances * factor**2 + kept * rates * (1 / volumes - 1 / room)


def _share_kept(graph: Graph, chi_squared: Floats, freedom: Floats) -> Floats:
    """Return how much of the detail within each patch to believe, judging it together with its neighbours."""
    beside = as_matrix(graph.adjacency._replace(boundary=np.ones_like(graph.adjacency.boundary)))
    chi_squared, freedom = chi_squared + beside @ chi_squared, np.maximum(freedom + beside @ freedom, 1)
    chance = chdtrc(freedom, chi_squared)
    ranked = np.sort(chance)  # for Benjamini and Hochberg's threshold
    passing = ranked[ranked <= _FALSE_DISCOVERIES * np.arange(1, len(ranked) + 1) / len(ranked)]
    return (chance <= passing.max(initial=-1)) * (1 - freedom / np.maximum(chi_squared, freedom))


def mixed(graph: Graph, rates: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Let counts diffuse between neighbours whose rates differ by less than one cell's counts could show.

    Every half of the data shares the same cells, so a cell that is small by chance tends to fall on the bright side of
    a boundary in all of them. This evens that out. The counts are conserved. Neighbours err together, so
    their standard errors are mixed as the rates are.
    """
    first, second, _ = faces(graph.adjacency)
    volumes = graph.statistics[:, 1]
    room = volumes / (np.diff(graph.adjacency.start) + 1)
    smaller, gap = np.minimum(volumes[first], volumes[second]), rates[first] - rates[second]
    chi_squared = gap * smaller * (gap / np.maximum(rates[first] + rates[second], 1e-300))
    conductance = np.minimum(room[first], room[second]) * np.exp(-2 * chi_squared)

    def step(values: Floats) -> Floats:
        flow = conductance * (values[second] - values[first])
        return values + (np.bincount(first, flow, len(values)) - np.bincount(second, flow, len(values))) / volumes

    for _ in range(_MIXING_STEPS):
        rates, errors = step(rates), step(errors)
    return rates, errors
