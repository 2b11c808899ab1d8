"""Admits a scenario's demands and re-routes round its failures, with the NOCC's own logic."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from orbitgate.base.units import NEVER
from orbitgate.controller.nocc.deployment import Deployment
from orbitgate.controller.nocc.evolution import REPAIR_LEAD_NS, Evolution
from orbitgate.controller.nocc.maintenance import Maintenance
from orbitgate.controller.nocc.register import Register, Timing
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.rerouting import admit_checked
from orbitgate.controller.planning.scenarios import admit_in_order
from orbitgate.controller.planning.services import Event, Service
from orbitgate.controller.planning.traffic import check_on_wire
from orbitgate.topologies.outages import links_of
from orbitgate.topologies.scenario import Scenario


def decide(
    scenario: Scenario, planner: Planner, until_ns: int, take: Callable[[Service], None]
) -> list[Event]:
    """Decide as the NOCC would up to a time, and hand each service over once it is final.

    Returns what the NOCC saw and decided on the way.
    """
    check = partial(check_on_wire, planner.encapsulation)
    admit = partial(admit_checked, planner, check=check, explain=True)
    admitted = (Service(at, one.as_sent, 0) for at, one in admit_in_order(scenario, planner, admit))
    repairs = _Repairs(scenario, planner, until_ns)
    for service in repairs.applied_to(admitted):
        take(service)
    return repairs.events


class _NoSwitches(Deployment):
    """A deployment that keeps nothing, since there are no switches to tell."""

    def put(self, service: Service, from_period: int = 0) -> None:
        """Forget the service."""


class _Repairs:
    """The failures that begin or end up to some time, and what the NOCC does about them."""

    def __init__(self, scenario: Scenario, planner: Planner, until_ns: int) -> None:
        self._scenario, self._planner = scenario, planner
        self._outages = [
            (outage, links_of(scenario.network, outage.nodes))
            for outage in scenario.outages
            if outage.from_ns <= until_ns
        ]
        self._until_ns = min(until_ns, NEVER - 1)
        self._ever_fails = np.zeros(len(scenario.network.links.source), bool)
        self._ever_fails[[link for _, links in self._outages for link in links]] = True
        self.events: list[Event] = []
        """What the NOCC saw and decided, once `applied_to` is through."""

    def applied_to(self, services: Iterable[Service]) -> Iterator[Service]:
        """Each service as it stands in the end. Only those that meet a failure are held back."""
        exposed = []
        for service in services:
            if self._outages and self._ever_fails[service.admission.schedule["link"]].any():
                exposed.append(service)
            else:
                yield service
        if self._outages:
            yield from self._repaired(sorted(exposed, key=lambda service: service.id))

    def _repaired(self, services: Iterable[Service]) -> Iterable[Service]:
        network, planner = self._scenario.network, self._planner
        deployment = _NoSwitches(network, planner.encapsulation, 0, best_effort=False)
        register = Register(deployment)
        maintenance = Maintenance(network, deployment.ports, register)
        evolution = Evolution(planner, register, partial(check_on_wire, planner.encapsulation))
        for service in services:
            register.put(service)
        for time_ns, failed in self._changes():
            heard_ns = time_ns + self._scenario.control_delay_ns
            timing = Timing(heard_ns, heard_ns + REPAIR_LEAD_NS)
            if failed != maintenance.failed_links:
                maintenance.set_failed(failed, timing)
                evolution.begin_repairs(maintenance.failed_links, timing)
                evolution.finish_repairs(timing)
                self.events += register.take_news().events
        return register.services.values()

    def _changes(self) -> Iterator[tuple[int, set[int]]]:
        """Each instant at which an outage begins or ends, with the links that have then failed."""
        edges = {time_ns for one, _ in self._outages for time_ns in (one.from_ns, one.until_ns)}
        for time_ns in sorted(edge for edge in edges if edge <= self._until_ns):
            held = (links for one, links in self._outages if one.from_ns <= time_ns < one.until_ns)
            yield time_ns, {link for links in held for link in links}
