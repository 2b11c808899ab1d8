"""What happens to a frame once a switch has put it out of a port: caching and the cycle gate.

Events are worked in modelled order, so each frame's times are the same in every run.
"""

from orbitgate.base.arrays import Bytes
from orbitgate.base.cycles import cycle_from, cycle_start_ns, cycle_until
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.encapsulation import (
    Encapsulation,
    active_segment,
    fault_error,
    find_fault,
    hop_limit_place,
    may_leave,
    own_packet_at,
    read_header,
)
from orbitgate.controller.wire.faults import Fault
from orbitgate.controller.wire.ip.icmp import (
    ADDRESS_UNREACHABLE,
    NO_ROUTE,
    TIME_EXCEEDED,
    IcmpError,
)
from orbitgate.controller.wire.numbering import ENCAP_PORT, FIRST_LINK_PORT, HOST_PORT
from orbitgate.controller.wire.segments import ANY_CYCLE
from orbitgate.plugins.engine.logic.drops import drop, note_finding
from orbitgate.plugins.engine.logic.edge.elimination import take_copy
from orbitgate.plugins.engine.logic.edge.headend import refuse
from orbitgate.plugins.engine.logic.sending import (
    capture_and_tap,
    queue_best_effort,
    send_reserved,
    strand,
)
from orbitgate.plugins.engine.logic.state import (
    NONE,
    Engine,
    Frame,
    Kind,
    Stage,
    schedule_delivery,
    wait,
)
from orbitgate.results.drops import Cause
from orbitgate.topologies.links import DOWN, contact_at, contact_for_queue
from orbitgate.topologies.port.storage import can_store, needs_storage, stored_until_ns

LONGEST_HOLD_NS = 10_000_000_000
"""How long a node holds a frame for a cycle that its host has named. That takes no storage."""


@inline
def _link_of(engine: Engine, node: int, port: int) -> int:
    index = engine.first_port[node] + port - FIRST_LINK_PORT
    in_range = engine.first_port[node] <= index < engine.first_port[node + 1]
    return engine.link_of_port[index] if in_range else NONE


@inline
def _read_segment(engine: Engine, slot: int) -> int:
    """Note the cycle and the instant that a sound header names. Returns its offset in the cycle."""
    data, frame, cycle_ns = engine.data[slot], engine.frames[slot], engine.links.cycle_ns
    segment = active_segment(engine.encapsulation, data, cycle_until(frame.time_ns, cycle_ns))
    frame.cycle = segment.cycle
    frame.gate_ns = cycle_start_ns(segment.cycle, cycle_ns) + segment.offset_ns
    frame.gate_ns += engine.impairments.clock_offsets_ns[frame.node]
    return segment.offset_ns


@inline
def leave_switch(engine: Engine, slot: int, port: int, now_at: int) -> None:
    """Queue a frame at the port that its switch chose."""
    frame, data, links = engine.frames[slot], engine.data[slot], engine.links
    frame.link, frame.arrived_ns = _link_of(engine, frame.node, port), frame.time_ns
    frame.out_port = port
    is_fit = may_leave(engine.encapsulation, data, frame.length, port == HOST_PORT)
    if not is_fit or _read_segment(engine, slot) > links.cycle_ns:
        cause, error = Cause.MALFORMED, NO_ROUTE
        if not is_fit:
            cause, error = _note_fault(engine.encapsulation, frame, data)
        return _refuse(engine, slot, cause, error, now_at)
    if port != HOST_PORT and data[hop_limit_place(engine.encapsulation)] <= 1:
        return _refuse(engine, slot, Cause.HOP_LIMIT, TIME_EXCEEDED, now_at)
    leave_ns = frame.time_ns
    if frame.kind != Kind.DEMAND and frame.cycle != ANY_CYCLE:  # it waits, and is best effort
        leave_ns, frame.cycle = max(frame.time_ns, frame.gate_ns), ANY_CYCLE
        if leave_ns > frame.time_ns + LONGEST_HOLD_NS:
            return drop(engine, slot, Cause.STORAGE_FULL)
    if port != HOST_PORT and not _takes(engine, frame, leave_ns):
        is_held = frame.link != NONE and engine.ports.queues[frame.link].holds
        if is_held and frame.kind == Kind.BEST_EFFORT and frame.in_port != ENCAP_PORT:
            return strand(engine, slot, leave_ns)
        return _refuse(engine, slot, Cause.LINK_DOWN, ADDRESS_UNREACHABLE, now_at)
    if frame.cycle == ANY_CYCLE:
        frame.time_ns = leave_ns
        return _queue(engine, slot)
    slot_ns = engine.encapsulation.slot_ns
    if needs_storage(links, slot_ns, frame.time_ns, frame.cycle, frame.gate_ns):
        return wait(engine, slot, Stage.ENTER_STORAGE, frame.time_ns)
    frame.time_ns = max(frame.time_ns, frame.gate_ns)
    return _queue(engine, slot)


