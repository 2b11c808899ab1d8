"""`windowed`: each burst has a stretch of each link's time to itself, within one cycle.

A burst goes on only once its last bit is in. It may wait for any length of time, and so one label
a node finds the earliest arrival, as long as storage suffices. Evolution keeps a route's links
while they meet the deadline, and takes the earliest window on each.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records
from orbitgate.base.cycles import cycle_from, cycle_start_ns, cycle_until
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.routing.evolution import (
    BookedHop,
    Booking,
    Request,
    blocked,
    close_period,
    due_ns,
)
from orbitgate.controller.routing.ledger import (
    PAGE_CYCLES,
    Ledger,
    add_pages,
    can_cache,
    cell_to_read,
    cell_to_write,
    forget_before,
    has_pages,
    reserve_storage,
)
from orbitgate.controller.routing.outcomes import Found, Outcome, needs_room
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.earliest import (
    Crossing,
    Frontier,
    Ready,
    earliest_route,
    new_frontier,
    no_crossing,
)
from orbitgate.controller.strategies.router import Router
from orbitgate.controller.strategies.windows import (
    NO_ROOM,
    SPANS,
    Windows,
    busy_ns,
    empty_windows,
    first_gap,
    occupy,
    vacate,
)
from orbitgate.topologies.links import ContactRow, Links, contact_at, delay_in, next_contact


class _Timetable(NamedTuple):
    windows: Windows
    storage: Ledger
    before: Ints
    """By hop of the demand being admitted: its cell as it was, since a closed gap is forgotten."""
    frontier: Frontier


@inline
def sending_ns(contact: ContactRow, bits: int) -> int:
    """How long a contact takes to send so many bits, rounded up and free of overflow."""
    if bits < 1 << 32:
        return int((bits * NS_PER_S + contact.rate_bps - 1) // contact.rate_bps)
    whole, rest = divmod(bits, contact.rate_bps)
    for _ in range(3):
        digits, rest = divmod(1000 * rest, contact.rate_bps)
        whole = 1000 * whole + digits
    return whole + 1 if rest else whole


@inline
def _cross(
    links: Links, table: _Timetable, request: Request, link: int, ready: Ready, limit_ns: int
) -> Crossing:
    """The window that gets the burst over a link first."""
    node, bits, cycle_ns = links.source[link], request.size_bits, links.cycle_ns
    best, ready_cycle, stored_until = (
        no_crossing(),
        cycle_from(ready.time_ns, cycle_ns),
        ready.cycle,
    )
    for index in range(next_contact(links, link, ready_cycle), links.first_contact[link + 1]):
        contact = links.contacts[index]
        if bits > contact.capacity_bits:
            continue
        length_ns = sending_ns(contact, bits)
        for cycle in range(max(ready_cycle, contact.first_cycle), contact.last_cycle + 1):
            begins_ns = cycle_start_ns(cycle, cycle_ns)
            if begins_ns + length_ns > min(limit_ns, best.arrive_ns):
                return best
            cell = cell_to_read(table.windows.ledger, link, cycle)
            earliest_ns = max(0, ready.time_ns - begins_ns)
            offset_ns = first_gap(links, table.windows, cell, earliest_ns, length_ns)
            if offset_ns == NO_ROOM:
                continue
            depart_ns = begins_ns + offset_ns
            leaves_at_once = node == request.source and depart_ns == ready.time_ns
            waits = 0 if leaves_at_once else cycle - ready.cycle
            while stored_until < ready.cycle + waits:
                if not can_cache(links, table.storage, node, stored_until, bits):
                    return best
                stored_until += 1
            first_bit_ns = depart_ns + delay_in(links, contact, cycle)
            if first_bit_ns + length_ns < best.arrive_ns:
                arrive_cycle = cycle_from(first_bit_ns, cycle_ns)
                best = Crossing(waits, depart_ns, first_bit_ns + length_ns, arrive_cycle)
            break  # only another contact, with a shorter delay, could still do better
    return best


@kernel
def find_route(
    links: Links, table: _Timetable, request: Request, start_ns: int, route: Records[BookedHop]
) -> Found:
    """Search for one burst's earliest arrival over the free windows."""
    return earliest_route(links, table.frontier, request, start_ns, route, _cross, table)


