"""Slow and plain statements of what is right. They share no logic with the kernels."""

import math
from collections import Counter


def cycle_of(time_ns, cycle_ns):
    return max(1, -(-time_ns // cycle_ns))


def algorithm_1(graph):
    """The paper's steps 2 to 16, on a NetworkX ETEG. Returns the arrival time, or None."""
    cycle_ns, size_bits = graph.graph["cycle_ns"], graph.graph["size_bits"]
    label = dict.fromkeys(graph, math.inf) | {"s'": graph.graph["start_ns"]}
    queue = dict.fromkeys(graph)
    while "d'" in queue:
        here = min(queue, key=label.get)
        del queue[here]
        if label[here] == math.inf:
            break
        for there, edge in graph[here].items():
            if edge["capacity_bits"] >= size_bits:
                time_ns = label[here] + edge["delay_ns"]
                if edge["kind"] == "transmission":
                    there = there[0], max(there[1], cycle_of(time_ns, cycle_ns))
                if there in queue and time_ns < label[there]:
                    label[there] = time_ns
    return label["d'"] if label["d'"] <= graph.graph["latest_ns"] else None


def audit(routes):
    """Every period is a time-featured path, and no capacity or storage is exceeded."""
    network, cycle_ns = routes.network, routes.network.cycle_ns
    carried, stored = Counter(), Counter()
    for admission in (one for one in routes.admissions if one.accepted):
        demand = admission.demand
        for period in range(demand.periods):
            node, time_ns = demand.source, demand.due_ns(period)
            cycle = cycle_of(time_ns, cycle_ns)
            for hop in admission.hops(period):
                link = network.link_state(hop.source, hop.target, hop.cycle)
                assert hop.source == node
                assert hop.cycle >= cycle
                assert hop.depart_ns == time_ns + (hop.cycle - cycle) * cycle_ns
                assert hop.arrive_ns == hop.depart_ns + link.delay_ns
                carried[hop.source, hop.target, hop.cycle] += demand.size_bits
                stored.update({(node, held): demand.size_bits for held in range(cycle, hop.cycle)})
                node, time_ns = hop.target, hop.arrive_ns
                cycle = max(hop.cycle, cycle_of(time_ns, cycle_ns))
            assert node == demand.destination
            assert time_ns - demand.due_ns(period) == admission.delays_ns[period]
            assert admission.delays_ns[period] <= demand.deadline_ns
    assert all(bits <= network.link_state(*key).capacity_bits for key, bits in carried.items())
    assert all(bits <= network.storage_bits(node) for (node, _), bits in stored.items())
    return carried, stored
