"""The NOCC's decisions while the network runs: demands come and go, and links fail. No I/O."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitgate.controller.admission import Plan
from orbitgate.controller.deployment import GRACE_NS, Deployment
from orbitgate.controller.planner import Planner, in_order
from orbitgate.controller.rerouting import Check, admit_checked, give_up, route_again
from orbitgate.controller.services import Event, Service, free_ports, services_of
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.errors import ConflictError
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.units import spoken_ms


class Decided(NamedTuple):
    """All that a NOCC needs to carry on where another left off."""

    services: list[Service]
    events: list[Event]


class Moment(NamedTuple):
    now_ns: int
    effective_ns: int
    """A change made now holds for the periods that begin from this time on."""


class Control:
    def __init__(
        self, scenario: Scenario, strategy: str, deployment: Deployment, check: Check
    ) -> None:
        self._scenario, self._deployment, self._check = scenario, deployment, check
        self._network, self._strategy = scenario.network, strategy
        self._planner = Planner(self._network, strategy, scenario.time_limit_s)
        self._services: dict[str, Service] = {}
        self._failed: frozenset[int] = frozenset()
        self._news = Decided([], [])

    def news(self) -> Decided:
        """What has been decided since the last call."""
        news, self._news = self._news, Decided([], [])
        return news

    def admit_scenario(self) -> None:
        """The paper's routing decision and routing evolution, for the demands known beforehand."""
        admitted = {
            position: admit_checked(self._planner, demand, self._check, explain=True)
            for position, demand in in_order(self._scenario)
        }
        admissions = tuple(admitted[position] for position in sorted(admitted))
        for service in services_of(Plan(self._network, self._strategy, admissions)):
            self._put(service)
        self._planner.warm_up()

    def resume(self, services: Iterable[Service], now_ns: int) -> None:
        """Take over what an earlier NOCC had decided."""
        for service in services:
            demand = service.demand
            self._services[demand.name] = service
            first = demand.first_period_from(now_ns - demand.deadline_ns - GRACE_NS)
            if first < service.periods:
                self._planner.restore(service.admission)
                self._deployment.put(service, first)
        self._planner.warm_up()

    def request(self, demand: Demand, moment: Moment) -> Service:
        """A refused demand's name may be used again."""
        earlier = self._services.get(demand.name)
        if earlier and earlier.admission.accepted:
            cause = f"another demand is named {demand.name!r}"
            raise ConflictError("name", cause, "Give each its own name.")
        port = self._port_for(demand, moment)
        admission = admit_checked(self._planner, demand, self._check, explain=True)
        service = Service(earlier.id if earlier else len(self._services), admission, port)
        self._put(service)
        if admission.accepted:
            self._log(moment, "accepted", service, f"it begins at {spoken_ms(demand.start_ns)}")
        else:
            self._log(moment, "refused", service, str(admission.reason))
        return service

    def withdraw(self, name: str, moment: Moment) -> Service:
        service = self._services[name]
        first = service.demand.first_period_from(moment.effective_ns)
        if first < service.periods:
            later = np.arange(service.demand.periods) >= first
            admission = give_up(self._planner, service.admission, later)
            service = replace(service, admission=admission, withdrawn_from=first)
            self._put(service, first)
            self._log(moment, "withdrawn", service, f"it ends before period {first}")
        return service

    def set_failed(self, links: Collection[int], moment: Moment) -> None:
        """Re-route the periods that cross a failed link, and try again those without a route.

        No one knows how long a failure will last, so its links are avoided in all later cycles.
        """
        before, self._failed = self._failed, frozenset(links)
        for kind, changed in (
            ("seen_down", self._failed - before),
            ("seen_up", before - self._failed),
        ):
            for ends in sorted({tuple(sorted(self._network.ends(link))) for link in changed}):
                self._news.events.append(Event(moment.now_ns, kind, ends))
        self._planner.avoid(self._failed)
        self._deployment.avoid(self._failed)
        running = [one for one in self._services.values() if one.ends_ns >= moment.effective_ns]
        for service in running:
            self._repair(service, moment)

    def _repair(self, service: Service, moment: Moment) -> None:
        demand, schedule = service.demand, service.admission.schedule
        to_come = np.zeros(demand.periods, bool)
        to_come[demand.first_period_from(moment.effective_ns) : service.periods] = True
        hit, routed = np.zeros((2, demand.periods), bool)
        hit[schedule["period"][np.isin(schedule["link"], list(self._failed))]] = True
        routed[schedule["period"]] = True
        hit &= to_come
        wanting = hit | (to_come & ~routed)
        if not wanting.any():
            return
        admission = give_up(self._planner, service.admission, hit)
        admission = route_again(self._planner, admission, wanting, self._check)
        found = wanting & (np.diff(admission.first_hop) > 0)
        if not (hit | found).any():
            return
        self._put(replace(service, admission=admission), int(np.argmax(hit | found)))
        lost = f"no route meets the deadline of {spoken_ms(demand.deadline_ns)}"
        for kind, periods, why in (
            ("rerouted", found, "new route"),
            ("stranded", hit & ~found, lost),
        ):
            if periods.any():
                first = int(np.argmax(periods))
                which = (
                    f"{periods.sum()} periods from {first} (at {spoken_ms(demand.due_ns(first))})"
                )
                self._log(moment, kind, service, f"{which}: {why}")

    def _port_for(self, demand: Demand, moment: Moment) -> int:
        """The port of probes that may still be under way is taken, from whatever source."""
        taken = set()
        for other in self._services.values():
            rival = other.demand
            is_over = other.ends_ns + rival.deadline_ns < moment.now_ns - GRACE_NS
            if rival.destination != demand.destination or not other.periods or is_over:
                continue
            taken.add(other.port)
            is_running = other.withdrawn_from is None and other.ends_ns >= moment.now_ns
            shares_packets = rival.port is None or (rival.source == demand.source and is_running)
            if (other.port, rival.protocol) == (demand.port, demand.protocol) and shares_packets:
                cause = f"{rival.name!r} has {demand.protocol} port {demand.port}"
                raise ConflictError("port", cause, "Withdraw it, or choose another port.")
        return demand.port or next(free_ports(taken))

    def _put(self, service: Service, from_period: int = 0) -> None:
        self._services[service.demand.name] = service
        self._news.services.append(service)
        if service.admission.accepted:
            self._deployment.put(service, from_period)

    def _log(self, moment: Moment, kind: str, service: Service, detail: str) -> None:
        self._news.events.append(Event(moment.now_ns, kind, (service.demand.name,), detail))
