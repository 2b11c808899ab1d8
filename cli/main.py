"""The command line. Each command imports its work only when it runs, so `--help` is quick."""

import contextlib
import errno
import io
import os
import shlex
import signal
import sys
from collections.abc import Callable, Iterator
from dataclasses import fields
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from orbitgate import __version__
from orbitgate.base.errors import OrbitgateError, cannot_write, explained, report_error
from orbitgate.base.output import silence
from orbitgate.output.sudo import on_callers_behalf
from orbitgate.plugins.run.options import Encap, RunOptions
from orbitgate.plugins.system.signals import stop_signals

app = typer.Typer(
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    help="Deterministic routing on an emulated satellite network.",
)


def _scenarios(incomplete: str) -> list[str]:
    """What the shell may complete a scenario to. With none, it offers files itself."""
    built_in = (Path(__file__).parents[1] / "topologies" / "builtin").glob("*.yaml")
    names = [path.stem for path in built_in if path.stem.startswith(incomplete)]
    nearby = [path.name for path in Path().iterdir() if path.name.startswith(incomplete)]
    return sorted(names + nearby) if names else []


def _strategies() -> list[str]:
    from orbitgate.controller.strategies.registry import strategy_names

    return strategy_names()


ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A file, or paper, paper-evaluation, busy, relay, iridium, calls, mixed or starlink. "
        "Or the folder of an earlier run.",
        autocompletion=_scenarios,
    ),
]
StrategyOption = Annotated[
    str | None,
    typer.Option(
        metavar="S",
        help="detr, pipelined, windowed, ilps, spr, str, cgr, or FILE.py:FUNCTION.",
        autocompletion=_strategies,
    ),
]
RoutingOption = Annotated[
    str | None,
    typer.Option(metavar="R", help="What chooses paths: delay, hops or FILE.py:FUNCTION."),
]
TimeLimitOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="How long ilps may take over one route.")
]
EncapOption = Annotated[Encap, typer.Option(help="How segments are carried.")]
CheckOption = Annotated[
    bool, typer.Option("--check", help="Exit with 3 if a packet is lost or late.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")]
OutOption = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario's key. May be repeated."),
]
TrustOption = Annotated[
    bool, typer.Option("--trust-code", help="Let a run's folder run its functions and programs.")
]
FromOption = Annotated[
    float, typer.Option(metavar="T", help="Report the bursts due from this time on.")
]
ToOption = Annotated[
    float | None, typer.Option(metavar="T", help="Report the bursts due before this time.")
]
NoPacketsOption = Annotated[
    bool, typer.Option("--no-packets/--packets", help="Only count, and keep no row for a packet.")
]
SeedsOption = Annotated[int, typer.Option(metavar="N", min=1, max=10**4, help="Runs of each.")]
JobsOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes. By default, as many as fit.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
AfreshOption = Annotated[bool, typer.Option("--overwrite", help="Start afresh, and do not resume.")]


def _given(context: typer.Context, values: dict[str, Any], *but: str) -> dict[str, Any]:
    """Of a command's values, the options that the user has written, apart from some.

    A default must not take the place of what a run's folder has stored.
    """
    sources = {name: context.get_parameter_source(name) for name in values}
    names = (name for name, source in sources.items() if source and source.name != "DEFAULT")
    return {name: values[name] for name in names if name not in ("scenario", *but)}


def _command_line() -> str:
    line = shlex.join(["orbitgate", *sys.argv[1:]])
    return os.fsencode(line).decode(errors="backslashreplace")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"orbitgate {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="It must not exist. With -, print instead.")
    ] = Path("scenario.yaml"),
) -> None:
    """Write a commented scenario to start from."""
    from orbitgate.cli.commands.authoring import init_command

    init_command(file)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a scenario, with which an editor completes and checks keys."""
    from orbitgate.cli.commands.authoring import schema_command

    schema_command()


@app.command()
def plan(
    context: typer.Context,
    scenario: ScenarioArgument,
    strategy: StrategyOption = None,
    routing: RoutingOption = None,
    time_limit_s: TimeLimitOption = None,
    encap: EncapOption = "srv6",
    settings: SetOption = None,
    trust_code: TrustOption = False,
    json: JsonOption = False,
    schedule: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write every hop of every period.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page that shows the plan.")
    ] = None,
) -> None:
    """Admit the demands and show their routes. Needs no root."""
    given = _given(context, locals(), "json", "schedule", "report")
    from orbitgate.cli.commands.plan import plan_command

    plan_command(scenario, given, json, schedule, report)


def _with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of `RunOptions`, in place of its `**options`."""
    *own, _ = signature(command).parameters.values()
    shared = {"strategy": StrategyOption, "routing": RoutingOption}
    for one in fields(RunOptions):
        flag = one.metadata.get("flag", f"--{one.name.replace('_', '-')}")
        if one.name in ("capture", "trust_hosts"):  # a run's folder may have turned it on
            flag += f"/--no-{flag[2:]}"
        option = typer.Option(flag, help=one.metadata["help"], metavar=one.metadata["metavar"])
        hint = shared.get(one.name) or Annotated[one.type, option]
        own.append(
            Parameter(one.name, Parameter.KEYWORD_ONLY, default=one.default, annotation=hint)
        )
    vars(command)["__signature__"] = Signature(own)
    command.__annotations__ = {one.name: one.annotation for one in own}
    return command


