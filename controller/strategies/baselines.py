"""The paper's baselines: `spr`, `str` and `cgr`.

Each takes the quickest path among the links that have the demand's average bandwidth to spare.
None sees what is reserved in a cycle, but every period is booked cycle by cycle like `detr`'s.
"""

from enum import IntEnum
from typing import NamedTuple

from orbitgate.base.arrays import Records
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.jit import inline, kernel, subroutine
from orbitgate.controller.routing.evolution import (
    BookedHop,
    Booking,
    Request,
    book_found,
    due_ns,
    evolve,
)
from orbitgate.controller.routing.ledger import Reservations, add_pages, forget_before
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.earliest import (
    Crossing,
    Frontier,
    Ready,
    earliest_route,
    new_frontier,
    no_crossing,
)
from orbitgate.controller.strategies.router import Attempt, Router
from orbitgate.controller.strategies.snapshots import (
    Snapshots,
    add_volume,
    has_bandwidth,
    new_snapshots,
    snapshot_of,
)
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in, next_contact


class BaselineKind(IntEnum):
    """Shortest-path routing, snapshot-graph routing, or contact graph routing."""

    SPR = 0
    STR = 1
    CGR = 2


_NO_PATH = {
    BaselineKind.SPR: "the network as it is at the demand's start has no path",
    BaselineKind.STR: "this snapshot of the network has no path",
    BaselineKind.CGR: "the contacts give no route",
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
    arrive_ns = ready.time_ns + delay_in(links, contact, view.cycle)
    return Crossing(0, ready.time_ns, arrive_ns, arrive_ns, 0)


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
                arrive_cycle = cycle_from(arrive_ns, links.cycle_ns)
                best = Crossing(waits, depart_ns, arrive_ns, arrive_ns, arrive_cycle)
            cycle = contact.last_cycle + 1
        else:
            cycle = snapshots.starts[snapshot + 1]
    return best


class _Knowledge(NamedTuple):
    kind: int
    """A `BaselineKind`. An enum in a tuple would put every call on Numba's slow path."""
    snapshots: Snapshots
    frontier: Frontier


@subroutine
def _choose(
    links: Links, booking: Booking, known: _Knowledge, request: Request, through_cycle: int
) -> Outcome:
    """Book the current period on a new path."""
    progress, frontier, snapshots = booking.progress[0], known.frontier, known.snapshots
    start_ns, route = due_ns(request, progress.piece), booking.hops[progress.hop_count :]
    cycle = cycle_from(start_ns, links.cycle_ns)
    if known.kind == BaselineKind.CGR:
        found = earliest_route(
            links, frontier, request, start_ns, route, _cross_by_contact, snapshots
        )
    else:
        view = _View(snapshots, snapshot_of(snapshots, cycle), cycle, through_cycle)
        found = earliest_route(links, frontier, request, start_ns, route, _cross_in_snapshot, view)
    return book_found(links, booking, request, found)


@inline
def _path_ends(links: Links, booking: Booking, known: _Knowledge, request: Request) -> int:
    """The first period that the latest path does not serve."""
    progress = booking.progress[0]
    if known.kind == BaselineKind.SPR or request.period_ns == 0:
        return request.pieces
    for index in range(progress.route_start, progress.hop_count):
        if booking.hops[index].waits:
            return int(progress.piece)
    snapshot = snapshot_of(
        known.snapshots, cycle_from(due_ns(request, progress.piece - 1), links.cycle_ns)
    )
    ends_ns = cycle_start_ns(known.snapshots.starts[snapshot + 1], links.cycle_ns)
    if known.kind == BaselineKind.CGR:  # near a change, each burst has a best route of its own
        change_ns = cycle_start_ns(known.snapshots.next_change[snapshot], links.cycle_ns)
        ends_ns = min(ends_ns, change_ns - request.deadline_ns)
    return min(request.pieces, int(ends_ns - 1 - due_ns(request, 0)) // request.period_ns + 1)


@kernel
def book_pieces(links: Links, booking: Booking, known: _Knowledge, request: Request) -> Outcome:
    """Book every remaining period, choosing a new path whenever the baseline would."""
    progress = booking.progress[0]
    while progress.piece < request.pieces:
        has_path = progress.route_start < progress.hop_count
        until = _path_ends(links, booking, known, request) if has_path else 0
        is_stale = until <= progress.piece
        outcome = Outcome.NO_ROUTE if is_stale else evolve(links, booking, request, until)
        if is_stale or (
            known.kind != BaselineKind.SPR and (outcome in (Outcome.LINK_DOWN, Outcome.TOO_LATE))
        ):
            start_ns = due_ns(request, progress.piece)
            outcome = _choose(links, booking, known, request, cycle_from(start_ns, links.cycle_ns))
            if (
                known.kind == BaselineKind.STR and outcome == Outcome.LINK_DOWN
            ):  # the burst outlives the snapshot
                last_cycle = min(
                    links.cycles, cycle_from(start_ns + request.deadline_ns, links.cycle_ns)
                )
                outcome = _choose(links, booking, known, request, last_cycle)
        if outcome != Outcome.DONE:
            return outcome
    return Outcome.DONE


class Baseline(Router):
    """The router of `spr`, `str` or `cgr`."""

    is_baseline = True

    def __init__(self, workspace: Workspace, kind: BaselineKind) -> None:
        super().__init__(workspace)
        frontier = new_frontier(workspace.links, workspace.search.bounds)
        self._kind, self.keeps_its_path = kind, kind == BaselineKind.SPR
        self._known = _Knowledge(kind.value, new_snapshots(workspace.links), frontier)

    @property
    def ledgers(self) -> list[Reservations]:
        """The reservations, and the averages by snapshot."""
        return [*super().ledgers, self._known.snapshots.volume]

    def book(self, request: Request) -> Attempt:
        """Book each period on the baseline's path, and say what was in the way if one fails."""
        space, kind = self.space, self._kind
        outcome = space.run(lambda: book_pieces(space.links, space.booking, self._known, request))
        if outcome == Outcome.DONE:
            return Attempt(is_routed=True)
        fault = f"{_NO_PATH[kind]} with the bandwidth to spare that meets the deadline"
        if outcome != Outcome.NO_ROUTE:
            fault = f"on the path that {kind.name.lower()} chose, {self.obstacle(request, outcome)}"
        return Attempt(is_routed=False, fault=fault)

    def keep(self, request: Request) -> None:
        """Count an accepted demand into each link's average load."""
        self._count(self.space.hops, request.size_bits)

    def charge(self, hops: Records[BookedHop], bits: int) -> None:
        """Book hops again or give them back, in the averages too."""
        super().charge(hops, bits)
        self._count(hops, bits)

    def forget_before(self, cycle: int) -> None:
        """Free the memory of reservations and of the snapshots that ended before a cycle."""
        super().forget_before(cycle)
        forget_before(self._known.snapshots.volume, snapshot_of(self._known.snapshots, cycle))

    def _count(self, hops: Records[BookedHop], bits: int) -> None:
        snapshots = self._known.snapshots
        while len(hops := hops[add_volume(snapshots, hops, bits) :]):
            add_pages(snapshots.volume)
