"""Admission: every period of a demand gets a route, or the demand leaves no trace."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from orbitgate.base.arrays import Ints, joined, records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.errors import InputError
from orbitgate.base.units import spoken_ms
from orbitgate.controller.planning.admission import Admission, Plan
from orbitgate.controller.planning.refusal import Explainer
from orbitgate.controller.routing.eteg import Eteg
from orbitgate.controller.routing.evolution import BookedHop, Request
from orbitgate.controller.routing.holding import book_holds, charge_holds
from orbitgate.controller.routing.ledger import add_pages
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.workspace import (
    MAX_LABELS,
    SearchTooLargeError,
    Workspace,
    last_hops_of,
)
from orbitgate.controller.strategies.plugged import Plugged, RouteFunction
from orbitgate.controller.strategies.registry import find_strategy, name_of
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network
from orbitgate.topologies.reading.scenario import ScenarioSource, load_scenario
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.schema.keys import TIME_LIMIT_S


class Planner:
    """Admits demands to one network, one at a time, and keeps their reservations."""

    def __init__(
        self,
        network: Network,
        strategy: str | RouteFunction = "detr",
        time_limit_s: float = TIME_LIMIT_S,
    ) -> None:
        self.network = network
        links = network.links._replace(contacts=network.links.contacts.copy())  # for `avoid`
        self._space = Workspace(replace(network, links=links))
        self._router = find_strategy(strategy, time_limit_s)(self._space)

    def admit(self, demand: Demand) -> Admission:
        """Route and reserve every period of a demand, or refuse it and reserve nothing.

        The result has the routes, or the reason for the refusal. Raises InputError if the demand
        names an unknown node or has a value out of range.
        """
        return self._admission(demand, self._book(demand, self._reason))

    def admit_unexplained(self, demand: Demand) -> Admission:
        """Admit a demand, but give a refusal no exact reason, which can take long to work out."""
        return self._admission(demand, self._book(demand, _unexplained))

    def _admission(self, demand: Demand, reason: str | None) -> Admission:
        if reason is None:
            hops = joined([self._space.hops], BookedHop)
            times_ns = self.deliveries_ns(demand)
        else:
            hops, times_ns = records(0, BookedHop), (np.empty(0, np.int64),) * 2
        return Admission(demand, reason, self.warnings, self.network, hops, *times_ns)

    def eteg(self, demand: Demand, period: int = 0) -> Eteg:
        """The ETEG of one of a demand's bursts, with the reservations made so far."""
        return self._router.eteg(self._request(demand), period)

    def reserve(self, demand: Demand) -> bool:
        """Admit a demand, and say only whether it was accepted. That saves copying its schedule."""
        return self._book(demand, _unexplained) is None

    def _book(self, demand: Demand, explain: Callable[[Demand, Request], str]) -> str | None:
        """Book all of a demand's periods or none. Returns its `Admission.reason`."""
        request, router = self._request(demand), self._router
        self._space.begin_demand()
        router.fault, router.warnings = None, []
        try:
            if router.book(request) and self._hold(demand, request):
                router.keep(request)
                return None
            reason = explain(demand, request)
        except BaseException as error:
            router.cancel(request)
            if isinstance(error, SearchTooLargeError):
                cause = f"its search covers more than {MAX_LABELS:,} nodes times cycles"
                remedy = "Shorten deadline_ms or lengthen cycle_ms."
                raise InputError(f"demand {demand.name!r}", cause, remedy) from None
            raise
        router.cancel(request)
        return reason

    def rehearse(self, demand: Demand) -> int | None:
        """The delay that a demand's first period would get, or None. Nothing stays reserved."""
        request = self._request(demand)
        self._space.begin_demand()
        try:
            if not self._router.book(request):
                return None
            return int(self._space.last_hops[0].arrive_ns) - demand.start_ns
        finally:
            self._router.cancel(request)

    def release(self, admission: Admission) -> None:
        """Give back what an accepted demand's schedule has reserved."""
        self._charge(admission, -admission.demand.size_bits)

    def restore(self, admission: Admission) -> None:
        """Reserve a schedule that another planner has made."""
        self._charge(admission, admission.demand.size_bits)

    def avoid(self, failed_links: Collection[int]) -> None:
        """Leave these links, and no others, without room in any cycle from now on."""
        links = self.network.links
        is_failed = np.isin(np.arange(len(links.source)), list(failed_links))
        has_room = np.repeat(~is_failed, np.diff(links.first_contact))
        self._space.links.contacts["capacity_bits"] = np.where(
            has_room, links.contacts["capacity_bits"], 0
        )

    def forget_before(self, time_ns: int) -> None:
        """Free the memory of reservations before a time, which will not be touched again."""
        self._router.forget_before(cycle_from(time_ns, self.network.cycle_ns) - 1)

    def go_live(self) -> None:
        """Prepare to answer a running network, which waits for each answer.

        This loads the machine code that the first would need. Refusals are then explained without
        looking minutes ahead.
        """
        self._explainer = Explainer(self._router, is_hurried=True)
        self._space.keep_few_bounds()
        none = np.empty(0, np.int64)
        nodes = self.network.nodes
        idle = Demand("", nodes[0], nodes[-1], 0, 0, 1, 1, 0, jitter_ns=0)
        self.release(Admission(idle, None, (), self.network, records(0, BookedHop), none, none))
        if len(nodes) > 1 and not isinstance(self._router, Plugged):
            self.rehearse(idle)

    def _charge(self, admission: Admission, bits: int) -> None:
        links, ledger = self._space.links, self._space.booking.ledger
        self._router.charge(admission.schedule, bits)
        if admission.demand.jitter_ns is None:
            return
        last_hops = last_hops_of(admission.schedule)
        node = self.network.index[admission.demand.destination]
        times_ns = self._router.first_bits_ns(last_hops), admission.release_ns[last_hops["period"]]
        done = 0
        while True:
            done += charge_holds(links, ledger, node, times_ns[0][done:], times_ns[1][done:], bits)
            if done == len(last_hops):
                return
            add_pages(ledger)

    @property
    def period_at_fault(self) -> int:
        """The period for which the latest demand was refused."""
        return int(self._space.progress.period)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the strategy did less than it promises for the latest demand."""
        return tuple(self._router.warnings)

    def deliveries_ns(self, demand: Demand) -> tuple[Ints, Ints]:
        """By period of the demand just booked: when its receiver has the last bit and the first."""
        last_hops = self._space.last_hops
        arrivals_ns = last_hops["arrive_ns"].copy()
        releases_ns = self._router.first_bits_ns(last_hops)
        if demand.jitter_ns is not None:
            dues_ns = demand.dues_ns()
            band_ns = dues_ns + (arrivals_ns - dues_ns).max() - demand.jitter_ns
            return np.maximum(arrivals_ns, band_ns), np.maximum(releases_ns, band_ns)
        return arrivals_ns, releases_ns

    def _hold(self, demand: Demand, request: Request) -> bool:
        if demand.jitter_ns is None:
            return True
        space, (_, releases_ns) = self._space, self.deliveries_ns(demand)
        first_bits_ns = self._router.first_bits_ns(space.last_hops)
        outcome = space.run(
            lambda: book_holds(space.links, space.booking, request, first_bits_ns, releases_ns)
        )
        if outcome != Outcome.DONE:
            obstacle = self._router.obstacle(outcome)
            self._router.fault = f"{obstacle}, so it cannot hold the burst for jitter_ms"
        return outcome == Outcome.DONE

    def _reason(self, demand: Demand, request: Request) -> str:
        period = self.period_at_fault
        reason = self._explainer.why_not(request)
        if demand.periods == 1:
            return reason
        return f"period {period} (at {spoken_ms(demand.due_ns(period))}): {reason}"

    @cached_property
    def _explainer(self) -> Explainer:
        return Explainer(self._router)

    def _request(self, demand: Demand) -> Request:
        """A demand as kernels read it, once it is checked: they do not check their indices."""
        place, index = f"demand {demand.name!r}", self.network.index
        for node in (demand.source, demand.destination):
            self.network.find(node, place)
        if demand.source == demand.destination:
            raise InputError(place, "its source is its destination", "Name two nodes.")
        least = {"start_ns": 0, "period_ns": 0, "periods": 1, "size_bits": 1, "deadline_ns": 0}
        values = {name: int(getattr(demand, name)) for name in least}
        for name, value in (values | {"jitter_ns": demand.jitter_ns or 0}).items():
            if value < least.get(name, 0):
                remedy = f"Give at least {least.get(name, 0)}."
                raise InputError(place, f"{name} is {value}", remedy)
        return Request(index[demand.source], index[demand.destination], **values)


def _unexplained(_demand: Demand, _request: Request) -> str:
    return "some period has no route"


def chosen_strategy(scenario: Scenario, override: str | None) -> str:
    """The name of the strategy to use, once it is known to exist."""
    name = scenario.strategy if override is None else override
    place = scenario.document.place("strategy") if override is None else "--strategy"
    find_strategy(name, scenario.time_limit_s, place)
    return name


def in_order(scenario: Scenario) -> list[tuple[int, Demand]]:
    """The demands with their positions, in order of start, then of listing."""
    return sorted(enumerate(scenario.demands), key=lambda one: one[1].start_ns)


def admit_in_order(
    scenario: Scenario, strategy: str | RouteFunction
) -> Iterator[tuple[int, Admission]]:
    """Each admission as it is made, with its demand's position in the scenario."""
    planner = Planner(scenario.network, strategy, scenario.time_limit_s)
    for position, demand in in_order(scenario):
        yield position, planner.admit(demand)


def plan(scenario: ScenarioSource, strategy: str | RouteFunction | None = None) -> Plan:
    """Route a scenario's demands, in order of start and then of listing. Needs no root.

    `scenario` is a `Scenario`, or what `load_scenario` takes. `strategy` is a name or a function,
    by default the scenario's own. The plan has an `Admission` for each demand:

        plan("relay").admissions[0].hops()
    """
    scenario = load_scenario(scenario)
    if not callable(strategy):
        strategy = chosen_strategy(scenario, strategy)
    admitted = dict(admit_in_order(scenario, strategy))
    admissions = tuple(admitted[position] for position in range(len(admitted)))
    return Plan(scenario.network, name_of(strategy), admissions)
