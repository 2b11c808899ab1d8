"""`orbitgate plan`. It keeps only what it prints: a long plan has gigabytes of hops."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbitgate.cli.console import load_and_warn, print_table, warn
from orbitgate.cli.files import FORMAT, csv_text, make_folder, writing
from orbitgate.cli.network_file import network_document
from orbitgate.controller.admission import Admission
from orbitgate.controller.encapsulation import SRV6
from orbitgate.controller.planner import admit_in_order, chosen_strategy
from orbitgate.plugins.views import demand_keys, hop_view
from orbitgate.topologies.network import Network
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.units import BITS_PER_MBIT, exact_ms, ms, spoken_mbit

if TYPE_CHECKING:
    from orbitgate.cli.report.builder import Report

SCHEDULE_HEADER = "demand,period,from,to,cycle,depart_ms,arrive_ms"

Listing = Sequence[dict[str, Any]]
"""The `demands` of a plan's or a run's JSON."""


def plan_command(
    source: str,
    strategy: str | None,
    time_limit_s: float | None,
    as_json: bool,
    schedule: Path | None,
    page: Path | None,
) -> None:
    scenario = load_and_warn(source, time_limit_s)
    strategy, by_position, accepted_bits = chosen_strategy(scenario, strategy), {}, 0
    ends = link_cells(scenario.network) if schedule else []
    report = _new_report(scenario, page) if page else None
    with contextlib.ExitStack() as stack:
        if schedule:
            make_folder(schedule.parent, "--schedule")
            file = stack.enter_context(writing(schedule))
            file.write(f"{SCHEDULE_HEADER}\n")
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # a strategy's prints
        for position, admission in admit_in_order(scenario, strategy):
            by_position[position] = _demand_document(admission)
            accepted_bits += admission.demand.size_bits * admission.accepted
            if schedule:
                rows = schedule_rows(admission, ends, admission.demand.periods)
                file.writelines(f"{row}\n" for row in rows)
            if report:
                report.add_planned(position, by_position[position], admission)
    demands = [by_position[position] for position in range(len(by_position))]
    print_warnings(demands)
    head = {"format": FORMAT, "scenario": Path(source).name, "strategy": strategy}
    document = head | {"accepted_mbit": accepted_bits / BITS_PER_MBIT, "demands": demands}
    if report and page:
        report.write(page, document)
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        _print_routes(demands)
        print_admissions(strategy, accepted_bits, demands)


def _new_report(scenario: Scenario, page: Path) -> "Report":
    from orbitgate.cli.report.builder import Report

    make_folder(page.parent, "--report")
    network = network_document(scenario.network, SRV6, scenario.network.horizon_ns)
    return Report(network, len(scenario.demands))


def _demand_document(admission: Admission) -> dict[str, Any]:
    delays_ns = admission.delays_ns
    return {
        "name": admission.demand.name,
        "accepted": admission.accepted,
        "reason": admission.reason,
        "warnings": admission.warnings,
        **demand_keys(admission.demand),
        "periods": admission.demand.periods,
        "delay_ms": ms(delays_ns[0]) if admission.accepted else None,
        "max_delay_ms": ms(delays_ns.max()) if admission.accepted else None,
        "hops": [hop_view(hop) for hop in admission.hops()],
    }


def link_cells(network: Network) -> list[str]:
    return [",".join(map(csv_text, network.ends(link))) for link in range(len(network.link_index))]


def schedule_rows(admission: Admission, ends: Sequence[str], periods: int) -> Iterator[str]:
    name = csv_text(admission.demand.name)
    hops = admission.period_hops(0, periods)[["period", "link", "cycle", "depart_ns", "arrive_ns"]]
    for period, link, cycle, depart_ns, arrive_ns in hops.tolist():
        yield f"{name},{period},{ends[link]},{cycle},{exact_ms(depart_ns)},{exact_ms(arrive_ns)}"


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
