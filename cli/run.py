"""`orbitgate run`."""

import json
import time
from dataclasses import dataclass
from pathlib import Path

from orbitgate.cli import files
from orbitgate.cli.console import CHECK_FAILED, INTERRUPTED, load_and_warn, notes
from orbitgate.controller.planner import chosen_strategy
from orbitgate.plugins.machine import require_machine
from orbitgate.topologies.errors import InputError

RESULTS, PACKETS, CAPTURE = "results.json", "packets.csv", "capture.pcapng"
MOST_SLOWDOWN = 100_000


@dataclass(frozen=True)
class RunRequest:
    scenario: str
    out: Path
    strategy: str | None
    time_limit_s: float | None
    slowdown: float | None
    capture: bool
    check: bool
    programs: list[str]
    datapath: str | None
    overwrite: bool


def run_command(request: RunRequest) -> int:
    """Returns the exit status."""
    began_at = time.monotonic()
    scenario = load_and_warn(request.scenario, request.time_limit_s)
    strategy = chosen_strategy(scenario, request.strategy)
    _check(request)
    require_machine()
    # These need Linux and Mininet, so they wait until we know that the machine has them.
    from orbitgate.cli.programs import parse_program
    from orbitgate.cli.results import results_document, write_packets
    from orbitgate.cli.session import emulate
    from orbitgate.cli.summary import print_summary
    from orbitgate.plugins.emulation import Options
    from orbitgate.plugins.isolation import isolated

    programs = [parse_program(text, scenario.network) for text in request.programs]
    files.make_folder(request.out, "--out")
    capture = files.unfinished(request.out.resolve() / CAPTURE)
    options = Options(
        strategy=strategy,
        slowdown=request.slowdown,
        datapath=request.datapath,
        capture=capture if request.capture else None,
        extra_hosts=[program.node for program in programs],
    )
    try:
        run = isolated(lambda: emulate(scenario, options, programs, began_at))
        results = results_document(run)
        print_summary(run, results)
        # results.json goes first and comes last: where it is, the other files are its own.
        with files.writing(request.out / PACKETS) as file:
            write_packets(run, file)
            for name in (RESULTS, CAPTURE):
                (request.out / name).unlink(missing_ok=True)
        if request.capture:
            files.finish(request.out / CAPTURE)
    finally:
        capture.unlink(missing_ok=True)
    with files.writing(request.out / RESULTS) as file:
        file.write(json.dumps(results, indent=2) + "\n")
    notes.print(f"The results are in {request.out}")

    if run.interrupted:
        return INTERRUPTED
    failed = any(d["received"] < d["sent"] or d["missed_deadline"] for d in results["demands"])
    return CHECK_FAILED if request.check and failed else 0


def _check(request: RunRequest) -> None:
    if request.slowdown is not None and not 1 <= request.slowdown <= MOST_SLOWDOWN:
        cause = f"{request.slowdown:g} is out of range"
        raise InputError("--slowdown", cause, f"Give a number from 1 to {MOST_SLOWDOWN:,}.")
    earlier = any((request.out / name).exists() for name in (RESULTS, PACKETS, CAPTURE))
    if earlier and not request.overwrite:
        cause = f"{request.out} holds an earlier run"
        raise InputError("--out", cause, "Choose another folder, or add --overwrite.")
