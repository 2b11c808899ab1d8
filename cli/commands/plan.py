"""`orbitgate plan`: admits a scenario's demands, and prints their routes."""

import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from orbitgate.api.opening import Options, open_scenario
from orbitgate.base.progress import Activity
from orbitgate.base.units import BITS_PER_MBIT, ms
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.planning.scenarios import admit_in_order, planner_for
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.output.console import print_table, warnings_kept
from orbitgate.output.files import make_folder, writing
from orbitgate.output.folder.listing import (
    planned_warnings,
    print_admissions,
    print_background,
    print_warnings,
)
from orbitgate.output.folder.network_file import network_document
from orbitgate.output.folder.schedule import ScheduleTable
from orbitgate.output.progress import long_work
from orbitgate.plugins.run.options import RunOptions
from orbitgate.plugins.run.views import decision_keys, demand_keys, hop_view, path_keys
from orbitgate.results import model
from orbitgate.results.model import FORMAT
from orbitgate.simulator.background import BackgroundCount
from orbitgate.topologies.scenario import Scenario

if TYPE_CHECKING:
    from orbitgate.output.report.builder import Report


@long_work()
def plan_command(
    source: str, given: Options, as_json: bool, schedule: Path | None, page: Path | None
) -> None:
    """Plan a scenario. Only what is printed stays in memory: a long plan has gigabytes of hops."""
    with warnings_kept() as warnings:
        opened = open_scenario(source, given, ["encap"])
    scenario, strategy = opened.scenario, opened.scenario.strategy
    by_position, accepted_bits = {}, 0
    planner = planner_for(scenario, strategy, opened.options.get("encap", RunOptions.encap))
    background = BackgroundCount()
    report = _new_report(scenario, strategy, planner.encapsulation, page) if page else None
    with contextlib.ExitStack() as stack:
        if schedule:
            make_folder(schedule.parent, "--schedule")
            file = stack.enter_context(writing(schedule))
            has_copies = any(demand.copies > 1 for demand in scenario.demands)
            table = ScheduleTable(
                scenario.network, strategy, is_of_a_run=False, has_copies=has_copies
            )
            file.write(table.header)
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))  # a strategy's prints
        step = stack.enter_context(Activity("planning", "demands", len(scenario.all_demands)))
        for position, admission in step.over(admit_in_order(scenario, planner)):
            if admission.demand.is_background:
                background.add(admission)
                continue
            by_position[position] = _demand_document(admission, planner.encapsulation)
            if admission.accepted:
                accepted_bits += admission.demand.size_bits
            if schedule:
                file.writelines(table.lines(admission, range(len(admission.schedule.routes))))
            if report:
                report.add_planned(position, by_position[position], admission)
    demands = [by_position[position] for position in range(len(by_position))]
    print_warnings((one["name"], one["warnings"]) for one in demands)
    head = {"format": FORMAT, "scenario": scenario.labels["scenario"], "strategy": strategy}
    document = head | {"accepted_mbit": accepted_bits / BITS_PER_MBIT, "demands": demands}
    document |= scenario.labels | {"background": background.planned()}
    if report and page:
        with Activity("making the report"):
            report.write(page, document | {"warnings": warnings})
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        _print_routes(demands)
        print_admissions(strategy, accepted_bits, demands)
        if planned := background.planned():
            print_background(planned, "not listed")


def _new_report(
    scenario: Scenario, strategy: str, encapsulation: Encapsulation, page: Path
) -> "Report":
    from orbitgate.output.report.builder import Report

    make_folder(page.parent, "--report")
    network = scenario.network
    document = network_document(network, encapsulation, network.horizon_ns, scenario.domains)
    return Report(document, strategy, len(scenario.demands))


def _demand_document(admission: Admission, encapsulation: Encapsulation) -> model.PlannedDemand:
    is_routed = admission.by_period.is_routed[:, 0]
    delays_ns = admission.delays_ns[is_routed]
    return {
        "name": admission.demand.name,
        "accepted": admission.accepted,
        "reason": admission.reason,
        "warnings": planned_warnings(admission, encapsulation),
        **demand_keys(admission.demand),
        "periods": admission.demand.periods,
        "delay_ms": ms(delays_ns[0]) if is_routed[:1].any() else None,
        "max_delay_ms": ms(delays_ns.max()) if len(delays_ns) else None,
        "hops": [hop_view(hop) for hop in admission.hops()],
        "pieces": admission.stream.cut.pieces,
        **decision_keys(admission),
        "second_hops": [hop_view(hop) for hop in admission.hops(copy=1)],
        "second_delay_ms": ms(admission.copy_delays_ns[0, 1])
        if admission.schedule.copies > 1
        else None,
        "reserved": admission.demand.is_reserved,
        **path_keys(admission, range(len(admission.schedule.routes))),
    }


def _print_routes(demands: list[model.PlannedDemand]) -> None:
    rows = list[list[object]]()
    is_signalled = any(one["signalling_ms"] is not None for one in demands)
    for one in (one for one in demands if one["accepted"]):
        times_ms = [one["delay_ms"], one["max_delay_ms"], *[one["signalling_ms"]] * is_signalled]
        figures = [None if time is None else f"{time:.3f}" for time in times_ms]
        rows.append([one["name"], _route(one["hops"]), one["periods"], *figures])
        if second := one["second_hops"]:
            delay = f"{one['second_delay_ms']:.3f}"
            rows.append(["  and", _route(second), "", delay, *[""] * (len(figures) - 1)])
    if rows:
        headings = ["demand", "first route", "periods", "delay ms", "worst ms"]
        print_table(headings + ["signalling ms"] * is_signalled, rows, left=2)


def _route(hops: list[model.Hop]) -> str:
    return " > ".join([hops[0]["from"], *(hop["to"] for hop in hops)]) if hops else "no path"
