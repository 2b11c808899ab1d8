"""The paper's baselines: `spr`, `str` and `cgr`.

Each takes the quickest path among the links that have the demand's average bandwidth to spare.
None sees what is reserved in a cycle, but every period is booked cycle by cycle like `detr`'s.
"""

from typing import NamedTuple

from orbitgate.base.jit import Array, inline, kernel, subroutine
from orbitgate.controller.routing.evolution import (
    BOOKED,
    LINK_DOWN,
    NO_ROUTE,
    TOO_LATE,
    Booking,
    Request,
    book_new_route,
    due_ns,
    evolve,
)
from orbitgate.controller.routing.ledger import add_pages
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.detr import Detr
from orbitgate.controller.strategies.earliest import (
    Crossing,
    Frontier,
    Ready,
    earliest_route,
    new_frontier,
    no_crossing,
)
from orbitgate.controller.strategies.router import Router
from orbitgate.controller.strategies.snapshots import (
    Snapshots,
    add_volume,
    has_bandwidth,
    new_snapshots,
    snapshot_of,
)
from orbitgate.topologies.links import DOWN, Links, contact_at, cycle_of, delay_in, next_contact

SPR, STR, CGR = range(3)
_NAMES = {SPR: "spr", STR: "str", CGR: "cgr"}
_NO_PATH = {
    SPR: "the network as it is at the demand's start has no path",
    STR: "this snapshot of the network has no path",
    CGR: "the contacts give no route",
}


class _View(NamedTuple):
    """The network as it is in one cycle, without the links that go down up to another."""

    snapshots: Snapshots
    snapshot: int
    cycle: int
    through_cycle: int


@inline
def _cross_in_snapshot(
    links: Links, view: _View, request: Request, link: int, ready: Ready, _limit_ns: int
) -> Crossing:
    serving = last = contact_at(links, link, view.cycle)
    while last != DOWN and links.contacts[last].last_cycle < view.through_cycle:
        last = contact_at(links, link, links.contacts[last].last_cycle + 1)
    if last == DOWN:
        return no_crossing()
    contact = links.contacts[serving]
    if not has_bandwidth(links, view.snapshots, request, link, contact, view.snapshot):
        return no_crossing()
    return Crossing(0, ready.time_ns, ready.time_ns + delay_in(links, contact, view.cycle), 0)


@inline
def _cross_by_contact(
    links: Links, snapshots: Snapshots, request: Request, link: int, ready: Ready, limit_ns: int
) -> Crossing:
    """Store and forward: wait, in whole cycles, for the contact that gets the burst over first."""
    can_store = links.storage_bits[links.source[link]] >= request.size_bits
    best, cycle = no_crossing(), ready.cycle
    while True:
        index = next_contact(links, link, cycle)
        if index == links.first_contact[link + 1]:
            break
        contact = links.contacts[index]
        cycle = max(cycle, contact.first_cycle)
        waits, snapshot = cycle - ready.cycle, snapshot_of(snapshots, cycle)
        depart_ns = ready.time_ns + waits * links.cycle_ns
        if depart_ns > min(limit_ns, best.arrive_ns) or (waits > 0 and not can_store):
            break
        if has_bandwidth(links, snapshots, request, link, contact, snapshot):
            arrive_ns = depart_ns + delay_in(links, contact, cycle)
            if arrive_ns < best.arrive_ns:
                best = Crossing(waits, depart_ns, arrive_ns, max(cycle, cycle_of(links, arrive_ns)))
            cycle = contact.last_cycle + 1
        else:
            cycle = snapshots.starts[snapshot + 1]
    return best


class _Knowledge(NamedTuple):
    kind: int
    snapshots: Snapshots
    frontier: Frontier


@subroutine
def _choose(
    links: Links, booking: Booking, known: _Knowledge, request: Request, through_cycle: int
) -> int:
    """Book the current period on a new path."""
    progress, frontier, snapshots = booking.progress[0], known.frontier, known.snapshots
    start_ns, route = due_ns(request, progress.period), booking.hops[progress.hop_count :]
    cycle = cycle_of(links, start_ns)
    if known.kind == CGR:
        length = earliest_route(
            links, frontier, request, start_ns, route, _cross_by_contact, snapshots
        )
    else:
        view = _View(snapshots, snapshot_of(snapshots, cycle), cycle, through_cycle)
        length = earliest_route(links, frontier, request, start_ns, route, _cross_in_snapshot, view)
    return -length if length < 0 else book_new_route(links, booking, request, length)


@inline
def _path_ends(links: Links, booking: Booking, known: _Knowledge, request: Request) -> int:
    """The first period that the latest path does not serve."""
    progress = booking.progress[0]
    if known.kind == SPR or request.period_ns == 0:
        return request.periods
    for index in range(progress.route_start, progress.hop_count):
        if booking.hops[index].waits:
            return int(progress.period)
    snapshot = snapshot_of(known.snapshots, cycle_of(links, due_ns(request, progress.period - 1)))
    ends_ns = (known.snapshots.starts[snapshot + 1] - 1) * links.cycle_ns
    if known.kind == CGR:  # near a change, each burst has a best route of its own
        change_ns = (known.snapshots.next_change[snapshot] - 1) * links.cycle_ns
        ends_ns = min(ends_ns, change_ns - request.deadline_ns)
    return min(request.periods, int(ends_ns - request.start_ns) // request.period_ns + 1)


@kernel
def book_periods(links: Links, booking: Booking, known: _Knowledge, request: Request) -> int:
    progress = booking.progress[0]
    while progress.period < request.periods:
        until = _path_ends(links, booking, known, request) if progress.period else 0
        is_stale = until <= progress.period
        outcome = NO_ROUTE if is_stale else evolve(links, booking, request, until)
        if is_stale or (known.kind != SPR and (outcome in (LINK_DOWN, TOO_LATE))):
            start_ns = due_ns(request, progress.period)
            outcome = _choose(links, booking, known, request, cycle_of(links, start_ns))
            if known.kind == STR and outcome == LINK_DOWN:  # the burst outlives the snapshot
                last_cycle = min(links.cycles, cycle_of(links, start_ns + request.deadline_ns))
                outcome = _choose(links, booking, known, request, last_cycle)
        if outcome != BOOKED:
            return outcome
    return BOOKED


class Baseline(Router):
    def __init__(self, workspace: Workspace, kind: int) -> None:
        super().__init__(workspace)
        frontier = new_frontier(workspace.links, workspace.search.bounds)
        self._known = _Knowledge(kind, new_snapshots(workspace.links), frontier)

    def book(self, request: Request) -> bool:
        space, kind = self.space, self._known.kind
        outcome = space.run(lambda: book_periods(space.links, space.booking, self._known, request))
        if outcome == NO_ROUTE:
            self.fault = f"{_NO_PATH[kind]} with the bandwidth to spare that meets the deadline"
        elif outcome != BOOKED:
            self.fault = f"on the path that {_NAMES[kind]} chose, {self.obstacle(outcome)}"
        return outcome == BOOKED

    def yardstick(self, idle: Workspace) -> Router:
        return Detr(idle)

    def keep(self, request: Request) -> None:
        self._count(self.space.hops, request.size_bits)

    def charge(self, hops: Array, bits: int) -> None:
        super().charge(hops, bits)
        self._count(hops, bits)

    def _count(self, hops: Array, bits: int) -> None:
        snapshots = self._known.snapshots
        while len(hops := hops[add_volume(snapshots, hops, bits) :]):
            add_pages(snapshots.volume)
