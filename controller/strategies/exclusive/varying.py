"""The window of `pipelined` on a contact whose rate and delay vary.

Its length depends on where it begins. A clock's error moves a window against the steps of the rate,
and so may make it longer: one that reaches a step is widened to cover any such error.
"""

from orbitgate.base.cycles import cycle_from
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.routing.evolution import Request
from orbitgate.controller.routing.ledger import can_cache_until
from orbitgate.controller.strategies.earliest import Crossing, Ready, no_crossing
from orbitgate.controller.strategies.exclusive.timetable import Timetable
from orbitgate.controller.strategies.exclusive.windows import first_clash_ns, on_a_slot_ns
from orbitgate.topologies.links import Links, last_cycle_of, sending_ns, step_at
from orbitgate.topologies.varying import (
    arrival_bounds,
    fastest_bps,
    latest_arrival_ns,
    resumes_ns,
    sent_by_ns,
)

_ROUNDING_NS = 2
"""The most by which a packet's times are rounded up."""


@subroutine
def window_end_ns(links: Links, link: int, index: int, start_ns: int, bits: int) -> int:
    """The end of a window that begins at a time, or NEVER or later if its link goes down first."""
    contact, guard_ns = links.contacts[index], links.clock_error_ns
    step = step_at(links, contact, cycle_from(start_ns - guard_ns, links.cycle_ns))
    if links.steps[step].bps:
        end_ns = start_ns + sending_ns(links.steps[step].bps, bits)
        if end_ns + guard_ns <= last_cycle_of(links, contact, step) * links.cycle_ns:
            return end_ns
    return sent_by_ns(links, link, index, start_ns + guard_ns, bits) + guard_ns


@subroutine
def cross_varying(
    links: Links,
    table: Timetable,
    request: Request,
    link: int,
    index: int,
    ready: Ready,
    span_ns: tuple[int, int],
) -> Crossing:
    """The first window in a span of time, on one contact, that the burst's packets keep fed."""
    contact, bits, cycle_ns = links.contacts[index], request.size_bits, links.cycle_ns
    guard_ns, packet_bits = links.clock_error_ns, table.scratch[0].packet_bits
    start_ns, until_ns = span_ns[0], min(span_ns[1], contact.last_cycle * cycle_ns - guard_ns)
    while True:
        start_ns = on_a_slot_ns(start_ns, request.framing.slot_ns, cycle_ns)
        end_ns = window_end_ns(links, link, index, start_ns, bits)
        if end_ns > until_ns:
            return no_crossing()
        rate_bps = fastest_bps(links, contact, start_ns - guard_ns, end_ns + guard_ns)
        rest_ns = _after_first_packet_ns(rate_bps, bits, packet_bits)
        allowed_ns = max(
            resumes_ns(links, contact, start_ns),
            ready.time_ns + guard_ns - rest_ns,
            first_clash_ns(links, table.windows, link, start_ns, end_ns),
        )
        if allowed_ns == start_ns:
            break
        start_ns = allowed_ns
    cycle, node = cycle_from(start_ns, cycle_ns), links.source[link]
    if cycle > ready.cycle and not can_cache_until(
        links, table.storage, node, ready.cycle, cycle, bits
    ):
        return no_crossing()
    sent_ns = end_ns + guard_ns
    first_ns, longest_ns = arrival_bounds(links, link, contact, start_ns - guard_ns, sent_ns)
    arrive_ns = sent_ns + longest_ns  # the next window must allow for any packet
    if links.target[link] == request.destination:
        arrive_ns = latest_arrival_ns(links, link, contact, sent_ns)
    head_ns = min(arrive_ns, sent_ns + longest_ns - rest_ns)
    return Crossing(
        cycle - ready.cycle, start_ns, arrive_ns, head_ns, cycle_from(first_ns, cycle_ns)
    )


@inline
def _after_first_packet_ns(rate_bps: int, bits: int, packet_bits: int) -> int:
    """The least time for which a burst is still being sent after its first packet."""
    return max(0, sending_ns(rate_bps, bits) - sending_ns(rate_bps, packet_bits) - _ROUNDING_NS)
