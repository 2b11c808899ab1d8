"""The source satellite: finds a packet's period, polices it, and pushes the segment list."""

from orbitgate.base.arrays import Bytes, Records
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.nocc.deployment import GRACE_NS
from orbitgate.controller.planning.forwarding import ForwardingEntry
from orbitgate.controller.wire.best_effort import NO_WAY
from orbitgate.controller.wire.encapsulation import MAX_SEGMENTS, header_bytes, push_header
from orbitgate.controller.wire.frames import (
    DST_MAC,
    ETHERNET_BYTES,
    TRUNK_MTU,
    destination_node,
    probe_seq,
    read,
    scheduled_period,
)
from orbitgate.controller.wire.numbering import ENCAP_PORT, HOST_PORT, NO_SERVICE
from orbitgate.controller.wire.probe import (
    NO_PERIOD,
)
from orbitgate.controller.wire.segments import (
    write_best_effort_sid,
)
from orbitgate.plugins.engine.logic.state import Engine, free_slot
from orbitgate.plugins.engine.logic.tickets import enter_switch

_LAST_IN_ORDER, _COUNT_BITS = 1 << 22, 40
"""A frame's `order` is its service, with best effort last, and below that a running count."""


@subroutine
def admit(engine: Engine, slot: int, now_at: int) -> None:
    """Take a packet that its source switch has classified.

    A scheduled probe names its period, and keeps to it though the machine delivers it late,
    until its gates may have closed. Any other packet joins the next period to begin. If there is
    none, or that has no route, it goes as best effort. A probe never does.
    """
    frame, data, drops = engine.frames[slot], engine.data[slot], engine.drops[0]
    service = read(data, DST_MAC + 1, 5)
    period = scheduled_period(data, ETHERNET_BYTES, frame.length)
    is_probe = period != NO_PERIOD
    entries = engine.table.entries
    index = _entry_from(entries, service, period, frame.time_ns)
    if not is_probe:
        index = _piece_with_room(engine, index, service, frame.length)
    is_served = _serves(entries, index, service)
    if not is_probe and not (is_served and entries[index].segment_count):
        return _admit_best_effort(engine, slot, now_at)
    if not is_served or (is_probe and entries[index].period != period):
        if service != NO_SERVICE and not _serves(entries, index - 1, service):
            drops.host_overload += 1  # it came so late that its entry has been forgotten
        else:
            drops.no_reservation += 1
        return free_slot(engine, slot)
    entry = entries[index]
    if entry.segment_count == 0:
        drops.no_route += 1
        return free_slot(engine, slot)
    if entry.due_ns < engine.status[0].settled_ns - GRACE_NS:
        drops.host_overload += 1
        return free_slot(engine, slot)
    length = frame.length + header_bytes(engine.encapsulation, entry.segment_count)
    if length > ETHERNET_BYTES + TRUNK_MTU:
        drops.malformed += 1
        return free_slot(engine, slot)
    if entry.bits_spent + 8 * length > entry.bits:
        drops.policed += 1
        return free_slot(engine, slot)

    entry.bits_spent += 8 * length
    if is_probe:
        frame.service, frame.period = service, period
        frame.seq = probe_seq(data, ETHERNET_BYTES)
    frame.time_ns, first = entry.due_ns, entry.first_segment
    segments = engine.table.segments[first : first + entry.segment_count]
    return _set_out(engine, slot, segments, service, now_at)


@inline
def _piece_with_room(engine: Engine, index: int, service: int, length: int) -> int:
    """The entry for a program's packet: of the next burst, the first piece that is not full."""
    entries = engine.table.entries
    while _serves(entries, index, service) and entries[index].piece:
        index += 1
    while _serves(entries, index + 1, service) and entries[index + 1].piece:
        entry = entries[index]
        bits = 8 * (length + header_bytes(engine.encapsulation, entry.segment_count))
        if entry.segment_count and entry.bits_spent + bits <= entry.bits:
            break
        index += 1
    return index


@inline
def _admit_best_effort(engine: Engine, slot: int, now_at: int) -> None:
    frame = engine.frames[slot]
    count = _follow_tree(engine, frame.node, destination_node(engine.data[slot]), frame.time_ns)
    if count == 0:
        engine.drops[0].no_route += 1
        return free_slot(engine, slot)
    engine.status[0].best_effort_passes += count
    return _set_out(engine, slot, engine.path[:count], NO_SERVICE, now_at)


@subroutine
def _set_out(engine: Engine, slot: int, segments: Bytes, service: int, now_at: int) -> None:
    frame, data, status = engine.frames[slot], engine.data[slot], engine.status[0]
    status.admitted += 1
    frame.order = min(service, _LAST_IN_ORDER) << _COUNT_BITS | status.admitted
    sequence = 0
    if service != NO_SERVICE:
        sequence = engine.sequences[service % len(engine.sequences)]
        engine.sequences[service % len(engine.sequences)] += 1
    frame.length = push_header(
        engine.encapsulation, data, frame.length, segments, service, sequence
    )
    enter_switch(engine, slot, ENCAP_PORT, now_at)


@inline
def _follow_tree(engine: Engine, node: int, destination: int, time_ns: int) -> int:
    """Write the NOCC's best-effort path as segments. Returns how many, or 0 if there is none."""
    keys, low, high = engine.trees.keys, 0, len(engine.trees.keys)
    while low < high:
        middle = (low + high) >> 1
        key = keys[middle]
        has_begun = key.destination == destination and key.from_ns <= max(0, time_ns)
        if key.destination < destination or has_begun:
            low = middle + 1
        else:
            high = middle
    if low == 0 or keys[low - 1].destination != destination or node == destination:
        return 0
    for count in range(MAX_SEGMENTS):
        segment, link = engine.path[count], engine.trees.onward[low - 1, node]
        if node == destination:
            write_best_effort_sid(segment, node, HOST_PORT)
            return count + 1
        if link == NO_WAY:
            break
        write_best_effort_sid(segment, node, engine.sending_port[link])
        node = engine.links.target[link]
    return 0


@inline
def _serves(entries: Records[ForwardingEntry], index: int, service: int) -> bool:
    return bool(0 <= index < len(entries) and entries[index].service == service)


@inline
def _entry_from(entries: Records[ForwardingEntry], service: int, period: int, time_ns: int) -> int:
    """Where a service's entries begin: from a period on or, with NO_PERIOD, from a time on."""
    low, high = 0, len(entries)
    while low < high:
        middle = (low + high) >> 1
        entry = entries[middle]
        earlier = entry.due_ns < time_ns if period == NO_PERIOD else entry.period < period
        if entry.service < service or (entry.service == service and earlier):
            low = middle + 1
        else:
            high = middle
    return low
