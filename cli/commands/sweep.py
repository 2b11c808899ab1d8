"""`orbitgate sweep`: checks the request, and sees every trial through."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from orbitgate import __version__
from orbitgate.api.opening import SAME_AS_KEYS, Options, Recalled, recall
from orbitgate.api.perform import RUN_OPTIONS, reserved, run_options
from orbitgate.api.simulation import SIMULATION_OPTIONS
from orbitgate.base.errors import ExitStatus, InputError
from orbitgate.base.progress import Activity
from orbitgate.cli.experiment.store import Filing, Label, TrialStore, see_through
from orbitgate.cli.experiment.workers import Workers, one_at_a_time, workers_for
from orbitgate.cli.sweep.grid import Point, combinations, digest_of, point_of
from orbitgate.cli.sweep.means import Findings
from orbitgate.cli.sweep.outputs import TABLE, print_outputs, write_outputs
from orbitgate.cli.sweep.trial import Outcome, Trial, emulate_trial, simulate_trial
from orbitgate.output.console import notes, warn
from orbitgate.output.files import make_folder
from orbitgate.output.folder.inputs import flag_of
from orbitgate.output.progress import long_work
from orbitgate.plugins.system.machine import require_machine
from orbitgate.topologies.formats.named.copies import Copy
from orbitgate.topologies.formats.named.functions import remove_unpacked
from orbitgate.topologies.schema.settings import Setting, settings_of

_FILING = Filing(
    "sweep", TABLE, Outcome._asdict, lambda stored: Outcome(*(stored[n] for n in Outcome._fields))
)


@dataclass(frozen=True)
class SweepRequest:
    """The arguments and options of `orbitgate sweep`."""

    scenario: str
    out: Path
    vary: Sequence[str]
    seeds: int
    emulate: bool
    jobs: int | None
    scheduler: str | None
    overwrite: bool
    given: Options
    """The options that every trial gets."""
    command: str


def sweep_command(request: SweepRequest) -> ExitStatus:
    """Run the trials that are not stored yet, and write the tables and the figure of all."""
    grid = combinations(request.vary, request.seeds)
    keys = [one.key for one in grid[0]]
    _check(request, keys)
    with long_work():
        takes = RUN_OPTIONS if request.emulate else SIMULATION_OPTIONS
        base = recall(request.scenario, request.given, takes)
        points = _points(base, grid, request.command)
    if request.emulate:
        require_machine(run_options(base.options).framework)
    shared = [base.source.document.data, points[0].inputs.options, keys, request.emulate]
    make_folder(request.out, "--out")
    # A run forks, which the threads of `long_work` do not allow. It shows its own progress.
    with reserved(request.out), contextlib.nullcontext() if request.emulate else long_work():
        store = TrialStore(
            request.out, _FILING, digest_of([__version__, shared]), request.overwrite
        )
        trials = {
            Trial(at, replicate): _label(keys, point, replicate)
            for at, point in enumerate(points)
            for replicate in range(request.seeds)
        }

        def emulated(trial: Trial) -> Outcome:
            return emulate_trial(points[trial.point], trial, store.folder / trials[trial].name)

        def workers(count: int) -> Workers:
            if request.emulate:
                return one_at_a_time(emulated)
            return workers_for(simulate_trial, points, count, request.jobs, request.scheduler)

        if (outcomes := see_through(trials, store, workers)) is None:
            return ExitStatus.INTERRUPTED
        by_trial = dict(zip(trials, outcomes, strict=True))
        findings = Findings(keys, points, request.seeds, request.emulate, by_trial)
        with Activity("drawing the figure"):
            write_outputs(request.out, findings)
    print_outputs(findings)
    notes.print(f"The tables and the figure are in {request.out}")
    return ExitStatus.DONE


def _check(request: SweepRequest, keys: Sequence[str]) -> None:
    """Raise InputError for an option that would have no effect."""
    given = {**request.given, "jobs": request.jobs, "scheduler": request.scheduler}
    fixed = {one.key: one.place for one in settings_of(given.get("settings", ()))}
    fixed |= {key: flag_of(key) for key in SAME_AS_KEYS if key in given}
    for key in (one for one in keys if one in fixed):
        raise InputError(fixed[key], f"--vary {key} is given too", "Keep one of them.")
    if request.emulate:
        idle = ["jobs", "scheduler", "from_s", "to_s", "no_packets"]
        cause = "emulated trials run whole, on this machine, and one at a time"
        remedy = "Leave it out, or leave --emulate out."
    else:
        idle = ["programs", "slowdown"]
        cause, remedy = "it is for the real stack", "Add --emulate."
    for name in (one for one in idle if given.get(one) is not None):
        raise InputError(flag_of(name), cause, remedy)


def _points(base: Recalled, grid: Sequence[Sequence[Setting]], command: str) -> list[Point]:
    """Load every point, so that none proves faulty later, and no file can change under a trial."""
    points, warned, shared = [], set[str](), dict[tuple[object, ...], Copy]()
    with Activity("checking", "points", len(grid)) as step:
        for settings in step.over(grid):
            opened = base.changed(settings).load()
            remove_unpacked()
            for warning in (one for one in opened.scenario.warnings if one not in warned):
                warned.add(warning)
                warn(warning)
            inputs = opened.inputs(command)
            files = {  # once in memory, however many points read them
                name: shared.setdefault((name, copy.digest), copy)
                for name, copy in inputs.files.items()
            }
            points.append(point_of(settings, opened.scenario, replace(inputs, files=files)))
    return points


def _label(keys: Sequence[str], point: Point, replicate: int) -> Label:
    seed, plain = (
        point.seed + replicate,
        re.sub(r"[^\w.]+", "_", "-".join(point.values), flags=re.A),
    )
    name = f"{plain[:60].strip('.')}-seed{seed}-{digest_of(point.values)[:12]}".removeprefix("-")
    values = [f"{key}={value}" for key, value in zip(keys, point.values, strict=True)]
    return Label(name, ", ".join([*values, f"seed {seed}"]), point.files_digest())
