"""What a sweep writes and prints."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

from orbitgate.cli.experiment.writing import write_csv, write_figure
from orbitgate.cli.sweep.figure import draw
from orbitgate.cli.sweep.means import HEADINGS, Findings, Mean
from orbitgate.cli.sweep.trial import Outcome, Row
from orbitgate.output.console import print_table
from orbitgate.output.files import writing
from orbitgate.results.model import FORMAT

TABLE = "sweep.csv"
_FLOWS, _MEANS = "sweep-flows.csv", "sweep-means.csv"


def write_outputs(out: Path, findings: Findings) -> None:
    """Write a sweep's tables and its figure to its folder."""
    _write_rows(out / TABLE, findings, lambda outcome: outcome.demands)
    if findings.is_measured:
        _write_rows(out / _FLOWS, findings, lambda outcome: outcome.flows)
    else:
        (out / _FLOWS).unlink(missing_ok=True)
    means = (
        [*_values(findings, point), subject, name, *mean, findings.mode]
        for (point, subject, name), mean in findings.means.items()
    )
    write_csv(out / _MEANS, [*findings.keys, "of", "figure", *Mean._fields, "mode"], means)
    inputs = findings.points[0].inputs
    about = {"version": inputs.version, "command": inputs.command, "figures": findings.mode}
    with writing(out / "sweep.json") as file:
        file.write(json.dumps({"format": FORMAT, **about}, indent=2) + "\n")
    write_figure(out / "sweep", draw(findings))


def _write_rows(path: Path, findings: Findings, rows_of: Callable[[Outcome], list[Row]]) -> None:
    """Write the rows of each trial after its values and its seed. Measured ones end in doubts."""
    outcomes = findings.outcomes
    names = list({name: None for one in outcomes.values() for row in rows_of(one) for name in row})
    last = ["doubts"] * findings.is_measured

    def lines() -> Iterator[list[object]]:
        for (point, replicate), outcome in outcomes.items():
            head = [*_values(findings, point), findings.points[point].seed + replicate]
            for row in rows_of(outcome):
                cells = [*map(row.get, names), *[outcome.doubts] * len(last)]
                yield head + ["; ".join(one) if isinstance(one, list) else one for one in cells]

    write_csv(path, [*findings.keys, "seed", *names, *last], lines())


def _values(findings: Findings, point: int) -> list[object]:
    """A point's values. A negative number is a number: as text, it would get a quote."""
    values = findings.points[point].values
    return [float(one) if re.fullmatch(r"-[0-9]*\.?[0-9]+", one) else one for one in values]


def print_outputs(findings: Findings) -> None:
    """Print a sweep's means, and what a reader must know of them."""
    for names, group in groupby(findings.shown, key=findings.shown.__getitem__):
        rows = [
            [
                subject,
                *point.values,
                *(_spread(findings.means.get((at, subject, n))) for n in names),
            ]
            for subject in group
            for at, point in enumerate(findings.points)
        ]
        headings = [findings.mode, *findings.keys, *map(HEADINGS.__getitem__, names)]
        print_table(headings, rows, left=1 + len(findings.keys))
        print()
    seeds = f"means of {findings.seeds} seeds, with 95% confidence intervals"
    print(f"The figures are {findings.mode}: {seeds if findings.seeds > 1 else 'one seed'}.")
    for caveat in findings.caveats():
        print(caveat)


def _spread(mean: Mean | None) -> str | None:
    if mean is None:
        return None
    half = "" if mean.ci95_high is None else f" ± {mean.ci95_high - mean.mean:.3f}"
    return f"{mean.mean:.3f}{half}"
