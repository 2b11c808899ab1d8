"""`orbitgate latency`: the shortest round trip between two nodes, over time."""

import contextlib
import sys

from orbitgate.api.opening import NO_STRATEGY, Options, open_scenario
from orbitgate.base.errors import InputError
from orbitgate.base.progress import Activity
from orbitgate.base.units import NS_PER_S, exact_ms, exact_s
from orbitgate.controller.routing.latency import shortest_paths
from orbitgate.output.files import csv_text
from orbitgate.output.progress import long_work

MAX_STEPS = 10_000_000


@long_work()
def latency_command(source: str, a: str, b: str, step_s: float, given: Options) -> None:
    """Print the round trip and the path at each step, as CSV."""
    scenario = open_scenario(source, {**given, **NO_STRATEGY}).scenario
    network = scenario.network
    a, b = network.nodes[network.find(a, "A")], network.nodes[network.find(b, "B")]
    step_ns = checked_step_ns(step_s, network.horizon_ns)
    print("time_s,rtt_ms,path")
    step = Activity("finding paths", "instants", len(range(0, network.horizon_ns, step_ns)))
    with contextlib.nullcontext() if sys.stdout.isatty() else step:  # there, the rows show it
        for time_ns, delay_ns, path in step.over(shortest_paths(network, a, b, step_ns)):
            rtt = "" if delay_ns is None else exact_ms(2 * delay_ns)
            print(exact_s(time_ns), rtt, csv_text(">".join(path)), sep=",")


def checked_step_ns(step_s: float, horizon_ns: int) -> int:
    """The value of `--step-s` in nanoseconds. Raises InputError if it makes too many steps."""
    least_s = max(1, horizon_ns / MAX_STEPS) / NS_PER_S
    if not least_s <= step_s <= 10**9:
        remedy = f"Give a time of at least {least_s:g}, which makes {MAX_STEPS:,} steps."
        raise InputError("--step-s", f"{step_s:g} is out of range", remedy)
    return round(step_s * NS_PER_S)
