"""Performs a run: checks its options, emulates in isolation, and writes the files."""

import contextlib
import os
import pickle
import socket
import time
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from orbitgate.api.opening import Options, open_scenario
from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.base.progress import Activity
from orbitgate.output import files
from orbitgate.output.console import notes, warn, warnings_kept
from orbitgate.output.folder.inputs import Inputs, Steering, refuse_to_lose_files
from orbitgate.output.folder.reading import (
    RUN_FILES,
)
from orbitgate.output.progress import progress_shown
from orbitgate.output.sudo import give_to_caller
from orbitgate.plugins.http_api.address import listening, spoken_address
from orbitgate.plugins.run.options import RunOptions
from orbitgate.plugins.system.machine import require_machine
from orbitgate.topologies.reading.scenario import ScenarioSource

if TYPE_CHECKING:
    from orbitgate.output.folder.documents import Results
    from orbitgate.plugins.run.measuring.measurements import Measurements


RUN_OPTIONS = tuple(one.name for one in fields(RunOptions))
_Result = TypeVar("_Result")


class Finished(NamedTuple):
    """A run's measurements, its `results.json`, and what its script returned."""

    run: "Measurements"
    results: "Results"
    value: Any
    """Without a script, a line for each program that has failed."""


def perform(
    source: ScenarioSource | Inputs,
    given: Options | RunOptions,
    script: Callable[[Any], object] | None = None,
    *,
    has_prompt: bool = False,
    summarise: bool = False,
    command: str = "orbitgate.emulate",
) -> Finished:
    """Check a run's options, emulate its scenario in private namespaces, and write the run's files.

    `given` has fields of `RunOptions`, and perhaps `settings` and `trust_code`. If the run or its
    script fails, the error is raised once what was measured has been written.
    """
    began_at, given = time.monotonic(), vars(given) if isinstance(given, RunOptions) else given
    options = run_options(given)  # a faulty one is refused before the scenario is loaded
    with progress_shown(), warnings_kept() as of_opening:
        opened = open_scenario(source, given, RUN_OPTIONS, _steering(options, script, has_prompt))
    scenario, strategy, out = opened.scenario, opened.scenario.strategy, options.out
    options = replace(run_options(opened.options), strategy=strategy, routing=scenario.routing)
    _check_folder(options)
    require_machine(options.framework)
    pickle.dumps((strategy, scenario.routing))  # if a function cannot reach the NOCC, say so now
    # These need Linux and Mininet, so they wait until we know that the machine has them.
    from orbitgate.api.inside import Session, prompt
    from orbitgate.api.programs import parse_program
    from orbitgate.api.summary import print_summary, warn_of_run
    from orbitgate.output.folder.keeping import Keeper
    from orbitgate.output.report.builder import write_run_report
    from orbitgate.plugins.system.isolation import isolated
    from orbitgate.plugins.system.signals import stop_signals_given_to

    programs = [parse_program(text, scenario.network) for text in options.programs or ()]
    script = prompt if has_prompt else script
    with warnings_kept() as of_inputs:
        inputs = opened.inputs_to_store(command) if out else None
    scenario = replace(
        scenario, origin=scenario.origin.with_files(opened={}, stored={})
    )  # for the NOCC
    with contextlib.ExitStack() as stack:
        listeners = _listen(options, stack)
        if out:
            files.make_folder(out, "--out")
            stack.enter_context(reserved(out))
        keeper = stack.enter_context(Keeper(out, scenario, opened.provenance(command), inputs))
        stack.enter_context(stop_signals_given_to(lambda _: None))  # none may cut the writing short
        session = Session(scenario, options, programs, script, listeners, began_at)
        try:
            (run, outcome), of_running = isolated(lambda: _with_warnings(session.run))
        except KeyboardInterrupt:  # once it is ready, a run ends in good order and returns
            warn("the run was interrupted before it was ready, so there are no results.")
            raise
        keeper.warnings = [*of_opening, *of_inputs, *of_running]
        with progress_shown(), Activity("keeping the results"):
            run, results, folder = keeper.keep(run)
    try:
        with progress_shown():
            page = write_run_report(folder) if folder else None
    except OrbitgateError as error:
        warn(f"there is no report yet. Once there is room, run `orbitgate report {folder}`.")
        run, page = replace(run, failure=run.failure or error), None
    if summarise:
        print_summary(run, results.document)
    warn_of_run(run, results.document)
    if folder:
        notes.print(f"The results are in {folder}")
    if page:
        notes.print(f"To see them, open {page}")
    if run.failure:
        raise run.failure
    return Finished(run, results, outcome.open())


def _with_warnings(work: Callable[[], _Result]) -> tuple[_Result, list[str]]:
    """What some work returns, and what it has warned of, to be carried out of its process."""
    with warnings_kept() as warnings:
        return work(), warnings


def run_options(given: Options) -> RunOptions:
    """The options of a run among those that were given. Raises InputError for a faulty one."""
    own = {name: value for name, value in given.items() if name not in ("settings", "trust_code")}
    return RunOptions(**{name: value for name, value in own.items() if value is not None})


def _steering(options: RunOptions, script: object, has_prompt: bool) -> Steering | None:
    if has_prompt or script:
        return "the prompt" if has_prompt else "a script"
    if options.api or options.watch is not None:
        return "the HTTP API"
    return None if options.framework else "a NOCC started by hand"


def _listen(options: RunOptions, stack: contextlib.ExitStack) -> list[socket.socket]:
    """Open the sockets of `--api` and `--watch`, which may be one, and say where they are."""
    listeners = []
    if options.api:
        listeners.append(api := stack.enter_context(listening(options.api)))
        if api.family == socket.AF_UNIX:
            give_to_caller(Path(api.getsockname()))
        notes.print(f"The API is at {spoken_address(api)}")
    if options.watch is not None:
        if not 0 <= options.watch < 1 << 16:
            raise InputError("--watch", f"{options.watch} is no port", "Give one such as 8080.")
        if not listeners or listeners[0].getsockname() != ("127.0.0.1", options.watch):
            listeners.append(stack.enter_context(listening(str(options.watch), "--watch")))
        notes.print(f"Watch it at http://localhost:{listeners[-1].getsockname()[1]}/live")
    return listeners


@contextlib.contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Lock a folder for this run, since two runs in one folder would mix their files."""
    try:
        import fcntl
    except ImportError:  # Windows, where only a simulation can run
        yield
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # a shared folder may have no locks
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                cause = f"another run is writing to {folder}"
                raise InputError("--out", cause, "Choose another folder.") from None
        yield
    finally:
        os.close(descriptor)


def _check_folder(options: RunOptions) -> None:
    if options.out is None:
        if options.capture:
            raise InputError("--capture", "there is no folder to write it to", "Add --out DIR.")
    else:
        refuse_earlier_run(options.out, options.overwrite)


def refuse_earlier_run(out: Path, overwrite: bool) -> None:
    """Raise InputError if a folder holds a run that is not to be replaced."""
    earlier = [name for name in RUN_FILES if (out / name).exists()]
    if earlier and not overwrite:
        cause = f"{out} holds an earlier run ({earlier[-1]})"
        raise InputError("--out", cause, "Choose another folder, or add --overwrite.")
    refuse_to_lose_files(out)
