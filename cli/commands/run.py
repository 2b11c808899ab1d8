"""`orbitgate run` and `simulate`: each does its work, and turns that into an exit status."""

from typing import Any

from orbitgate.api.opening import Options
from orbitgate.api.perform import perform
from orbitgate.api.simulation import perform_simulation
from orbitgate.base.errors import ExitStatus, InputError
from orbitgate.output.console import output_may_close
from orbitgate.output.progress import long_work


def run_command(scenario: str, given: Options, check: bool, cli: bool, command: str) -> ExitStatus:
    """Perform a run, print its summary, and return the exit status."""
    if not cli and all(given.get(name) is None for name in ("out", "watch", "programs")):
        remedy = "Name a folder for the results, or add --cli, --exec or --watch."
        raise InputError("--out", "it is missing", remedy)
    with output_may_close():
        run, results, _ = perform(scenario, given, has_prompt=cli, summarise=True, command=command)
    if run.interrupted:
        return ExitStatus.INTERRUPTED
    return _status(results, check)


@long_work()
def simulate_command(scenario: str, given: Options, check: bool, command: str) -> ExitStatus:
    """Simulate a scenario, print the summary, and return the exit status."""
    with output_may_close():
        return _status(perform_simulation(scenario, given, summarise=True, command=command), check)


def _status(results: dict[str, Any], check: bool) -> ExitStatus:
    failed = any(d["received"] < d["sent"] or d["missed_deadline"] for d in results["demands"])
    return ExitStatus.CHECK_FAILED if check and failed else ExitStatus.DONE
