"""Slow and plain statements of what is right. They share no logic with the kernels."""

import math
from collections import Counter, defaultdict
from itertools import pairwise


def cycle_of(time_ns, cycle_ns):
    return time_ns // cycle_ns + 1


def cycle_ended_by(time_ns, cycle_ns):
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
                    cycle = cycle_of(time_ns, cycle_ns)
                    is_just_in_time = time_ns == graph.graph["latest_ns"]
                    there = there[0], cycle - (is_just_in_time and (there[0], cycle) not in graph)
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


def brute_force(eteg):
    """The least delay over all paths on which each node transmits once, or None."""

    def arrivals(node, time_ns, cycle, visited):
        if node == eteg.destination:
            yield from [time_ns] * (time_ns <= eteg.latest_ns)
            return
        while time_ns <= eteg.latest_ns:
            for target, delay_ns in eteg.transmissions(node, cycle).items():
                if target not in visited:
                    then = time_ns + delay_ns, max(cycle, cycle_of(time_ns + delay_ns, cycle_ns))
                    yield from arrivals(target, *then, visited | {target})
            if not eteg.can_cache(node, cycle):
                return
            time_ns, cycle = time_ns + cycle_ns, cycle + 1

    start_ns, cycle_ns = eteg.start_ns, eteg.cycle_ns
    every = arrivals(eteg.source, start_ns, cycle_of(start_ns, cycle_ns), {eteg.source})
    return min((time_ns - start_ns for time_ns in every), default=None)


def audit_windows(routes):
    """Each burst has its link to itself, within one cycle, and no storage is exceeded.

    Returns each link's windows.
    """
    network, cycle_ns = routes.network, routes.network.cycle_ns
    windows, stored = defaultdict(list), Counter()
    for admission in (one for one in routes.admissions if one.accepted):
        demand = admission.demand
        for period in range(demand.periods):
            node, ready_ns = demand.source, demand.due_ns(period)
            first_bit_ns = ready_ns
            for hop in admission.hops(period):
                link = network.link_state(hop.source, hop.target, hop.cycle)
                end_ns = hop.depart_ns - (-demand.size_bits * 10**9 // link.rate_bps)
                assert hop.source == node
                assert max(ready_ns, (hop.cycle - 1) * cycle_ns) <= hop.depart_ns
                assert end_ns <= hop.cycle * cycle_ns
                assert hop.arrive_ns == end_ns + link.delay_ns
                windows[hop.source, hop.target].append((hop.depart_ns, end_ns))
                if hop.depart_ns > first_bit_ns:
                    held = range(cycle_ended_by(first_bit_ns, cycle_ns), hop.cycle)
                    stored.update({(node, cycle): demand.size_bits for cycle in held})
                node, ready_ns = hop.target, hop.arrive_ns
                first_bit_ns = hop.depart_ns + link.delay_ns + 1
            assert node == demand.destination
            assert ready_ns - demand.due_ns(period) <= admission.delays_ns[period]
            assert admission.delays_ns[period] <= demand.deadline_ns
    assert all(a[1] <= b[0] for taken in windows.values() for a, b in pairwise(sorted(taken)))
    assert all(bits <= network.storage_bits(node) for (node, _), bits in stored.items())
    return windows


def earliest_by_windows(network, windows, demand):
    """The least delay of one burst over all simple paths and all free windows, or None."""
    cycle_ns, latest_ns = network.cycle_ns, demand.start_ns + demand.deadline_ns

    def crossings(source, target, ready_ns):
        taken = windows[source, target]
        departures = [ready_ns, *range(0, latest_ns, cycle_ns), *(end for _, end in taken)]
        for depart_ns in (time_ns for time_ns in departures if time_ns >= ready_ns):
            cycle = depart_ns // cycle_ns + 1
            if link := network.link_state(source, target, cycle):
                end_ns = depart_ns - (-demand.size_bits * 10**9 // link.rate_bps)
                is_free = all(end <= depart_ns or end_ns <= start for start, end in taken)
                if is_free and end_ns <= cycle * cycle_ns:
                    yield end_ns + link.delay_ns

    def arrivals(node, time_ns, visited):
        if time_ns <= latest_ns and node == demand.destination:
            yield time_ns - demand.start_ns
        elif time_ns <= latest_ns:
            for target in set(network.nodes) - visited:
                arrive_ns = min(crossings(node, target, time_ns), default=math.inf)
                yield from arrivals(target, arrive_ns, visited | {target})

    return min(arrivals(demand.source, demand.start_ns, {demand.source}), default=None)
