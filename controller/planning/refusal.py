"""Says why a period has no route: no path, the deadline, or what was full and when."""

import contextlib

import numpy as np

from orbitgate.base.arrays import Records
from orbitgate.base.units import NEVER, spoken_mbit, spoken_ms
from orbitgate.controller.routing.evolution import BookedHop, Request, due_ns
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.workspace import SearchTooLargeError, Workspace
from orbitgate.controller.strategies.router import Router
from orbitgate.topologies.links import FAILED
from orbitgate.topologies.network import Network

_MAX_LABELS, _HURRIED_LABELS = 1 << 22, 1 << 16
"""How far ahead to look for a path, in nodes times cycles. Each takes about a microsecond."""


class Explainer:
    """Explains refusals, by what a burst could do on the same network with nothing reserved."""

    def __init__(self, router: Router, is_hurried: bool = False) -> None:
        self._router, self._network = router, router.space.network
        labels = _HURRIED_LABELS if is_hurried else _MAX_LABELS
        self._idle = router.yardstick(Workspace(self._network, labels))
        self._furthest_ns = NEVER // 2
        if is_hurried:
            self._furthest_ns = labels // len(self._network.nodes) * self._network.cycle_ns
            self._idle.space.keep_few_bounds()

    def why_not(self, request: Request) -> str:
        """The reason why `book` just failed. Ask before `cancel`: a demand may block itself."""
        router, period = self._router, int(self._router.space.progress.period)
        burst = request._replace(start_ns=due_ns(request, period), periods=1)
        deadline = f"the deadline of {spoken_ms(request.deadline_ns)}"
        try:
            best = self._idle_route(burst)
        except SearchTooLargeError:
            return router.fault or f"no route meets {deadline}"
        if best is None:
            return self._why_none_when_idle(burst, deadline)
        if router.fault:
            return router.fault
        outcome = router.book_route(request, best)
        if outcome == Outcome.DONE:
            return f"the strategy finds no route within {deadline}, though one fits"
        return f"{router.obstacle(outcome)}, and no other route meets {deadline}"

    def reaches(self, request: Request, period: int, node: int) -> bool:
        """Whether a period's burst could get to a node within its deadline."""
        burst = request._replace(destination=node, start_ns=due_ns(request, period), periods=1)
        with contextlib.suppress(SearchTooLargeError):
            return self._idle_route(burst) is not None
        return True

    def _idle_route(self, burst: Request) -> Records[BookedHop] | None:
        self._idle.space.begin_demand()
        return self._idle.best_route(burst, 0)

    def _why_none_when_idle(self, burst: Request, deadline: str) -> str:
        network = self._network
        ends = f"{network.nodes[burst.source]} to {network.nodes[burst.destination]}"
        unhurried = burst._replace(deadline_ns=self._furthest_ns)
        try:
            route = self._idle_route(unhurried)
        except SearchTooLargeError:
            return f"no path from {ends} within {deadline}"
        if route is not None:
            self._idle.book_route(unhurried, route)
            self._idle.cancel(unhurried)
            delay_ns = int(self._idle.space.hops[-1].arrive_ns) - burst.start_ns
            return f"{deadline} is too short: the best delay possible is {spoken_ms(delay_ns)}"
        if too_large := self._too_large(unhurried, deadline):
            return too_large
        horizon_ns = network.horizon_ns
        if burst.start_ns + self._furthest_ns < horizon_ns:
            return f"no path from {ends} within {deadline}"
        if burst.start_ns + burst.deadline_ns > horizon_ns:
            return (
                f"no path from {ends} before the modelled time ends at {spoken_ms(horizon_ns)} "
                "(see the scenario's duration_s)"
            )
        return f"no path from {ends}"

    def _too_large(self, burst: Request, deadline: str) -> str | None:
        """The reason, if the smallest burst has a route with a link that is too slow for this."""
        network, idle = self._network, self._idle
        capacities = network.links.contacts["capacity_bits"]
        if not np.any((capacities != FAILED) & (capacities < burst.size_bits)):
            return None
        speck = burst._replace(size_bits=1)
        try:
            route = self._idle_route(speck)
        except SearchTooLargeError:
            return None
        if route is None:
            return None
        if idle.crosses_cycles:
            return (
                "no contact takes the burst whole, and its pieces find no link time and storage "
                f"within {deadline}"
            )
        idle.book_route(speck, route)
        idle.cancel(speck)
        for link, cycle in idle.space.hops[["link", "cycle"]].tolist():
            state, (source, target) = network.state(link, cycle), network.ends(link)
            if state and state.capacity_bits < burst.size_bits:
                return (
                    f"a burst of {spoken_mbit(burst.size_bits)} is more than the link from "
                    f"{source} to {target} carries in a cycle of {spoken_ms(network.cycle_ns)} "
                    f"({spoken_mbit(state.capacity_bits)}). The strategy pipelined takes bursts of "
                    "any size"
                )
        return None


def gap_at_fault(network: Network, request: Request, start_ns: int) -> str:
    """The sentence to add to a reason if a station has no link for some of a burst's time.

    It is of one of the burst's ends or, failing that, of a station that relays.
    """
    ends, relays = (request.source, request.destination), network.links.relays
    gaps = [
        one
        for one in network.handovers
        if one.gap_ns
        and (one.station in ends or relays[one.station])
        and start_ns < one.ready_ns
        and one.ready_ns - one.gap_ns < start_ns + request.deadline_ns
    ]
    if not gaps:
        return ""
    gap = min(gaps, key=lambda one: one.station not in ends)
    station = network.nodes[gap.station]
    when = (
        "With no satellite to take"
        if gap.taken is None
        else f"In its handover to {network.nodes[gap.taken]}"
    )
    return (
        f". {when}, {station} has a gap from "
        f"{spoken_ms(gap.ready_ns - gap.gap_ns)} to {spoken_ms(gap.ready_ns)}"
    )