@app.command()
@_with_run_options
def run(
    context: typer.Context,
    scenario: ScenarioArgument,
    cli: Annotated[bool, typer.Option("--cli", help="Work in it at Mininet's prompt.")] = False,
    check: CheckOption = False,
    settings: SetOption = None,
    trust_code: TrustOption = False,
    **options: Any,
) -> None:
    """Emulate the network, send the demands' packets and measure them. Needs root."""
    from orbitgate.cli.commands.run import run_command

    given = _given(context, options | {"settings": settings, "trust_code": trust_code})
    raise typer.Exit(run_command(scenario, given, check, cli, _command_line()))


@app.command()
def simulate(
    context: typer.Context,
    scenario: ScenarioArgument,
    out: OutOption,
    strategy: StrategyOption = None,
    routing: RoutingOption = None,
    encap: EncapOption = "srv6",
    from_s: FromOption = 0,
    to_s: ToOption = None,
    no_packets: NoPacketsOption = False,
    settings: SetOption = None,
    trust_code: TrustOption = False,
    check: CheckOption = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier run in DIR.")
    ] = False,
) -> None:
    """Work out every packet's fate without switches, at any load. Needs no root."""
    given = _given(context, locals(), "check")
    from orbitgate.cli.commands.run import simulate_command

    raise typer.Exit(simulate_command(scenario, given, check, _command_line()))


@app.command(context_settings={"ignore_unknown_options": True})
def nocc(
    applications: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[APP]...",
            help="Files or modules, and ryu-manager's options for them, such as --observe-links.",
        ),
    ] = None,
    framework: Annotated[
        Literal["os-ken", "ryu"] | None,
        typer.Option(help="What to run on. By default os-ken, unless an APP is for Ryu."),
    ] = None,
    run: Annotated[
        int | None, typer.Option(metavar="PID", help="The run's process, if there are several.")
    ] = None,
) -> None:
    """Be the NOCC of a run that was started with --nocc by-hand. Needs root."""
    from orbitgate.cli.commands.nocc import nocc_command

    nocc_command(applications or [], framework, run)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's.")]) -> None:
    """Write a run's report.html again. Needs no root."""
    from orbitgate.output.progress import long_work
    from orbitgate.output.report.builder import write_run_report

    with long_work():
        print(write_run_report(folder))


@app.command()
def inspect(
    capture: Annotated[Path, typer.Argument(metavar="CAPTURE", help="Or its run's folder.")],
    run: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Its run's folder, if it has been moved.")
    ] = None,
    demand: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one's.")] = None,
    packet: Annotated[
        str | None, typer.Option(metavar="DEMAND:PERIOD:SEQ", help="Only this packet.")
    ] = None,
    summary: Annotated[bool, typer.Option("--summary", help="Print only the counts.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print a line of JSON a packet.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 3 if a packet is not as planned.")
    ] = False,
) -> None:
    """Show each packet's segments and the cycles in which it crossed, against the plan."""
    from orbitgate.cli.commands.inspect import inspect_command

    raise typer.Exit(inspect_command(capture, run, demand, packet, summary, json, check))


@app.command()
def mn_custom() -> None:
    """Print the path of the file for `mn --custom`."""
    print(Path(__file__).parents[1] / "plugins" / "prompt" / "custom.py")


@app.command()
def latency(
    scenario: ScenarioArgument,
    a: Annotated[str, typer.Argument(metavar="A", help="A station or a satellite.")],
    b: Annotated[str, typer.Argument(metavar="B", help="Another.")],
    step_s: Annotated[float, typer.Option(help="Seconds between instants.")] = 1,
    routing: RoutingOption = None,
    settings: SetOption = None,
    trust_code: TrustOption = False,
) -> None:
    """Print the round trip from A to B over time, without any queueing, as CSV."""
    from orbitgate.cli.commands.latency import latency_command

    given = {"routing": routing, "settings": settings, "trust_code": trust_code}
    latency_command(scenario, a, b, step_s, given)


@app.command()
def network(
    scenario: ScenarioArgument,
    json: JsonOption = False,
    contacts: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the links as a contact plan.")
    ] = None,
    step_s: Annotated[float, typer.Option(help="There, how long a delay holds.")] = 1,
    settings: SetOption = None,
    trust_code: TrustOption = False,
) -> None:
    """Show the nodes, shells and planes, and name every satellite that was left out."""
    from orbitgate.cli.commands.network import network_command

    network_command(
        scenario, {"settings": settings, "trust_code": trust_code}, json, contacts, step_s
    )


