"""Booking a route, and routing evolution: booking it again for each later period.

A route is a list of links, each with the number of cycles that the burst is cached before it.
Its times and cycles follow from the period's start, so the cycle offset between two periods
needs no working out, even when the period is not a whole number of cycles.
"""

from typing import NamedTuple

from orbitgate.base.jit import Array, inline, kernel, record_type
from orbitgate.controller.routing.ledger import (
    Ledger,
    can_cache,
    has_pages,
    reserve,
    reserve_storage,
    reserved,
)
from orbitgate.topologies.links import DOWN, Links, contact_at, cycle_of, delay_in

HOP = record_type("period", "link", "cycle", "waits", "depart_ns", "arrive_ns")
"""One transmission. The link's source stores the burst for the `waits` cycles before `cycle`."""

PROGRESS = record_type("period", "route_start", "hop_count", "blocker", "blocked_cycle")
"""`period` is the next to book. The latest route is the hops from `route_start` to `hop_count`.
After a failure, `blocker` is the link or node at fault."""

# How an attempt ended.
BOOKED = 0
NO_ROUTE = 1
LINK_DOWN = 2
LINK_FULL = 3
STORAGE_FULL = 4
TOO_LATE = 5
# An array was too small. Nothing is half done: the caller enlarges it and calls again.
NEEDS_PAGES = 6
NEEDS_HOPS = 7
NEEDS_SEARCH_SPACE = 8
NEEDS_OWN_SPACE = 9
"""An array of the strategy's own, which it enlarges before each call."""


class Request(NamedTuple):
    """A demand as kernels read it."""

    source: int
    destination: int
    start_ns: int
    period_ns: int
    periods: int
    size_bits: int
    deadline_ns: int


class Booking(NamedTuple):
    """All reservations, and the hops of the demand being admitted."""

    ledger: Ledger
    hops: Array
    progress: Array


@inline
def due_ns(request: Request, period: int) -> int:
    return request.start_ns + period * request.period_ns


@inline
def blocked(booking: Booking, outcome: int, blocker: int, cycle: int) -> int:
    booking.progress[0].blocker, booking.progress[0].blocked_cycle = blocker, cycle
    return outcome


@inline
def close_period(booking: Booking, hop_count: int) -> None:
    """The `hop_count` hops just written are the current period's."""
    progress = booking.progress[0]
    progress.route_start = progress.hop_count
    progress.hop_count += hop_count
    progress.period += 1


@inline
def _charge(links: Links, booking: Booking, first: int, end: int, bits: int) -> None:
    for index in range(first, end):
        hop = booking.hops[index]
        reserve(booking.ledger, hop.link, hop.cycle, bits)
        node = links.source[hop.link]
        reserve_storage(links, booking.ledger, node, hop.cycle - hop.waits, hop.cycle, bits)


@inline
def _try_hop(
    links: Links, booking: Booking, bits: int, step: int, index: int, time_ns: int, cycle: int
) -> int:
    """Write hop `index` for a burst that is ready to take the step of hop `step`, if it fits."""
    link, waits = booking.hops[step].link, booking.hops[step].waits
    if not has_pages(booking.ledger, waits):
        return NEEDS_PAGES
    for held in range(cycle, cycle + waits):
        if not can_cache(links, booking.ledger, links.source[link], held, bits):
            return blocked(booking, STORAGE_FULL, links.source[link], held)
    cycle += waits
    serving = contact_at(links, link, cycle)
    if serving == DOWN:
        return blocked(booking, LINK_DOWN, link, cycle)
    contact = links.contacts[serving]
    if reserved(booking.ledger, link, cycle) + bits > contact.capacity_bits:  # constraint (3)
        return blocked(booking, LINK_FULL, link, cycle)
    hop = booking.hops[index]
    hop.period, hop.link, hop.waits, hop.cycle = booking.progress[0].period, link, waits, cycle
    hop.depart_ns = time_ns + waits * links.cycle_ns
    hop.arrive_ns = hop.depart_ns + delay_in(links, contact, cycle)
    return BOOKED


@inline
def follow(links: Links, booking: Booking, request: Request, route_start: int, length: int) -> int:
    """Book the current period along the route in `length` hops from `route_start`, or nothing."""
    first = booking.progress[0].hop_count
    if first + length > len(booking.hops):
        return NEEDS_HOPS
    time_ns = due_ns(request, booking.progress[0].period)
    latest_ns = time_ns + request.deadline_ns
    cycle, bits = cycle_of(links, time_ns), request.size_bits
    for step in range(length):
        outcome = _try_hop(links, booking, bits, route_start + step, first + step, time_ns, cycle)
        hop = booking.hops[first + step]
        if outcome == BOOKED and hop.arrive_ns > latest_ns:
            outcome = TOO_LATE
        if outcome != BOOKED:
            _charge(links, booking, first, first + step, -bits)
            return outcome
        _charge(links, booking, first + step, first + step + 1, bits)
        time_ns, cycle = hop.arrive_ns, max(hop.cycle, cycle_of(links, hop.arrive_ns))
    close_period(booking, length)
    return BOOKED


@kernel
def book_new_route(links: Links, booking: Booking, request: Request, length: int) -> int:
    """Book the current period along a route written just past the hops booked so far."""
    return follow(links, booking, request, booking.progress[0].hop_count, length)


@kernel
def evolve(links: Links, booking: Booking, request: Request, until_period: int) -> int:
    """Reuse the latest route for period after period, and say why if it stops fitting."""
    progress = booking.progress[0]
    while progress.period < until_period:
        length = progress.hop_count - progress.route_start
        if length == 0:
            return NO_ROUTE
        outcome = follow(links, booking, request, progress.route_start, length)
        if outcome != BOOKED:
            return outcome
    return BOOKED


@kernel
def cancel(links: Links, booking: Booking, request: Request) -> None:
    """Give back everything booked for the demand being admitted."""
    _charge(links, booking, 0, booking.progress[0].hop_count, -request.size_bits)


@kernel
def charge(links: Links, booking: Booking, bits: int) -> int:
    """Reserve `bits` on each of `booking.hops`, or give them back if negative, without checks.

    Returns for how many hops, which is fewer if pages ran out.
    """
    for index in range(len(booking.hops)):
        if not has_pages(booking.ledger, booking.hops[index].waits):
            return index
        _charge(links, booking, index, index + 1, bits)
    return len(booking.hops)
