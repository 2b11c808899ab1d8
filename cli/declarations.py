"""Each command's arguments and options. It imports its work only when it runs, so `-h` is quick.

`scripts/write-tables` copies each option's help text into docs/commands.md.
"""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from orbitgate import __version__
from orbitgate.cli.options import (
    CheckOption,
    EncapOption,
    FromOption,
    JobsOption,
    JsonOption,
    NoPacketsOption,
    OutOption,
    OverwriteOption,
    ProgramsOption,
    RoutingOption,
    ScenarioArgument,
    SchedulerOption,
    SeedsOption,
    SetOption,
    SlowdownOption,
    StrategyOption,
    TimeLimitOption,
    ToOption,
    TrustOption,
    command_line,
    given_options,
    with_run_options,
)

app = typer.Typer(
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    help="Deterministic routing on an emulated satellite network.",
)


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
        Path | None,
        typer.Option(metavar="FILE.csv", help="Write a row for each hop of each period."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report of the plan.")
    ] = None,
) -> None:
    """Admit the demands and show their routes. Needs no root."""
    given = given_options(context, locals(), "json", "schedule", "report")
    from orbitgate.cli.commands.plan import plan_command

    plan_command(scenario, given, json, schedule, report)


@app.command()
@with_run_options
def run(
    context: typer.Context,
    scenario: ScenarioArgument,
    cli: Annotated[
        bool,
        typer.Option("--cli", help="Open Mininet's prompt, and end the run when you leave it."),
    ] = False,
    check: CheckOption = False,
    settings: SetOption = None,
    trust_code: TrustOption = False,
    **options: Any,
) -> None:
    """Emulate the network, send the demands' packets and measure them. Needs root."""
    from orbitgate.cli.commands.run import run_command

    given = given_options(context, options | {"settings": settings, "trust_code": trust_code})
    raise typer.Exit(run_command(scenario, given, check, cli, command_line()))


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
    overwrite: OverwriteOption = False,
) -> None:
    """Work out every packet's fate without switches, at any load. Needs no root."""
    given = given_options(context, locals(), "check")
    from orbitgate.cli.commands.run import simulate_command

    raise typer.Exit(simulate_command(scenario, given, check, command_line()))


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
        typer.Option(
            help="The controller framework.", show_default="ryu if an APP needs it, else os-ken"
        ),
    ] = None,
    run: Annotated[
        int | None,
        typer.Option(metavar="PID", help="The process ID of the run, if several are running."),
    ] = None,
) -> None:
    """Be the NOCC of a run that was started with --nocc by-hand. Needs root."""
    from orbitgate.cli.commands.nocc import nocc_command

    nocc_command(applications or [], framework, run)


@app.command()
def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run or a simulation.")
    ],
) -> None:
    """Write a run's report.html again. Needs no root."""
    from orbitgate.output.progress import long_work
    from orbitgate.output.report.builder import write_run_report

    with long_work():
        print(write_run_report(folder))


@app.command()
def inspect(
    capture: Annotated[
        Path, typer.Argument(metavar="CAPTURE", help="A capture, or its run's folder.")
    ],
    run: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run's folder.", show_default="the capture's folder"),
    ] = None,
    demand: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show only this demand's packets.")
    ] = None,
    packet: Annotated[
        str | None,
        typer.Option(
            metavar="DEMAND:PERIOD:SEQ",
            help="Show only this packet, or that of each piece of a burst.",
        ),
    ] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="Print only how many packets got each verdict.")
    ] = False,
    json: Annotated[
        bool, typer.Option("--json", help="Print one line of JSON for each packet.")
    ] = False,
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
    b: Annotated[str, typer.Argument(metavar="B", help="The node at the other end.")],
    step_s: Annotated[float, typer.Option(metavar="T", help="The seconds between two rows.")] = 1,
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
    step_s: Annotated[
        float,
        typer.Option(
            metavar="T", help="In that plan, cut a changing delay into steps of T seconds."
        ),
    ] = 1,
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
        str, typer.Option(metavar="R,R", help="The arrival rates to try, in demands a second.")
    ] = "1,10,20,40,60,80,100",
    strategies: Annotated[
        str, typer.Option(metavar="S,S", help="The strategies to compare.")
    ] = "detr,ilps,spr,str,cgr,windowed,pipelined",
    routing: RoutingOption = None,
    seeds: SeedsOption = 5,
    ilps_sample: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            help="Try `ilps` on N bursts of each trial. With 0, it routes every demand.",
        ),
    ] = 20,
    time_limit_s: TimeLimitOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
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
        typer.Option(
            metavar="KEY=A,B,C",
            help="A key of the scenario, and the values to try. May be repeated.",
        ),
    ] = None,
    seeds: SeedsOption = 5,
    emulate: Annotated[
        bool,
        typer.Option(
            "--emulate",
            help="Emulate the trials, one at a time, instead of simulating. Needs root.",
        ),
    ] = False,
    programs: ProgramsOption = None,
    slowdown: SlowdownOption = None,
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
    overwrite: OverwriteOption = False,
) -> None:
    """Vary keys of a scenario over seeds, and write one table and a figure."""
    own = "out", "vary", "seeds", "emulate", "jobs", "scheduler", "overwrite"
    given = given_options(context, locals(), *own)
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
        command_line(),
    )
    raise typer.Exit(sweep_command(request))


@app.command()
def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR DIR...", help="The folders of 2 to 10 runs or simulations."),
    ],
    json: JsonOption = False,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="Write the comparison as a page, with a chart of delays."
        ),
    ] = None,
) -> None:
    """Put runs side by side: how their inputs differ, and their figures. Needs no root."""
    from orbitgate.cli.commands.compare import compare_command

    compare_command(folders, json, report)


@app.command()
def send(
    destination: Annotated[str, typer.Argument(help="A node's name, or an address.")],
    port: Annotated[
        int, typer.Option(min=1, max=65535, metavar="P", help="The UDP port to send to.")
    ],
    size_mbit: Annotated[
        float, typer.Option(metavar="SIZE", help="The size of a burst, with IPv6 and UDP headers.")
    ] = 0.01,
    period_ms: Annotated[
        float, typer.Option(metavar="T", help="The real time between bursts.")
    ] = 33.33,
    count: Annotated[
        int, typer.Option(min=1, max=10**7, metavar="N", help="How many bursts to send.")
    ] = 30,
    path: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,C", help="Write a segment header that leads through these nodes."
        ),
    ] = None,
) -> None:
    """Send bursts of probes from this host."""
    from orbitgate.cli.commands.probes import send_command

    send_command(destination, port, size_mbit, period_ms, count, path)


@app.command()
def receive(
    port: Annotated[
        int, typer.Option(min=1, max=65535, metavar="P", help="The UDP port to listen on.")
    ],
    duration_s: Annotated[
        float, typer.Option(min=0, max=10**6, metavar="T", help="How long to listen.")
    ] = 10,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after N probes.")
    ] = None,
) -> None:
    """Receive probes on this host, and print their kernel timestamps as CSV."""
    from orbitgate.cli.commands.probes import receive_command

    receive_command(port, duration_s, count)


@app.command()
def doctor() -> None:
    """Say what this machine has and lacks, and the remedy."""
    from orbitgate.cli.commands.doctor import doctor_command

    raise typer.Exit(doctor_command())
