"""`orbitgate experiment`: checks the request, and sees every trial through."""

from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from pathlib import Path

from orbitgate.base.errors import ExitStatus, InputError
from orbitgate.base.progress import Activity
from orbitgate.cli.experiment.outputs import print_outputs, write_outputs
from orbitgate.cli.experiment.store import TrialStore
from orbitgate.cli.experiment.trial import Setup, Trial, TrialResult
from orbitgate.cli.experiment.workers import dask_workers, default_jobs, local_workers
from orbitgate.controller.routing.paths.names import with_routing
from orbitgate.controller.strategies.registry import find_strategy
from orbitgate.output.console import load_and_warn, notes, warn
from orbitgate.output.progress import long_work
from orbitgate.topologies.reading.demands.entry import MAX_DEMANDS
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.schema.keys import GeneratedSpec, PoissonSpec


@dataclass(frozen=True)
class ExperimentRequest:
    """The arguments and options of `orbitgate experiment`."""

    scenario: str
    out: Path
    rates: str
    strategies: str
    seeds: int
    ilps_sample: int
    time_limit_s: float | None
    jobs: int | None
    scheduler: str | None
    overwrite: bool
    routing: str | None = None


@long_work()
def experiment_command(request: ExperimentRequest) -> ExitStatus:
    """Run the trials that are not stored yet, and write the results and figures of all."""
    is_the_papers = request.scenario == "paper" and not Path("paper").is_file()
    source = "paper-evaluation" if is_the_papers else request.scenario
    scenario = with_routing(load_and_warn(source, request.time_limit_s), request.routing)
    if scenario.domains.are_given:
        warn("an experiment has one NOCC, so the scenario's noccs are left out.")
    if scenario.outages:
        warn("an experiment has no failures, so the scenario's events are left out.")
    if scenario.background:
        warn("an experiment draws its own demands, so the scenario's background is left out.")
    setup = Setup(
        scenario.network,
        _poisson(scenario),
        request.ilps_sample,
        scenario.time_limit_s,
        scenario.routing,
    )
    trials = _trials(request, setup)
    store = TrialStore(request.out, setup, request.overwrite)
    outcomes = {trial: outcome for trial in trials if (outcome := store.load(trial))}
    if outcomes:
        notes.print(f"Resuming: {len(outcomes)} of {len(trials)} trials are done already.")

    def finished(trial: Trial, outcome: TrialResult) -> None:
        store.save(trial, outcome)
        outcomes[trial] = outcome

    try:
        if to_do := [trial for trial in trials if trial not in outcomes]:
            _run(to_do, setup, request, finished)
    except KeyboardInterrupt:
        warn(f"interrupted after {len(outcomes)} of {len(trials)} trials. Run it again to resume.")
        return ExitStatus.INTERRUPTED
    with Activity("drawing the figures"):
        write_outputs(request.out, [outcomes[trial] for trial in trials], setup.stretch)
    print_outputs([outcomes[trial] for trial in trials], setup.stretch)
    notes.print(f"The results and figures are in {request.out}")
    return ExitStatus.DONE


def _poisson(scenario: Scenario) -> PoissonSpec:
    if isinstance(scenario.spec.demands, GeneratedSpec):
        if scenario.spec.demands.poisson.copies > 1:
            cause = "an experiment counts one copy of each demand"
            remedy = "Leave it out, or use `plan` or `simulate`."
            raise InputError("demands.poisson.copies", cause, remedy)
        if not scenario.spec.demands.poisson.reserve:
            cause = "an experiment counts the demands that get a reservation"
            raise InputError("demands.poisson.reserve", cause, "Leave it out, or use `simulate`.")
        return scenario.spec.demands.poisson
    if scenario.demands:
        warn(
            "the scenario's demands are replaced by the paper's random ones. "
            "To choose their kind, write `demands: {poisson: {...}}`."
        )
    return PoissonSpec(rate_per_s=1)


def _trials(request: ExperimentRequest, setup: Setup) -> list[Trial]:
    strategies = _listed(request.strategies, "--strategies")
    for strategy in strategies:
        find_strategy(strategy, setup.time_limit_s, "--strategies")
    most = MAX_DEMANDS / float(setup.poisson.arrivals_s)
    rates = sorted({_rate(word, most) for word in _listed(request.rates, "--rates")})
    seeds = range(setup.poisson.seed, setup.poisson.seed + request.seeds)
    return [Trial(name, rate, seed) for name in strategies for rate in rates for seed in seeds]


def _listed(text: str, option: str) -> list[str]:
    words = list(dict.fromkeys(text.replace(",", " ").split()))
    if not words:
        raise InputError(option, "the list is empty", "Give values with commas between them.")
    return words


def _rate(word: str, most: float) -> float:
    try:
        if 0 < float(word) <= most:
            return float(word)
    except ValueError:
        pass
    remedy = f"Give demands a second, above 0 and up to {most:.0f}, such as 1,10,100."
    raise InputError("--rates", f"{word!r} is not a usable rate", remedy)


def _run(
    trials: Sequence[Trial],
    setup: Setup,
    request: ExperimentRequest,
    finished: Callable[[Trial, TrialResult], None],
) -> None:
    if request.scheduler:
        workers = dask_workers(request.scheduler, setup)
    else:
        workers = local_workers(min(request.jobs or default_jobs(), len(trials)), setup)
    with Activity("running", "trials", len(trials)) as step, workers as submit:
        futures = {submit(trial): trial for trial in trials}
        for count, future in enumerate(as_completed(futures), 1):
            trial = futures[future]
            finished(trial, future.result())
            step.done = count
            notes.print(
                f"{count} of {len(trials)}: {trial.strategy} at {trial.rate_per_s:g} a second, "
                f"seed {trial.seed}"
            )
