"""The source satellite: finds a packet's period, polices it, and pushes the segment list."""

from orbitgate.controller.deployment import GRACE_NS
from orbitgate.controller.segments import ENCAP_PORT, switch_id
from orbitgate.plugins.engine.state import NONE, Engine, free_slot
from orbitgate.plugins.engine.trunk import enter_switch
from orbitgate.plugins.engine.wire import (
    DST_MAC,
    ETHERNET_BYTES,
    NEXT_HEADER,
    PROTOCOL_UDP,
    TRUNK_MTU,
    UDP_PAYLOAD,
    encapsulate,
    encapsulation_bytes,
    read,
)
from orbitgate.plugins.probe import FLAGS_AT, HEADER, MAGIC, PERIOD_AT, SCHEDULED, SEQ_AT
from orbitgate.topologies.jit import Array, inline, subroutine

_PROBE_END = UDP_PAYLOAD + HEADER.size


@subroutine
def admit(engine: Engine, slot: int, now_at: int) -> None:
    """Take a packet that its source switch has classified.

    A scheduled probe names its period, and keeps to it though the machine delivers it late,
    until its gates may have closed. Any other packet joins the next period to begin.
    """
    frame, data, drops = engine.frames[slot], engine.data[slot], engine.drops[0]
    service = read(data, DST_MAC + 1, 5)
    is_probe = _is_scheduled_probe(data, frame.length)
    period = read(data, UDP_PAYLOAD + PERIOD_AT, 4) if is_probe else NONE
    entries = engine.table.entries
    index = _entry_from(entries, service, period, frame.time_ns)
    if not _serves(entries, index, service) or (is_probe and entries[index].period != period):
        is_forgotten = is_probe and not _serves(entries, index - 1, service)
        drops.host_overload += is_forgotten
        drops.no_reservation += not is_forgotten
        return free_slot(engine, slot)
    entry = entries[index]
    if entry.due_ns < engine.status[0].settled_ns - GRACE_NS:
        drops.host_overload += 1
        return free_slot(engine, slot)
    length = frame.length + encapsulation_bytes(entry.segment_count)
    if length > ETHERNET_BYTES + TRUNK_MTU:
        drops.malformed += 1
        return free_slot(engine, slot)
    if 8 * length > entry.bits_left:
        drops.policed += 1
        return free_slot(engine, slot)

    entry.bits_left -= 8 * length
    if is_probe:
        frame.service, frame.period = service, period
        frame.seq = read(data, UDP_PAYLOAD + SEQ_AT, 4)
    engine.status[0].admitted += 1
    frame.time_ns, frame.order = entry.due_ns, service << 40 | engine.status[0].admitted
    first = entry.first_segment
    segments = engine.table.segments[first : first + entry.segment_count]
    frame.length = encapsulate(data, frame.length, segments, switch_id(frame.node))
    return enter_switch(engine, slot, ENCAP_PORT, now_at)


@inline
def _is_scheduled_probe(data: Array, length: int) -> bool:
    return (
        length >= _PROBE_END
        and read(data, NEXT_HEADER, 1) == PROTOCOL_UDP
        and read(data, UDP_PAYLOAD, 4) == MAGIC
        and read(data, UDP_PAYLOAD + FLAGS_AT, 4) & SCHEDULED != 0
    )


@inline
def _serves(entries: Array, index: int, service: int) -> bool:
    return bool(0 <= index < len(entries) and entries[index].service == service)


@inline
def _entry_from(entries: Array, service: int, period: int, time_ns: int) -> int:
    """Where the service's entries from a period on begin or, if that is NONE, from a time on."""
    low, high = 0, len(entries)
    while low < high:
        middle = (low + high) >> 1
        entry = entries[middle]
        earlier = entry.due_ns < time_ns if period == NONE else entry.period < period
        if entry.service < service or (entry.service == service and earlier):
            low = middle + 1
        else:
            high = middle
    return low
