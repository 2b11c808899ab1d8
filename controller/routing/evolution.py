"""Booking a route, and the paper's routing evolution: booking it again for each later period.

Kernels count a stream's pieces. Unless `pipelined` has cut its bursts, piece n is period n's burst.

A route is a list of links, each with the number of cycles that the burst is cached before it.
Its times and cycles follow from when the piece is due, so the cycle offset between two periods
needs no working out, even when the period is not a whole number of cycles.
"""

from typing import NamedTuple

from orbitgate.base.arrays import Bools, Record, Records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.jit import inline, kernel
from orbitgate.controller.routing.ledger import (
    Ledger,
    has_pages,
    reserve,
    reserve_storage,
    reserved,
    storage_ends,
)
from orbitgate.controller.routing.outcomes import Found, Outcome
from orbitgate.controller.routing.streams import Cut
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in, step_in


class BookedHop(Record):
    """One transmission of a burst, as kernels book it."""

    piece: int
    link: int
    cycle: int
    waits: int
    """For how many cycles before `cycle` the link's source stores the burst."""
    depart_ns: int
    arrive_ns: int


class BookingProgress(Record):
    """How far the demand being admitted has been booked."""

    piece: int
    """The next piece to book."""
    route_start: int
    hop_count: int
    """The latest route is the hops from `route_start` up to `hop_count`."""
    blocker: int
    """After a failure: the link or the node at fault, in `blocked_cycle`."""
    blocked_cycle: int


class Framing(NamedTuple):
    """What routing must know of a burst's packets, and of the headers that carry its route."""

    packets: int
    """How many a burst has. Or CUT_TO_FIT, or ANY_CUT."""
    full_bytes: int
    """The size of the largest packet, but for its hops' segments."""
    hop_bytes: int
    most_hops: int
    """For how many hops a header has room."""
    slot_ns: int
    """A segment can name only the multiples of this within a cycle."""


CUT_TO_FIT = 0
"""In place of a number of packets: the fewest that hold the burst with its route's headers."""
ANY_CUT = -1
"""In place of a number of packets: a program cuts its bursts as it likes."""


class Request(NamedTuple):
    """A `Stream` and its constraints, as kernels read them."""

    source: int
    destination: int
    start_ns: int
    period_ns: int
    first_piece: int
    pieces: int
    size_bits: int
    deadline_ns: int
    cut: Cut
    framing: Framing
    is_closed: Bools
    """By link: whether routes must keep off it."""


class Booking(NamedTuple):
    """All reservations, and the hops of the demand being admitted."""

    ledger: Ledger
    hops: Records[BookedHop]
    progress: Records[BookingProgress]


@inline
def due_ns(request: Request, piece: int) -> int:
    """When a piece of a stream is ready to leave its source."""
    if request.cut.pieces == 1:
        return request.start_ns + (request.first_piece + piece) * request.period_ns
    period, place = divmod(request.first_piece + piece, request.cut.pieces)
    return request.start_ns + period * request.period_ns + place * request.cut.spacing_ns


