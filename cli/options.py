"""The arguments and options that several commands share.

`scripts/write-tables` copies each help text into docs/commands.md, so write it for the manual too.
"""

import os
import shlex
import sys
from collections.abc import Callable
from dataclasses import fields
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from orbitgate.plugins.run.options import Encap, RunOptions

_RUN_FIELDS = {one.name: one for one in fields(RunOptions)}


def _scenarios(incomplete: str) -> list[str]:
    """What the shell may complete a scenario to. With none, it offers files itself."""
    built_in = (Path(__file__).parents[1] / "topologies" / "builtin").glob("*.yaml")
    names = [path.stem for path in built_in if path.stem.startswith(incomplete)]
    nearby = [path.name for path in Path().iterdir() if path.name.startswith(incomplete)]
    return sorted(names + nearby) if names else []


def _strategies() -> list[str]:
    from orbitgate.controller.strategies.registry import strategy_names

    return strategy_names()


def _run_option(name: str, **more: Any) -> Any:
    """The option for a field of `RunOptions`."""
    about = _RUN_FIELDS[name].metadata
    flag = about.get("flag", f"--{name.replace('_', '-')}")
    shown = about.get("shown_default", True)
    return typer.Option(
        flag, help=about["help"], metavar=about["metavar"], show_default=shown, **more
    )


ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A file, or paper, paper-evaluation, busy, relay, iridium, calls, mixed or starlink. "
        "Or the folder of an earlier run.",
        autocompletion=_scenarios,
    ),
]
OutOption = Annotated[Path, _run_option("out")]
OverwriteOption = Annotated[bool, _run_option("overwrite")]
StrategyOption = Annotated[str | None, _run_option("strategy", autocompletion=_strategies)]
RoutingOption = Annotated[str | None, _run_option("routing")]
TimeLimitOption = Annotated[float | None, _run_option("time_limit_s")]
EncapOption = Annotated[Encap, _run_option("encap")]
ProgramsOption = Annotated[list[str] | None, _run_option("programs")]
SlowdownOption = Annotated[float | None, _run_option("slowdown")]
CheckOption = Annotated[
    bool,
    typer.Option(
        "--check", help="Exit with 3 if a demand's packet is lost or late, even through host lag."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key of the scenario. May be repeated."
    ),
]
TrustOption = Annotated[
    bool,
    typer.Option("--trust-code", help="Run the functions and programs stored in a run's folder."),
]
FromOption = Annotated[
    float, typer.Option(metavar="T", help="Report only the simulated bursts due from this time on.")
]
ToOption = Annotated[
    float | None,
    typer.Option(
        metavar="T",
        help="Report only the simulated bursts due before this time.",
        show_default="the end",
    ),
]
NoPacketsOption = Annotated[
    bool,
    typer.Option(
        "--no-packets/--packets", help="Only count the simulated packets, and keep no row for each."
    ),
]
SeedsOption = Annotated[
    int, typer.Option(metavar="N", min=1, max=10**4, help="Try each combination with N seeds.")
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="How many local processes run trials.",
        show_default="as many as get a core and 1.5 GB each",
    ),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Run the trials on this Dask cluster. Every machine needs `pip install '.[dask]'`.",
    ),
]


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of `RunOptions`, in place of its `**options`."""
    *own, _ = signature(command).parameters.values()
    for name, one in _RUN_FIELDS.items():
        as_text = {"strategy": StrategyOption, "routing": RoutingOption}  # in Python, functions too
        hint = as_text.get(name) or Annotated[one.type, _run_option(name)]
        own.append(Parameter(name, Parameter.KEYWORD_ONLY, default=one.default, annotation=hint))
    vars(command)["__signature__"] = Signature(own)
    command.__annotations__ = {one.name: one.annotation for one in own}
    return command


def given_options(context: typer.Context, values: dict[str, Any], *but: str) -> dict[str, Any]:
    """Of a command's values, the options that the user has written, apart from some.

    A default must not take the place of what a run's folder has stored.
    """
    sources = {name: context.get_parameter_source(name) for name in values}
    names = (name for name, source in sources.items() if source and source.name != "DEFAULT")
    return {name: values[name] for name in names if name not in ("scenario", *but)}


def command_line() -> str:
    """The command as the user has typed it, for the results to record."""
    line = shlex.join(["orbitgate", *sys.argv[1:]])
    return os.fsencode(line).decode(errors="backslashreplace")
