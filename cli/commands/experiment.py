"""`orbitgate experiment`: checks the request, and sees every trial through."""

from dataclasses import dataclass
from pathlib import Path

from orbitgate.api.opening import NO_STRATEGY, open_scenario
from orbitgate.base.errors import ExitStatus, InputError
from orbitgate.base.progress import Activity
from orbitgate.cli.experiment.keeping import experiment_store, name_of
from orbitgate.cli.experiment.outputs import print_outputs, write_outputs
from orbitgate.cli.experiment.store import Label, see_through
from orbitgate.cli.experiment.trial import Setup, Trial, run_trial
from orbitgate.cli.experiment.workers import workers_for
from orbitgate.controller.routing.paths.names import is_least_delay
from orbitgate.controller.strategies.registry import find_strategy
from orbitgate.output.console import notes, warn
from orbitgate.output.progress import long_work
from orbitgate.topologies.reading.demands.entry import MAX_DEMANDS
from orbitgate.topologies.scenario import Scenario
from orbitgate.topologies.schema.keys import GeneratedSpec, PoissonSpec

_OF_THE_SCENARIO = "time_limit_s", "routing", "settings", "trust_code"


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
    settings: list[str] | None = None
    trust_code: bool = False


@long_work()
def experiment_command(request: ExperimentRequest) -> ExitStatus:
    """Run the trials that are not stored yet, and write the results and figures of all."""
    is_the_papers = request.scenario == "paper" and not Path("paper").is_file()
    source = "paper-evaluation" if is_the_papers else request.scenario
    given = {name: getattr(request, name) for name in _OF_THE_SCENARIO}
    scenario = open_scenario(source, given, overrides=NO_STRATEGY).scenario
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
    store = experiment_store(request.out, setup, _routing_digest(scenario), request.overwrite)
    outcomes = see_through(
        {one: Label(name_of(one, setup), _spoken(one)) for one in trials},
        store,
        lambda count: workers_for(run_trial, setup, count, request.jobs, request.scheduler),
    )
    if outcomes is None:
        return ExitStatus.INTERRUPTED
    routing = None if is_least_delay(setup.routing) else str(setup.routing)
    with Activity("drawing the figures"):
        write_outputs(request.out, outcomes, setup.stretch, routing)
    print_outputs(outcomes, setup.stretch, routing)
    notes.print(f"The results and figures are in {request.out}")
    return ExitStatus.DONE


def _spoken(trial: Trial) -> str:
    return f"{trial.strategy} at {trial.rate_per_s:g} a second, seed {trial.seed}"


def _routing_digest(scenario: Scenario) -> str:
    """What tells a user's routing from any other, wherever its files lie. Empty if built in."""
    opened = scenario.origin.files.opened
    copy = opened.get("--routing") or opened.get(scenario.routing)
    return f"{copy.function} {copy.digest}" if copy and copy.function else ""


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