@inline
def _takes(engine: Engine, frame: Frame, leave_ns: int) -> bool:
    """Whether a frame's port has a link that is up for it, or that holds it through a gap."""
    links = engine.links
    if frame.link == NONE:
        return False
    if frame.cycle != ANY_CYCLE:
        return contact_at(links, frame.link, frame.cycle) != DOWN
    return (
        contact_for_queue(links, frame.link, cycle_from(max(0, leave_ns), links.cycle_ns)) != DOWN
    )


@subroutine
def _note_fault(encapsulation: Encapsulation, frame: Frame, data: Bytes) -> tuple[Cause, IcmpError]:
    """Find why a header is unfit for its port. An error points only into a host's own header."""
    finding = find_fault(encapsulation, data, frame.length, frame.out_port == HOST_PORT)
    note_finding(frame, finding)
    cause = Cause.UNSUPPORTED if finding.fault == Fault.OUTER_FRAGMENT else Cause.MALFORMED
    return cause, fault_error(finding) if frame.kind == Kind.OWN_HEADER else NO_ROUTE


@subroutine
def _refuse(engine: Engine, slot: int, cause: Cause, error: IcmpError, now_at: int) -> None:
    """Drop a frame. Unless it is a demand's, its host is told, about the packet that it wrote."""
    frame, data, packet_at = engine.frames[slot], engine.data[slot], 0
    if frame.kind == Kind.BEST_EFFORT:
        packet_at = read_header(engine.encapsulation, data, frame.length).packet_at
    elif frame.kind == Kind.OWN_HEADER:
        packet_at = own_packet_at(engine.encapsulation, data, frame.length)
    refuse(engine, slot, cause, packet_at, error, now_at)


@inline
def _queue(engine: Engine, slot: int) -> None:
    """Queue a frame for its link, or for its host, whose way has no transmitter to share."""
    frame = engine.frames[slot]
    if frame.link == NONE and frame.give_up_ns:
        wait(engine, slot, Stage.BE_PUT_IN_ORDER, frame.time_ns)
    elif frame.link == NONE:
        schedule_delivery(engine, slot)
    else:
        wait(engine, slot, Stage.LEAVE, frame.time_ns)


@inline
def work(engine: Engine, slot: int) -> None:
    """Do what a frame has been waiting for."""
    frame = engine.frames[slot]
    if frame.stage == Stage.ENTER_STORAGE:
        _enter_storage(engine, slot)
    elif frame.stage == Stage.LEAVE_STORAGE:
        engine.ports.stored_bits[frame.node] -= 8 * frame.length
        _queue(engine, slot)
    elif frame.stage == Stage.BE_PUT_IN_ORDER:
        take_copy(engine, slot)
    elif frame.stage == Stage.BE_CAPTURED:
        capture_and_tap(engine, slot)
    elif frame.cycle == ANY_CYCLE:
        queue_best_effort(engine, slot)
    else:
        send_reserved(engine, slot)


@inline
def _enter_storage(engine: Engine, slot: int) -> None:
    """Cache a frame until the cycle that it names, or drop it if its node has no room."""
    frame, links = engine.frames[slot], engine.links
    fits = can_store(links, engine.ports.stored_bits, frame.node, 8 * frame.length)
    # What is stored now says nothing of the time at which a held-up frame really belongs.
    if not fits and frame.time_ns >= engine.status[0].settled_ns:
        return drop(engine, slot, Cause.STORAGE_FULL)
    engine.ports.stored_bits[frame.node] += 8 * frame.length
    frame.time_ns = frame.gate_ns
    return wait(
        engine, slot, Stage.LEAVE_STORAGE, stored_until_ns(links, frame.cycle, frame.gate_ns)
    )
