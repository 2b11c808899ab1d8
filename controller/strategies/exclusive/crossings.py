"""The window that gets a burst over one link first, under `windowed` and under `pipelined`.

A node's clock error moves all the windows of its links alike, so they need no gaps between them.
The guard times are elsewhere. A window begins that error after its burst is surely there, keeps
that far from the ends of its contact, and its burst counts as arriving that much later.
"""

from orbitgate.base.cycles import cycle_from, cycle_start_ns, cycle_until
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.routing.evolution import Request
from orbitgate.controller.routing.ledger import can_cache_until
from orbitgate.controller.strategies.earliest import Crossing, Ready, no_crossing
from orbitgate.controller.strategies.exclusive.timetable import Timetable
from orbitgate.controller.strategies.exclusive.varying import cross_varying
from orbitgate.controller.strategies.exclusive.windows import (
    NO_ROOM,
    first_gap,
    first_stretch,
)
from orbitgate.topologies.links import (
    ContactRow,
    Links,
    Step,
    delay_in,
    next_contact,
    sending_ns,
    step_in,
)
from orbitgate.topologies.varying import latest_arrival_ns


@inline
def cross(
    links: Links, table: Timetable, request: Request, link: int, ready: Ready, limit_ns: int
) -> Crossing:
    """The window that gets the burst over a link first."""
    if request.is_closed[link]:
        return no_crossing()
    if table.is_pipelined:
        return _cross_pipelined(links, table, request, link, ready, limit_ns)
    return _cross_in_a_cycle(links, table, request, link, ready, limit_ns)


