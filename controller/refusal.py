"""Says why a period has no route: no path, the deadline, or what was full and when."""

from orbitgate.controller.detr import find_route
from orbitgate.controller.evolution import (
    LINK_DOWN,
    LINK_FULL,
    STORAGE_FULL,
    TOO_LATE,
    Request,
    book_new_route,
    cancel,
    due_ns,
)
from orbitgate.controller.workspace import SearchTooLargeError, Workspace
from orbitgate.topologies.jit import Array
from orbitgate.topologies.network import NEVER, Network
from orbitgate.topologies.units import spoken_ms

_MAX_LABELS = 1 << 22


def obstacle(workspace: Workspace, outcome: int) -> str | None:
    """What stopped the latest attempt to book a route."""
    network = workspace.network
    blocker, cycle = int(workspace.progress.blocker), int(workspace.progress.blocked_cycle)
    when = f"in cycle {cycle} (from {spoken_ms((cycle - 1) * network.cycle_ns)})"
    if outcome == STORAGE_FULL:
        return f"the storage of {network.nodes[blocker]} is full {when}"
    if outcome in (LINK_FULL, LINK_DOWN):
        source, target = network.ends(blocker)
        state = "full" if outcome == LINK_FULL else "down"
        return f"the link from {source} to {target} is {state} {when}"
    return "the route misses the deadline" if outcome == TOO_LATE else None


class IdleNetwork:
    """The same network with nothing reserved: it shows what a burst could do at best."""

    def __init__(self, network: Network) -> None:
        self._space = Workspace(network, _MAX_LABELS)

    def best_route(self, request: Request, period: int) -> Array | None:
        """Algorithm 1's route within the deadline."""
        space, start_ns = self._space, due_ns(request, period)
        space.begin_demand()
        return space.find(
            lambda: find_route(
                space.links, space.booking.ledger, space.search, request, start_ns, space.spare_hops
            )
        )

    def why_no_route(self, request: Request, period: int) -> str:
        """The reason for a period that has no `best_route`."""
        network, start_ns = self._space.network, due_ns(request, period)
        ends = f"{network.nodes[request.source]} to {network.nodes[request.destination]}"
        deadline = f"the deadline of {spoken_ms(request.deadline_ns)}"
        unhurried = request._replace(start_ns=start_ns, periods=1, deadline_ns=NEVER // 2)
        try:
            route = self.best_route(unhurried, 0)
        except SearchTooLargeError:
            return f"no path from {ends} within {deadline}"
        if route is not None:
            delay_ns = self._arrival_ns(unhurried, route) - start_ns
            return f"{deadline} is too short: the best delay possible is {spoken_ms(delay_ns)}"
        horizon_ns = network.cycles * network.cycle_ns
        if start_ns + request.deadline_ns > horizon_ns:
            return (
                f"no path from {ends} before the modelled time ends at {spoken_ms(horizon_ns)} "
                "(see the scenario's duration_s)"
            )
        return f"no path from {ends}"

    def _arrival_ns(self, request: Request, route: Array) -> int:
        space = self._space
        length = space.propose(route)
        space.run(lambda: book_new_route(space.links, space.booking, request, length))
        cancel(space.links, space.booking, request)
        return int(space.hops[-1].arrive_ns)
