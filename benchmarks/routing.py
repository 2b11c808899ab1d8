"""The speed and size of routing: `.venv/bin/python -m benchmarks.routing`. Needs no root."""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks import literal
from benchmarks.common import PAPER_WALKER, print_machine, report
from orbitgate.base.jit import kernel
from orbitgate.controller import Planner
from orbitgate.controller.planning.booking.booker import Booked
from orbitgate.controller.routing.algorithm1 import find_route
from orbitgate.controller.routing.evolution import Request
from orbitgate.controller.routing.pages import bytes_in_use
from orbitgate.controller.routing.streams import Stream
from orbitgate.topologies.reading.scenario import load_scenario

_QUERIES, _REPEATS = 100, 20
_LOAD_AWARE = f"{Path(__file__).parents[1] / 'examples/routing/load_aware.py'}:route"


def evaluation(rate_per_s: float, duration_s: int = 300, **walker):
    network, demands = {"walker": PAPER_WALKER | walker}, {"poisson": {"rate_per_s": rate_per_s}}
    return load_scenario({"duration_s": duration_s, "network": network, "demands": demands})


@kernel
def search_all(links, ledger, search, queries, like, route):
    found = 0
    for row in range(len(queries)):
        source, destination, start_ns = queries[row, 0], queries[row, 1], queries[row, 2]
        size_bits, deadline_ns, rest = queries[row, 6], queries[row, 7], like[8:]
        request = Request(source, destination, start_ns, 0, 0, 1, size_bits, deadline_ns, *rest)
        found += find_route(links, ledger, search, request, start_ns, route).length > 0
    return found


def seconds(function, *arguments, tries: int = 5):
    """The least of a few tries, since a shared machine only ever adds time."""
    times_s = []
    for _ in range(tries):
        began = time.perf_counter()
        result = function(*arguments)
        times_s.append(time.perf_counter() - began)
    return min(times_s), result


def arrival_ns(planner: Planner, demand) -> int | None:
    """When a demand's first burst would arrive, if all its periods have routes."""
    hops = planner.rehearse(Stream.of(demand))
    return int(hops[-1].arrive_ns) if len(hops) else None


def one_search() -> None:
    """On the reservations of 100 s at 100 demands a second, for bursts that have a route."""
    scenario = evaluation(100)
    planner = Planner(scenario.network)
    for demand in scenario.demands[:10_000]:
        planner.reserve(demand)
    space = planner._space

    def detr_us(bursts, tries: int = 5) -> float:
        requests = [planner.request(Stream.of(burst)) for burst in bursts]
        queries, like = np.array([request[:8] for request in requests]), requests[0]
        arguments = space.links, space.booking.ledger, space.search
        search_all(*arguments, queries[:0], like, space.booking.hops)
        all_s, _ = seconds(search_all, *arguments, queries, like, space.booking.hops, tries=tries)
        return all_s / len(bursts) * 1e6

    bursts = [replace(demand, periods=1) for demand in scenario.demands]
    sample = list(islice(filter(partial(arrival_ns, planner), bursts[10_000:]), _QUERIES))
    times_s = []
    for burst in sample:
        building_s, graph = seconds(planner.eteg(burst).to_networkx, tries=1)
        arrays = literal.as_arrays(graph, len(scenario.network.nodes))
        compiled_s, by_compiled = seconds(literal.compiled, arrays, _REPEATS)
        networkx_s, by_networkx = seconds(literal.on_networkx, graph)
        assert by_compiled == by_networkx == arrival_ns(planner, burst)
        times_s.append((compiled_s / _REPEATS, networkx_s, building_s))
    compiled_us, networkx_us, building_us = np.mean(times_s, axis=0) * 1e6
    ours_us = detr_us(sample * _REPEATS)

    report("one detr search", f"{ours_us:.2f} µs", "aim 2", ours_us <= 2)
    for what, us, least in (
        ("Algorithm 1 as printed, compiled the same way", compiled_us, 30),
        ("Algorithm 1 on NetworkX's graph", networkx_us, 1000),
        ("the same, with building the graph", networkx_us + building_us, 1000),
    ):
        ratio = us / ours_us
        report(what, f"{us:,.0f} µs, {ratio:,.0f} times ours", f"at least {least}", ratio >= least)
    draw = np.random.default_rng(1)
    scattered = [replace(one, start_ns=int(draw.integers(200 * 10**9))) for one in bursts]
    report(
        "one detr search, all different and scattered in time", f"{detr_us(scattered, 1):.2f} µs"
    )


