"""Plans a whole scenario: its demands in order, and partners together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from orbitgate.base.units import NEVER
from orbitgate.controller.domains.signalling import Signalling
from orbitgate.controller.domains.transactions import Coordinator, LocalExchange
from orbitgate.controller.planning.admission import Admission, Plan
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.rerouting import Check, no_check
from orbitgate.controller.routing.paths.names import with_routing
from orbitgate.controller.routing.paths.own import Function, with_function
from orbitgate.controller.strategies.plugged import RouteFunction
from orbitgate.controller.strategies.registry import find_strategy
from orbitgate.controller.wire.encapsulation import Encapsulation, encapsulation_for
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.reading.scenario import ScenarioSource, load_scenario
from orbitgate.topologies.scenario import Scenario

_CUT_OFF = (
    "from its start on, there is no way there and back between its source and a NOCC that it "
    "needs. Its routes count as loaded beforehand, and a failure may not be routed round"
)


def chosen_strategy(scenario: Scenario, override: str | RouteFunction | None) -> str:
    """The name of the strategy to use, once it is known to exist."""
    if override is None:
        place = scenario.document.place("strategy")
        name = with_function(scenario.strategy, scenario.folder, place)
    else:
        name = with_function(override, Path(), place := "--strategy")
    find_strategy(name, scenario.time_limit_s, place)
    return name


def _in_order(demands: Sequence[Demand]) -> list[list[int]]:
    """The positions of each demand and its partner, in order of start and then of listing."""
    groups = list[list[int]]()
    for position, demand in enumerate(demands):
        if position and demand.partner == demands[position - 1].name:
            groups[-1].append(position)
        else:
            groups.append([position])
    return sorted(groups, key=lambda group: demands[group[0]].start_ns)


def admit_in_order(
    scenario: Scenario,
    planner: Planner,
    check: Check = no_check,
    exchange: LocalExchange | None = None,
) -> Iterator[tuple[int, Admission]]:
    """Admit demands in order of start, then of listing. Each comes with its position.

    The background is among them, with positions from `len(scenario.demands)` on.
    Among several NOCCs, the reservations go to `exchange`, and not to the planner.
    """
    demands = scenario.all_demands
    signalling, exchange = Signalling(scenario), exchange or LocalExchange(len(scenario.domains))
    for group in _in_order(demands):
        together = [demands[position] for position in group]
        work = partial(planner.admit_together, together, check)
        if scenario.domains.are_given:
            work = partial(_as_asked_for, work, together, planner, signalling, exchange)
        yield from zip(group, work(), strict=True)


def _as_asked_for(
    work: Callable[[], list[Admission]],
    demands: Sequence[Demand],
    planner: Planner,
    signalling: Signalling,
    exchange: LocalExchange,
) -> list[Admission]:
    """Admissions by the NOCC of the first source, as if that had asked at the demands' start."""
    demand, domains = demands[0], signalling.domains
    source = planner.network.index[demand.source]
    spent_ns = round_trip_ns(signalling, [one.source for one in demands], demand.start_ns)
    if len(domains) == 1:
        return with_signalling(work(), spent_ns)
    exchange.time_ns = demand.start_ns
    coordinator = Coordinator(
        int(domains.of_node[source]), 0, planner.ledgers, signalling, exchange, planner.asker.is_own
    )
    return coordinator.settle(lambda: with_signalling(work(), spent_ns, coordinator.times_ns()))


def round_trip_ns(signalling: Signalling, sources: Sequence[str], time_ns: int) -> int:
    """From the first of a request's sources to its NOCC, and the slowest route update to any."""
    nodes = [signalling.network.index[source] for source in sources]
    return signalling.report_ns(nodes[0], time_ns) + int(
        signalling.updates_ns(time_ns)[nodes].max()
    )


def with_signalling(
    admissions: Sequence[Admission], spent_ns: int, commit_ns: tuple[int, int] = (0, 0)
) -> list[Admission]:
    """Admissions that say how long their signalling takes: so long, and that of their commit.

    `commit_ns` has what the commit has taken so far, and what it still takes if they are accepted.
    """
    spent_ns += commit_ns[0] + (commit_ns[1] if admissions[0].accepted else 0)
    time_ns = spent_ns if spent_ns < NEVER else None

    def timed(admission: Admission) -> Admission:
        is_cut_off = time_ns is None and admission.accepted
        return replace(
            admission,
            signalling_ns=time_ns,
            warnings=admission.warnings + (_CUT_OFF,) * is_cut_off,
        )

    return list(map(timed, admissions))


def encapsulation_of(
    scenario: Scenario, strategy: str | RouteFunction, encap: str
) -> Encapsulation:
    """The named encapsulation, laid out for those of a scenario's demands that are accepted.

    A long deadline takes bits from every MPLS label, which a refused demand must not do. So the
    demands up to the last such one are tried first, and again whenever one widens the layout.
    """
    network, demands = scenario.network, [one for one in scenario.all_demands if one.is_reserved]
    narrowest = encapsulation_for(encap, network, ())
    if narrowest == encapsulation_for(encap, network, demands):
        return narrowest
    groups = [[demands[at] for at in group] for group in _in_order(demands)]
    by_deadline = {one[0].deadline_ns: one for one in groups}
    layouts = {ns: encapsulation_for(encap, network, one) for ns, one in by_deadline.items()}
    needs, layout = [layouts[group[0].deadline_ns] for group in groups], narrowest
    while wider := [at for at, one in enumerate(needs) if one.cycle_bits > layout.cycle_bits]:
        planner = new_planner(scenario, strategy, layout)
        accepted = (needs[at] for at in range(wider[-1] + 1) if planner.accepts(groups[at]))
        if not (
            needed := next((one for one in accepted if one.cycle_bits > layout.cycle_bits), None)
        ):
            break
        layout = needed
    return layout


def planner_for(scenario: Scenario, strategy: str | RouteFunction, encap: str) -> Planner:
    """A planner for a scenario's network, which sizes payloads for the named encapsulation."""
    return new_planner(scenario, strategy, encapsulation_of(scenario, strategy, encap))


def new_planner(
    scenario: Scenario, strategy: str | RouteFunction, encapsulation: Encapsulation
) -> Planner:
    """A planner for a scenario's network and routing, with nothing reserved."""
    network, routing = scenario.network, with_routing(scenario).routing
    return Planner(
        network, strategy, scenario.time_limit_s, encapsulation=encapsulation, routing=routing
    )


def plan(
    scenario: ScenarioSource,
    strategy: str | RouteFunction | None = None,
    *,
    encap: str = "srv6",
    routing: str | Function | None = None,
) -> Plan:
    """Route a scenario's demands, in order of start and then of listing. Needs no root.

    `scenario` is a `Scenario`, or what `load_scenario` takes. `strategy` and `routing` are each
    a name or a function, by default the scenario's own. `encap` says whose headers a payload gets.
    The plan has an `Admission` for each demand, but none for those of the background:

        plan("relay").admissions[0].hops()
    """
    scenario = with_routing(load_scenario(scenario), routing)
    strategy = chosen_strategy(scenario, strategy)
    planner = planner_for(scenario, strategy, encap)
    admitted = {
        at: one for at, one in admit_in_order(scenario, planner) if not one.demand.is_background
    }
    admissions = tuple(admitted[position] for position in range(len(admitted)))
    return Plan(scenario.network, str(strategy), admissions)
