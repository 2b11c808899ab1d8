"""What differs between some runs, and their figures, as JSON and as tables. No I/O."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from orbitgate.base.names import is_name
from orbitgate.output.comparison.runs import Run, asked_for
from orbitgate.output.folder.totals import flow_figures, pooled_totals, totals_of
from orbitgate.results.model import FORMAT

UNKNOWN = "(not recorded)"
_NOT_SET = "(not set)"
_MOST_ROWS, _MOST_DEMANDS, _MOST_FLOWS, _LONGEST_CELL = 40, 10, 4, 160
_COUNTS = "demands", "accepted", "sent", "lost", "late"
_DELAYS = {"delay_p50_ms": "p50 ms", "delay_p99_ms": "p99 ms", "delay_max_ms": "worst ms"}
_OF_PATHS = {"stretch": "planned stretch", "path_changes": "path changes"}
_OF_FLOWS = {
    "throughput_mbps": "Mbit/s",
    "mean_delay_ms": "mean delay ms",
    "dropped_percent": "dropped %",
}


class Table(NamedTuple):
    """A table for people. Its first `left` columns are text, and the rest figures."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    left: int


def comparison(runs: Sequence[Run]) -> dict[str, Any]:
    """The document of `compare --json`."""
    notes = [f"{run.name}: {note}." for run in runs for note in run.notes]
    is_mixed = len({run.mode for run in runs}) > 1
    if is_mixed:
        notes.insert(
            0,
            "Measured and simulated figures stand side by side here. Measured delays include the "
            "machine's host lag, and simulated ones do not.",
        )
    return {
        "format": FORMAT,
        "mixed": is_mixed,
        "notes": notes,
        "differences": [{"input": key, "values": own} for key, own in _differences(runs)],
        "runs": list(map(_figures, runs)),
    }


def _differences(runs: Sequence[Run]) -> Iterator[tuple[str, list[str | None]]]:
    """Each input that differs among the runs that have recorded it. None is one that is not set."""
    groups: list[tuple[list[dict[str, str] | None], str | None]] = [
        ([run.facts for run in runs], UNKNOWN),
        ([run.inputs for run in runs], None),
    ]
    if any(run.inputs is None for run in runs):
        groups.append(([asked_for(run.results) for run in runs], None))
    for group, absent in groups:
        for key in {key: None for own in group for key in own or ()}:
            values = [UNKNOWN if own is None else own.get(key, absent) for own in group]
            if len({*values} - {UNKNOWN}) > 1:
                yield key, values
    # Where only some runs have a file, the key or option that names it is the difference.
    for key in {key: None for run in runs for key in run.files}:
        values = [UNKNOWN if run.inputs is None else run.files.get(key) for run in runs]
        if len({*values} - {UNKNOWN, None}) > 1:
            yield key, values


def _figures(run: Run) -> dict[str, Any]:
    demands = run.results["demands"]
    flows = [{"name": one.name, "packets": one.packets, **flow_figures(one)} for one in run.flows]
    return {
        "folder": run.name,
        "figures": run.mode,
        "command": run.results.get("command"),
        "all_demands": pooled_totals(run.results, run.delays.ms)._asdict(),
        "demands": [{"name": one["name"], **totals_of(one)._asdict()} for one in demands],
        "flows": flows,
    }


def tables(document: dict[str, Any]) -> list[Table]:
    """The tables of a comparison. Each row of figures says whether it is measured or simulated."""
    runs, differences = document["runs"], document["differences"]
    title = "What differs in their inputs" if differences else "No recorded input differs"
    if len(differences) > _MOST_ROWS:
        title += f": the first {_MOST_ROWS} of {len(differences):,}. --json has all"
    rows = [
        [one["input"], *(_NOT_SET if value is None else value for value in one["values"])]
        for one in differences[:_MOST_ROWS]
    ]
    headings = ["input", *(run["folder"] for run in runs)]
    found = [Table(title, headings, [list(map(_cell, row)) for row in rows], len(headings))]
    of_demands = {name: name for name in _COUNTS} | _DELAYS
    if any(run["all_demands"]["stretch"] not in (None, 1) for run in runs):
        of_demands |= _OF_PATHS
    names = list({one["name"]: None for run in runs for one in run["demands"]})
    if names:
        pooled = [[{"name": "all", **run["all_demands"]}] for run in runs]
        found.append(_table("All demands", runs, pooled, ["all"], of_demands))
    if 1 < len(names) <= _MOST_DEMANDS:
        each = [run["demands"] for run in runs]
        found.append(_table("Each demand", runs, each, names, of_demands))
    if names := list({one["name"]: None for run in runs for one in run["flows"][:_MOST_FLOWS]}):
        each = [run["flows"] for run in runs]
        found.append(
            _table("The largest flows without a reservation", runs, each, names, _OF_FLOWS)
        )
    return found


def _table(
    title: str,
    runs: Sequence[dict[str, Any]],
    items: Sequence[Sequence[dict[str, Any]]],
    names: Sequence[str],
    columns: dict[str, str],
) -> Table:
    """A row for each name and each run that has an item of that name."""
    rows = [
        list(map(_cell, [name, run["folder"], run["figures"], *(item[key] for key in columns)]))
        for name in names
        for run, own in zip(runs, items, strict=True)
        for item in own
        if item["name"] == name
    ]
    return Table(title, ["of", "run", "figures", *columns.values()], rows, 3)


def _cell(value: object) -> str:
    if isinstance(value, str):
        half = _LONGEST_CELL // 2
        return printable(value if len(value) <= 2 * half else f"{value[:half]}…{value[-half:]}")
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:.3f}"


def printable(text: str) -> str:
    """A text from a folder, without the characters that a terminal would act on."""
    return "".join(one if is_name(f"a{one}") else ascii(one)[1:-1] for one in text)
