"""Says why a period has no route: no path, the deadline, or what was full and when."""

from orbitgate.base.arrays import Records
from orbitgate.base.units import NEVER, spoken_ms
from orbitgate.controller.routing.evolution import BookedHop, Request, due_ns
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.workspace import SearchTooLargeError, Workspace
from orbitgate.controller.strategies.router import Router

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
        horizon_ns = network.horizon_ns
        if burst.start_ns + self._furthest_ns < horizon_ns:
            return f"no path from {ends} within {deadline}"
        if burst.start_ns + burst.deadline_ns > horizon_ns:
            return (
                f"no path from {ends} before the modelled time ends at {spoken_ms(horizon_ns)} "
                "(see the scenario's duration_s)"
            )
        return f"no path from {ends}"
