"""Performs a simulation: checks its options, simulates, and writes a run's files."""

import contextlib
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from orbitgate.api.opening import Opened, Options, open_scenario
from orbitgate.api.perform import refuse_earlier_run, reserved
from orbitgate.api.summary import print_simulated
from orbitgate.base.errors import InputError
from orbitgate.base.progress import Activity, memory_needed_for
from orbitgate.base.units import NEVER, NS_PER_S, exact_s
from orbitgate.controller.planning.scenarios import planner_for
from orbitgate.controller.planning.services import Service
from orbitgate.output import files
from orbitgate.output.console import notes, warnings_kept
from orbitgate.output.folder.documents import Results
from orbitgate.output.folder.inputs import draft_inputs
from orbitgate.output.folder.listing import print_warnings
from orbitgate.output.folder.reading import RUN_FILES
from orbitgate.output.folder.simulated import Gathering
from orbitgate.output.folder.writing import draft_documents, draft_packets, draft_schedule
from orbitgate.simulator.decisions import decide
from orbitgate.simulator.simulator import Simulator, Stretch
from orbitgate.topologies.reading.scenario import ScenarioSource

MOST_KEPT_PACKETS = 20_000_000
"""A row for each of so many packets takes some gigabytes, in memory and on disk."""
_FEWER_ROWS = "Add --no-packets, or choose a stretch with --from-s and --to-s."


@dataclass(frozen=True)
class SimulationOptions:
    """The options of `orbitgate simulate`, apart from those that change its scenario."""

    out: Path | None = None
    encap: str = "srv6"
    from_s: float = 0
    to_s: float | None = None
    no_packets: bool = False
    overwrite: bool = False


SIMULATION_OPTIONS = tuple(one.name for one in fields(SimulationOptions))


def perform_simulation(
    source: ScenarioSource,
    given: Options,
    summarise: bool = False,
    command: str = "orbitgate.simulate",
) -> Results:
    """Simulate a scenario, write the files if the options name a folder, and tell the user."""
    with warnings_kept() as warnings:
        opened = open_scenario(source, given, SIMULATION_OPTIONS)
    results, accepted_bits = simulated(opened, command, warnings)
    if summarise:
        print_simulated(results.document, accepted_bits)
    print_warnings((one["name"], one["warnings"]) for one in results["demands"])
    if out := opened.options.get("out"):
        notes.print(f"The simulated results are in {out}")
    if out and results["has_packets"]:
        from orbitgate.output.report.builder import write_run_report

        notes.print(f"To see them, open {write_run_report(out)}")
    return results


def simulated(opened: Opened, command: str, warnings: Sequence[str] = ()) -> tuple[Results, int]:
    """A simulation's results, and the bits a period that it has accepted. It writes any files.

    `warnings` are those of opening the scenario, which the results keep. By default, its own.
    """
    scenario, options = opened.scenario, SimulationOptions(**opened.chosen(SIMULATION_OPTIONS))
    network, strategy, out = scenario.network, scenario.strategy, options.out
    stretch, keeps_packets = _stretch(options, network.horizon_ns), not options.no_packets
    with warnings_kept() as of_inputs:
        inputs = opened.inputs_to_store(command) if out else None
    planner = planner_for(scenario, strategy, options.encap)
    gathering, encapsulation = Gathering(scenario, stretch, keeps_packets), planner.encapsulation
    with contextlib.ExitStack() as stack:
        if out:
            refuse_earlier_run(out, options.overwrite)
            files.make_folder(out, "--out")
            stack.enter_context(reserved(out))
            stack.enter_context(files.together([out / name for name in RUN_FILES]))
        simulator = stack.enter_context(
            Simulator(network, encapsulation, scenario.all_demands, stretch, scenario.outages)
        )

        planning = Activity("planning", "demands", len(scenario.all_demands))

        def take(service: Service) -> None:
            simulator.add(service)
            if keeps_packets and simulator.packets_due > MOST_KEPT_PACKETS:
                cause = f"more than {MOST_KEPT_PACKETS:,} packets are due, too many for a row each"
                raise InputError(scenario.document.name, cause, _FEWER_ROWS)
            gathering.add_service(service)
            planning.done += 1

        with planning, contextlib.redirect_stdout(sys.stderr):  # a strategy's prints
            decided = decide(scenario, planner, stretch.loaded_until_ns(scenario.all_demands), take)
        if keeps_packets:
            rows = f"a row for each of {simulator.packets_due:,} packets"
            stack.enter_context(memory_needed_for(lambda: rows, _FEWER_ROWS))
        tallies = simulator.run(gathering.add_landed)
        with Activity("counting"):
            results = gathering.results(strategy, encapsulation.name, tallies, decided)
        results.update(opened.provenance(command))
        results["warnings"] = [*(warnings or scenario.warnings), *of_inputs]
        results["doubts"] = []
        if out and keeps_packets:
            draft_packets(out, results, gathering.packets)
            draft_schedule(out, network, strategy, gathering.schedules)
        if out and inputs:
            draft_inputs(out, inputs)
            ended_ns = gathering.ended_ns(tallies)
            draft_documents(out, results, network, encapsulation, ended_ns, scenario.domains)
    return results, gathering.accepted_bits


def _stretch(options: SimulationOptions, horizon_ns: int) -> Stretch:
    from_s, to_s = options.from_s, math.inf if options.to_s is None else options.to_s
    if not 0 <= from_s * NS_PER_S < horizon_ns:
        remedy = f"Give a time from 0 up to the scenario's end, at {exact_s(horizon_ns)} s."
        raise InputError("--from-s", f"{from_s:g} is out of range", remedy)
    if not to_s > from_s:
        cause = f"{to_s:g} is not after the stretch's start"
        raise InputError("--to-s", cause, f"Give a time above {from_s:g}.")
    to_ns = round(to_s * NS_PER_S) if to_s * NS_PER_S < horizon_ns else NEVER
    return Stretch(round(from_s * NS_PER_S), to_ns)
