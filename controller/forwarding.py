"""What a source satellite is told: for each period, its budget and its segment list."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from orbitgate.controller.admission import Admission, Plan
from orbitgate.controller.segments import HOST_PORT, SID, SID_BLOCK, Ports, switch_id
from orbitgate.topologies.jit import Array, record_type, records

FIRST_PROBE_PORT = 20_000

ENTRY = record_type("service", "period", "due_ns", "bits_left", "first_segment", "segment_count")


@dataclass(frozen=True, eq=False)
class Service:
    """An accepted demand as the network knows it. `id` is its position in the scenario."""

    id: int
    admission: Admission
    source: int
    destination: int
    udp_port: int


class ForwardingTable(NamedTuple):
    entries: Array
    """Sorted by service and period."""
    segments: Array
    """Rows of 16 bytes, each entry's in path order."""


def services_of(plan: Plan) -> list[Service]:
    """Demands that claim no UDP port get one that is free at their destination."""
    claimed = {admission.demand.port for admission in plan.admissions}
    free = defaultdict[str, Iterator[int]](
        lambda: (port for port in count(FIRST_PROBE_PORT) if port not in claimed)
    )
    index = plan.network.index
    return [
        Service(
            position,
            admission,
            index[admission.demand.source],
            index[admission.demand.destination],
            admission.demand.port or next(free[admission.demand.destination]),
        )
        for position, admission in enumerate(plan.admissions)
        if admission.accepted
    ]


def table_for(service: Service, ports: Ports, periods: range) -> ForwardingTable:
    """A segment for each hop, and a last one that leads to the destination's host."""
    admission, links = service.admission, service.admission.network.links
    hops = admission.period_hops(periods.start, periods.stop)
    hop_counts = np.diff(admission.first_hop[periods.start : periods.stop + 1])
    entries = records(len(periods), ENTRY)
    entries["service"], entries["period"] = service.id, periods
    entries["due_ns"] = admission.demand.due_ns(entries["period"])
    entries["bits_left"] = admission.demand.size_bits
    entries["segment_count"] = hop_counts + 1
    ends = np.cumsum(entries["segment_count"])
    entries["first_segment"] = ends - entries["segment_count"]

    release_ns = admission.release_ns[periods.start : periods.stop]
    release_cycle = np.maximum(1, -(-release_ns // links.cycle_ns))

    def merged(of_hops: Array, of_last: Array) -> Array:
        return np.insert(of_hops, np.cumsum(hop_counts), of_last)

    segments = np.zeros(len(hops) + len(periods), SID)
    cycle = merged(hops["cycle"], release_cycle)
    segments["block"], segments["cycle"] = SID_BLOCK, cycle
    segments["node"] = switch_id(merged(links.source[hops["link"]], service.destination))
    segments["port"] = merged(ports.sending[hops["link"]], HOST_PORT)
    segments["offset_ns"] = merged(hops["depart_ns"], release_ns) - (cycle - 1) * links.cycle_ns
    return ForwardingTable(entries, segments.view(np.uint8).reshape(-1, SID.itemsize))


def combine(tables: Iterable[ForwardingTable], due_from_ns: int = 0) -> ForwardingTable:
    """One table out of several, without the entries that were due before `due_from_ns`."""
    entry_parts, segment_parts = [records(0, ENTRY)], [np.zeros((0, SID.itemsize), np.uint8)]
    offset = 0
    for table in tables:
        entry_parts.append(table.entries[table.entries["due_ns"] >= due_from_ns])
        entry_parts[-1]["first_segment"] += offset
        segment_parts.append(table.segments)
        offset += len(table.segments)
    entries = np.concatenate(entry_parts, dtype=ENTRY)
    entries = entries[np.lexsort((entries["period"], entries["service"]))]
    counts = entries["segment_count"]
    starts = np.cumsum(counts) - counts
    kept = np.arange(counts.sum()) + np.repeat(entries["first_segment"] - starts, counts)
    entries["first_segment"] = starts
    return ForwardingTable(entries, np.concatenate(segment_parts)[kept])
