"""Books a route on which hops leave a fixed number of cycles after the hop before, as in TCQF.

Such a hop leaves as its cycle begins, so how long it waits differs from period to period.
"""

from orbitgate.base.arrays import Record, Records
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.jit import inline, kernel
from orbitgate.controller.routing.evolution import (
    Booking,
    Request,
    charge_some,
    close_piece,
    due_ns,
    try_hop,
)
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.topologies.links import Links


class MappedHop(Record):
    """A link, and in how many cycles a burst takes it."""

    link: int
    cycles: int
    is_mapped: int
    """Whether those count from when the hop before was sent, and not from the burst's arrival."""


@kernel
def evolve_mapped(
    links: Links, booking: Booking, request: Request, route: Records[MappedHop]
) -> Outcome:
    """Book piece after piece on a route, and say why if it stops fitting."""
    progress = booking.progress[0]
    while progress.piece < request.pieces:
        if progress.hop_count + len(route) > len(booking.hops):
            return Outcome.NEEDS_HOPS
        outcome = _follow(links, booking, request, route)
        if outcome != Outcome.DONE:
            return outcome
    return Outcome.DONE


@inline
def _follow(links: Links, booking: Booking, request: Request, route: Records[MappedHop]) -> Outcome:
    first, time_ns = booking.progress[0].hop_count, due_ns(request, booking.progress[0].piece)
    latest_ns, sent_cycle = time_ns + request.deadline_ns, cycle_from(time_ns, links.cycle_ns)
    for index in range(first, first + len(route)):
        step, hop = route[index - first], booking.hops[index]
        cycle = cycle_from(time_ns, links.cycle_ns)
        hop.link, hop.waits = step.link, step.cycles
        if step.is_mapped:
            hop.waits = sent_cycle + step.cycles - cycle
            if hop.waits > 0:  # so that whole cycles of waiting end as a cycle begins
                time_ns = cycle_start_ns(cycle, links.cycle_ns)
        outcome = Outcome.MISSES_CYCLE
        if hop.waits >= 0:
            outcome = try_hop(links, booking, request, index, index, time_ns, cycle)
        else:
            booking.progress[0].blocker = step.link
            booking.progress[0].blocked_cycle = sent_cycle + step.cycles
        if outcome == Outcome.DONE and hop.arrive_ns > latest_ns:
            outcome = Outcome.TOO_LATE
        if outcome != Outcome.DONE:
            charge_some(links, booking, first, index, -request.size_bits)
            return outcome
        charge_some(links, booking, index, index + 1, request.size_bits)
        time_ns, sent_cycle = hop.arrive_ns, hop.cycle
    close_piece(booking, len(route))
    return Outcome.DONE