@inline
def packet_bits(request: Request, hops: int) -> int:
    """The largest packet of a burst, on a route of so many hops."""
    framing, size_bytes = request.framing, -(-request.size_bits // 8)
    full_bytes = framing.full_bytes + hops * framing.hop_bytes
    if framing.packets == ANY_CUT:
        return min(request.size_bits, 8 * full_bytes)
    packets = framing.packets or max(1, -(-(request.size_bits // 8) // full_bytes))
    return min(request.size_bits, 8 * -(-size_bytes // packets))


@inline
def blocked(booking: Booking, outcome: Outcome, blocker: int, cycle: int) -> Outcome:
    """Note the link or node that is in the way, and in which cycle. Returns the outcome."""
    booking.progress[0].blocker, booking.progress[0].blocked_cycle = blocker, cycle
    return outcome


@inline
def close_piece(booking: Booking, hop_count: int) -> None:
    """Count the `hop_count` hops just written as the current piece's, and go on to the next."""
    progress = booking.progress[0]
    progress.route_start = progress.hop_count
    progress.hop_count += hop_count
    progress.piece += 1


@inline
def charge_some(links: Links, booking: Booking, first: int, end: int, bits: int) -> None:
    """Reserve bits on the hops from one up to another, or give them back if negative."""
    for index in range(first, end):
        hop = booking.hops[index]
        reserve(booking.ledger, hop.link, hop.cycle, bits)
        node = links.source[hop.link]
        reserve_storage(links, booking.ledger, node, hop.cycle - hop.waits, hop.cycle, bits)


@inline
def try_hop(
    links: Links,
    booking: Booking,
    request: Request,
    step: int,
    index: int,
    time_ns: int,
    cycle: int,
) -> Outcome:
    """Write hop `index` for a burst that is ready to take the step of hop `step`, if it fits."""
    link, waits, bits = booking.hops[step].link, booking.hops[step].waits, request.size_bits
    if not has_pages(booking.ledger, 1, waits):
        return Outcome.NEEDS_PAGES
    if waits:
        full = storage_ends(links, booking.ledger, links.source[link], cycle, cycle + waits, bits)
        if full < cycle + waits:
            return blocked(booking, Outcome.STORAGE_FULL, links.source[link], full)
    cycle += waits
    serving = contact_at(links, link, cycle)
    if serving == DOWN:
        return blocked(booking, Outcome.LINK_DOWN, link, cycle)
    contact = links.contacts[serving]
    room_bits = step_in(links, contact, cycle).capacity_bits - reserved(booking.ledger, link, cycle)
    if bits > room_bits or request.is_closed[link]:  # constraint (3)
        return blocked(booking, Outcome.LINK_FULL, link, cycle)
    hop = booking.hops[index]
    hop.piece, hop.link, hop.waits, hop.cycle = booking.progress[0].piece, link, waits, cycle
    hop.depart_ns = time_ns + waits * links.cycle_ns
    hop.arrive_ns = hop.depart_ns + delay_in(links, contact, cycle)
    return Outcome.DONE


@inline
def follow(
    links: Links, booking: Booking, request: Request, route_start: int, length: int
) -> Outcome:
    """Book the current piece along the route in `length` hops from `route_start`, or nothing."""
    first = booking.progress[0].hop_count
    if first + length > len(booking.hops):
        return Outcome.NEEDS_HOPS
    time_ns = due_ns(request, booking.progress[0].piece)
    latest_ns = time_ns + request.deadline_ns
    cycle, bits = cycle_from(time_ns, links.cycle_ns), request.size_bits
    for step in range(length):
        outcome = try_hop(links, booking, request, route_start + step, first + step, time_ns, cycle)
        hop = booking.hops[first + step]
        if outcome == Outcome.DONE and hop.arrive_ns > latest_ns:
            outcome = Outcome.TOO_LATE
        if outcome != Outcome.DONE:
            charge_some(links, booking, first, first + step, -bits)
            return outcome
        charge_some(links, booking, first + step, first + step + 1, bits)
        time_ns, cycle = hop.arrive_ns, cycle_from(hop.arrive_ns, links.cycle_ns)
    close_piece(booking, length)
    return Outcome.DONE


@kernel
def book_new_route(links: Links, booking: Booking, request: Request, length: int) -> Outcome:
    """Book the current piece along a route written just past the hops booked so far."""
    return follow(links, booking, request, booking.progress[0].hop_count, length)


@inline
def book_found(links: Links, booking: Booking, request: Request, found: Found) -> Outcome:
    """Book the route that a search has just written, or pass on why it has none."""
    if found.outcome != Outcome.DONE:
        return found.outcome
    return book_new_route(links, booking, request, found.length)


@kernel
def evolve(links: Links, booking: Booking, request: Request, until_piece: int) -> Outcome:
    """Reuse the latest route for piece after piece, and say why if it stops fitting."""
    progress = booking.progress[0]
    while progress.piece < until_piece:
        length = progress.hop_count - progress.route_start
        if length == 0:
            return Outcome.NO_ROUTE
        outcome = follow(links, booking, request, progress.route_start, length)
        if outcome != Outcome.DONE:
            return outcome
    return Outcome.DONE


@kernel
def cancel(links: Links, booking: Booking, request: Request) -> None:
    """Give back everything booked for the demand being admitted."""
    charge_some(links, booking, 0, booking.progress[0].hop_count, -request.size_bits)


@kernel
def charge(links: Links, booking: Booking, bits: int) -> int:
    """Reserve `bits` on each of `booking.hops`, or give them back if negative, without checks.

    Returns for how many hops, which is fewer if pages ran out.
    """
    for index in range(len(booking.hops)):
        if not has_pages(booking.ledger, 1, booking.hops[index].waits):
            return index
        charge_some(links, booking, index, index + 1, bits)
    return len(booking.hops)
