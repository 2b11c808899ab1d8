"""The part of an ETEG that the ILP needs: the edges on which a burst can still be in time."""

import heapq
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.controller.routing.eteg import Eteg

NodeInCycle = tuple[str, int]
"""A node in a cycle."""


class Transmission(NamedTuple):
    """A transmission edge, for the offsets into its cycle that lead to one cycle of arrival."""

    tail: NodeInCycle
    head: NodeInCycle
    delay_ns: int
    least_offset_ns: int
    most_offset_ns: int


@dataclass
class PrunedEteg:
    """The edges of an ETEG that a burst can take and still be in time."""

    start: NodeInCycle
    start_offset_ns: int
    transmissions: list[Transmission] = field(default_factory=list)
    storages: list[NodeInCycle] = field(default_factory=list)
    """Each leads to the same node in the next cycle."""


def prune(eteg: Eteg, latest_ns: int, give_up_at: float) -> PrunedEteg | None:
    """The edges that are of use for an arrival by `latest_ns`, or None if time runs out first.

    Capacity (3) and storage (4) only fix variables at 0, so such edges are left out. Places are
    visited at the earliest time that any way might reach them. No later time in the cycle is ruled
    out, which is where this differs from Algorithm 1. `give_up_at` is on the monotonic clock.
    """
    first_cycle, cycle_ns = eteg.cycle_of(eteg.start_ns), eteg.cycle_ns
    graph = PrunedEteg(
        (eteg.source, first_cycle), eteg.start_ns - cycle_start_ns(first_cycle, cycle_ns)
    )
    queue, seen = [(eteg.start_ns, graph.start)], set()
    while queue:
        if time.monotonic() > give_up_at:
            return None
        time_ns, place = heapq.heappop(queue)
        node, cycle = place
        if place in seen or node == eteg.destination:
            continue
        seen.add(place)
        for edge in _transmissions(
            eteg, place, time_ns - cycle_start_ns(cycle, cycle_ns), latest_ns
        ):
            graph.transmissions.append(edge)
            arrive_ns = cycle_start_ns(cycle, cycle_ns) + edge.least_offset_ns + edge.delay_ns
            heapq.heappush(queue, (arrive_ns, edge.head))
        has_time = time_ns + cycle_ns + eteg.least_delay_ns(node) <= latest_ns
        if has_time and eteg.can_cache(node, cycle):
            graph.storages.append(place)
            heapq.heappush(queue, (time_ns + cycle_ns, (node, cycle + 1)))
    return graph


def _transmissions(
    eteg: Eteg, tail: NodeInCycle, earliest_offset_ns: int, latest_ns: int
) -> Iterator[Transmission]:
    (node, cycle), cycle_ns = tail, eteg.cycle_ns
    begins_ns = cycle_start_ns(cycle, cycle_ns)
    for target, delay_ns in eteg.transmissions(node, cycle).items():
        in_time_ns = latest_ns - eteg.least_delay_ns(target) - delay_ns - begins_ns
        least_ns = earliest_offset_ns
        most_ns = min(in_time_ns, least_ns if node == eteg.source else cycle_ns - 1)
        while least_ns <= most_ns and target != eteg.source:
            arrive_cycle = cycle_from(begins_ns + least_ns + delay_ns, cycle_ns)
            last_ns = min(most_ns, arrive_cycle * cycle_ns - 1 - begins_ns - delay_ns)
            yield Transmission(tail, (target, arrive_cycle), delay_ns, least_ns, last_ns)
            least_ns = last_ns + 1
