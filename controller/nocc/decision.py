"""The paper's routing decision: which demands are accepted, and on which routes. No I/O."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from orbitgate.base.errors import ConflictError, InputError
from orbitgate.base.units import NS_PER_MS, spoken_ms
from orbitgate.controller.nocc.deployment import GRACE_NS
from orbitgate.controller.nocc.messages import Admit
from orbitgate.controller.nocc.register import Register, Timing
from orbitgate.controller.planning.admission import Plan
from orbitgate.controller.planning.planner import Planner, in_order
from orbitgate.controller.planning.rerouting import Check, admit_checked, give_up
from orbitgate.controller.planning.services import Service, free_ports, services_of
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network
from orbitgate.topologies.reading.demands import read_demand
from orbitgate.topologies.scenario import Scenario

_INSIDE_A_CYCLE_NS = 1000


class Decision:
    """Admits and withdraws demands, and gives each its name's id and its port."""

    def __init__(self, planner: Planner, register: Register, check: Check) -> None:
        self._planner, self._register, self._check = planner, register, check

    def admit_scenario(self, scenario: Scenario, strategy: str) -> None:
        """Admit the demands that are known before the network starts."""
        admitted = {
            position: admit_checked(self._planner, demand, self._check, explain=True)
            for position, demand in in_order(scenario)
        }
        admissions = tuple(admitted[position] for position in sorted(admitted))
        for service in services_of(Plan(scenario.network, strategy, admissions)):
            self._register.put(service)
        self._planner.go_live()

    def resume(self, services: Iterable[Service], now_ns: int) -> None:
        """Take over what an earlier NOCC had decided."""
        for service in services:
            demand = service.demand
            first = demand.first_period_from(now_ns - demand.deadline_ns - GRACE_NS)
            if first < service.periods:
                self._planner.restore(service.admission)
            self._register.take_over(service, first)
        self._planner.go_live()

    def request(self, demand: Demand, timing: Timing, has_failures: bool) -> Service:
        """Admit a demand to the running network. A refused demand's name may be used again."""
        self._planner.forget_before(timing.now_ns - GRACE_NS)
        self._register.retire_before(timing.now_ns - GRACE_NS)
        earlier = self._register.services.get(demand.name)
        if demand.name in self._register.retired or (earlier and earlier.admission.accepted):
            cause = f"another demand is named {demand.name!r}"
            raise ConflictError("name", cause, "Give each its own name.")
        port = self._port_for(demand, timing)
        admission = admit_checked(self._planner, demand, self._check, explain=True)
        if has_failures and not admission.accepted:
            admission = replace(admission, reason=f"{admission.reason}, while links have failed")
        position = (
            earlier.id if earlier else len(self._register.services) + len(self._register.retired)
        )
        service = Service(position, admission, port)
        self._register.put(service)
        if admission.accepted:
            self._register.log(
                timing,
                "accepted",
                (service.demand.name,),
                f"it begins at {spoken_ms(demand.start_ns)}",
            )
        else:
            self._register.log(timing, "refused", (service.demand.name,), str(admission.reason))
        return service

    def withdraw(self, name: str, timing: Timing) -> int:
        """End a demand, free what it has reserved for later periods, and return its id."""
        if name in self._register.retired:
            return self._register.retired[name]
        service = self._register.services[name]
        first = service.demand.first_period_from(timing.effective_ns)
        if first < service.periods:
            later = np.arange(service.demand.periods) >= first
            admission = give_up(self._planner, service.admission, later)
            service = replace(service, admission=admission, withdrawn_from=first)
            self._register.put(service, first)
            self._register.log(
                timing, "withdrawn", (service.demand.name,), f"it ends before period {first}"
            )
        return service.id

    def _port_for(self, demand: Demand, timing: Timing) -> int:
        """A demand's own port if no other has it, or else a free one for its probes.

        The port of probes that may still be under way is taken, from whatever source.
        """
        taken = set()
        for other in self._register.services.values():
            rival = other.demand
            is_over = other.ends_ns + rival.deadline_ns < timing.now_ns - GRACE_NS
            if rival.destination != demand.destination or not other.periods or is_over:
                continue
            taken.add(other.port)
            is_running = other.withdrawn_from is None and other.ends_ns >= timing.now_ns
            shares_packets = rival.port is None or (rival.source == demand.source and is_running)
            if (other.port, rival.protocol) == (demand.port, demand.protocol) and shares_packets:
                cause = f"{rival.name!r} has {demand.protocol} port {demand.port}"
                raise ConflictError("port", cause, "Withdraw it, or choose another port.")
        return demand.port or next(free_ports(taken))


def read_request(request: Admit, network: Network, soonest_ns: Callable[[int], int]) -> Demand:
    """The demand of a live request. `soonest_ns` says when one of so many periods can begin."""
    spec, place = request.spec, request.document.place
    demand = read_demand(spec, request.default_name, network, network.horizon_ns, place)
    earliest_ns = soonest_ns(demand.periods)
    if "start_ms" not in spec.model_fields_set:
        # Just inside a cycle, where a burst has the most time before it would spill.
        start_ns = -(-earliest_ns // network.cycle_ns) * network.cycle_ns + _INSIDE_A_CYCLE_NS
        spec = spec.model_copy(update={"start_ms": Decimal(start_ns) / NS_PER_MS})
        demand = read_demand(spec, request.default_name, network, network.horizon_ns, place)
    if demand.start_ns < earliest_ns:
        cause = f"the soonest that this demand can now begin is {spoken_ms(earliest_ns)}"
        raise InputError(place("start_ms"), cause, "Give a later time, or leave it out.")
    return demand
