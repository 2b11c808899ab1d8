"""`windowed`: each burst has a stretch of each link's time to itself, within one cycle."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from orbitgate.base.arrays import Floats, Ints, Records, records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.controller.routing.evolution import BookedHop, Request, blocked, due_ns, packet_bits
from orbitgate.controller.routing.ledger import Reservations, storage_ends
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.pages import make_room
from orbitgate.controller.routing.paths.spans import Span, shares
from orbitgate.controller.routing.reach import shortest_paths
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.earliest import new_frontier
from orbitgate.controller.strategies.exclusive.booking import (
    book_pieces,
    charge,
    find_route,
    first_bits,
    follow,
    window_ns,
)
from orbitgate.controller.strategies.exclusive.timetable import Scratch, Timetable
from orbitgate.controller.strategies.exclusive.windows import (
    NO_ROOM,
    busy_ns,
    empty_windows,
    first_stretch,
    sum_busy,
)
from orbitgate.controller.strategies.router import Attempt, Router
from orbitgate.topologies.links import Links

_MOST_OTHER_WAYS = 32


class Windowed(Router):
    """The router of `windowed`, which books link time in place of bits a cycle."""

    sends_in_no_time = False

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        links = workspace.links
        self._any_storage_bits = np.full(len(links.relays), NEVER)
        self._windows = empty_windows(links)
        self._timetable = Timetable(
            is_pipelined=self.crosses_cycles,
            windows=self._windows,
            storage=workspace.booking.ledger,
            not_before_ns=np.zeros(len(links.source), np.int64),
            frontier=new_frontier(links, workspace.search.bounds),
            scratch=records(1, Scratch),
        )

    @property
    def ledgers(self) -> list[Reservations]:
        """The storage and the windows."""
        return [*super().ledgers, self._windows]

    def book(self, request: Request) -> Attempt:
        """Give each piece a window on every link of its route."""
        space, table = self.space, self._timetable
        self._begin(request)

        def evolved() -> Outcome:
            return book_pieces(space.links, space.booking, table, request)

        while self._run(evolved) != Outcome.DONE:
            if not self._book_another_way(request):
                return Attempt(is_routed=False)
        return Attempt(is_routed=True)

    @property
    def _with_any_storage(self) -> Links:
        return self.space.links._replace(storage_bits=self._any_storage_bits)

    def may_route(self, burst: Request) -> bool:
        """Whether a burst has a route if storage is no limit."""
        self._begin(burst)
        return self._search(self._with_any_storage, burst, 0) is not None

    def _book_another_way(self, request: Request) -> bool:
        """Book the current piece, for which the search has failed, on the first path that fits.

        The search keeps only the earliest way to each node, and goes by one size of packet. Where
        storage is short, a burst may have to wait at an earlier node, or take a way that is later.
        """
        space, any_storage = self.space, self._with_any_storage
        piece = int(space.progress.piece)
        if (quickest := self._search(any_storage, request, piece)) is None:
            return False
        if self._wait_upstream(request, quickest):
            return True
        paths = shortest_paths(space.links, request, due_ns(request, piece))
        # Fewer hops go first: a payload that fits with their headers may not fit with more.
        for path in sorted(islice(paths, _MOST_OTHER_WAYS), key=len):
            route = records(len(path), BookedHop)
            route["link"] = path
            if self.follow(request, route) == Outcome.DONE:
                return True
            is_timely = self._follow(any_storage, request, route, is_dry_run=True) == Outcome.DONE
            if is_timely and self._wait_upstream(request, space.spare_hops[: len(path)]):
                return True
        return False

    def _wait_upstream(self, request: Request, route: Records[BookedHop]) -> bool:
        """Book a route with all of its later waits moved to one node, the last that has room."""
        not_before_ns, cycle_ns = self._timetable.not_before_ns, self.space.links.cycle_ns
        later_waits = 0
        for link, waits, depart_ns in reversed(route[["link", "waits", "depart_ns"]].tolist()):
            usual_ns = int(not_before_ns[link])
            for cycles in range(max(1, later_waits - 1), later_waits + 2) if later_waits else ():
                not_before_ns[link] = max(usual_ns, depart_ns + cycles * cycle_ns)
                is_booked = self.follow(request, route) == Outcome.DONE
                if not (is_booked and request.cut.pieces > 1):  # a piece has set the next one's
                    not_before_ns[link] = usual_ns
                if is_booked:
                    return True
            later_waits += waits
        return False

    def cancel(self, request: Request) -> None:
        """Free the windows of a demand that is refused."""
        self.charge(self.space.hops, -request.size_bits)

    def charge(self, hops: Records[BookedHop], bits: int) -> None:
        """Take an accepted demand's windows once more or, with negative bits, free them."""
        while len(hops := hops[charge(self.space.links, self._timetable, hops, bits) :]):
            for ledger in self.ledgers:
                make_room(ledger.pages)

    def forget_before(self, cycle: int) -> None:
        """Free the memory of windows and storage before a cycle."""
        super().forget_before(cycle)
        self._windows.forget_before(cycle)

    def best_route(self, request: Request, piece: int) -> Records[BookedHop] | None:
        """The earliest route over the free windows for one piece, or None."""
        self._begin(request)
        return self._search(self.space.links, request, piece)

    def _search(self, links: Links, request: Request, piece: int) -> Records[BookedHop] | None:
        space, start_ns = self.space, due_ns(request, piece)
        return space.find(
            lambda: find_route(links, self._timetable, request, start_ns, space.spare_hops)
        )

    def book_route(self, request: Request, route: Records[BookedHop]) -> Outcome:
        """Book the current piece on a route's links, or say what its own windows run into."""
        outcome = self.follow(request, route)
        return outcome if outcome == Outcome.DONE else self._first_taken(request, route)

    def follow(self, request: Request, route: Records[BookedHop]) -> Outcome:
        """Book the current piece on a route's links, in the first windows that are free."""
        return self._follow(self.space.links, request, route, is_dry_run=False)

    def _follow(
        self, links: Links, request: Request, route: Records[BookedHop], *, is_dry_run: bool
    ) -> Outcome:
        space, table = self.space, self._timetable
        length, start = space.propose(route), int(space.progress.hop_count)
        return self._run(
            lambda: follow(links, space.booking, table, request, start, length, is_dry_run)
        )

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

    def loads(self, span: Span) -> Floats:
        """By link: the share of the time that it is up in a span which windows take."""
        times_ns = np.zeros(len(span.up_cycles))
        if span.first_cycle < span.end_cycle:
            sum_busy(self._windows, span.first_cycle, span.end_cycle, times_ns)
        return shares(times_ns, span.up_cycles * self.space.links.cycle_ns)

    def _first_taken(self, request: Request, route: Records[BookedHop]) -> Outcome:
        """What a route's own windows and waits first run into."""
        links, booking, bits = self.space.links, self.space.booking, request.size_bits
        for link, waits, depart_ns in route[["link", "waits", "depart_ns"]].tolist():
            node, cycle = links.source[link], cycle_from(depart_ns, links.cycle_ns)
            full = storage_ends(links, booking.ledger, node, cycle - waits, cycle, bits)
            if full < cycle:
                return blocked(booking, Outcome.STORAGE_FULL, node, full)
            length_ns = window_ns(links, self._timetable, link, depart_ns, bits)
            end_ns = depart_ns + length_ns
            start_ns = first_stretch(links, self._windows, link, depart_ns, length_ns, end_ns, 1)
            if start_ns == NO_ROOM:
                return blocked(booking, Outcome.LINK_FULL, link, cycle)
        return Outcome.TOO_LATE

    def _run(self, attempt: Callable[[], Outcome]) -> Outcome:
        """Call a kernel until it has the room that it needs, and return its outcome."""
        while (outcome := self.space.run(attempt)) == Outcome.NEEDS_OWN_SPACE:
            make_room(self._windows.pages)
        return outcome

    def _begin(self, request: Request) -> None:
        """Forget the demand before."""
        self._timetable.scratch[0].packet_bits = packet_bits(request, 1)
        if not self.space.progress.piece:  # a routing has one demand booked in several goes
            self._timetable.not_before_ns.fill(0)