@kernel
def follow(
    links: Links, booking: Booking, table: _Timetable, request: Request, start: int, length: int
) -> Outcome:
    """Book the current period on the links of `length` hops from `start`, or nothing."""
    progress = booking.progress[0]
    first, start_ns = progress.hop_count, due_ns(request, progress.period)
    if first + length > len(booking.hops):
        return Outcome.NEEDS_HOPS
    ready, latest_ns = (
        Ready(start_ns, cycle_until(start_ns, links.cycle_ns)),
        start_ns + request.deadline_ns,
    )
    waits = 0
    for step in range(length):
        link, hop = booking.hops[start + step].link, booking.hops[first + step]
        way = _cross(links, table, request, link, ready, latest_ns)
        if way.arrive_ns > latest_ns:
            return Outcome.TOO_LATE
        hop.period, hop.link, hop.waits = progress.period, link, way.waits
        hop.cycle = cycle_from(way.depart_ns, links.cycle_ns)
        hop.depart_ns, hop.arrive_ns = way.depart_ns, way.arrive_ns
        ready, waits = Ready(way.arrive_ns, way.arrive_cycle), waits + way.waits
    if not has_pages(table.storage, waits + 2 * length * PAGE_CYCLES):
        return Outcome.NEEDS_PAGES
    if not has_pages(table.windows.ledger, length * PAGE_CYCLES):
        return Outcome.NEEDS_OWN_SPACE
    for index in range(first, first + length):  # no node comes twice, so they cannot clash
        _take(links, table, booking.hops[index], index, request.size_bits)
    close_period(booking, length)
    return Outcome.DONE


@inline
def _take(links: Links, table: _Timetable, hop: BookedHop, index: int, bits: int) -> None:
    cell = cell_to_write(table.windows.ledger, hop.link, hop.cycle)
    for at in range(2 * SPANS):
        table.before[index, at] = table.windows.ledger.cells[cell, at]
    _mark(links, table, hop, bits)


@inline
def _mark(links: Links, table: _Timetable, hop: BookedHop, bits: int) -> None:
    cell = cell_to_write(table.windows.ledger, hop.link, hop.cycle)
    length_ns = sending_ns(links.contacts[contact_at(links, hop.link, hop.cycle)], abs(bits))
    offset_ns = hop.depart_ns - cycle_start_ns(hop.cycle, links.cycle_ns)
    if bits > 0:
        occupy(table.windows, cell, offset_ns, length_ns)
    else:
        vacate(table.windows, cell, offset_ns, length_ns)
    node = links.source[hop.link]
    reserve_storage(links, table.storage, node, hop.cycle - hop.waits, hop.cycle, bits)


@kernel
def book_periods(links: Links, booking: Booking, table: _Timetable, request: Request) -> Outcome:
    """Book every remaining period: on the latest route's links while they do, else on new ones."""
    progress = booking.progress[0]
    while progress.period < request.periods:
        length, outcome = progress.hop_count - progress.route_start, Outcome.NO_ROUTE
        if length:
            outcome = follow(links, booking, table, request, progress.route_start, length)
        if outcome != Outcome.DONE and not needs_room(outcome):
            start_ns, route = due_ns(request, progress.period), booking.hops[progress.hop_count :]
            found = find_route(links, table, request, start_ns, route)
            if found.outcome != Outcome.DONE:
                return found.outcome
            outcome = follow(links, booking, table, request, progress.hop_count, found.length)
        if outcome != Outcome.DONE:
            return outcome
    return Outcome.DONE


@kernel
def cancel(links: Links, booking: Booking, table: _Timetable, bits: int) -> None:
    """Put every cell back as it was before the demand being admitted."""
    for index in range(booking.progress[0].hop_count - 1, -1, -1):
        hop = booking.hops[index]
        cell = cell_to_read(table.windows.ledger, hop.link, hop.cycle)
        for at in range(2 * SPANS):
            table.windows.ledger.cells[cell, at] = table.before[index, at]
        node = links.source[hop.link]
        reserve_storage(links, table.storage, node, hop.cycle - hop.waits, hop.cycle, -bits)


@kernel
def charge(links: Links, table: _Timetable, hops: Records[BookedHop], bits: int) -> int:
    """Take the windows of these hops, or free them if `bits` is negative, without checks.

    Returns for how many hops, which is fewer if pages ran out.
    """
    for index in range(len(hops)):
        hop = hops[index]
        if not (has_pages(table.storage, hop.waits) and has_pages(table.windows.ledger, 0)):
            return index
        _mark(links, table, hop, bits)
    return len(hops)


