"""A demand's jitter band: the destination holds a burst that is too far ahead of the slowest."""

from orbitgate.base.jit import Array, inline, kernel
from orbitgate.controller.routing.evolution import (
    BOOKED,
    NEEDS_PAGES,
    STORAGE_FULL,
    Booking,
    Request,
    blocked,
)
from orbitgate.controller.routing.ledger import Ledger, can_cache, has_pages, reserve_storage
from orbitgate.topologies.links import Links, cycle_of


@kernel
def book_holds(
    links: Links, booking: Booking, request: Request, first_bits_ns: Array, releases_ns: Array
) -> int:
    """Reserve the destination's storage from each burst's first bit to its release, or none."""
    node, bits = request.destination, request.size_bits
    for period in range(request.periods):
        first, until = cycle_of(links, first_bits_ns[period]), cycle_of(links, releases_ns[period])
        outcome = _room_to_hold(links, booking, request, first, until)
        if outcome != BOOKED:
            for done in range(period):
                first = cycle_of(links, first_bits_ns[done])
                until = cycle_of(links, releases_ns[done])
                reserve_storage(links, booking.ledger, node, first, until, -bits)
            booking.progress[0].period = period
            return outcome
        reserve_storage(links, booking.ledger, node, first, until, bits)
    return BOOKED


@kernel
def charge_holds(
    links: Links, ledger: Ledger, node: int, first_bits_ns: Array, releases_ns: Array, bits: int
) -> int:
    """As `evolution.charge`, for the holds of these bursts."""
    for index in range(len(releases_ns)):
        first, until = cycle_of(links, first_bits_ns[index]), cycle_of(links, releases_ns[index])
        if not has_pages(ledger, until - first):
            return index
        reserve_storage(links, ledger, node, first, until, bits)
    return len(releases_ns)


@inline
def _room_to_hold(links: Links, booking: Booking, request: Request, first: int, until: int) -> int:
    for cycle in range(first, until):
        if not can_cache(links, booking.ledger, request.destination, cycle, request.size_bits):
            return blocked(booking, STORAGE_FULL, request.destination, cycle)
    return BOOKED if has_pages(booking.ledger, until - first) else NEEDS_PAGES
