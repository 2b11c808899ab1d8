"""What a source satellite is told: for each period, its budget and its segment list."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orbitgate.base.jit import Array, record_type, records
from orbitgate.controller.planning.services import Service
from orbitgate.controller.wire.numbering import HOST_PORT, SID, SID_BLOCK, Ports, switch_id

ENTRY = record_type("service", "period", "due_ns", "bits_left", "first_segment", "segment_count")


class ForwardingTable(NamedTuple):
    entries: Array
    """Sorted by service and period."""
    segments: Array
    """Rows of 16 bytes, each entry's in path order."""


def table_for(service: Service, ports: Ports, periods: range) -> ForwardingTable:
    """A segment for each hop, and a last one that leads to the destination's host.

    A period without a route has no segments.
    """
    admission, links = service.admission, service.admission.network.links
    hops = admission.period_hops(periods.start, periods.stop)
    hop_counts = np.diff(admission.first_hop[periods.start : periods.stop + 1])
    entries = records(len(periods), ENTRY)
    entries["service"], entries["period"] = service.id, periods
    entries["due_ns"] = admission.demand.due_ns(entries["period"])
    entries["bits_left"] = admission.demand.size_bits
    routed = hop_counts > 0
    entries["segment_count"] = hop_counts + routed
    ends = np.cumsum(entries["segment_count"])
    entries["first_segment"] = ends - entries["segment_count"]

    release_ns = admission.release_ns[periods.start : periods.stop][routed]
    release_cycle = np.maximum(1, -(-release_ns // links.cycle_ns))

    def merged(of_hops: Array, of_last: Array) -> Array:
        return np.insert(of_hops, np.cumsum(hop_counts[routed]), of_last)

    segments = np.zeros(len(hops) + len(release_ns), SID)
    cycle = merged(hops["cycle"], release_cycle)
    segments["block"], segments["cycle"] = SID_BLOCK, cycle
    segments["node"] = switch_id(merged(links.source[hops["link"]], service.claim.destination))
    segments["port"] = merged(ports.sending[hops["link"]], HOST_PORT)
    segments["offset_ns"] = merged(hops["depart_ns"], release_ns) - (cycle - 1) * links.cycle_ns
    return ForwardingTable(entries, segments.view(np.uint8).reshape(-1, SID.itemsize))


def combine(tables: Iterable[ForwardingTable], due_from_ns: int = 0) -> ForwardingTable:
    """One table out of several, without the entries that were due before `due_from_ns`.

    Of two entries for one period the later counts, but what was spent of its budget stays spent.
    """
    entry_parts, segment_parts = [records(0, ENTRY)], [np.zeros((0, SID.itemsize), np.uint8)]
    offset = 0
    for table in tables:
        entry_parts.append(table.entries[table.entries["due_ns"] >= due_from_ns])
        entry_parts[-1]["first_segment"] += offset
        segment_parts.append(table.segments)
        offset += len(table.segments)
    entries = np.concatenate(entry_parts, dtype=ENTRY)
    entries = entries[np.lexsort((entries["period"], entries["service"]))]
    twins = np.flatnonzero((np.diff(entries["service"]) == 0) & (np.diff(entries["period"]) == 0))
    entries["bits_left"][twins + 1] = entries["bits_left"][twins]
    entries = np.delete(entries, twins)
    counts = entries["segment_count"]
    starts = np.cumsum(counts) - counts
    kept = np.arange(counts.sum()) + np.repeat(entries["first_segment"] - starts, counts)
    entries["first_segment"] = starts
    return ForwardingTable(entries, np.concatenate(segment_parts)[kept])
