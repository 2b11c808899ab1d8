"""What happens to a frame once a switch has put it out of a port: caching, the cycle gate,
the transmitter, and the link.

Events are worked in modelled order, so each frame's times are the same in every run.
"""

from orbitgate.controller.heap import push
from orbitgate.controller.segments import FIRST_LINK_PORT, HOST_PORT, switch_id
from orbitgate.plugins.engine.capture import record_frame
from orbitgate.plugins.engine.state import NONE, Engine, free_slot, send
from orbitgate.plugins.engine.wire import (
    DST_MAC,
    HOP_LIMIT,
    PROTOCOL_IPV6,
    SEGMENT_CYCLE,
    SEGMENT_OFFSET,
    SEGMENTS_LEFT,
    SRC_MAC,
    SRH_NEXT_HEADER,
    advance_segment,
    decapsulate,
    is_segment_routed,
    port_mac,
    read,
    write,
)
from orbitgate.topologies.jit import Record, inline, subroutine
from orbitgate.topologies.network import DOWN, contact_at, cycle_of, delay_in
from orbitgate.topologies.units import NS_PER_S

# What a frame in `port_events` is waiting to do.
ENTER_STORAGE, LEAVE_STORAGE, LEAVE, BE_CAPTURED = range(4)


@inline
def _named_cycle(engine: Engine, slot: int) -> int:
    return read(engine.data[slot], SEGMENT_CYCLE, 4)


@inline
def _gate_ns(engine: Engine, slot: int) -> int:
    start_ns = (_named_cycle(engine, slot) - 1) * engine.links.cycle_ns
    return start_ns + read(engine.data[slot], SEGMENT_OFFSET, 4)


@inline
def _wait(engine: Engine, slot: int, stage: int, time_ns: int) -> None:
    status, frame = engine.status[0], engine.frames[slot]
    frame.stage = stage
    order = -1 if stage == LEAVE_STORAGE else frame.order  # room is freed before it is asked for
    status.port_events = push(engine.port_events, status.port_events, time_ns, order, slot)


@inline
def _link_of(engine: Engine, node: int, port: int) -> int:
    index = engine.first_port[node] + port - FIRST_LINK_PORT
    in_range = engine.first_port[node] <= index < engine.first_port[node + 1]
    return engine.link_of_port[index] if in_range else NONE


@inline
def _may_leave(engine: Engine, slot: int, port: int) -> bool:
    data = engine.data[slot]
    if not is_segment_routed(data, engine.frames[slot].length):
        return False
    if read(data, SEGMENT_OFFSET, 4) > engine.links.cycle_ns:
        return False
    if port == HOST_PORT:
        return bool(data[SEGMENTS_LEFT] == 0 and data[SRH_NEXT_HEADER] == PROTOCOL_IPV6)
    return bool(data[SEGMENTS_LEFT] > 0 and data[HOP_LIMIT] > 1)


@subroutine
def leave_switch(engine: Engine, slot: int, port: int) -> None:
    """Queue a frame at the port that its switch chose."""
    frame, links = engine.frames[slot], engine.links
    if not _may_leave(engine, slot, port):
        engine.drops[0].malformed += 1
        return free_slot(engine, slot)
    frame.link, cycle = _link_of(engine, frame.node, port), _named_cycle(engine, slot)
    if port != HOST_PORT and (frame.link == NONE or contact_at(links, frame.link, cycle) == DOWN):
        engine.drops[0].link_down += 1
        return free_slot(engine, slot)
    gate_ns = _gate_ns(engine, slot)
    if gate_ns > frame.time_ns and cycle > cycle_of(links, frame.time_ns):
        return _wait(engine, slot, ENTER_STORAGE, frame.time_ns)
    frame.time_ns = max(frame.time_ns, gate_ns)
    return _queue(engine, slot)


@inline
def _queue(engine: Engine, slot: int) -> None:
    """The way to a host has no transmitter to share, so nothing need be worked in order."""
    status, frame = engine.status[0], engine.frames[slot]
    if frame.link == NONE:
        status.handovers = push(
            engine.handovers, status.handovers, frame.time_ns, frame.order, slot
        )
    else:
        _wait(engine, slot, LEAVE, frame.time_ns)


