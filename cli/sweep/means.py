"""A sweep's means over seeds, and what a reader must know of their intervals. No I/O."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from orbitgate.cli.experiment.intervals import interval
from orbitgate.cli.sweep.grid import Point
from orbitgate.cli.sweep.trial import ALL_DEMANDS, MOST_SINGLED_OUT, Outcome, Trial

HEADINGS = {
    "accepted_percent": "accepted, %",
    "delay_p50_ms": "median delay, ms",
    "delay_p99_ms": "p99 delay, ms",
    "delay_max_ms": "worst delay, ms",
    "late_or_lost_percent": "late or lost, %",
    "stretch": "planned stretch",
    "path_changes": "path changes",
    "throughput_mbps": "throughput, Mbit/s",
    "mean_delay_ms": "mean delay, ms",
    "dropped_percent": "dropped, %",
}


class Mean(NamedTuple):
    """One figure of some demands or flows at one point, over the seeds that gave it."""

    seeds: int
    mean: float
    ci95_low: float | None
    ci95_high: float | None
    """There is no interval unless the seeds gave different values."""


@dataclass(frozen=True)
class Findings:
    """All of a sweep's trials."""

    keys: Sequence[str]
    points: Sequence[Point]
    seeds: int
    is_measured: bool
    outcomes: dict[Trial, Outcome]

    @property
    def mode(self) -> str:
        """How its figures came about."""
        return "measured" if self.is_measured else "simulated"

    @cached_property
    def means(self) -> dict[tuple[int, str, str], Mean]:
        """By a point's position, the demands or flows, and the name of the figure."""
        values = defaultdict(list)
        for trial, outcome in self.outcomes.items():
            for subject, figures in (outcome.demand_figures | outcome.flow_figures).items():
                for name, value in figures.items():
                    if value is not None:
                        values[trial.point, subject, name].append(value)
        return {
            key: Mean(len(own), *interval(own if len(set(own)) > 1 else own[:1]))
            for key, own in values.items()
        }

    @cached_property
    def shown(self) -> dict[str, list[str]]:
        """The demands and flows that are printed and drawn, each with the names of its figures."""
        each = [[*one.demand_figures] for one in self.outcomes.values()]
        are_the_same_few = len(each[0]) > 1 and all(one == each[0] for one in each)
        subjects = each[0][1:] if are_the_same_few else [ALL_DEMANDS]
        traffic = defaultdict[str, float](float)
        for outcome in self.outcomes.values():
            for name, figures in outcome.flow_figures.items():
                traffic[name] += figures["throughput_mbps"] or 0
        subjects += sorted(traffic, key=lambda name: -traffic[name])[:MOST_SINGLED_OUT]
        known = {key[1:] for key in self.means}
        hidden = {"delay_max_ms"} if any(name == "delay_p99_ms" for _, name in known) else set()
        for name in ("stretch", "path_changes"):
            of = [(key[1], one.mean) for key, one in self.means.items() if key[2] == name]
            if len(set(of)) == len(dict(of)):  # no key changes it
                hidden.add(name)
        names = [name for name in HEADINGS if name not in hidden]
        shown = {one: [name for name in names if (one, name) in known] for one in subjects}
        return {subject: own for subject, own in shown.items() if own}

    def caveats(self) -> Iterator[str]:
        """What the intervals of the figures that are shown do not say."""
        shown = [one for (_, of, name), one in self.means.items() if name in self.shown.get(of, ())]
        if self.seeds > 1 and (fixed := sum(not one.is_random for one in self.points)):
            where = "" if fixed == len(self.points) else f" at {fixed} of {len(self.points)} points"
            cause = "the machine and the programs" if self.is_measured else "a function of yours"
            yield f"Nothing in the scenario is random{where}: only {cause} can make seeds differ."
        if any(one.seeds > 1 and one.ci95_low is None for one in shown):
            yield "A figure that every seed gave alike has no interval."
        if any(one.seeds < self.seeds for one in shown):
            yield "Some means are of fewer seeds, since the others had no such packets."
        if doubtful := sum(bool(one.doubts) for one in self.outcomes.values()):
            yield (
                f"{doubtful} of {len(self.outcomes)} runs are in doubt, so their figures may not "
                "be the network's. The tables' column `doubts` says why."
            )
