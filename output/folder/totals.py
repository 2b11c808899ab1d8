"""A run's figures in a few numbers, by which runs are compared. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbitgate.base.arrays import Floats
from orbitgate.output.folder.documents import Results
from orbitgate.plugins.run.traffic.tables import FLOWS, Table
from orbitgate.plugins.run.traffic.totals import FlowTotals, largest_flows
from orbitgate.results import model

DECIMALS = 6


class DemandTotals(NamedTuple):
    """What became of the packets of one demand or of several."""

    demands: int
    accepted: int
    sent: int
    lost: int
    late: int
    delay_p50_ms: float | None
    delay_p99_ms: float | None
    delay_max_ms: float | None
    stretch: float | None
    path_changes: float | None
    """Those two are planned, and the means of the demands that have a path."""


def totals_of(demand: model.DemandResult) -> DemandTotals:
    """The totals of one demand."""
    delay = demand["delay_ms"]
    return _totals([demand], delay["p50"], delay["p99"])


def pooled_totals(results: Results, delays_ms: Floats) -> DemandTotals:
    """The totals of all demands. Their percentiles are over the packets that have these delays."""
    arrived = delays_ms[~np.isnan(delays_ms)]
    if not len(arrived):
        return _totals(results["demands"], None, None)
    return _totals(results["demands"], *np.percentile(arrived, [50, 99]).round(DECIMALS).tolist())


def _totals(
    demands: Sequence[model.DemandResult], p50: float | None, p99: float | None
) -> DemandTotals:
    worst = [most for one in demands if (most := one["delay_ms"]["max"]) is not None]
    return DemandTotals(
        demands=len(demands),
        accepted=sum(one["accepted"] for one in demands),
        sent=sum(one["sent"] for one in demands),
        lost=sum(one["sent"] - one["received"] for one in demands),
        late=sum(one["missed_deadline"] for one in demands),
        delay_p50_ms=p50,
        delay_p99_ms=p99,
        delay_max_ms=max(worst, default=None),
        stretch=_mean(one.get("stretch") for one in demands),
        path_changes=_mean(one.get("path_changes") for one in demands),
    )


def _mean(values: Iterable[float | None]) -> float | None:
    known = [one for one in values if one is not None]
    return round(fmean(known), DECIMALS) if known else None


class Delays(NamedTuple):
    """For each packet that a demand has sent: that demand's name, and its delay or NaN."""

    names: NDArray[Any]
    ms: Floats


def delays_of(results: Results) -> Delays:
    """The delays of a run's packets. There are none if they were only counted."""
    if not results.get("has_packets", True):
        return Delays(np.zeros(0, object), np.zeros(0))
    packets = results.packets
    return Delays(packets["demand"], packets["received_ms"] - packets["due_ms"])


def flows_by_ends(results: Results) -> list[FlowTotals]:
    """The best effort of each protocol from each node to each other, the largest first.

    Ports are left out, since a program gets others in each run.
    """
    groups = defaultdict(list)
    for labels, flow in each_flow(results.table(FLOWS)):
        source, destination = (labels[end] or "nowhere" for end in ("source", "destination"))
        groups[f"{labels['protocol']} {source} to {destination}"].append(flow)
    return sorted((_merged(*group) for group in groups.items()), key=lambda one: -one.mbit)


def flow_figures(flow: FlowTotals) -> dict[str, float | None]:
    """A flow's mean throughput over its life, its mean delay, and the share that was dropped."""
    return {
        "throughput_mbps": round(flow.mbps, DECIMALS),
        "mean_delay_ms": flow.delay_ms and round(flow.delay_ms, DECIMALS),
        "dropped_percent": percent(flow.dropped, flow.packets + flow.dropped),
    }


def percent(part: int, whole: int) -> float | None:
    """A share in percent, or None of nothing."""
    return round(100 * part / whole, DECIMALS) if whole else None


def each_flow(flows: Table) -> list[tuple[dict[str, object], FlowTotals]]:
    """The labels and totals of every flow, the largest first."""
    totals = largest_flows(flows, flows.series_count)
    return [(flows.labels_of(series), one) for series, one in totals.items()]


def _merged(name: str, flows: Sequence[FlowTotals]) -> FlowTotals:
    start_s, packets = min(one.start_s for one in flows), sum(one.packets for one in flows)
    delays_ms = sum((one.delay_ms or 0) * one.packets for one in flows)
    return FlowTotals(
        name=name,
        start_s=start_s,
        duration_s=round(max(one.start_s + one.duration_s for one in flows) - start_s, DECIMALS),
        mbit=sum(one.mbit for one in flows),
        delay_ms=delays_ms / packets if packets else None,
        packets=packets,
        dropped=sum(one.dropped for one in flows),
    )
