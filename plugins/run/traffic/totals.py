"""Each flow's totals over its life, for a run's summary and its report. No I/O."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.units import BITS_PER_MBIT
from orbitgate.plugins.run.traffic.counts import INTERVAL_MS
from orbitgate.plugins.run.traffic.tables import Table
from orbitgate.results import model


class FlowTotals(NamedTuple):
    """What a flow delivered and lost in its life, which is a whole number of intervals."""

    name: str
    start_s: float
    duration_s: float
    mbit: float
    delay_ms: float | None
    """The mean over its packets. None if none arrived."""
    packets: int
    dropped: int

    @property
    def mbps(self) -> float:
        """Its mean throughput."""
        return self.mbit / self.duration_s


def largest_flows(
    flows: Table, most: int, demands: Sequence[model.DemandResult] = ()
) -> dict[int, FlowTotals]:
    """By series, the flows that delivered the most bytes, and then those that lost the most."""
    dropped, delivered = (flows.totals(flows.figures[name]) for name in ("dropped", "bytes"))
    largest = np.lexsort((-dropped, -delivered))[:most].tolist()
    return {series: _totals_of(flows, series, demands) for series in largest}


def _totals_of(flows: Table, series: int, demands: Sequence[model.DemandResult]) -> FlowTotals:
    figures = flows.figures_of(series)
    times_ms, packets = figures["time_ms"], int(figures["packets"].sum())
    delays_ms = float(np.nansum(figures["delay_ms"] * figures["packets"]))
    return FlowTotals(
        name=name_of(flows.labels_of(series), demands),
        start_s=int(times_ms[0]) / 1000,
        duration_s=int(times_ms[-1] + INTERVAL_MS - times_ms[0]) / 1000,
        mbit=8 * int(figures["bytes"].sum()) / BITS_PER_MBIT,
        delay_ms=delays_ms / packets if packets else None,
        packets=packets,
        dropped=int(figures["dropped"].sum()),
    )


def name_of(labels: dict[str, Any], demands: Sequence[model.DemandResult] = ()) -> str:
    """A flow or a connection in words, such as `tcp a:40312 to b:5201`.

    That of an unreserved demand begins with its name: `video (udp a:9 to b:20001)`.
    """
    kind = labels.get("protocol") or labels["congestion_control"]
    has_ports = labels["source_port"] or labels["destination_port"]
    source, destination = (
        (labels[end] or labels[f"{end}_address"]) + (f":{labels[f'{end}_port']}" * bool(has_ports))
        for end in ("source", "destination")
    )
    flow = f"{kind} {source} to {destination}"
    owners = ", ".join(one["name"] for one in demands if _is_flow_of(one, labels))
    return f"{owners} ({flow})" if owners else flow


def _is_flow_of(demand: model.DemandResult, labels: dict[str, Any]) -> bool:
    return (
        not demand.get("reserved", True)
        and demand["sent"] > 0
        and (demand["source"], demand["destination"]) == (labels["source"], labels["destination"])
        and (demand["protocol"] if demand["port"] else "udp") == labels.get("protocol", "tcp")
        and (demand["port"] or demand.get("probe_port")) == labels["destination_port"]
    )
