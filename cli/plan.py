"""`orbitgate plan`."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Any, TextIO

from orbitgate.cli.console import load_and_warn, print_table, warn
from orbitgate.cli.files import FORMAT, csv_text, make_folder, writing
from orbitgate.controller.admission import Admission, Plan
from orbitgate.controller.planner import plan
from orbitgate.topologies.units import BITS_PER_MBIT, exact_ms, ms, spoken_mbit


def plan_command(
    source: str,
    strategy: str | None,
    time_limit_s: float | None,
    as_json: bool,
    schedule: Path | None,
) -> None:
    scenario = load_and_warn(source, time_limit_s)
    if schedule:
        make_folder(schedule.parent, "--schedule")
    with contextlib.redirect_stdout(sys.stderr):  # what a strategy prints is not data
        routes = plan(scenario, strategy)
    print_warnings(routes)
    if schedule:
        with writing(schedule) as file:
            write_schedule(routes, file)
    if as_json:
        print(json.dumps(plan_document(routes), indent=2))
    else:
        _print_plan(routes)


def plan_document(routes: Plan) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "strategy": routes.strategy,
        "accepted_mbit": routes.accepted_bits / BITS_PER_MBIT,
        "demands": [_demand_document(admission) for admission in routes.admissions],
    }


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
        "hops": [
            {
                "from": hop.source,
                "to": hop.target,
                "cycle": hop.cycle,
                "depart_ms": ms(hop.depart_ns),
                "arrive_ms": ms(hop.arrive_ns),
            }
            for hop in admission.hops()
        ],
    }


def write_schedule(routes: Plan, file: TextIO) -> None:
    network = routes.network
    ends = [",".join(map(csv_text, network.ends(link))) for link in range(len(network.link_index))]
    file.write("demand,period,from,to,cycle,depart_ms,arrive_ms\n")
    for admission in routes.admissions:
        name = csv_text(admission.demand.name)
        hops = admission.schedule[["period", "link", "cycle", "depart_ns", "arrive_ns"]]
        file.writelines(
            f"{name},{period},{ends[link]},{cycle},{exact_ms(depart_ns)},{exact_ms(arrive_ns)}\n"
            for period, link, cycle, depart_ns, arrive_ns in hops.tolist()
        )


def _print_plan(routes: Plan) -> None:
    rows = [
        (
            one.demand.name,
            " > ".join([one.demand.source, *(hop.target for hop in one.hops())]),
            one.demand.periods,
            f"{ms(one.delays_ns[0]):.3f}",
            f"{ms(one.delays_ns.max()):.3f}",
        )
        for one in routes.admissions
        if one.accepted
    ]
    if rows:
        print_table(["demand", "first route", "periods", "delay ms", "worst ms"], rows, left=2)
    print_admissions(routes)


def print_warnings(routes: Plan) -> None:
    for admission in routes.admissions:
        if admission.warnings:
            first, *others = admission.warnings
            more = f", and on {len(others)} more" if others else ""
            warn(f"{admission.demand.name}: {first}{more}.")


def print_admissions(routes: Plan) -> None:
    refused = [admission for admission in routes.admissions if not admission.accepted]
    total = len(routes.admissions)
    print(
        f"\n{routes.strategy} accepted {total - len(refused)} of {total} demands, "
        f"with {spoken_mbit(routes.accepted_bits)} a period in all."
    )
    for admission in refused:
        print(f"Refused {admission.demand.name}: {admission.reason}.")
