"""The routing that study.py compares with the paper's. Put your own in its place.

This one spends as few links as it can. Of the paths with the fewest hops, it takes the one on
which the least is reserved.
"""

import networkx as nx


def cost(_source, _target, link):
    return 1 + link["load"] / 100  # a load is at most 1, so it only breaks ties between paths


def route(query):
    """The nodes of a path, or None to leave the choice to the strategy."""
    _, path = nx.bidirectional_dijkstra(query.graph, query.source, query.destination, cost)
    if query.demand and nx.path_weight(query.graph, path, "delay_ns") > query.demand.deadline_ns:
        return None
    return path
