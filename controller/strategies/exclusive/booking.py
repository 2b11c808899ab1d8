"""Books windows: a route's, piece after piece, and back again.

A burst may wait for any length of time, so one label a node finds the earliest arrival. Evolution
keeps a route's links while they meet the deadline without a long wait, and takes the earliest
window on each.
"""

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.routing.evolution import (
    BookedHop,
    Booking,
    Request,
    close_piece,
    due_ns,
    packet_bits,
)
from orbitgate.controller.routing.ledger import has_pages, reserve_storage
from orbitgate.controller.routing.outcomes import Found, Outcome, needs_room
from orbitgate.controller.strategies.earliest import Ready, earliest_route
from orbitgate.controller.strategies.exclusive.crossings import cross
from orbitgate.controller.strategies.exclusive.timetable import Timetable
from orbitgate.controller.strategies.exclusive.varying import window_end_ns
from orbitgate.controller.strategies.exclusive.windows import has_room_for, mark_window
from orbitgate.topologies.links import Links, contact_at, delay_in, sending_ns, step_in
from orbitgate.topologies.varying import arrival_bounds

ROOM_SHARE = 4
"""A piece that leaves room is followed by a gap of its own length divided by this."""
_PATIENT_CYCLES = 2
"""A piece keeps to the links of the one before if it takes at most this much longer on them."""
_LONG_WAIT_NS = NS_PER_S
"""A burst that would be stored for longer on the links of the one before is routed afresh.

Such a wait is usually for a link's next contact, and another link's contact may come first.
"""


@kernel
def find_route(
    links: Links, table: Timetable, request: Request, start_ns: int, route: Records[BookedHop]
) -> Found:
    """Search for one burst's earliest arrival over the free windows.

    A packet's size depends on its route, so the search goes by that on the latest one.
    """
    return earliest_route(links, table.frontier, request, start_ns, route, cross, table)


@kernel
def follow(
    links: Links,
    booking: Booking,
    table: Timetable,
    request: Request,
    start: int,
    length: int,
    is_dry_run: bool,
) -> Outcome:
    """Book the current piece on the links of `length` hops from `start`, or nothing.

    A dry run only writes the hops that it would book, after those that are booked.
    """
    progress, scratch = booking.progress[0], table.scratch[0]
    first, start_ns = progress.hop_count, due_ns(request, progress.piece)
    if first + length > len(booking.hops):
        return Outcome.NEEDS_HOPS
    ready = Ready(start_ns, start_ns, cycle_from(start_ns, links.cycle_ns))
    latest_ns, waits, cycles = start_ns + request.deadline_ns, 0, length
    if request.cut.pieces > 1 and start < first:
        before_ns = booking.hops[first - 1].arrive_ns - due_ns(request, progress.piece - 1)
        latest_ns = min(latest_ns, start_ns + before_ns + _PATIENT_CYCLES * links.cycle_ns)
    begins_burst = (request.first_piece + progress.piece) % request.cut.pieces == 0
    reuses_last_route = begins_burst and start < first
    if table.is_pipelined:
        scratch.packet_bits = packet_bits(request, length)
    for step in range(length):
        link, hop = booking.hops[start + step].link, booking.hops[first + step]
        way = cross(links, table, request, link, ready, latest_ns)
        if way.arrive_ns > latest_ns:
            return Outcome.TOO_LATE
        hop.piece, hop.link, hop.waits = progress.piece, link, way.waits
        hop.cycle = cycle_from(way.depart_ns, links.cycle_ns)
        hop.depart_ns, hop.arrive_ns = way.depart_ns, way.arrive_ns
        ready = Ready(way.arrive_ns, way.head_ns, way.arrive_cycle)
        waits += way.waits
        if reuses_last_route and waits * links.cycle_ns > _LONG_WAIT_NS:
            return Outcome.TOO_LATE
        if table.is_pipelined:  # at least the further cycles that its window reaches
            cycles += (way.arrive_ns - way.depart_ns) // links.cycle_ns + 1
    if is_dry_run:
        return Outcome.DONE
    if not has_pages(table.storage, length, waits):
        return Outcome.NEEDS_PAGES
    if not has_room_for(table.windows, length, cycles):
        return Outcome.NEEDS_OWN_SPACE
    for index in range(first, first + length):  # no node comes twice, so they cannot clash
        hop = booking.hops[index]
        length_ns = _mark(links, table, hop, request.size_bits)
        if request.cut.pieces > 1:
            gap_ns = length_ns // ROOM_SHARE if request.cut.leave_room else 0
            table.not_before_ns[hop.link] = hop.depart_ns + length_ns + gap_ns
    close_piece(booking, length)
    return Outcome.DONE