def whole_run(
    strategy: str, rate_per_s: float, duration_s: int, walker: dict, routing: str = "delay"
) -> tuple:
    """In a fresh process. The time includes reading the scenario and loading the kernels."""
    began = time.perf_counter()
    scenario = evaluation(rate_per_s, duration_s, **walker)
    planner = Planner(scenario.network, strategy, routing=routing)
    accepted_bits = sum(
        one.size_bits for one in scenario.demands if isinstance(planner.reserve(one), Booked)
    )
    elapsed_s = time.perf_counter() - began
    pages_mb = sum(bytes_in_use(ledger.pages) for ledger in planner.ledgers) / 1e6
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return elapsed_s, peak_mb, pages_mb, accepted_bits / 1e6


def fresh_run(strategy: str, *arguments) -> tuple:
    for these in ((1, 1, {}, *arguments[3:]), arguments):  # the first compiles, if need be
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            figures = fresh.submit(whole_run, strategy, *these).result()
    return figures


def pipelined() -> None:
    """At 100 demands a second: its traffic beside `detr`'s, and its time beside `windowed`'s."""
    runs = {name: fresh_run(name, 100, 300, {}) for name in ("detr", "windowed", "pipelined")}
    print()
    for name, (elapsed_s, peak_mb, _, mbit) in runs.items():
        report(name, f"{mbit:,.0f} Mbit in {elapsed_s:.1f} s and {peak_mb:,.0f} MB")
    share, time_ratio = (
        runs["pipelined"][3] / runs["detr"][3],
        runs["pipelined"][0] / runs["windowed"][0],
    )
    report("pipelined accepts, of detr's", f"{share:.1%}", "at least 92%, aim 97%", share >= 0.92)
    report("and takes, of windowed's time", f"{time_ratio:.2f}", "at most 1.5", time_ratio <= 1.5)


def own() -> None:
    """At 100 demands a second under `pipelined`: the example routing, beside `delay`."""
    runs = {name: fresh_run("pipelined", 100, 300, {}, name) for name in ("delay", _LOAD_AWARE)}
    print()
    for name, (elapsed_s, peak_mb, _, mbit) in runs.items():
        report(Path(name).name, f"{mbit:,.0f} Mbit in {elapsed_s:.1f} s and {peak_mb:,.0f} MB")
    ratio = runs[_LOAD_AWARE][0] / runs["delay"][0]
    report("the function takes, of delay's time", f"{ratio:.2f}", "at most 3", ratio <= 3)


def whole_runs() -> None:
    large = {"planes": 40, "per_plane": 42}
    print("\nstrategy  satellites  demands/s  horizon s  time s  peak MB  ledger MB  accepted Mbit")
    for strategy, rate, duration_s, walker in (
        ("detr", 100, 300, {}),
        ("detr", 1000, 300, {}),
        ("detr", 100, 300, large),
        ("detr", 1, 300, large),
        ("detr", 100, 3000, {}),
        ("pipelined", 100, 300, {}),
    ):
        elapsed_s, peak_mb, pages_mb, accepted_mbit = fresh_run(strategy, rate, duration_s, walker)
        print(
            f"{strategy:9}{1680 if walker else 168:11}{rate:11}{duration_s:11}{elapsed_s:8.1f}"
            f"{peak_mb:9.0f}{pages_mb:11.0f}{accepted_mbit:15.0f}",
            flush=True,
        )
    print("The target for the first row is 15 s and 1,000 MB.")


def alone() -> None:
    """How much of a strategy's shortfall is the deadline, and not the load."""
    scenario = evaluation(100)
    print()
    for strategy in ("detr", "pipelined", "windowed"):
        planner = Planner(scenario.network, strategy)
        bits = sum(one.size_bits for one in scenario.demands if arrival_ns(planner, one))
        report(f"{strategy}, each demand alone on an idle network", f"{bits / 1e6:.0f} Mbit")


if __name__ == "__main__":
    parts = {"search": one_search, "runs": whole_runs, "pipelined": pipelined, "alone": alone}
    parts["own"] = own
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    arguments = parser.parse_args()
    print_machine()
    for part in arguments.parts:
        parts[part]()
