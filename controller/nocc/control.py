"""The NOCC's logic as one whole: it calls the paper's four parts in the right order. No I/O."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from orbitgate.base.errors import InputError
from orbitgate.controller.nocc.decision import Decision
from orbitgate.controller.nocc.deployment import Deployment
from orbitgate.controller.nocc.evolution import Evolution
from orbitgate.controller.nocc.maintenance import Maintenance
from orbitgate.controller.nocc.register import Decided, Register, Timing
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.rerouting import Check
from orbitgate.controller.planning.services import Service
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.scenario import Scenario

_MOST_OPEN_PERIODS = 400_000
"""The schedule of many more is hundreds of megabytes, and passing it on stalls a small machine."""


class Control:
    """What the Ryu adapter talks to. After each call, `news` and the deployment hold the result."""

    def __init__(
        self, scenario: Scenario, strategy: str, deployment: Deployment, check: Check
    ) -> None:
        self._scenario, self._strategy, self._deployment = scenario, strategy, deployment
        self._planner = Planner(
            scenario.network,
            strategy,
            scenario.time_limit_s,
            encapsulation=deployment.encapsulation,
        )
        self._register = Register(deployment)
        self.maintenance = Maintenance(scenario.network, deployment.ports, self._register)
        self._decision = Decision(self._planner, self._register, check)
        self._evolution = Evolution(self._planner, self._register, check)

    def news(self) -> Decided:
        """What has been decided since the last call."""
        return self._register.take_news()

    def admit_scenario(self) -> None:
        """Admit the scenario's own demands, before the network starts."""
        self._decision.admit_scenario(self._scenario, self._strategy)

    def resume(self, services: Iterable[Service], now_ns: int) -> None:
        """Take over what an earlier NOCC had decided, in place of `admit_scenario`."""
        self._decision.resume(services, now_ns)

    def request(
        self,
        demands: Sequence[Demand],
        timing: Timing,
        probe_ports: Mapping[str, int] | None = None,
        check: Check = lambda _: None,
    ) -> Service:
        """Admit a demand, and its partner if it has one, to the running network.

        `probe_ports` has a port that is free at each destination, and `check` may still object.
        """
        self.finish_repairs(timing)
        has_failures = bool(self.maintenance.failed_links)
        return self._decision.request(demands, timing, has_failures, probe_ports or {}, check)

    def check_open_ended(self, demands: Sequence[Demand], place: str, now_ns: int) -> None:
        """Raise InputError if demands that name no duration are so long that others would lag."""
        periods = sum(demand.periods for demand in demands)
        services = self._register.services.values()
        if periods > _MOST_OPEN_PERIODS and any(one.ends_ns > max(0, now_ns) for one in services):
            cause = f"without it there are {periods:,} periods, which would hold other demands up"
            raise InputError(place, cause, "Give duration_s.")

    def withdraw(self, name: str, timing: Timing) -> int:
        """End a demand, and return its id."""
        self.finish_repairs(timing)
        return self._decision.withdraw(name, timing)

    def set_failed(self, links: Collection[int], timing: Timing) -> None:
        """Route round these links from now on. Only the next seconds are seen to at once."""
        self.maintenance.set_failed(links, timing)
        self._deployment.avoid(self.maintenance.failed_links)
        self._evolution.begin_repairs(self.maintenance.failed_links, timing)

    def finish_repairs(self, timing: Timing) -> None:
        """Re-route the later periods, which `set_failed` has left."""
        self._evolution.finish_repairs(timing)
