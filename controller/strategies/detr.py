"""`detr`, the paper's own strategy: Algorithm 1 finds a route, and evolution reuses it."""

from orbitgate.base.jit import kernel
from orbitgate.controller.routing.algorithm1 import Search, find_route
from orbitgate.controller.routing.evolution import (
    BOOKED,
    NEEDS_PAGES,
    Booking,
    Request,
    book_new_route,
    due_ns,
    evolve,
)
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.router import Router
from orbitgate.topologies.links import Links


@kernel
def book_periods(links: Links, booking: Booking, search: Search, request: Request) -> int:
    """Book every remaining period: on the latest route while it fits, else on a new one."""
    progress = booking.progress[0]
    while True:
        outcome = evolve(links, booking, request, request.periods)
        if outcome == BOOKED or outcome >= NEEDS_PAGES:
            return outcome
        start_ns, route = due_ns(request, progress.period), booking.hops[progress.hop_count :]
        length = find_route(links, booking.ledger, search, request, start_ns, route)
        outcome = -length if length < 0 else book_new_route(links, booking, request, length)
        if outcome != BOOKED:
            return outcome


class Detr(Router):
    """Algorithm 1 with routing evolution."""

    def book(self, request: Request) -> bool:
        space = self.space
        outcome = space.run(lambda: book_periods(space.links, space.booking, space.search, request))
        return outcome == BOOKED

    def yardstick(self, idle: Workspace) -> Router:
        return Detr(idle)
