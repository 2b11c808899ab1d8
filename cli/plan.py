"""`orbitgate plan`. It keeps only what it prints: a long plan has gigabytes of hops."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from orbitgate.cli.console import load_and_warn, print_table, warn
from orbitgate.cli.files import FORMAT, csv_text, make_folder, writing
from orbitgate.controller.admission import Admission
from orbitgate.controller.planner import admit_in_order, chosen_strategy
from orbitgate.plugins.views import hop_view
from orbitgate.topologies.network import Network
from orbitgate.topologies.units import BITS_PER_MBIT, exact_ms, ms, spoken_mbit

SCHEDULE_HEADER = "demand,period,from,to,cycle,depart_ms,arrive_ms\n"

Listing = Sequence[dict[str, Any]]
"""The `demands` of a plan's or a run's JSON."""


def plan_command(
    source: str,
    strategy: str | None,
    time_limit_s: float | None,
    as_json: bool,
    schedule: Path | None,
) -> None:
    scenario = load_and_warn(source, time_limit_s)
    strategy, by_position, accepted_bits = chosen_strategy(scenario, strategy), {}, 0
    ends = link_cells(scenario.network) if schedule else []
    with contextlib.ExitStack() as stack:
        if schedule:
            make_folder(schedule.parent, "--schedule")
            file = stack.enter_context(writing(schedule))
            file.write(SCHEDULE_HEADER)
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # a strategy's prints
        for position, admission in admit_in_order(scenario, strategy):
            by_position[position] = _demand_document(admission)
            accepted_bits += admission.demand.size_bits * admission.accepted
            if schedule:
                file.writelines(schedule_lines(admission, ends, admission.demand.periods))
    demands = [by_position[position] for position in range(len(by_position))]
    print_warnings(demands)
    if as_json:
        head = {"format": FORMAT, "strategy": strategy}
        head |= {"accepted_mbit": accepted_bits / BITS_PER_MBIT}
        print(json.dumps({**head, "demands": demands}, indent=2))
    else:
        _print_routes(demands)
        print_admissions(strategy, accepted_bits, demands)


def _demand_document(admission: Admission) -> dict[str, Any]:
    delays_ns = admission.delays_ns
    return {
        "name": admission.demand.name,
        "accepted": admission.accepted,
        "reason": admission.reason,
        "warnings": admission.warnings,
        "periods": admission.demand.periods,
        "delay_ms": ms(delays_ns[0]) if admission.accepted else None,
        "max_delay_ms": ms(delays_ns.max()) if admission.accepted else None,
        "hops": [hop_view(hop) for hop in admission.hops()],
    }


def link_cells(network: Network) -> list[str]:
    return [",".join(map(csv_text, network.ends(link))) for link in range(len(network.link_index))]


def schedule_lines(admission: Admission, ends: Sequence[str], periods: int) -> Iterator[str]:
    name = csv_text(admission.demand.name)
    hops = admission.period_hops(0, periods)[["period", "link", "cycle", "depart_ns", "arrive_ns"]]
    for period, link, cycle, depart_ns, arrive_ns in hops.tolist():
        yield f"{name},{period},{ends[link]},{cycle},{exact_ms(depart_ns)},{exact_ms(arrive_ns)}\n"


def _print_routes(demands: Listing) -> None:
    rows = [
        (
            one["name"],
            " > ".join([one["hops"][0]["from"], *(hop["to"] for hop in one["hops"])]),
            one["periods"],
            f"{one['delay_ms']:.3f}",
            f"{one['max_delay_ms']:.3f}",
        )
        for one in demands
        if one["accepted"]
    ]
    if rows:
        print_table(["demand", "first route", "periods", "delay ms", "worst ms"], rows, left=2)


def print_warnings(demands: Listing) -> None:
    for one in (one for one in demands if one["warnings"]):
        first, *others = one["warnings"]
        more = f", and on {len(others)} more" if others else ""
        warn(f"{one['name']}: {first}{more}.")


def print_admissions(strategy: str, accepted_bits: int, demands: Listing) -> None:
    refused = [one for one in demands if not one["accepted"]]
    print(
        f"\n{strategy} accepted {len(demands) - len(refused)} of {len(demands)} demands, "
        f"with {spoken_mbit(accepted_bits)} a period in all."
    )
    for one in refused:
        print(f"Refused {one['name']}: {one['reason']}.")
