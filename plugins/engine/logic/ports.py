"""What happens to a frame once a switch has put it out of a port: caching and the cycle gate.

Events are worked in modelled order, so each frame's times are the same in every run.
"""

from orbitgate.base.heap import push
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire import mpls, srv6
from orbitgate.controller.wire.encapsulation import label_cycle, label_offset_ns
from orbitgate.controller.wire.frames import DESTINATION, SID_CYCLE, SID_OFFSET, read, unwrap
from orbitgate.controller.wire.numbering import ANY_CYCLE, FIRST_LINK_PORT, HOST_PORT
from orbitgate.plugins.engine.logic.state import (
    BE_SEEN,
    ENTER_STORAGE,
    LEAVE,
    LEAVE_STORAGE,
    NONE,
    TAKE_SPARE_TIME,
    Engine,
    free_slot,
    send,
    wait,
)
from orbitgate.plugins.engine.logic.transmitter import (
    finish_best_effort,
    queue_best_effort,
    show,
    transmit,
)
from orbitgate.topologies.links import DOWN, contact_at, cycle_of


@inline
def _link_of(engine: Engine, node: int, port: int) -> int:
    index = engine.first_port[node] + port - FIRST_LINK_PORT
    in_range = engine.first_port[node] <= index < engine.first_port[node + 1]
    return engine.link_of_port[index] if in_range else NONE


@inline
def _read_segment(engine: Engine, slot: int, is_last: bool) -> bool:
    """Note the cycle and the instant that a frame's header names, if the header is sound."""
    data, frame, encapsulation = engine.data[slot], engine.frames[slot], engine.encapsulation
    if encapsulation.is_mpls:
        if not mpls.may_leave(data, frame.length, is_last):
            return False
        label = mpls.top_label(data)
        cycle = label_cycle(encapsulation, label, cycle_of(engine.links, frame.time_ns))
        frame.cycle = cycle if mpls.is_reserved(data) else ANY_CYCLE
        offset_ns = label_offset_ns(encapsulation, label)
    else:
        if not srv6.may_leave(data, frame.length, is_last):
            return False
        frame.cycle = read(data, DESTINATION + SID_CYCLE, 4)
        offset_ns = read(data, DESTINATION + SID_OFFSET, 4)
    frame.gate_ns = (frame.cycle - 1) * engine.links.cycle_ns + offset_ns
    return bool(offset_ns <= engine.links.cycle_ns)


@subroutine
def leave_switch(engine: Engine, slot: int, port: int) -> None:
    """Queue a frame at the port that its switch chose."""
    frame, links = engine.frames[slot], engine.links
    if not _read_segment(engine, slot, port == HOST_PORT):
        engine.drops[0].malformed += 1
        return free_slot(engine, slot)
    frame.link, frame.arrived_ns = _link_of(engine, frame.node, port), frame.time_ns
    cycle = cycle_of(links, frame.time_ns) if frame.cycle == ANY_CYCLE else frame.cycle
    if port != HOST_PORT and (frame.link == NONE or contact_at(links, frame.link, cycle) == DOWN):
        engine.drops[0].link_down += 1
        return free_slot(engine, slot)
    if frame.cycle == ANY_CYCLE:
        return _queue(engine, slot)
    # A rounded label lets a frame come up to a slot before its plan. That takes no storage.
    planned_ns = frame.time_ns + engine.encapsulation.slot_ns - 1
    if frame.gate_ns > frame.time_ns and cycle > cycle_of(links, planned_ns):
        return wait(engine, slot, ENTER_STORAGE, frame.time_ns)
    frame.time_ns = max(frame.time_ns, frame.gate_ns)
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
        wait(engine, slot, LEAVE, frame.time_ns)


@subroutine
def work(engine: Engine, slot: int, time_ns: int) -> None:
    """Do what a frame has been waiting for."""
    frame = engine.frames[slot]
    if frame.stage == ENTER_STORAGE:
        _enter_storage(engine, slot)
    elif frame.stage == LEAVE_STORAGE:
        engine.stored_bits[frame.node] -= 8 * frame.length
        _queue(engine, slot)
    elif frame.stage == BE_SEEN:
        show(engine, slot)
    elif frame.stage == TAKE_SPARE_TIME:
        finish_best_effort(engine, slot, time_ns)
    elif frame.cycle == ANY_CYCLE:
        queue_best_effort(engine, slot)
    else:
        transmit(engine, slot)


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
    frame.time_ns = frame.gate_ns
    cycle_begins_ns = (frame.cycle - 1) * links.cycle_ns + 1
    return wait(engine, slot, LEAVE_STORAGE, min(frame.time_ns, cycle_begins_ns))


@inline
def deliver(engine: Engine, slot: int) -> None:
    frame, data = engine.frames[slot], engine.data[slot]
    is_mpls = engine.encapsulation.is_mpls
    inner_at = mpls.inner_packet_at(data) if is_mpls else srv6.inner_packet_at(data)
    frame.length = unwrap(data, frame.length, inner_at)
    engine.status[0].to_hosts += 1
    if frame.service != NONE:
        entry = engine.deliveries[engine.status[0].deliveries]
        entry.service, entry.period, entry.seq = frame.service, frame.period, frame.seq
        entry.time_ns, entry.spilled = frame.time_ns, frame.spilled
        engine.status[0].deliveries += 1
    send(engine, slot, frame.node)
