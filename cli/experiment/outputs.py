"""What an experiment writes and prints."""

from collections.abc import Sequence
from pathlib import Path

from orbitgate.base.units import NS_PER_S, exact_s
from orbitgate.cli.experiment.figures import charts, draw
from orbitgate.cli.experiment.intervals import Estimate, estimates
from orbitgate.cli.experiment.trial import Comparison, ResultRow, TrialResult
from orbitgate.cli.experiment.writing import cell, write_csv, write_figure
from orbitgate.output.console import print_table, warn
from orbitgate.simulator.simulator import Stretch


def write_outputs(
    out: Path, outcomes: Sequence[TrialResult], stretch: Stretch, routing: str | None
) -> None:
    """Write an experiment's tables and figures. They name a `routing`, if it has its own."""
    rows, comparisons = _rows(outcomes), _comparisons(outcomes)
    more = {"routing": routing} if routing else {}
    write_csv(
        out / "results.csv", [*ResultRow._fields, *more], [[*one, *more.values()] for one in rows]
    )
    write_csv(out / "kept-stretch.csv", ["from_s", "to_s"], [[t / NS_PER_S for t in stretch]])
    if comparisons:
        write_csv(out / "ilps-sample.csv", Comparison._fields, comparisons)
    else:
        (out / "ilps-sample.csv").unlink(missing_ok=True)
    for chart in charts(_spoken(stretch)):
        points = estimates(rows, chart.column)
        write_csv(out / f"{chart.name}.csv", Estimate._fields, points)
        write_figure(out / chart.name, draw(chart, points, routing))


def print_outputs(outcomes: Sequence[TrialResult], stretch: Stretch, routing: str | None) -> None:
    """Print an experiment's means as a table."""
    rows = _rows(outcomes)
    columns = [
        {one[:2]: one for one in estimates(rows, chart.column)}
        for chart in charts(_spoken(stretch))
    ]
    lines = [
        (strategy, cell(rate), *(_spread(column.get((strategy, rate))) for column in columns))
        for strategy, rate in columns[0]
    ]
    headings = ["strategy", "demands/s", "accepted Mbit", "runtime µs", "delay ms", "kept Mbit"]
    print_table(headings, lines)
    print(f"\nKept: accepted, and no packet late or lost {_spoken(stretch)}, simulated.")
    if routing:
        print(f"Paths are chosen by the routing {routing}.")
    if unknown := sum(one.rows[0].kept_mbit is None and len(one.rows) == 1 for one in outcomes):
        warn(f"{unknown} stored trials have no kept_mbit. To get it, add --overwrite.")
    if comparisons := _comparisons(outcomes):
        same = sum(one.detr_delay_ms == one.ilps_delay_ms for one in comparisons)
        print(
            "\nThe -sample rows are single bursts on detr's reservations, not whole runs. "
            f"ilps and detr agree on {same} of those {len(comparisons)}."
        )
    if timeouts := sum(outcome.timeouts for outcome in outcomes):
        warn(f"ilps hit its time limit {timeouts} times, so it is not exact. See --time-limit-s.")


def _spoken(stretch: Stretch) -> str:
    return f"from {exact_s(stretch.from_ns)} s to {exact_s(stretch.to_ns)} s"


def _rows(outcomes: Sequence[TrialResult]) -> list[ResultRow]:
    rows = [row for outcome in outcomes for row in outcome.rows]
    order = list(dict.fromkeys(row.strategy for row in rows))
    return sorted(rows, key=lambda row: order.index(row.strategy))


def _comparisons(outcomes: Sequence[TrialResult]) -> list[Comparison]:
    return [one for outcome in outcomes for one in outcome.comparisons]


def _spread(estimate: Estimate | None) -> str | None:
    if estimate is None:
        return None
    interval = "" if estimate.ci95_high is None else f" ± {estimate.ci95_high - estimate.mean:.1f}"
    return f"{estimate.mean:.1f}{interval}"
