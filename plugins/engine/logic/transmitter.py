"""A port's transmitter, and the link behind it.

Reserved frames go in their order, as if there were nothing else. Best-effort frames take the time
that those leave, and give way even in the middle of a frame, as under frame preemption.
"""

from orbitgate.base.heap import push
from orbitgate.base.jit import Record, inline, subroutine
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.wire import mpls, srv6
from orbitgate.controller.wire.frames import DST_MAC, SRC_MAC, copy, read, write
from orbitgate.controller.wire.numbering import switch_id
from orbitgate.plugins.engine.logic.capture import record_frame
from orbitgate.plugins.engine.logic.state import (
    BE_SEEN,
    NONE,
    TAKE_SPARE_TIME,
    Engine,
    free_slot,
    has_failed,
    send,
    take_slot,
    wait,
)
from orbitgate.plugins.engine.logic.tags import port_mac
from orbitgate.topologies.links import DOWN, contact_at, cycle_of, delay_in

QUEUE_NS = 50_000_000
"""A best-effort queue holds what its link sends in this time."""


@inline
def _bits_on_link(engine: Engine, frame: Record) -> int:
    """The port takes its own label off."""
    return int(8 * (frame.length - mpls.ENTRY_BYTES * engine.encapsulation.is_mpls))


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
def transmit(engine: Engine, slot: int) -> None:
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
    whole_ns, carry = divmod(_bits_on_link(engine, frame) * NS_PER_S + carried, contact.rate_bps)
    end_ns = start_ns + whole_ns + (carry > 0)
    if contact_at(links, frame.link, cycle_of(links, end_ns)) == DOWN:
        engine.drops[0].spilled_past_contact += 1
        return free_slot(engine, slot)

    lane.free_ns, lane.carry = start_ns + whole_ns, carry
    lane.busy_ns += whole_ns
    frame.spilled |= cycle_of(links, end_ns) > frame.cycle
    return _launch(engine, slot, start_ns, end_ns + delay_in(links, contact, cycle))


@inline
def queue_best_effort(engine: Engine, slot: int) -> None:
    """Its place in the queue is a reading of the link's spare time: the time, less `busy_ns`."""
    frame, links = engine.frames[slot], engine.links
    lane = engine.lanes[frame.link, 0]
    spare_ns = max(frame.time_ns, lane.free_ns) - lane.busy_ns
    if lane.spare_ns - spare_ns > QUEUE_NS:
        engine.drops[0].queue_full += 1
        return free_slot(engine, slot)
    contact = links.contacts[contact_at(links, frame.link, cycle_of(links, frame.time_ns))]
    frame.spare_ns = max(spare_ns, lane.spare_ns) + _sending_ns(engine, frame, contact)
    lane.spare_ns = frame.spare_ns
    return wait(engine, slot, TAKE_SPARE_TIME, frame.spare_ns + lane.busy_ns)


@inline
def finish_best_effort(engine: Engine, slot: int, time_ns: int) -> None:
    frame, links = engine.frames[slot], engine.links
    end_ns = frame.spare_ns + engine.lanes[frame.link, 0].busy_ns
    if end_ns > time_ns:  # reserved frames have come between
        return wait(engine, slot, TAKE_SPARE_TIME, end_ns)
    cycle = cycle_of(links, end_ns)
    serving = contact_at(links, frame.link, cycle)
    if serving == DOWN:
        engine.drops[0].spilled_past_contact += 1
        return free_slot(engine, slot)
    contact = links.contacts[serving]
    start_ns = end_ns - _sending_ns(engine, frame, contact)
    return _launch(engine, slot, start_ns, end_ns + delay_in(links, contact, cycle))


@inline
def _sending_ns(engine: Engine, frame: Record, contact: Record) -> int:
    return int(-(-_bits_on_link(engine, frame) * NS_PER_S // contact.rate_bps))


@subroutine
def _launch(engine: Engine, slot: int, start_ns: int, arrival_ns: int) -> None:
    frame, data = engine.frames[slot], engine.data[slot]
    frame.left_ns, frame.time_ns = start_ns, arrival_ns
    if has_failed(engine, frame):
        engine.drops[0].link_failed += 1
        return free_slot(engine, slot)
    if engine.encapsulation.is_mpls:
        mpls.pop(data, frame.length)
        frame.length -= mpls.ENTRY_BYTES
    else:
        srv6.advance(data)
    frame.node = engine.links.target[frame.link]
    write(data, SRC_MAC, 6, read(data, DST_MAC, 6))
    write(data, DST_MAC, 6, port_mac(switch_id(frame.node), engine.receiving_port[frame.link]))
    if len(engine.capture) or engine.taps[frame.link] != NONE:
        return wait(engine, slot, BE_SEEN, start_ns)
    return _fly(engine, slot)


@inline
def show(engine: Engine, slot: int) -> None:
    """To the capture and to the link's tap, as its first bit leaves."""
    frame = engine.frames[slot]
    if len(engine.capture):
        record_frame(engine, slot, frame.left_ns)
    if engine.taps[frame.link] != NONE and engine.status[0].free_slots > 1:
        twin = take_slot(engine)
        copy(engine.data[twin], 0, engine.data[slot], 0, frame.length)
        engine.frames[twin].length = frame.length
        send(engine, twin, engine.taps[frame.link])
    _fly(engine, slot)


@inline
def _fly(engine: Engine, slot: int) -> None:
    status, frame = engine.status[0], engine.frames[slot]
    status.flights = push(engine.flights, status.flights, frame.time_ns, frame.order, slot)