@inline
def window_ns(links: Links, table: Timetable, link: int, depart_ns: int, bits: int) -> int:
    """The length of the window that begins at a time."""
    cycle = cycle_from(depart_ns, links.cycle_ns)
    index = contact_at(links, link, cycle)
    if table.is_pipelined and links.contacts[index].varies:
        return window_end_ns(links, link, index, depart_ns, bits) - depart_ns
    return sending_ns(step_in(links, links.contacts[index], cycle).bps, bits)


@inline
def _mark(links: Links, table: Timetable, hop: BookedHop, bits: int) -> int:
    """Take a hop's window and storage or, with negative bits, free them. Returns its length."""
    length_ns = left_ns = window_ns(links, table, hop.link, hop.depart_ns, abs(bits))
    cycle = hop.cycle
    offset_ns = hop.depart_ns - cycle_start_ns(cycle, links.cycle_ns)
    while left_ns:
        part_ns = min(left_ns, links.cycle_ns - offset_ns)
        mark_window(table.windows, hop.link, cycle, offset_ns, part_ns, bits > 0)
        cycle, offset_ns, left_ns = cycle + 1, 0, left_ns - part_ns
    node = links.source[hop.link]
    reserve_storage(links, table.storage, node, hop.cycle - hop.waits, hop.cycle, bits)
    return length_ns


@kernel
def book_pieces(links: Links, booking: Booking, table: Timetable, request: Request) -> Outcome:
    """Book every remaining piece: on the latest route's links while they do, else on new ones."""
    progress, is_dry_run = (
        booking.progress[0],
        bool(np.bool_(False)),
    )  # a literal would compile twice
    while progress.piece < request.pieces:
        length, outcome = progress.hop_count - progress.route_start, Outcome.NO_ROUTE
        if length:
            start = progress.route_start
            outcome = follow(links, booking, table, request, start, length, is_dry_run)
        if outcome != Outcome.DONE and not needs_room(outcome):
            start_ns, route = due_ns(request, progress.piece), booking.hops[progress.hop_count :]
            found = find_route(links, table, request, start_ns, route)
            if found.outcome != Outcome.DONE:
                return found.outcome
            start = progress.hop_count
            outcome = follow(links, booking, table, request, start, found.length, is_dry_run)
        if outcome != Outcome.DONE:
            return outcome
    return Outcome.DONE


@kernel
def charge(links: Links, table: Timetable, hops: Records[BookedHop], bits: int) -> int:
    """Take the windows of these hops, or free them if `bits` is negative, without checks.

    Returns for how many hops, which is fewer if pages ran out.
    """
    for index in range(len(hops)):
        hop = hops[index]
        cycles = window_ns(links, table, hop.link, hop.depart_ns, abs(bits)) // links.cycle_ns + 2
        if not (has_pages(table.storage, 1, hop.waits) and has_room_for(table.windows, 1, cycles)):
            return index
        _mark(links, table, hop, bits)
    return len(hops)


@kernel
def first_bits(links: Links, hops: Records[BookedHop], times_ns: Ints) -> None:
    """Write when the first bit of each hop has arrived, by the most unlucky pair of clocks."""
    for index in range(len(hops)):
        hop = hops[index]
        contact = links.contacts[contact_at(links, hop.link, hop.cycle)]
        times_ns[index] = hop.depart_ns + delay_in(links, contact, hop.cycle) + 1
        if contact.varies:
            bounds = arrival_bounds(
                links, hop.link, contact, hop.depart_ns - links.clock_error_ns, hop.arrive_ns
            )
            times_ns[index] = min(times_ns[index], bounds[0] + 1)
        times_ns[index] = max(1, times_ns[index] - 2 * links.clock_error_ns)
