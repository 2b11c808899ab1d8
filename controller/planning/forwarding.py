"""What a source satellite is told: for each period, its budget and its segment list."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bytes, Ints, Record, Records, joined, records
from orbitgate.base.cycles import cycle_start_ns, cycles_until
from orbitgate.controller.planning.services import Service
from orbitgate.controller.wire.numbering import HOST_PORT, Ports, switch_id
from orbitgate.controller.wire.segments import SID, SID_BLOCK


class ForwardingEntry(Record):
    """One period of a service at its source: when it is due, its budget and its segments."""

    service: int
    period: int
    piece: int
    """Which piece of its burst the period is."""
    due_ns: int
    bits: int
    bits_spent: int
    is_rate: int
    """Whether a program's packet that finds it full may wait for a later period."""
    first_segment: int
    segment_count: int


class ForwardingTable(NamedTuple):
    """The entries that sources go by, and the segments that those refer to."""

    entries: Records[ForwardingEntry]
    """Sorted by service and period."""
    segments: Bytes
    """Rows of 16 bytes, each entry's in path order."""


def table_for(service: Service, ports: Ports, periods: range) -> ForwardingTable:
    """The forwarding table of some of a service's periods.

    A period has a segment for each hop, and a last one that leads to the destination's host. A
    period without a route has none.
    """
    admission, links = service.admission, service.admission.network.links
    hops = admission.period_hops(periods.start, periods.stop)
    hop_counts = np.diff(admission.first_hop[periods.start : periods.stop + 1])
    entries = records(len(periods), ForwardingEntry)
    entries["service"], entries["period"] = service.id, periods
    entries["due_ns"] = admission.demand.due_ns(entries["period"])
    entries["piece"] = entries["period"] % admission.demand.pieces.number
    entries["bits"] = admission.booked_bits[periods.start : periods.stop]
    entries["is_rate"] = admission.demand.is_rate
    routed = hop_counts > 0
    entries["segment_count"] = np.where(routed, hop_counts + 1, 0)
    ends = np.cumsum(entries["segment_count"])
    entries["first_segment"] = ends - entries["segment_count"]

    release_ns = admission.release_ns[periods.start : periods.stop][routed]
    release_cycle = cycles_until(release_ns, links.cycle_ns)

    def merged(of_hops: Ints, of_last: Ints | int) -> Ints:
        return np.insert(of_hops, np.cumsum(hop_counts[routed]), of_last)

    segments = np.zeros(len(hops) + len(release_ns), SID)
    cycle = merged(hops["cycle"], release_cycle)
    segments["block"], segments["cycle"] = SID_BLOCK, cycle
    segments["node"] = merged(links.source[hops["link"]], service.claim.destination) + switch_id(0)
    segments["port"] = merged(ports.sending[hops["link"]], HOST_PORT)
    segments["offset_ns"] = merged(hops["depart_ns"], release_ns) - cycle_start_ns(
        cycle, links.cycle_ns
    )
    return ForwardingTable(entries, segments.view(np.uint8).reshape(-1, SID.itemsize))


def combine(tables: Iterable[ForwardingTable], due_from_ns: int = 0) -> ForwardingTable:
    """One table out of several, without the entries that were due before `due_from_ns`.

    Of two entries for one period the later counts, but what was spent of its budget stays spent.
    """
    entry_parts, segment_parts = (
        [records(0, ForwardingEntry)],
        [np.zeros((0, SID.itemsize), np.uint8)],
    )
    offset = 0
    for table in tables:
        entry_parts.append(table.entries[table.entries["due_ns"] >= due_from_ns])
        entry_parts[-1]["first_segment"] += offset
        segment_parts.append(table.segments)
        offset += len(table.segments)
    entries = joined(entry_parts, ForwardingEntry)
    entries = entries[np.lexsort((entries["period"], entries["service"]))]
    twins = np.flatnonzero((np.diff(entries["service"]) == 0) & (np.diff(entries["period"]) == 0))
    entries["bits_spent"][twins + 1] = entries["bits_spent"][twins]
    entries = entries.take(np.delete(np.arange(len(entries)), twins))
    counts = entries["segment_count"]
    starts = np.cumsum(counts) - counts
    kept = np.arange(counts.sum()) + np.repeat(entries["first_segment"] - starts, counts)
    entries["first_segment"] = starts
    return ForwardingTable(entries, np.concatenate(segment_parts)[kept])
