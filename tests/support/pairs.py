"""Small random networks, and whether brute force finds two disjoint routes in each."""

import random
from itertools import combinations, pairwise

import networkx as nx

from tests.support.scenarios import chain, contact, demand, scenario

CYCLE_MS, START_MS, HORIZON_MS = 5, 1, 100


def random_case(seed, come_and_go=False):
    """A scenario with one burst in two copies, and whether there is a pair within its deadline."""
    draw, graph = random.Random(seed), nx.DiGraph()
    nodes = ["s", "d", *map(str, range(draw.randint(3, 9)))]
    graph.add_nodes_from(nodes)
    for a, b in draw.sample(list(combinations(nodes, 2)), round(1.7 * len(nodes))):
        keys = {"delay_ms": draw.choice([1, 2, 3, 12, 20]), "start_ms": 0, "end_ms": HORIZON_MS}
        if come_and_go:
            keys["start_ms"] = draw.choice([0, 0, 5, 10, 20])
            keys["end_ms"] = keys["start_ms"] + draw.choice([5, 10, 30, 80])
        graph.add_edges_from([(a, b), (b, a)][: draw.choice([1, 2, 2])], **keys)
    deadline_ms = draw.randint(10, 45)
    quick = [
        set(path[1:-1])
        for path in nx.all_simple_paths(graph, "s", "d")
        if _arrival_ms(graph, path) <= START_MS + deadline_ms
    ]
    contacts = [contact(a, b, **keys) for a, b, keys in graph.edges(data=True)]
    one = demand("f", "s", "d", copies=2, size_mbit=0.03, deadline_ms=deadline_ms)
    data = scenario([*contacts, *chain("sq", 99), *chain("dr", 99)], [one], HORIZON_MS / 1000)
    return data, any(not a & b for a, b in combinations(quick, 2))


def _arrival_ms(graph, path):
    """The earliest arrival along a path, where a burst is cached for whole cycles."""
    time_ms = START_MS
    for link in (graph.edges[ends] for ends in pairwise(path)):
        while time_ms < link["start_ms"]:
            time_ms += CYCLE_MS
        if time_ms >= link["end_ms"]:
            return float("inf")
        time_ms += link["delay_ms"]
    return time_ms