@kernel
def first_bits(links: Links, hops: Records[BookedHop], times_ns: Ints) -> None:
    """Write when the first bit of each hop has arrived."""
    for index in range(len(hops)):
        hop = hops[index]
        contact = links.contacts[contact_at(links, hop.link, hop.cycle)]
        times_ns[index] = hop.depart_ns + delay_in(links, contact, hop.cycle) + 1


class Windowed(Router):
    """The router of `windowed`, which books link time in place of bits a cycle."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._windows, self._before = (
            empty_windows(workspace.links),
            np.zeros((0, 2 * SPANS), np.uint16),
        )
        self._frontier = new_frontier(workspace.links, workspace.search.bounds)

    def book(self, request: Request) -> bool:
        """Give each period a window on every link of its route."""
        space = self.space
        outcome = space.run(
            lambda: book_periods(space.links, space.booking, self._table(), request)
        )
        return outcome == Outcome.DONE

    def cancel(self, request: Request) -> None:
        """Free the windows of a demand that is refused."""
        cancel(self.space.links, self.space.booking, self._table(), request.size_bits)

    def charge(self, hops: Records[BookedHop], bits: int) -> None:
        """Take an accepted demand's windows once more or, with negative bits, free them."""
        storage = self.space.booking.ledger
        while len(hops := hops[charge(self.space.links, self._table(), hops, bits) :]):
            if not has_pages(storage, hops[0].waits):
                add_pages(storage)

    def forget_before(self, cycle: int) -> None:
        """Free the memory of windows and storage before a cycle."""
        super().forget_before(cycle)
        forget_before(self._windows.ledger, cycle)

    def best_route(self, request: Request, period: int) -> Records[BookedHop] | None:
        """The earliest route over the free windows for one period, or None."""
        space, start_ns = self.space, due_ns(request, period)
        return space.find(
            lambda: find_route(space.links, self._table(), request, start_ns, space.spare_hops)
        )

    def book_route(self, request: Request, route: Records[BookedHop]) -> Outcome:
        """Book the current period on a route's links, or say what its own windows run into."""
        space = self.space
        length, start = space.propose(route), int(space.progress.hop_count)
        outcome = space.run(
            lambda: follow(space.links, space.booking, self._table(), request, start, length)
        )
        return outcome if outcome == Outcome.DONE else self._first_taken(request, route)

    def yardstick(self, idle: Workspace) -> Router:
        """Another `Windowed`, on an idle network."""
        return Windowed(idle)

    def first_bits_ns(self, hops: Records[BookedHop]) -> Ints:
        """When the first bit of each hop has arrived, which is before its `arrive_ns`."""
        times_ns = np.empty(len(hops), np.int64)
        first_bits(self.space.links, hops, times_ns)
        return times_ns

    def reserved_bits(self, link: int, cycle: int) -> int:
        """A link's busy time in a cycle, as the bits that it could have sent."""
        state = self.space.network.state(link, cycle)
        bits = busy_ns(self._windows, link, cycle) * state.rate_bps // NS_PER_S if state else 0
        return min(bits, state.capacity_bits) if state else 0

    def _first_taken(self, request: Request, route: Records[BookedHop]) -> Outcome:
        """What a route's own windows and waits first run into."""
        links, booking, bits = self.space.links, self.space.booking, request.size_bits
        for link, waits, depart_ns in route[["link", "waits", "depart_ns"]].tolist():
            node, cycle = links.source[link], cycle_from(depart_ns, links.cycle_ns)
            offset_ns = depart_ns - cycle_start_ns(cycle, links.cycle_ns)
            for held in range(cycle - waits, cycle):
                if not can_cache(links, booking.ledger, node, held, bits):
                    return blocked(booking, Outcome.STORAGE_FULL, node, held)
            length_ns = sending_ns(links.contacts[contact_at(links, link, cycle)], bits)
            cell = cell_to_read(self._windows.ledger, link, cycle)
            if first_gap(links, self._windows, cell, offset_ns, length_ns) != offset_ns:
                return blocked(booking, Outcome.LINK_FULL, link, cycle)
        return Outcome.TOO_LATE

    def _table(self) -> _Timetable:
        """The arrays for the kernels, with room for one more route of any length."""
        booking = self.space.booking
        while not has_pages(self._windows.ledger, len(self.space.network.nodes) * PAGE_CYCLES):
            add_pages(self._windows.ledger)
        if len(self._before) < len(booking.hops):
            self._before = np.resize(self._before, (len(booking.hops), 2 * SPANS))
        return _Timetable(self._windows, booking.ledger, self._before, self._frontier)