@subroutine
def work(engine: Engine, slot: int, time_ns: int) -> None:
    """Do what a frame has been waiting for."""
    frame = engine.frames[slot]
    if frame.stage == ENTER_STORAGE:
        _enter_storage(engine, slot)
    elif frame.stage == LEAVE_STORAGE:
        engine.stored_bits[frame.node] -= 8 * frame.length
        _queue(engine, slot)
    elif frame.stage == BE_CAPTURED:
        record_frame(engine, slot, time_ns)
        _fly(engine, slot)
    else:
        _transmit(engine, slot)


@inline
def _enter_storage(engine: Engine, slot: int) -> None:
    """As in the ETEG, storage is what is carried over from one cycle to the next."""
    frame, links = engine.frames[slot], engine.links
    fits = engine.stored_bits[frame.node] + 8 * frame.length <= links.storage_bits[frame.node]
    # What is stored now says nothing of the time at which a held-up frame really belongs.
    if not fits and frame.time_ns >= engine.status[0].settled_ns:
        engine.drops[0].storage_full += 1
        return free_slot(engine, slot)
    engine.stored_bits[frame.node] += 8 * frame.length
    frame.time_ns = _gate_ns(engine, slot)
    cycle_begins_ns = (_named_cycle(engine, slot) - 1) * links.cycle_ns + 1
    return _wait(engine, slot, LEAVE_STORAGE, min(frame.time_ns, cycle_begins_ns))


@inline
def _lane_for(engine: Engine, frame: Record) -> Record:
    """A frame that the machine held up past its turn neither waits for later ones nor delays
    them. Either would pass host lag off as network delay."""
    lane = engine.lanes[frame.link, 0]
    if frame.time_ns < lane.last_ready_ns:
        engine.status[0].out_of_order += not frame.disturbed
        frame.disturbed = 1
        lane = engine.lanes[frame.link, 1]
        if frame.time_ns < lane.last_ready_ns:
            lane.free_ns, lane.carry = frame.time_ns, 0
    lane.last_ready_ns = frame.time_ns
    return lane


@inline
def _transmit(engine: Engine, slot: int) -> None:
    frame, links = engine.frames[slot], engine.links
    lane = _lane_for(engine, frame)
    start_ns = max(frame.time_ns, lane.free_ns)
    cycle = start_ns // links.cycle_ns + 1
    serving = contact_at(links, frame.link, cycle)
    if serving == DOWN:
        engine.drops[0].spilled_past_contact += 1
        return free_slot(engine, slot)
    contact = links.contacts[serving]
    carried = min(lane.carry, contact.rate_bps) if start_ns == lane.free_ns else 0
    whole_ns, carry = divmod(8 * frame.length * NS_PER_S + carried, contact.rate_bps)
    end_ns = start_ns + whole_ns + (carry > 0)
    if contact_at(links, frame.link, cycle_of(links, end_ns)) == DOWN:
        engine.drops[0].spilled_past_contact += 1
        return free_slot(engine, slot)

    lane.free_ns, lane.carry = start_ns + whole_ns, carry
    frame.spilled |= cycle_of(links, end_ns) > _named_cycle(engine, slot)
    frame.time_ns = end_ns + delay_in(links, contact, cycle)
    data, target = engine.data[slot], links.target[frame.link]
    advance_segment(data)
    write(data, SRC_MAC, 6, read(data, DST_MAC, 6))
    write(data, DST_MAC, 6, port_mac(switch_id(target), engine.receiving_port[frame.link]))
    frame.node = target
    if len(engine.capture):
        return _wait(engine, slot, BE_CAPTURED, start_ns)
    return _fly(engine, slot)


@inline
def _fly(engine: Engine, slot: int) -> None:
    status, frame = engine.status[0], engine.frames[slot]
    status.flights = push(engine.flights, status.flights, frame.time_ns, frame.order, slot)


@inline
def deliver(engine: Engine, slot: int) -> None:
    frame = engine.frames[slot]
    frame.length = decapsulate(engine.data[slot], frame.length)
    if frame.service != NONE:
        entry = engine.deliveries[engine.status[0].deliveries]
        entry.service, entry.period, entry.seq = frame.service, frame.period, frame.seq
        entry.time_ns, entry.spilled = frame.time_ns, frame.spilled
        engine.status[0].deliveries += 1
    send(engine, slot, frame.node)
