"""A routing that trades delay for room: a link costs more, the more of it is booked."""

import networkx as nx


def price(_source, _target, link):
    return link["delay_ns"] * (1 + link["load"] ** 2)


def route(query):
    graph, ends = query.graph, (query.source, query.destination)
    _, path = nx.bidirectional_dijkstra(graph, *ends, price)
    if query.demand and nx.path_weight(graph, path, "delay_ns") > 0.9 * query.demand.deadline_ns:
        return nx.shortest_path(graph, *ends, "delay_ns")  # it has no time for a detour
    return path
