"""Admits a scenario's demands and re-routes round its failures, with the NOCCs' own `Control`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import count

from orbitgate.base.units import NEVER
from orbitgate.controller.domains.signalling import PortReport, Reporters, Signalling
from orbitgate.controller.domains.transactions import LONGEST_WAIT_NS, LocalExchange
from orbitgate.controller.nocc.control import Committed, PortStatus, Repair, Send, control_for
from orbitgate.controller.nocc.evolution import REPAIR_LEAD_NS
from orbitgate.controller.nocc.messages import PeerMessage
from orbitgate.controller.nocc.register import Decided, Timing
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.scenarios import admit_in_order
from orbitgate.controller.planning.services import Event, Service, ranked
from orbitgate.controller.planning.traffic import check_on_wire
from orbitgate.controller.wire.numbering import Ports
from orbitgate.topologies.outages import links_of
from orbitgate.topologies.scenario import Scenario

_OF_LINKS = ("seen_down", "seen_up")
"""The kinds of a NOCC's events that name nodes. The others name demands."""


def decide(
    scenario: Scenario,
    planner: Planner,
    until_ns: int,
    take: Callable[[Service], None],
    on_admitted: Callable[[Service], None] = lambda _: None,
) -> list[Event]:
    """Decide as the NOCCs would up to a time, and `take` each service once it is final.

    Returns what they saw and decided on the way, but nothing about a demand of the background.
    """
    check = partial(check_on_wire, planner.encapsulation)
    repairs = _Repairs(scenario, planner, until_ns)

    def admitted() -> Iterator[Service]:
        for service in ranked(admit_in_order(scenario, planner, check, repairs.exchange)):
            on_admitted(service)
            yield service

    for service in repairs.applied_to(admitted()):
        take(service)
    background = {demand.name for demand in scenario.background}
    return [
        event
        for event in repairs.events
        if event.kind in _OF_LINKS or not background.issuperset(event.names)
    ]


class _Repairs:
    """The failures that begin or end up to some time, and what the NOCCs do about them."""

    def __init__(self, scenario: Scenario, planner: Planner, until_ns: int) -> None:
        self._scenario, self._planner = scenario, planner
        self._outages = [outage for outage in scenario.outages if outage.from_ns <= until_ns]
        self._until_ns = min(until_ns, NEVER - 1)
        self.exchange = LocalExchange(len(scenario.domains))
        self._agenda: list[tuple[int, int, Callable[[Timing], None]]] = []
        self._turns, self._exposed = count(), dict[int, Service]()
        self.events: list[Event] = []
        """What the NOCCs saw and decided, once `applied_to` is through."""

    def applied_to(self, services: Iterable[Service]) -> Iterator[Service]:
        """Each service as it stands in the end. Only those that meet a failure are held back."""
        network = self._scenario.network
        ever_failing = {link for one in self._outages for link in links_of(network, one.nodes)}
        turning = {network.nodes[one.station] for one in network.stand_ins}
        has_relay = any(network.links.relays[one.station] for one in network.stand_ins)
        for service in services:
            demand = service.demand
            may_move = not demand.is_reserved and (
                self._planner.asker.is_own
                or has_relay
                or demand.source in turning
                or demand.destination in turning
            )
            if may_move or (ever_failing and service.schedule.crossing(ever_failing).any()):
                self._exposed[service.id] = service
            else:
                yield service
        if self._outages:
            self._work_through()
        yield from self._exposed.values()

    def _work_through(self) -> None:
        scenario, exchange, domains = self._scenario, self.exchange, self._scenario.domains
        self._controls = [
            control_for(scenario, self._planner, exchange, domain) for domain in range(len(domains))
        ]
        for control in self._controls:
            control.take(Committed(sorted(self._exposed.values(), key=lambda one: one.rank)), 0)
        exchange.on_commit, exchange.longest_wait_ns = self._pass_round, LONGEST_WAIT_NS
        arriving = defaultdict[tuple[int, int], dict[tuple[int, int], bool]](dict)
        for time_ns, node, port, has_failed in self._port_reports():
            arriving[time_ns, int(domains.of_node[node])][node, port] = has_failed
        for (time_ns, domain), has_failed_by_port in arriving.items():
            self._plan(time_ns, partial(self._deliver, domain, PortStatus(has_failed_by_port)))
        while self._agenda:
            time_ns, _, step = heappop(self._agenda)
            exchange.time_ns = time_ns
            step(Timing(time_ns, time_ns + REPAIR_LEAD_NS))
            for control in self._controls:
                self._enter(control.take_decided())
                control.register.to_deploy.clear()  # there are no switches

    def _port_reports(self) -> Iterator[PortReport]:
        scenario = self._scenario
        reporters = Reporters(Signalling(scenario, scenario.outages), Ports(scenario.network))
        edges = {time_ns for one in self._outages for time_ns in (one.from_ns, one.until_ns)}
        for time_ns in sorted(edge for edge in edges if edge <= self._until_ns):
            yield from reporters.take_arrived(time_ns)
            reporters.see(time_ns)
        yield from reporters.take_arrived(NEVER)

    def _deliver(self, domain: int, message: PortStatus | PeerMessage, timing: Timing) -> None:
        for action in self._controls[domain].take(message, timing.now_ns):
            match action:
                case Send(sent, delay_ns):
                    self._plan(
                        timing.now_ns + delay_ns, partial(self._deliver, sent.receiver, sent)
                    )
                case Repair():
                    self._repair(domain, timing)

    def _repair(self, domain: int, timing: Timing) -> None:
        """Let a NOCC repair once earlier transactions are over, by all the reports until then."""
        control = self._controls[domain]
        if (free_ns := control.learn(timing)) > timing.now_ns:
            self._plan(free_ns, partial(self._repair, domain))
        else:
            control.begin_repairs(timing)
            control.finish_repairs(timing)

    def _pass_round(self, decided: Decided) -> None:
        """Tell every NOCC of a transaction. Each acts on it once the present step is over."""
        self._enter(decided)
        for domain, control in enumerate(self._controls):
            if control.take(Committed(decided.services), self.exchange.time_ns):
                self._plan(self.exchange.time_ns, partial(self._repair, domain))

    def _enter(self, decided: Decided) -> None:
        self._exposed |= {service.id: service for service in decided.services}
        self.events += decided.events

    def _plan(self, time_ns: int, step: Callable[[Timing], None]) -> None:
        if time_ns < NEVER:
            heappush(self._agenda, (time_ns, next(self._turns), step))