@inline
def _cross_in_a_cycle(
    links: Links, table: Timetable, request: Request, link: int, ready: Ready, limit_ns: int
) -> Crossing:
    """A window lies within one cycle, and begins once the burst's last bit is in."""
    node, bits, cycle_ns = links.source[link], request.size_bits, links.cycle_ns
    guard_ns, slot_ns = links.clock_error_ns, request.framing.slot_ns
    margin_ns = -(-guard_ns // slot_ns) * slot_ns  # a label rounds its gate down
    best, ready_cycle = no_crossing(), cycle_from(ready.time_ns, cycle_ns)
    held_from = cycle_until(ready.time_ns, cycle_ns) if node == request.source else ready.cycle
    for index in range(next_contact(links, link, ready_cycle), links.first_contact[link + 1]):
        contact = links.contacts[index]
        if cycle_start_ns(contact.first_cycle, cycle_ns) > min(limit_ns, best.arrive_ns):
            break
        if not (
            contact.varies or _fits_a_cycle(links, links.steps[contact.first_step], bits, margin_ns)
        ):
            continue
        for cycle in range(max(ready_cycle, contact.first_cycle), contact.last_cycle + 1):
            begins_ns, step = cycle_start_ns(cycle, cycle_ns), step_in(links, contact, cycle)
            if begins_ns > min(limit_ns, best.arrive_ns):
                return best
            if not _fits_a_cycle(links, step, bits, margin_ns):
                continue
            length_ns = sending_ns(step.bps, bits)
            if not contact.varies and begins_ns + length_ns > min(limit_ns, best.arrive_ns):
                return best
            earliest_ns = max(margin_ns, ready.time_ns + guard_ns - begins_ns)
            allowed_ns = max(earliest_ns, table.not_before_ns[link] - begins_ns)
            offset_ns = first_gap(links, table.windows, link, cycle, allowed_ns, length_ns)
            if offset_ns == NO_ROOM or offset_ns + length_ns + guard_ns > cycle_ns:
                continue
            depart_ns = begins_ns + offset_ns
            leaves_at_once = (
                node == request.source and cycle == ready_cycle and offset_ns == earliest_ns
            )
            waits = 0 if leaves_at_once else cycle - held_from
            if waits and not can_cache_until(links, table.storage, node, held_from, cycle, bits):
                return best
            first_bit_ns = depart_ns + delay_in(links, contact, cycle)
            arrive_ns = first_bit_ns + length_ns + guard_ns
            if contact.varies:
                arrive_ns = latest_arrival_ns(
                    links, link, contact, depart_ns + length_ns + guard_ns
                )
            if arrive_ns < best.arrive_ns:
                arrive_cycle = cycle_from(first_bit_ns - guard_ns, cycle_ns)
                best = Crossing(waits, depart_ns, arrive_ns, arrive_ns, arrive_cycle)
            break  # only another contact, with a shorter delay, could still do better
    return best


@inline
def _fits_a_cycle(links: Links, step: Step, bits: int, margin_ns: int) -> bool:
    """Whether a burst can be sent within a cycle of a step, after a margin and before a guard."""
    room_ns = links.cycle_ns - margin_ns - links.clock_error_ns
    return bits <= step.capacity_bits and sending_ns(step.bps, bits) <= room_ns


@inline
def _cross_pipelined(
    links: Links, table: Timetable, request: Request, link: int, ready: Ready, limit_ns: int
) -> Crossing:
    """A window lies within one contact, and begins once the burst's first packet is in.

    On a link that is faster than the one before, it begins so late that the last packet is in by
    its turn. So the link never runs dry, and the burst's packets leave back to back.
    """
    node, bits, cycle_ns = links.source[link], request.size_bits, links.cycle_ns
    guard_ns = links.clock_error_ns
    best, earliest_ns = no_crossing(), max(ready.head_ns + guard_ns, table.not_before_ns[link])
    first_contact = next_contact(links, link, cycle_from(earliest_ns, cycle_ns))
    for index in range(first_contact, links.first_contact[link + 1]):
        contact = links.contacts[index]
        begins_ns = cycle_start_ns(contact.first_cycle, cycle_ns)
        if begins_ns > min(limit_ns, best.arrive_ns):
            break
        if contact.varies:
            span_ns = max(earliest_ns, begins_ns + guard_ns), min(limit_ns, best.arrive_ns)
            way = cross_varying(links, table, request, link, index, ready, span_ns)
            best = way if way.arrive_ns < best.arrive_ns else best
            continue
        rate_bps = contact.full_bps
        length_ns = sending_ns(rate_bps, bits)
        # Where a byte takes no whole number of nanoseconds, a packet's times are rounded up.
        rounding_ns = 1 if 8 * NS_PER_S % rate_bps else 0
        packet_ns = sending_ns(rate_bps, table.scratch[0].packet_bits) + rounding_ns
        fed_ns = ready.time_ns + guard_ns - max(0, length_ns - packet_ns - rounding_ns)
        depart_ns = first_stretch(
            links,
            table.windows,
            link,
            max(earliest_ns, fed_ns, begins_ns + guard_ns),
            length_ns,
            min(contact.last_cycle * cycle_ns - guard_ns, limit_ns, best.arrive_ns),
            request.framing.slot_ns,
        )
        if depart_ns == NO_ROOM:
            continue
        cycle, end_ns = cycle_from(depart_ns, cycle_ns), depart_ns + length_ns
        waits = cycle - ready.cycle
        if waits and not can_cache_until(links, table.storage, node, ready.cycle, cycle, bits):
            break
        delay_ns = longest_ns = delay_in(links, contact, cycle)
        arrive_ns = end_ns + delay_ns
        first_cycle = cycle_from(depart_ns - guard_ns, cycle_ns) if guard_ns else cycle
        if end_ns + guard_ns > first_cycle * cycle_ns:
            longest_ns, arrive_ns = _over_cycles(
                links, contact, first_cycle, end_ns + guard_ns, packet_ns
            )
        # The next window must allow for any packet, and a clock may move one into any cycle.
        if guard_ns or links.target[link] != request.destination:
            arrive_ns = end_ns + guard_ns + longest_ns
        if arrive_ns < best.arrive_ns:
            head_ns = min(arrive_ns, depart_ns + guard_ns + longest_ns + packet_ns)
            arrive_cycle = cycle_from(depart_ns - guard_ns + delay_ns, cycle_ns)
            best = Crossing(waits, depart_ns, arrive_ns, head_ns, arrive_cycle)
    return best


@subroutine
def _over_cycles(
    links: Links, contact: ContactRow, first_cycle: int, end_ns: int, packet_ns: int
) -> tuple[int, int]:
    """The longest delay in a window of several cycles, and when all of its packets are in.

    A packet has the delay of the cycle in which it begins.
    """
    longest_ns = arrive_ns = 0
    for cycle in range(first_cycle, cycle_until(end_ns, links.cycle_ns) + 1):
        delay_ns = delay_in(links, contact, cycle)
        longest_ns = max(longest_ns, delay_ns)
        arrive_ns = max(arrive_ns, min(end_ns, cycle * links.cycle_ns + packet_ns) + delay_ns)
    return longest_ns, arrive_ns
