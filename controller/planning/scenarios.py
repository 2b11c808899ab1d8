"""Plans a whole scenario: its demands in order, and partners together."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from orbitgate.controller.planning.admission import Admission, Plan, refusal
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.strategies.plugged import RouteFunction
from orbitgate.controller.strategies.registry import find_strategy, with_function
from orbitgate.controller.wire.encapsulation import encapsulation_for
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.reading.scenario import ScenarioSource, load_scenario
from orbitgate.topologies.scenario import Scenario


def chosen_strategy(scenario: Scenario, override: str | RouteFunction | None) -> str:
    """The name of the strategy to use, once it is known to exist."""
    if override is None:
        place = scenario.document.place("strategy")
        name = with_function(scenario.strategy, scenario.folder, place)
    else:
        name = with_function(override, Path(), place := "--strategy")
    find_strategy(name, scenario.time_limit_s, place)
    return name


def admit_together(
    planner: Planner, demands: Sequence[Demand], admit: Callable[[Demand], Admission]
) -> list[Admission]:
    """Admit a demand and its partner, or refuse both."""
    admissions: list[Admission] = []
    try:
        for demand in demands:
            admissions.append(admit(demand))
            if not admissions[-1].accepted:
                break
    finally:
        accepted = [one for one in admissions if one.accepted]
        for admission in accepted if len(accepted) < len(demands) else ():
            planner.release(admission)
    if len(accepted) == len(demands):
        return admissions
    refused = admissions[-1]
    reason = f"its other direction, {refused.demand.name}, is refused: {refused.reason}"
    return [
        refused if one.name == refused.demand.name else refusal(one, reason, planner.network)
        for one in demands
    ]


def admit_in_order(
    scenario: Scenario, planner: Planner, admit: Callable[[Demand], Admission]
) -> Iterator[tuple[int, Admission]]:
    """Admit demands in order of start, then of listing. Each comes with its position."""
    demands, groups = scenario.demands, list[list[int]]()
    for position, demand in enumerate(demands):
        if position and demand.partner == demands[position - 1].name:
            groups[-1].append(position)
        else:
            groups.append([position])
    for group in sorted(groups, key=lambda group: demands[group[0]].start_ns):
        admissions = admit_together(planner, [demands[position] for position in group], admit)
        yield from zip(group, admissions, strict=True)


def planner_for(scenario: Scenario, strategy: str | RouteFunction, encap: str) -> Planner:
    """A planner for a scenario's network, which sizes payloads for the named encapsulation."""
    encapsulation = encapsulation_for(encap, scenario.network, scenario.demands)
    return Planner(scenario.network, strategy, scenario.time_limit_s, encapsulation=encapsulation)


def plan(
    scenario: ScenarioSource, strategy: str | RouteFunction | None = None, *, encap: str = "srv6"
) -> Plan:
    """Route a scenario's demands, in order of start and then of listing. Needs no root.

    `scenario` is a `Scenario`, or what `load_scenario` takes. `strategy` is a name or a function,
    by default the scenario's own. `encap` says whose headers a payload gets. The plan has an
    `Admission` for each demand:

        plan("relay").admissions[0].hops()
    """
    scenario = load_scenario(scenario)
    strategy = chosen_strategy(scenario, strategy)
    planner = planner_for(scenario, strategy, encap)
    admitted = dict(admit_in_order(scenario, planner, planner.admit))
    admissions = tuple(admitted[position] for position in range(len(admitted)))
    return Plan(scenario.network, str(strategy), admissions)
