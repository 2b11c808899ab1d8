"""A trial of a sweep: one point with one seed, simulated or on the real stack."""

import contextlib
import pickle
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from orbitgate.api.opening import Options, recall
from orbitgate.api.perform import perform
from orbitgate.api.simulation import SIMULATION_OPTIONS, simulated
from orbitgate.cli.sweep.grid import Point
from orbitgate.output.folder.documents import Results
from orbitgate.output.folder.totals import (
    DemandTotals,
    delays_of,
    each_flow,
    flow_figures,
    flows_by_ends,
    percent,
    pooled_totals,
    totals_of,
)
from orbitgate.plugins.run.traffic.tables import FLOWS
from orbitgate.plugins.run.traffic.totals import FlowTotals
from orbitgate.topologies.formats.named.functions import remove_unpacked

ALL_DEMANDS = "all demands"
MOST_SINGLED_OUT = 4
"""Up to so many listed demands get figures of their own."""
_alone = threading.Lock()
"""A Dask worker has threads, and a user's modules belong to the whole process."""

Row = dict[str, Any]
Figures = dict[str, float | None]


class Trial(NamedTuple):
    """The position of a point, and of one of its seeds."""

    point: int
    replicate: int


class Outcome(NamedTuple):
    """What is kept of a trial."""

    demands: list[Row]
    flows: list[Row]
    demand_figures: dict[str, Figures]
    """Those of ALL_DEMANDS and, if they are few, of each."""
    flow_figures: dict[str, Figures]
    """By protocol and ends."""
    doubts: list[str]
    """The reasons for which its figures may not be the network's."""


def simulate_trial(pickled_points: bytes, trial: Trial) -> Outcome:
    """Simulate one trial. The points hold their files, so a worker needs none of the user's."""
    point: Point = pickle.loads(pickled_points)[trial.point]
    with _afresh():
        opened = recall(point.inputs, _given(point, trial), SIMULATION_OPTIONS).load()
        return _outcome(point, simulated(opened, point.inputs.command)[0], [])


def emulate_trial(point: Point, trial: Trial, out: Path) -> Outcome:
    """Run one trial on the real stack, with its files in a folder of its own."""
    given = {**_given(point, trial), "out": out, "overwrite": True}
    with _afresh():
        run, results, failures = perform(point.inputs, given, command=point.inputs.command)
    if run.interrupted:
        raise KeyboardInterrupt
    return _outcome(point, results, [*results["doubts"], *failures])


def _given(point: Point, trial: Trial) -> Options:
    # The sweep has refused any code that the user does not trust.
    return {"settings": point.seeds(trial.replicate), "trust_code": True}


@contextlib.contextmanager
def _afresh() -> Iterator[None]:
    """Let nothing that a user's function keeps in its modules reach another trial."""
    with _alone:
        try:
            yield
        finally:
            remove_unpacked()


def _outcome(point: Point, results: Results, doubts: Sequence[str]) -> Outcome:
    demands = results.document["demands"]
    totals = {ALL_DEMANDS: pooled_totals(results, delays_of(results).ms)} if demands else {}
    if point.lists_its_demands and len(demands) <= MOST_SINGLED_OUT:
        totals |= {f"demand {one['name']}": totals_of(one) for one in demands}
    return Outcome(
        demands=results.demands,
        flows=[_flow_row(*one) for one in each_flow(results.table(FLOWS))],
        demand_figures={name: _demand_figures(one) for name, one in totals.items()},
        flow_figures={one.name: flow_figures(one) for one in flows_by_ends(results)},
        doubts=list(doubts),
    )


def _demand_figures(totals: DemandTotals) -> Figures:
    return {
        "accepted_percent": percent(totals.accepted, totals.demands),
        "delay_p50_ms": totals.delay_p50_ms,
        "delay_p99_ms": totals.delay_p99_ms,
        "delay_max_ms": totals.delay_max_ms,
        "late_or_lost_percent": percent(totals.late + totals.lost, totals.sent),
        "stretch": totals.stretch,
        "path_changes": totals.path_changes,
    }


def _flow_row(labels: Row, flow: FlowTotals) -> Row:
    counts = {"packets": flow.packets, "dropped": flow.dropped}
    return (
        labels
        | {"start_s": flow.start_s, "duration_s": flow.duration_s}
        | counts
        | flow_figures(flow)
    )
