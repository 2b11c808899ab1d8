"""Prints for the commands: data to standard output, progress and warnings to standard error."""

import contextlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TextIO, cast

from rich import box
from rich.console import Console
from rich.table import Table

from orbitgate.base.errors import InputError
from orbitgate.base.output import Unheeding
from orbitgate.topologies.reading.scenario import load_scenario
from orbitgate.topologies.scenario import Scenario

# No markup: a name in square brackets is just a name.
notes = Console(
    file=cast(TextIO, Unheeding(lambda: sys.stderr)),
    markup=False,
    highlight=False,
    emoji=False,
    soft_wrap=True,
)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    notes.print(f"warning: {message}", style="yellow")


def load_and_warn(source: str, time_limit_s: float | None = None) -> Scenario:
    """Load a scenario for a command, and print its warnings."""
    return adjusted(load_scenario(source), time_limit_s)


def adjusted(scenario: Scenario, time_limit_s: float | None) -> Scenario:
    """A scenario with `--time-limit-s` applied. Its warnings are printed."""
    if time_limit_s is not None:
        if not time_limit_s > 0:
            cause = f"{time_limit_s:g} is out of range"
            raise InputError("--time-limit-s", cause, "Give a time above 0.")
        scenario = replace(scenario, time_limit_s=time_limit_s)
    for warning in scenario.warnings:
        warn(warning)
    return scenario


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print a table whose first `left` columns are text and the rest figures, all uncut."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="left" if column < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*("-" if cell is None else str(cell) for cell in row))
    width = None if sys.stdout.isatty() else 1000
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


@contextlib.contextmanager
def output_may_close() -> Iterator[None]:
    """Let a block carry on if the reader of its standard output goes away."""
    stdout = sys.stdout
    with contextlib.redirect_stdout(cast(TextIO, Unheeding(lambda: stdout))):
        yield
