"""The baselines for `detr`: Algorithm 1 as printed, with a binary heap, on an explicit ETEG."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.heap import HeapEntry, pop, push
from orbitgate.base.jit import kernel
from orbitgate.base.units import NEVER


class ArrayEteg(NamedTuple):
    """Adjacency lists. The last two nodes are s' and d'."""

    satellites: int
    first_cycle: int
    cycle_ns: int
    size_bits: int
    start_ns: int
    first_edge: Ints
    head: Ints
    is_transmission: Ints
    delay_ns: Ints
    capacity_bits: Ints
    labels: Ints
    previous: Ints
    queue: Records[HeapEntry]


def as_arrays(graph, satellites: int) -> ArrayEteg:
    nodes = [node for node in graph if isinstance(node, tuple)] + ["s'", "d'"]
    number = {node: index for index, node in enumerate(nodes)}
    edges = [
        (number[head], edge["kind"] == "transmission", edge["delay_ns"], edge["capacity_bits"])
        for node in nodes
        for head, edge in graph[node].items()
    ]
    return ArrayEteg(
        satellites,
        nodes[0][1],
        *(graph.graph[key] for key in ("cycle_ns", "size_bits", "start_ns")),
        np.cumsum([0, *(len(graph[node]) for node in nodes)]),
        *np.array(edges, np.int64).T.copy(),
        *np.zeros((2, len(nodes)), np.int64),
        records(len(edges), HeapEntry),
    )


@kernel
def compiled(graph: ArrayEteg, repeats: int) -> int:
    """Returns L(d')."""
    labels, queue = graph.labels, graph.queue
    source, destination = len(labels) - 2, len(labels) - 1
    for _ in range(repeats):
        for node in range(len(labels)):
            labels[node], graph.previous[node] = NEVER, -1
        labels[source] = graph.start_ns
        size = push(queue, 0, graph.start_ns, 0, source)
        while size and queue[0].index != destination:
            time_ns, node = queue[0].key, queue[0].index
            size = pop(queue, size)
            if time_ns > labels[node]:
                continue
            for edge in range(graph.first_edge[node], graph.first_edge[node + 1]):
                if graph.capacity_bits[edge] < graph.size_bits:
                    continue
                head, arrive_ns = graph.head[edge], time_ns + graph.delay_ns[edge]
                if graph.is_transmission[edge]:
                    layer = -(-arrive_ns // graph.cycle_ns) - graph.first_cycle
                    head = layer * graph.satellites + head % graph.satellites
                    if head >= source:
                        continue
                if arrive_ns < labels[head]:
                    labels[head], graph.previous[head] = arrive_ns, node
                    size = push(queue, size, arrive_ns, 0, head)
    return labels[destination]


def on_networkx(graph) -> float:
    """Returns L(d'). NetworkX's own Dijkstra cannot do step 8, so this walks its graph."""
    cycle_ns, size_bits = graph.graph["cycle_ns"], graph.graph["size_bits"]
    labels, previous = {"s'": graph.graph["start_ns"]}, {}
    queue, count = [(labels["s'"], 0, "s'")], 0
    while queue and queue[0][2] != "d'":
        time_ns, _, node = heapq.heappop(queue)
        if time_ns > labels[node]:
            continue
        for head, edge in graph[node].items():
            if edge["capacity_bits"] >= size_bits:
                arrive_ns = time_ns + edge["delay_ns"]
                if edge["kind"] == "transmission":
                    head = head[0], -(-arrive_ns // cycle_ns)
                if head in graph and arrive_ns < labels.get(head, math.inf):
                    labels[head], previous[head], count = arrive_ns, node, count + 1
                    heapq.heappush(queue, (arrive_ns, count, head))
    return labels.get("d'", math.inf)
