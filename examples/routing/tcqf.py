"""A strategy that forwards as TCQF does (draft-eckert-detnet-tcqf): each hop in a fixed cycle.

A packet may be sent at any time in its cycle. So the next node sends it on in the first cycle
that begins after the latest such packet has arrived, when the link is at its longest.
"""

from heapq import heappop, heappush

from orbitgate.controller import Eteg, MappedStep


def longest_delays(eteg: Eteg, node: str, cycle: int) -> dict[str, int]:
    """The delay to each neighbour: the longest of now, halfway and the demand's last period."""
    cycles_left = (eteg.demand.due_ns(eteg.demand.periods - 1) - eteg.start_ns) // eteg.cycle_ns
    now, *later = (eteg.transmissions(node, cycle + cycles_left * half // 2) for half in range(3))
    return {to: max(now[to], *(delays.get(to, 0) for delays in later)) for to in now}


def route(eteg: Eteg) -> list[MappedStep] | None:
    first = eteg.cycles[0]
    # An entry: when the burst has surely arrived, counted from its first cycle's start, and where.
    heap, done = [(eteg.cycle_ns, eteg.source, first, [])], set()
    while heap:
        there_ns, node, sent_cycle, steps = heappop(heap)
        if node == eteg.destination:
            return steps
        if node in done:
            continue
        done.add(node)
        cycle = first + -(-there_ns // eteg.cycle_ns)
        for neighbour, delay_ns in longest_delays(eteg, node, cycle).items():
            arrival_ns = (cycle + 1 - first) * eteg.cycle_ns + delay_ns
            if arrival_ns + eteg.least_delay_ns(neighbour) <= eteg.demand.deadline_ns:
                step = MappedStep(neighbour, cycle - sent_cycle)
                heappush(heap, (arrival_ns, neighbour, cycle, [*steps, step]))
    return None
