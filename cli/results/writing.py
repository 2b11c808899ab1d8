"""Writes a run's `results.json`, `packets.csv`, `schedule.csv` and `network.json`."""

import json
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.units import exact_ms, ms
from orbitgate.cli.files import FORMAT, csv_text, drafting
from orbitgate.cli.results.network_file import network_document
from orbitgate.cli.results.reading import NETWORK, PACKETS, RESULTS, SCHEDULE
from orbitgate.cli.results.schedule import ScheduleTable
from orbitgate.controller.planning.services import Service
from orbitgate.plugins.run.measurements import LOST, MeasuredPacket, Measurements, lags_ns
from orbitgate.plugins.run.views import demand_keys, event_view

_PERCENTILES = {"min": 0, "p50": 50, "p99": 99, "max": 100}


def draft_files(run: Measurements, results: dict[str, Any], folder: Path) -> None:
    """Write the drafts of a run's files, for `files.put_in_place`."""
    with drafting(folder / PACKETS) as file:
        _write_packets(run, file)
    with drafting(folder / SCHEDULE) as file:
        _write_schedule(run, file)
    with drafting(folder / NETWORK) as file:
        file.write(json.dumps(network_document(run.plan.network, run.encapsulation, run.ended_ns)))
    with drafting(folder / RESULTS) as file:
        file.write(json.dumps(results, indent=2) + "\n")


def results_document(run: Measurements, labels: dict[str, str | None]) -> dict[str, Any]:
    """The content of `results.json`."""
    return {
        "format": FORMAT,
        "scenario": labels["scenario"],
        "strategy": run.plan.strategy,
        "encap": run.encapsulation.name,
        "startup_s": round(run.startup_s, 3),
        "switches": len(run.plan.network.nodes),
        "datapath": run.datapath,
        "slowdown": run.slowdown,
        "interrupted": run.interrupted,
        "kept_up": run.kept_up,
        "suggested_slowdown": run.suggested_slowdown,
        "host_lag_ms": _spread(run.lags_ns, "p50", "p99", "max"),
        "out_of_order": run.out_of_order,
        "best_effort_limited": run.best_effort_limited,
        "clock_stepped": run.clock_stepped,
        "switch_passes": run.counts.switch_passes,
        "frames": {"sent": run.counts.from_hosts, "delivered": run.counts.to_hosts},
        "drops": run.drops,
        "drops_by_switch": run.drops_by_switch,
        "demands": [_demand_document(run, service) for service in run.services],
        "events": [event_view(event) for event in run.events],
        **labels,
        "partial": bool(run.partial_causes),
        "partial_cause": "; ".join(run.partial_causes) or None,
    }


def _demand_document(run: Measurements, as_sent: Service) -> dict[str, Any]:
    service, admission = as_sent.whole, as_sent.whole.admission
    packets: Records[MeasuredPacket] = run.packets.get(service.id, records(0, MeasuredPacket))
    planned_ns = service.planned_delays_ns(run.periods_run(service))
    arrived = packets[packets["received_ns"] != LOST]
    delays_ns = arrived["received_ns"] - arrived["due_ns"]
    late = arrived[delays_ns > admission.demand.deadline_ns]
    modelled_on_time = late["modelled_ns"] - late["due_ns"] <= admission.demand.deadline_ns
    return {
        "name": admission.demand.name,
        "accepted": admission.accepted,
        "reason": admission.reason,
        "warnings": admission.warnings,
        **demand_keys(service.demand),
        "periods": service.periods,
        "withdrawn": service.withdrawn_from is not None,
        "stranded_periods": service.stranded_periods,
        "sent": len(packets),
        "received": len(arrived),
        "missed_deadline": len(late),
        "missed_by_host_lag": int(modelled_on_time.sum()),
        "spilled": int(packets["spilled"].sum()),
        "planned_delay_ms": _spread(planned_ns, *_PERCENTILES),
        "delay_ms": _spread(delays_ns, *_PERCENTILES),
        "jitter_ms": ms(np.percentile(delays_ns, 99) - delays_ns.min()) if len(arrived) else None,
        "host_lag_ms": _spread(lags_ns(packets), "p50", "p99", "max"),
        "planned_hops": int(as_sent.hop_counts[: run.periods_run(as_sent)].sum()),
        "pieces": as_sent.demand.pieces.number,
    }


def _spread(values_ns: Ints, *names: str) -> dict[str, float | None]:
    if not len(values_ns):
        return dict.fromkeys(names)
    return {name: ms(np.percentile(values_ns, _PERCENTILES[name])) for name in names}


def _write_schedule(run: Measurements, file: TextIO) -> None:
    """Write the schedule as it stood at the end, for the periods that had begun or been sent."""
    table = ScheduleTable(run.plan.network, run.plan.strategy, has_releases=True)
    file.write(table.header)
    for service in (one for one in run.services if one.admission.accepted):
        file.writelines(table.lines(service.admission, run.periods_run(service)))


def _write_packets(run: Measurements, file: TextIO) -> None:
    file.write("demand,period,seq,due_ms,sent_ms,received_ms,planned_ms\n")
    for position, packets in run.packets.items():
        name = csv_text(run.plan.admissions[position].demand.name)
        columns = packets[["period", "seq", "due_ns", "sent_ns", "received_ns", "planned_ns"]]
        for period, seq, *times_ns in columns.tolist():
            times = ",".join("" if time_ns == LOST else exact_ms(time_ns) for time_ns in times_ns)
            file.write(f"{name},{period},{seq},{times}\n")
