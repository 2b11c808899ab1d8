"""A routing that trades delay for room: a link costs more, the more of it is booked."""

import networkx as nx


def cost(_source, _target, link):
    return link["delay_ns"] * (1 + link["load"] ** 2)


def route(query):
    return nx.bidirectional_dijkstra(query.graph, query.source, query.destination, cost)[1]
