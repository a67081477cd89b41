import itertools

import networkx as nx
import numpy as np
import plain
import pytest

import bbnd
from bbnd.base.adjacency import from_faces
from bbnd.search.graph.cut import best_parts
from bbnd.search.graph.partition import as_graph

MODEL, EVIDENCE = bbnd.PoissonGamma(1, 0.2), plain.gamma_evidence(1, 0.2)
PAPER = {"penalty": 0, "boundary_weight": 0, "refine": False}


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_papers_rule_matches_the_plain_version_at_every_stage(rng, dimension):
    cells = bbnd.tessellate(rng.random((70, dimension)) ** 2, window=[(0, 1)] * dimension)
    blocks = bbnd.coalesce(cells, model=bbnd.PoissonGamma(1, 0.02), **PAPER)
    factors, stages = zip(*plain.coalesce_as_published(cells.graph, plain.gamma_evidence(1, 0.02)), strict=True)
    assert blocks.n_stages == len(stages) > 30
    assert blocks.history.log_bayes_factors == pytest.approx(factors)
    for number, stage in enumerate(stages, 1):
        assert plain.parts(cells.graph, blocks.stage(number).block_of_cell) == stage
    assert plain.parts(cells.graph, blocks.block_of_cell) == stages[-1]


def test_the_papers_rule_alone_breaks_up_noise_and_the_default_does_not(rng):
    cells = bbnd.tessellate(rng.random((2000, 2)), window=[(0, 1)] * 2)
    assert len(bbnd.coalesce(cells, **PAPER)) > 10
    assert len(bbnd.coalesce(cells, false_alarm=0.001)) == 1


def test_tiny_graphs_nearly_always_reach_the_exhaustive_optimum(rng):
    shortfalls = []
    for _ in range(25):
        graph = plain.random_graph(rng, 7, rates=(2, 12, 5))
        best = max(
            plain.log_posterior(graph, labels, EVIDENCE, 0.5, 0.3)
            for labels in plain.every_labelling(7)
            if plain.all_connected(graph, labels)
        )
        shortfalls.append(best - bbnd.coalesce(graph, model=MODEL, penalty=0.5, boundary_weight=0.3).log_posterior)
    assert min(shortfalls) > -1e-6
    assert np.mean(np.array(shortfalls) < 1e-6) >= 0.8
    assert np.mean(shortfalls) < 0.15


def test_refinement_never_lowers_the_posterior_and_blocks_are_connected(rng):
    gains = []
    for _ in range(20):
        graph = plain.random_graph(rng, 200, rates=(2, 4, 1, 9))
        prior = {"penalty": rng.uniform(0, 3), "boundary_weight": rng.uniform(0.1, 0.6)}
        results = [bbnd.coalesce(graph, model=MODEL, refine=refine, **prior) for refine in (False, True)]
        for blocks in results:
            assert plain.all_connected(graph, blocks.labels)
            assert blocks.log_posterior == pytest.approx(plain.log_posterior(graph, blocks.labels, EVIDENCE, **prior))
        gains.append(results[1].log_posterior - results[0].log_posterior)
    assert min(gains) >= 0
    assert np.median(gains) > 1


def test_merging_stops_only_when_no_merge_would_pay(rng):
    graph = plain.random_graph(rng, 120, rates=(2, 9, 1, 20))
    blocks = bbnd.coalesce(graph, model=MODEL, penalty=0.2, boundary_weight=0.1, refine=False)
    assert len(blocks) > 3
    for first, second in blocks.graph.edges:
        merged = np.where(blocks.labels == first, second, blocks.labels)
        assert plain.log_posterior(graph, merged, EVIDENCE, 0.2, 0.1) < blocks.log_posterior
    assert plain.parts(graph, blocks.stage(blocks.n_stages).labels) == plain.parts(graph, blocks.labels)


def best_set(costs, gains):
    costs = as_graph(np.ones((len(gains), 2)), costs).adjacency
    return best_parts(costs, gains.astype(np.float32), np.zeros(len(gains), np.int32))[1]


def worth(chosen, gains, first, second, costs):
    return gains[chosen].sum() - costs[chosen[first] != chosen[second]].sum()


def test_the_cut_finds_the_best_set_by_brute_force(rng):
    sets = np.array(list(itertools.product([False, True], repeat=9)))
    for _ in range(30):
        first, second = np.array(plain.random_graph(rng, 9).edges).T
        problem = rng.normal(size=9), first, second, rng.uniform(0, 0.6, len(first))
        chosen = np.isin(np.arange(9), best_set(from_faces(9, *problem[1:]), problem[0]))
        assert worth(chosen, *problem) == pytest.approx(max(worth(each, *problem) for each in sets), abs=1e-4)


@pytest.mark.parametrize("cost", [10, 30, 80])
def test_the_cut_agrees_with_networkx_on_a_grid(rng, cost):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(25, 25))
    first, second = np.array(grid.edges).T
    gains, costs = rng.integers(-100, 101, 625), np.full(len(first), cost)
    network = grid.to_directed()
    nx.set_edge_attributes(network, cost, "capacity")
    for node, gain in enumerate(gains.tolist()):
        network.add_edge(*(("source", node) if gain > 0 else (node, "sink")), capacity=abs(gain))
    chosen = np.isin(np.arange(625), best_set(from_faces(625, first, second, costs / 64), gains / 64))
    expected = gains[gains > 0].sum() - nx.maximum_flow_value(network, "source", "sink")
    assert worth(chosen, gains, first, second, costs) == expected
