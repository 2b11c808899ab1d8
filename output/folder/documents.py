"""The content of `results.json`, for an emulated run and for a simulated one. No I/O."""

from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from orbitgate.base.arrays import Ints, Records, joined, records
from orbitgate.base.errors import InputError
from orbitgate.base.units import BITS_PER_MBIT, NS_PER_MS, ms
from orbitgate.controller.planning.services import Event, Service
from orbitgate.output.folder.reading import StoredRun
from orbitgate.plugins.run.measuring.measurements import LOST, MeasuredPacket, Measurements, lags_ns
from orbitgate.plugins.run.traffic.counts import TrafficCounts
from orbitgate.plugins.run.traffic.tables import FLOWS, LINKS, TCP, Schema, Table, empty_table
from orbitgate.plugins.run.views import decision_keys, demand_keys, event_view, path_keys
from orbitgate.results import model
from orbitgate.results.model import FORMAT

PACKET_TIMES = ("due", "sent", "received", "planned")
"""The times in `packets.csv`, in the order of its columns."""
_NO_TIMES = np.zeros(0, np.int64)


class Results(dict[str, Any]):
    """The content of `results.json`, with tables that `pandas.DataFrame` takes as they are."""

    def __init__(
        self,
        document: model.Results,
        packets: Mapping[int, Records[MeasuredPacket]] | None,
        traffic: TrafficCounts | None = None,
    ) -> None:
        super().__init__(document)
        self._packets, self._traffic = packets, traffic

    @property
    def document(self) -> model.Results:
        """This same dictionary, as the type that says which keys it has."""
        return cast(model.Results, self)

    @property
    def demands(self) -> list[dict[str, Any]]:
        """A flat row for each demand. The `p50` of its `delay_ms` is `delay_p50_ms`, and so on."""
        return [_flat(demand) for demand in self["demands"]]

    @property
    def packets(self) -> dict[str, NDArray[Any]]:
        """The columns of `packets.csv`. A time that never came is NaN."""
        if self._packets is None:
            raise InputError("packets", "they were only counted", "Simulate with packets=True.")
        rows = joined(self._packets.values(), MeasuredPacket)
        names = np.array([self["demands"][at]["name"] for at in self._packets], object)
        columns: dict[str, NDArray[Any]] = {
            "demand": np.repeat(names, [len(one) for one in self._packets.values()]),
            "period": rows["period"].copy(),
            "seq": rows["seq"].copy(),
        }
        for name in PACKET_TIMES:
            times_ns = rows[f"{name}_ns"]
            columns[f"{name}_ms"] = np.where(times_ns == LOST, np.nan, times_ns / NS_PER_MS)
        return columns

    @property
    def flows(self) -> dict[str, NDArray[Any]]:
        """The columns of `flows.csv`: each 100 ms of each flow without a reservation."""
        return self.table(FLOWS).columns()

    @property
    def links(self) -> dict[str, NDArray[Any]]:
        """The columns of `links.csv`: each 100 ms of each link that carried real packets."""
        return self.table(LINKS).columns()

    @property
    def tcp(self) -> dict[str, NDArray[Any]]:
        """The columns of `tcp.csv`: each 100 ms of each TCP sender, from its host's kernel."""
        return self.table(TCP).columns()

    def table(self, schema: Schema) -> Table:
        """One of those three tables, by series. A simulation's has no rows."""
        return getattr(self._traffic, schema.name) if self._traffic else empty_table(schema)


class StoredResults(Results):
    """The results in a run's folder. A table is read from its file only when it is asked for."""

    def __init__(self, stored: StoredRun) -> None:
        super().__init__(stored.results, None)
        self._stored, self._tables = stored, dict[str, Table]()

    @property
    def packets(self) -> dict[str, NDArray[Any]]:
        """The columns of `packets.csv`. A time that never came is NaN."""
        if not self.get("has_packets", True):
            return super().packets
        return self._stored.packet_columns([f"{name}_ms" for name in PACKET_TIMES])

    def table(self, schema: Schema) -> Table:
        """The table of flows, links or connections, by series."""
        if schema.name not in self._tables:
            self._tables[schema.name] = self._stored.table(schema)
        return self._tables[schema.name]


