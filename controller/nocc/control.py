"""The NOCC's decisions while the network runs: demands come and go, and links fail. No I/O."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbitgate.base.errors import ConflictError
from orbitgate.base.units import NEVER, spoken_ms
from orbitgate.controller.nocc.deployment import GRACE_NS, Deployment
from orbitgate.controller.planning.admission import Plan
from orbitgate.controller.planning.planner import Planner, in_order
from orbitgate.controller.planning.rerouting import (
    Check,
    admit_checked,
    excerpt,
    give_up,
    route_again,
    with_excerpt,
)
from orbitgate.controller.planning.services import Event, Preview, Service, free_ports, services_of
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.scenario import Scenario

_URGENT_NS = 3_000_000_000


class Decided(NamedTuple):
    services: list[Service]
    """All that a NOCC needs to carry on where another left off."""
    previews: list[Preview]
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
        self._retired: dict[str, int] = {}
        """The ids of accepted demands that are over. The run alone keeps their schedules."""
        self._failed: frozenset[int] = frozenset()
        self._excerpts: dict[int, tuple[range, Service]] = {}
        """By service: the periods that have been re-routed ahead of its others."""
        self._reported: set[tuple[int, str]] = set()
        self._is_unfinished = False
        self._news = Decided([], [], [])

    def news(self) -> Decided:
        """What has been decided since the last call."""
        news, self._news = self._news, Decided([], [], [])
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
        self._planner.go_live()

    def resume(self, services: Iterable[Service], now_ns: int) -> None:
        """Take over what an earlier NOCC had decided."""
        for service in services:
            demand = service.demand
            self._services[demand.name] = service
            first = demand.first_period_from(now_ns - demand.deadline_ns - GRACE_NS)
            if first < service.periods:
                self._planner.restore(service.admission)
                self._deployment.put(service, first)
        self._planner.go_live()

    def request(self, demand: Demand, moment: Moment) -> Service:
        """A refused demand's name may be used again."""
        self.finish_repairs(moment)
        self._forget_the_past(moment.now_ns - GRACE_NS)
        earlier = self._services.get(demand.name)
        if demand.name in self._retired or (earlier and earlier.admission.accepted):
            cause = f"another demand is named {demand.name!r}"
            raise ConflictError("name", cause, "Give each its own name.")
        port = self._port_for(demand, moment)
        admission = admit_checked(self._planner, demand, self._check, explain=True)
        if self._failed and not admission.accepted:
            admission = replace(admission, reason=f"{admission.reason}, while links have failed")
        position = earlier.id if earlier else len(self._services) + len(self._retired)
        service = Service(position, admission, port)
        self._put(service)
        if admission.accepted:
            self._log(moment, "accepted", service, f"it begins at {spoken_ms(demand.start_ns)}")
        else:
            self._log(moment, "refused", service, str(admission.reason))
        return service

    def withdraw(self, name: str, moment: Moment) -> int:
        """Returns the demand's id."""
        self.finish_repairs(moment)
        if name in self._retired:
            return self._retired[name]
        service = self._services[name]
        first = service.demand.first_period_from(moment.effective_ns)
        if first < service.periods:
            later = np.arange(service.demand.periods) >= first
            admission = give_up(self._planner, service.admission, later)
            service = replace(service, admission=admission, withdrawn_from=first)
            self._put(service, first)
            self._log(moment, "withdrawn", service, f"it ends before period {first}")
        return service.id

    def set_failed(self, links: Collection[int], moment: Moment) -> None:
        """Re-route the periods that cross a failed link, and try again those without a route.

        No one knows how long a failure will last, so its links are avoided in all later cycles.
        This sees only to the next seconds, so that it is quick however long the demands last.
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
        for service in self._services.values():
            times_ns = moment.effective_ns, moment.effective_ns + _URGENT_NS
            first, end = (
                min(service.periods, service.demand.first_period_from(t)) for t in times_ns
            )
            periods, part = self._excerpts.get(service.id, (range(first, end), None))
            if not periods:
                continue
            part = part or replace(
                service,
                admission=excerpt(service.admission, periods),
                withdrawn_from=service.withdrawn_from and periods.stop,
            )
            if repaired := self._repair(part, moment):
                self._excerpts[service.id] = periods, repaired
                self._deployment.put(repaired, max(first, periods.start))
                self._news.previews.append(
                    Preview(service.id, periods.start, repaired.hop_counts[periods.start :])
                )
        self._is_unfinished = True

    def finish_repairs(self, moment: Moment) -> None:
        """Do for all later periods what `set_failed` has done for those of the next seconds."""
        if not self._is_unfinished:
            return
        for service in list(self._services.values()):
            first = service.demand.first_period_from(moment.effective_ns)
            if service.id in self._excerpts:
                periods, part = self._excerpts[service.id]
                service = replace(
                    service, admission=with_excerpt(service.admission, part.admission, periods)
                )
                first = min(first, periods.stop)
            repaired = self._repair(service, moment) if first < service.periods else None
            if repaired or service.id in self._excerpts:
                self._put(repaired or service, first)
        self._excerpts, self._reported, self._is_unfinished = {}, set(), False

    def _forget_the_past(self, before_ns: int) -> None:
        self._planner.forget_before(before_ns)
        for name, service in list(self._services.items()):
            last_ns = max(service.ends_ns, service.demand.start_ns) + service.demand.deadline_ns
            if service.admission.accepted and last_ns < before_ns:
                self._retired[name] = self._services.pop(name).id

    def _repair(self, service: Service, moment: Moment) -> Service | None:
        """None if nothing changes."""
        demand, schedule = service.demand, service.admission.schedule
        to_come = np.zeros(demand.periods, bool)
        to_come[demand.first_period_from(moment.effective_ns) : service.periods] = True
        hit, routed = np.zeros((2, demand.periods), bool)
        hit[schedule["period"][np.isin(schedule["link"], list(self._failed))]] = True
        routed[schedule["period"]] = True
        hit &= to_come
        wanting = hit | (to_come & ~routed)
        if not wanting.any():
            return None
        admission = give_up(self._planner, service.admission, hit)
        admission = route_again(self._planner, admission, wanting, self._check)
        found = wanting & (admission.delivered_ns < NEVER)
        why = f": no route meets the deadline of {spoken_ms(demand.deadline_ns)}"
        for kind, periods, reason in (("rerouted", found, ""), ("stranded", hit & ~found, why)):
            if periods.any() and (service.id, kind) not in self._reported:
                self._reported.add((service.id, kind))
                first = int(np.argmax(periods))
                when = f"from period {first} (at {spoken_ms(demand.due_ns(first))})"
                self._log(moment, kind, service, when + reason)
        return replace(service, admission=admission) if (hit | found).any() else None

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
