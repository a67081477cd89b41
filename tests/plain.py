"""Slow, plain versions of the engine's ideas on networkx graphs, to test the compiled ones against."""

import math

import networkx as nx
import numpy as np


def gamma_evidence(alpha, beta):
    def evidence(count, volume):
        constant = alpha * math.log(beta) - math.lgamma(alpha)
        return constant + math.lgamma(count + alpha) - (count + alpha) * math.log(volume + beta)

    return evidence


def coalesce_as_published(graph, evidence):
    """Steps 1 to 5 of the paper. Yields the log Bayes factor of each merge, and the sets of cells after it."""
    blocks = nx.relabel_nodes(graph, lambda node: frozenset([node]))

    def log_bayes_factor(pair):
        first, second = (blocks.nodes[block] for block in pair)
        together = evidence(first["count"] + second["count"], first["volume"] + second["volume"])
        return together - evidence(first["count"], first["volume"]) - evidence(second["count"], second["volume"])

    while blocks.edges:
        first, second = max(blocks.edges, key=log_bayes_factor)
        if (factor := log_bayes_factor((first, second))) < 0:
            return
        sums = {key: blocks.nodes[first][key] + blocks.nodes[second][key] for key in ("count", "volume")}
        blocks.add_node(first | second, **sums)
        blocks.add_edges_from((first | second, other) for other in {*blocks[first], *blocks[second]})
        blocks.remove_nodes_from([first, second])
        yield factor, set(blocks)


def log_posterior(graph, labels, evidence, penalty, boundary_weight):
    label = dict(zip(graph, labels, strict=True))
    boundary = sum(weight for a, b, weight in graph.edges(data="boundary", default=1) if label[a] != label[b])
    totals = (
        [sum(graph.nodes[node][key] for node in part) for key in ("count", "volume")] for part in parts(graph, labels)
    )
    return sum(evidence(*total) - penalty for total in totals) - boundary_weight * boundary


def parts(nodes, labels):
    nodes, labels = list(nodes), np.asarray(labels)
    return {frozenset(nodes[index] for index in np.flatnonzero(labels == label)) for label in set(labels.tolist())}


def all_connected(graph, labels):
    return all(nx.is_connected(graph.subgraph(part)) for part in parts(graph, labels))


def every_labelling(nodes):
    """Each partition of so many nodes, once."""
    if nodes == 0:
        yield []
        return
    for start in every_labelling(nodes - 1):
        for label in range(max(start, default=-1) + 2):
            yield [*start, label]


def random_graph(rng, nodes, rates=(2, 12)):
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.3, seed=int(rng.integers(2**31)))
    for node, values in graph.nodes(data=True):
        volume = rng.uniform(0.5, 2)
        values.update(volume=volume, count=int(rng.poisson(volume * rates[node * len(rates) // nodes])))
    for *_, values in graph.edges(data=True):
        values["boundary"] = float(rng.choice([0.5, 1, 2]))
    return graph
