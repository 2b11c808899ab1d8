"""`orbitgate run`: emulates a scenario, and turns its result into an exit status."""

from orbitgate.base.errors import ExitStatus, InputError
from orbitgate.cli.console import output_may_close
from orbitgate.cli.session.perform import RunRequest, perform


def run_command(request: RunRequest) -> ExitStatus:
    """Perform a run, print its summary, and return the exit status."""
    if request.out is None and not request.cli:
        raise InputError("--out", "it is missing", "Name a folder for the results, or add --cli.")
    with output_may_close():
        run, results, _ = perform(request, summarise=True)
    if run.interrupted:
        return ExitStatus.INTERRUPTED
    failed = any(d["received"] < d["sent"] or d["missed_deadline"] for d in results["demands"])
    return ExitStatus.CHECK_FAILED if request.check and failed else ExitStatus.DONE
