"""`orbitgate latency`: the shortest round trip between two nodes, over time."""

import contextlib
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from orbitgate.api.opening import NO_STRATEGY, Options, open_scenario, recall
from orbitgate.base.errors import InputError
from orbitgate.base.progress import Activity
from orbitgate.base.units import NS_PER_S, exact_ms, exact_s
from orbitgate.controller.planning.scenarios import admit_in_order, planner_for
from orbitgate.controller.routing.latency import Shortest, shortest_paths
from orbitgate.controller.routing.paths.own import OwnFunction
from orbitgate.controller.routing.paths.views import Loads, no_loads
from orbitgate.output.console import warn
from orbitgate.output.files import csv_text
from orbitgate.output.progress import long_work
from orbitgate.topologies.domains import one_domain
from orbitgate.topologies.scenario import Scenario

MAX_STEPS = 10_000_000


@long_work()
def latency_command(source: str, a: str, b: str, step_s: float, given: Options) -> None:
    """Print the round trip and the path at each step, as CSV."""
    scenario = open_scenario(source, given, overrides=NO_STRATEGY).scenario
    if isinstance(scenario.routing, OwnFunction):  # it sees the loads that the strategy books
        scenario = recall(source, given).load().scenario
    network = scenario.network
    a, b = network.nodes[network.find(a, "A")], network.nodes[network.find(b, "B")]
    step_ns = checked_step_ns(step_s, network.horizon_ns)
    out = sys.stdout
    step = Activity("finding paths", "instants", len(range(0, network.horizon_ns, step_ns)))
    with (
        contextlib.redirect_stdout(sys.stderr),  # a routing's prints
        contextlib.nullcontext() if out.isatty() else step,  # there, the rows show it
    ):
        trips = _round_trips(scenario, a, b, step_ns)
        print("time_s,rtt_ms,path", file=out)
        for time_ns, rtt_ns, path in step.over(trips):
            rtt = "" if rtt_ns is None else exact_ms(rtt_ns)
            print(exact_s(time_ns), rtt, csv_text(">".join(path)), sep=",", file=out)


def _round_trips(scenario: Scenario, a: str, b: str, step_ns: int) -> Iterator[Shortest]:
    """The paths there, each with the delay there and back. With no way back, twice that there."""
    network, routing = scenario.network, scenario.routing
    loads: Loads = no_loads
    if isinstance(routing, OwnFunction):
        planner = planner_for(scenario, scenario.strategy, "srv6")
        deque(admit_in_order(replace(scenario, domains=one_domain(network)), planner), 0)
        loads = planner.router.loads
    ways = (shortest_paths(network, *ends, step_ns, routing, loads) for ends in ((a, b), (b, a)))
    has_warned = False
    for there, back in zip(*ways, strict=True):
        if there.delay_ns is None:
            yield there
            continue
        if back.delay_ns is None and not has_warned:
            has_warned, time = True, exact_s(there.time_ns)
            warn(f"at {time} s no path leads back from {b}. There, rtt_ms is twice the way there.")
        back_ns = there.delay_ns if back.delay_ns is None else back.delay_ns
        yield there._replace(delay_ns=there.delay_ns + back_ns)


def checked_step_ns(step_s: float, horizon_ns: int) -> int:
    """The value of `--step-s` in nanoseconds. Raises InputError if it makes too many steps."""
    least_s = max(1, horizon_ns / MAX_STEPS) / NS_PER_S
    if not least_s <= step_s <= 10**9:
        remedy = f"Give a time of at least {least_s:g}, which makes {MAX_STEPS:,} steps."
        raise InputError("--step-s", f"{step_s:g} is out of range", remedy)
    return round(step_s * NS_PER_S)
