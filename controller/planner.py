"""Admission: every period of a demand gets a route, or the demand leaves no trace."""

import numpy as np

from orbitgate.controller.admission import Admission, Plan
from orbitgate.controller.eteg import Eteg
from orbitgate.controller.evolution import HOP, Request
from orbitgate.controller.strategies import find_strategy
from orbitgate.controller.workspace import MAX_LABELS, SearchTooLargeError, Workspace
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.errors import InputError, suggest
from orbitgate.topologies.jit import Array, records
from orbitgate.topologies.network import Network
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.units import spoken_ms


class Planner:
    """Admits demands to one network, one at a time, and keeps their reservations."""

    def __init__(self, network: Network, strategy: str = "detr") -> None:
        self.network = network
        self._space = Workspace(network)
        self._router = find_strategy(strategy)(self._space)

    def admit(self, demand: Demand) -> Admission:
        request = self._request(demand)
        if not self._book(demand, request):
            period = int(self._space.progress.period)
            reason = self._router.why_not(request)
            self._router.cancel(request)
            if demand.periods > 1:
                reason = f"period {period} (at {spoken_ms(demand.due_ns(period))}): {reason}"
            never = np.empty(0, np.int64)
            return Admission(demand, reason, self.network, records(0, HOP), never, never)
        self._router.keep(request)
        hops = self._space.hops.copy()
        arrivals_ns = _arrivals_ns(hops)
        return Admission(demand, None, self.network, hops, arrivals_ns, arrivals_ns)

    def eteg(self, demand: Demand, period: int = 0) -> Eteg:
        """The ETEG of one of a demand's bursts, with the reservations made so far."""
        return Eteg(self._space, self._request(demand), period)

    def _book(self, demand: Demand, request: Request) -> bool:
        self._space.begin_demand()
        try:
            return self._router.book(request)
        except SearchTooLargeError:
            self._router.cancel(request)
            raise InputError(
                f"demand {demand.name!r}",
                f"its search covers more than {MAX_LABELS:,} nodes times cycles",
                "Shorten deadline_ms or lengthen cycle_ms.",
            ) from None

    def _request(self, demand: Demand) -> Request:
        """Kernels do not check their indices, so nothing out of range may reach them."""
        place, index = f"demand {demand.name!r}", self.network.index
        for node in (demand.source, demand.destination):
            if node not in index:
                raise InputError(place, f"unknown node {node!r}", suggest(node, index))
        if demand.source == demand.destination:
            raise InputError(place, "its source is its destination", "Name two nodes.")
        least = {"start_ns": 0, "period_ns": 0, "periods": 1, "size_bits": 1, "deadline_ns": 0}
        values = {name: int(getattr(demand, name)) for name in least}
        for name, value in values.items():
            if value < least[name]:
                raise InputError(place, f"{name} is {value}", f"Give at least {least[name]}.")
        return Request(index[demand.source], index[demand.destination], **values)


def _arrivals_ns(hops: Array) -> Array:
    is_last = np.append(hops["period"][1:] != hops["period"][:-1], True)
    return hops["arrive_ns"][is_last]


def chosen_strategy(scenario: Scenario, override: str | None) -> str:
    """The name of the strategy to use, once it is known to exist."""
    if override is None:
        find_strategy(scenario.strategy, scenario.document.place("strategy"))
        return scenario.strategy
    find_strategy(override, "--strategy")
    return override


def plan(scenario: Scenario, strategy: str | None = None) -> Plan:
    """Admit a scenario's demands in order of start, then of listing."""
    strategy = chosen_strategy(scenario, strategy)
    planner = Planner(scenario.network, strategy)
    by_start = sorted(enumerate(scenario.demands), key=lambda listed: listed[1].start_ns)
    admitted = {position: planner.admit(demand) for position, demand in by_start}
    admissions = tuple(admitted[position] for position in range(len(admitted)))
    return Plan(scenario.network, strategy, admissions)