def _flat(demand: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in demand.items():
        if isinstance(value, dict):
            row |= {f"{key.removesuffix('_ms')}_{part}_ms": value[part] for part in value}
        else:
            row[key] = value
    return row


def results_document(run: Measurements, labels: dict[str, str | None]) -> Results:
    """The results of an emulated run."""
    demands = [_measured_demand(run, service) for service in run.services]
    counts = run.counts
    frames = model.Frames(
        sent=counts.from_hosts, delivered=counts.to_hosts, eliminated=counts.eliminated
    )
    document: model.Results = {
        **common_keys(
            labels, run.strategy, run.encapsulation.name, frames, run.drops, demands, run.events
        ),
        "startup_s": round(run.startup_s, 3),
        "switches": run.switches,
        "datapath": run.datapath,
        "slowdown": run.slowdown,
        "interrupted": run.interrupted,
        "kept_up": run.kept_up,
        "suggested_slowdown": run.suggested_slowdown,
        "host_lag_ms": _percentiles(run.lags_ns),
        "out_of_order": run.out_of_order,
        "best_effort_limited": run.best_effort_limited,
        "clock_stepped": run.clock_stepped,
        "switch_passes": counts.switch_passes,
        "drops_by_switch": run.drops_by_switch,
        "partial": bool(run.partial_causes),
        "partial_cause": "; ".join(run.partial_causes) or None,
        "mode": "emulated",
        "noccs": [{"name": name, "switches": count} for name, count in run.noccs.items()],
        "longest_stall_ms": ms(run.longest_stall_ns),
        "drops_after_stalls": run.drops_after_stalls,
        "udp_overflows": dict(run.udp_overflows),
        "background": run.background,
    }
    return Results(document, run.packets, run.traffic)


def common_keys(
    labels: dict[str, str | None],
    strategy: str,
    encap: str,
    frames: model.Frames,
    drops: dict[str, int],
    demands: list[model.DemandResult],
    events: Iterable[Event],
) -> model.Results:
    """Every key that all results have, in its place. What only a real machine can tell is null."""
    return {
        "format": FORMAT,
        "scenario": str(labels["scenario"]),
        "strategy": strategy,
        "encap": encap,
        "startup_s": None,
        "switches": None,
        "datapath": None,
        "slowdown": None,
        "interrupted": False,
        "kept_up": None,
        "suggested_slowdown": None,
        "host_lag_ms": _percentiles(_NO_TIMES),
        "out_of_order": 0,
        "best_effort_limited": False,
        "clock_stepped": False,
        "switch_passes": None,
        "frames": frames,
        "drops": drops,
        "drops_by_switch": {},
        "demands": demands,
        "events": [event_view(event) for event in events],
        "name": labels["name"],
        "description": labels["description"],
        "routing": str(labels["routing"]),
        "partial": False,
        "partial_cause": None,
    }


def planned_keys(service: Service, pieces: range) -> model.DemandResult:
    """Every key of a demand, for the bursts of some pieces, as if it had sent no packet."""
    admission, stream = service.admission, service.stream
    periods = slice(stream.period_of(pieces.start), stream.period_of(pieces.stop))
    stranded, one_copy = service.short_of_routes(periods)
    return {
        "name": admission.demand.name,
        "accepted": admission.accepted,
        "reason": admission.reason,
        "warnings": list(admission.warnings),
        **demand_keys(service.demand),
        "periods": service.periods,
        "withdrawn": service.withdrawn_from is not None,
        "stranded_periods": stranded,
        "sent": 0,
        "received": 0,
        "missed_deadline": 0,
        "missed_by_host_lag": 0,
        "spilled": 0,
        "planned_delay_ms": _spread(service.planned_delays_ns(periods)),
        "delay_ms": _spread(_NO_TIMES),
        "jitter_ms": None,
        "host_lag_ms": _percentiles(_NO_TIMES),
        "planned_hops": len(service.schedule.hops_of(pieces)),
        "pieces": stream.cut.pieces,
        "policed": 0,
        "fitting_size_mbit": None,
        "wait_ms": None,
        "host_to_host_ms": None,
        **decision_keys(admission),
        "one_copy_periods": one_copy,
        "duplicates_eliminated": 0,
        "reserved": service.demand.is_reserved,
        **path_keys(admission, pieces),  # type: ignore[typeddict-item]  # it misses `first_period`
        "probe_port": None,
    }


def packet_keys(packets: Records[MeasuredPacket], deadline_ns: int) -> model.PacketFigures:
    """The keys of a demand that its packets decide."""
    arrived = packets[packets["received_ns"] != LOST]
    delays_ns = arrived["received_ns"] - arrived["due_ns"]
    late = arrived[delays_ns > deadline_ns]
    return {
        "sent": len(packets),
        "received": len(arrived),
        "missed_deadline": len(late),
        "missed_by_host_lag": int(np.sum(late["modelled_ns"] - late["due_ns"] <= deadline_ns)),
        "spilled": int(packets["spilled"].sum()),
        "delay_ms": _spread(delays_ns),
        "jitter_ms": ms(np.percentile(delays_ns, 99) - delays_ns.min()) if len(arrived) else None,
        "host_lag_ms": _percentiles(lags_ns(packets)),
    }


def _measured_demand(run: Measurements, service: Service) -> model.DemandResult:
    """A demand of an emulated run. A program's plan is that of the periods that it has used."""
    packets = run.packets.get(service.id, records(0, MeasuredPacket))
    planned = planned_keys(service, run.pieces_run(service))
    demand: model.DemandResult = {**planned, **packet_keys(packets, service.demand.deadline_ns)}
    demand["duplicates_eliminated"] = run.eliminated.get(service.id, 0)
    if service.id not in run.packets:
        return demand
    if not service.demand.port:
        return {**demand, "probe_port": service.port}
    used = packets[packets["planned_ns"] != LOST]
    used = used.take(np.unique(used["period"], return_index=True)[1])
    packets = packets[(packets["sent_ns"] != LOST) & (packets["received_ns"] != LOST)]
    policed, most_bits, _ = run.policing.get(service.id, (0, 0, 0))
    demand["planned_delay_ms"] = _spread(used["planned_ns"] - used["due_ns"])
    demand["policed"], demand["fitting_size_mbit"] = policed, most_bits / BITS_PER_MBIT or None
    demand["wait_ms"] = _spread(packets["due_ns"] - packets["sent_ns"])
    demand["host_to_host_ms"] = _spread(packets["received_ns"] - packets["sent_ns"])
    return demand


def _percentiles(times_ns: Ints) -> model.Percentiles:
    if not len(times_ns):
        return {"p50": None, "p99": None, "max": None}
    p50, p99, most = map(ms, np.percentile(times_ns, [50, 99, 100]).tolist())
    return {"p50": p50, "p99": p99, "max": most}


def _spread(times_ns: Ints) -> model.Spread:
    return {"min": ms(float(times_ns.min())) if len(times_ns) else None, **_percentiles(times_ns)}
