"""`orbitgate run`."""

import contextlib
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from orbitgate.cli import files
from orbitgate.cli.console import CHECK_FAILED, INTERRUPTED, adjusted, notes
from orbitgate.cli.network_file import network_document
from orbitgate.cli.record import CAPTURE, NETWORK, PACKETS, REPORT, RESULTS, SCHEDULE
from orbitgate.controller.planner import chosen_strategy
from orbitgate.plugins.api.address import listening, spoken_address
from orbitgate.plugins.machine import require_machine
from orbitgate.topologies.errors import InputError
from orbitgate.topologies.scenario import load_for_prompt, load_lasting

if TYPE_CHECKING:
    from orbitgate.plugins.measurements import Measurements


@dataclass(frozen=True)
class RunRequest:
    scenario: str
    out: Path | None = None
    strategy: str | None = None
    time_limit_s: float | None = None
    slowdown: float | None = None
    encap: str = "srv6"
    capture: bool = False
    check: bool = False
    programs: Sequence[str] = ()
    cli: bool = False
    api: str | None = None
    nocc: str = "os-ken"
    duration_s: float | None = None
    datapath: str | None = None
    overwrite: bool = False


class Finished(NamedTuple):
    run: "Measurements"
    results: dict[str, Any]
    value: Any


def run_command(request: RunRequest) -> int:
    """Returns the exit status."""
    if request.out is None and not request.cli:
        raise InputError("--out", "it is missing", "Name a folder for the results, or add --cli.")
    run, results, _ = perform(request, summarise=True)
    if run.interrupted:
        return INTERRUPTED
    failed = any(d["received"] < d["sent"] or d["missed_deadline"] for d in results["demands"])
    return CHECK_FAILED if request.check and failed else 0


def perform(
    request: RunRequest, script: Callable[[Any], object] | None = None, summarise: bool = False
) -> Finished:
    began_at, out = time.monotonic(), request.out
    load = load_for_prompt if request.cli else load_lasting
    scenario = adjusted(load(request.scenario, request.duration_s), request.time_limit_s)
    strategy = chosen_strategy(scenario, request.strategy)
    _check_folder(request)
    framework = None if request.nocc == "by-hand" else request.nocc
    require_machine(framework)
    # These need Linux and Mininet, so they wait until we know that the machine has them.
    from orbitgate.cli.programs import hosts_for, parse_program
    from orbitgate.cli.report.builder import write_run_report
    from orbitgate.cli.results import results_document
    from orbitgate.cli.session import Session, prompt
    from orbitgate.cli.summary import print_summary
    from orbitgate.plugins.emulation import Options
    from orbitgate.plugins.isolation import isolated

    programs = [parse_program(text, scenario.network) for text in request.programs]
    script = prompt if request.cli else script
    options = Options(
        strategy=strategy,
        slowdown=request.slowdown,
        datapath=request.datapath,
        capture=files.unfinished(out.resolve() / CAPTURE) if out and request.capture else None,
        encap=request.encap,
        framework=framework,
        best_effort=bool(programs or script),
        extra_hosts=hosts_for(programs, scenario.network),
    )
    with contextlib.ExitStack() as stack:
        api = stack.enter_context(listening(request.api)) if request.api else None
        if api:
            files.give_to_caller(Path(str(request.api)))
            notes.print(f"The API is at {spoken_address(api)}")
        if out:
            files.make_folder(out, "--out")
        if options.capture:
            stack.callback(options.capture.unlink, missing_ok=True)
        run, value = isolated(Session(scenario, options, programs, script, api, began_at).run)
        results = results_document(run, Path(request.scenario).name)
        if summarise:
            print_summary(run, results)
        if out:
            _write(run, results, out, request.capture)
            notes.print(f"The results are in {out}. To see them, open {write_run_report(out)}")
    return Finished(run, results, value)


def _write(run: "Measurements", results: dict[str, Any], out: Path, capture: bool) -> None:
    """results.json goes first and comes last: where it is, the other files are its own."""
    from orbitgate.cli.results import write_packets, write_schedule

    with files.writing(out / PACKETS) as file:
        write_packets(run, file)
        for name in (RESULTS, CAPTURE, REPORT):
            (out / name).unlink(missing_ok=True)
    with files.writing(out / SCHEDULE) as file:
        write_schedule(run, file)
    with files.writing(out / NETWORK) as file:
        json.dump(network_document(run.plan.network, run.encapsulation, run.ended_ns), file)
    if capture:
        files.finish(out / CAPTURE)
    with files.writing(out / RESULTS) as file:
        file.write(json.dumps(results, indent=2) + "\n")


def _check_folder(request: RunRequest) -> None:
    if request.out is None:
        if request.capture:
            raise InputError("--capture", "there is no folder to write it to", "Add --out DIR.")
        return
    names = (RESULTS, PACKETS, CAPTURE, SCHEDULE, NETWORK, REPORT)
    if (
        earlier := [name for name in names if (request.out / name).exists()]
    ) and not request.overwrite:
        cause = f"{request.out} holds an earlier run ({earlier[0]})"
        raise InputError("--out", cause, "Choose another folder, or add --overwrite.")