@app.command()
def experiment(
    scenario: ScenarioArgument,
    out: OutOption,
    rates: Annotated[
        str, typer.Option(metavar="R,R", help="Demands a second.")
    ] = "1,10,20,40,60,80,100",
    strategies: Annotated[
        str, typer.Option(metavar="S,S", help="Those to compare.")
    ] = "detr,ilps,spr,str,cgr,windowed,pipelined",
    routing: RoutingOption = None,
    seeds: SeedsOption = 5,
    ilps_sample: Annotated[
        int, typer.Option(metavar="N", min=0, help="Bursts a run to try ilps on. 0: route all.")
    ] = 20,
    time_limit_s: TimeLimitOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overwrite: AfreshOption = False,
    settings: SetOption = None,
    trust_code: TrustOption = False,
) -> None:
    """Sweep the rate of random demands, and draw the paper's figures. Needs no root."""
    options = dict(locals())
    from orbitgate.cli.commands.experiment import ExperimentRequest, experiment_command

    raise typer.Exit(experiment_command(ExperimentRequest(**options)))


@app.command()
def sweep(
    context: typer.Context,
    scenario: ScenarioArgument,
    out: OutOption,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="A key and its values. May be repeated."),
    ] = None,
    seeds: SeedsOption = 5,
    emulate: Annotated[
        bool, typer.Option("--emulate", help="Measure on the real stack. Needs root.")
    ] = False,
    programs: Annotated[
        list[str] | None,
        typer.Option("--exec", metavar="'NODE COMMAND'", help="With --emulate, run this too."),
    ] = None,
    slowdown: Annotated[
        float | None, typer.Option(metavar="K", help="With --emulate, run K times slower.")
    ] = None,
    strategy: StrategyOption = None,
    routing: RoutingOption = None,
    encap: EncapOption = "srv6",
    from_s: FromOption = 0,
    to_s: ToOption = None,
    no_packets: NoPacketsOption = False,
    settings: SetOption = None,
    trust_code: TrustOption = False,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overwrite: AfreshOption = False,
) -> None:
    """Vary keys of a scenario over seeds, and write one table and a figure."""
    own = "out", "vary", "seeds", "emulate", "jobs", "scheduler", "overwrite"
    given = _given(context, locals(), *own)
    from orbitgate.cli.commands.sweep import SweepRequest, sweep_command

    request = SweepRequest(
        scenario,
        out,
        vary or [],
        seeds,
        emulate,
        jobs,
        scheduler,
        overwrite,
        given,
        _command_line(),
    )
    raise typer.Exit(sweep_command(request))


@app.command()
def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR DIR...", help="Those of runs or simulations.")
    ],
    json: JsonOption = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page, with a chart of delays.")
    ] = None,
) -> None:
    """Put runs side by side: how their inputs differ, and their figures. Needs no root."""
    from orbitgate.cli.commands.compare import compare_command

    compare_command(folders, json, report)


@app.command()
def send(
    destination: Annotated[str, typer.Argument(help="A node's name, or an address.")],
    port: Annotated[int, typer.Option(min=1, max=65535, help="The demand's UDP port.")],
    size_mbit: Annotated[float, typer.Option(help="A burst's size, as IPv6 packets.")] = 0.01,
    period_ms: Annotated[float, typer.Option(help="Real time between bursts.")] = 33.33,
    count: Annotated[int, typer.Option(min=1, max=10**7, help="How many bursts.")] = 30,
    path: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="Write a header for these nodes.")
    ] = None,
) -> None:
    """Send bursts of probes from this host."""
    from orbitgate.cli.commands.probes import send_command

    send_command(destination, port, size_mbit, period_ms, count, path)


@app.command()
def receive(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The UDP port to listen on.")],
    duration_s: Annotated[float, typer.Option(min=0, max=10**6, help="How long to listen.")] = 10,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many.")] = None,
) -> None:
    """Receive probes on this host, and print their kernel timestamps as CSV."""
    from orbitgate.cli.commands.probes import receive_command

    receive_command(port, duration_s, count)


@app.command()
def doctor() -> None:
    """Say what this machine has and lacks, and the remedy."""
    from orbitgate.cli.commands.doctor import doctor_command

    raise typer.Exit(doctor_command())


@contextlib.contextmanager
def _output_flushed() -> Iterator[None]:
    """Flush standard output while a failure can still be explained, and never try it again."""
    try:
        yield
    finally:
        try:
            sys.stdout.flush()
        except OSError as error:
            silence(sys.stdout)
            if not isinstance(error, BrokenPipeError):
                raise


def main() -> None:
    """Run the `orbitgate` command, and turn its errors into a line and an exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no linear algebra here, and we fork
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot spell
    for number in stop_signals():  # so that each tidies up as Ctrl-C does
        signal.signal(number, signal.default_int_handler)
    try:
        with on_callers_behalf(), _output_flushed():
            app(prog_name="orbitgate")
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            sys.exit(report_error(cannot_write(error.filename or "the output", error)))
        if isinstance(failure := explained(error), OrbitgateError):
            sys.exit(report_error(failure))
        raise
