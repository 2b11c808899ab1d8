"""A port's transmitter, and the link behind it.

Reserved frames go in their order, as if there were nothing else. Best-effort frames take the time
that those leave, and give way even in the middle of a frame, as under frame preemption.
"""

from orbitgate.base.cycles import cycle_from, cycle_until
from orbitgate.base.heap import push
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.controller.wire.encapsulation import advance_header, bytes_taken_off
from orbitgate.controller.wire.frames import DST_MAC, SRC_MAC, copy, read, write
from orbitgate.controller.wire.numbering import switch_id
from orbitgate.plugins.engine.logic.capture import record_frame
from orbitgate.plugins.engine.logic.drops import drop
from orbitgate.plugins.engine.logic.logs import Cause
from orbitgate.plugins.engine.logic.state import (
    NONE,
    Engine,
    Frame,
    Stage,
    Transmitter,
    failure_ns,
    send,
    take_slot,
    wait,
)
from orbitgate.plugins.engine.logic.tags import port_mac
from orbitgate.topologies.flaws import is_lost
from orbitgate.topologies.links import DOWN, ContactRow, contact_at, delay_in

QUEUE_NS = 50_000_000
"""A best-effort queue holds what its link sends in this time."""


@inline
def _bits_on_link(engine: Engine, frame: Frame) -> int:
    """A frame's size on the link, after the port has popped its MPLS label."""
    return 8 * (frame.length - bytes_taken_off(engine.encapsulation))


@inline
def _transmitter_for(engine: Engine, frame: Frame) -> Transmitter:
    """A frame's transmitter: the link's own, or a spare one if its turn has passed.

    A frame that the machine held up must neither wait for later ones nor delay them. Either would
    pass host lag off as network delay.
    """
    transmitter = engine.transmitters[frame.link, 0]
    if frame.time_ns < transmitter.last_ready_ns:
        if not frame.disturbed:
            engine.status[0].out_of_order += 1
        frame.disturbed = 1
        transmitter = engine.transmitters[frame.link, 1]
        if frame.time_ns < transmitter.last_ready_ns:
            transmitter.free_ns, transmitter.carry = frame.time_ns, 0
    transmitter.last_ready_ns = frame.time_ns
    return transmitter


@inline
def transmit(engine: Engine, slot: int) -> None:
    """Send a reserved frame once its link is free, or drop it if the contact ends first."""
    frame, links = engine.frames[slot], engine.links
    transmitter = _transmitter_for(engine, frame)
    start_ns = max(frame.time_ns, transmitter.free_ns)
    cycle = cycle_from(start_ns, links.cycle_ns)
    serving = contact_at(links, frame.link, cycle)
    if serving == DOWN:
        return drop(engine, slot, Cause.SPILLED_PAST_CONTACT)
    contact = links.contacts[serving]
    carried = min(transmitter.carry, contact.rate_bps) if start_ns == transmitter.free_ns else 0
    whole_ns, carry = divmod(_bits_on_link(engine, frame) * NS_PER_S + carried, contact.rate_bps)
    end_ns = start_ns + (whole_ns + 1 if carry else whole_ns)
    if contact_at(links, frame.link, cycle_until(end_ns, links.cycle_ns)) == DOWN:
        return drop(engine, slot, Cause.SPILLED_PAST_CONTACT)

    transmitter.free_ns, transmitter.carry = start_ns + whole_ns, carry
    transmitter.busy_ns += whole_ns
    if cycle_until(end_ns, links.cycle_ns) > frame.cycle:
        frame.spilled = 1
    return _launch(engine, slot, start_ns, end_ns + delay_in(links, contact, cycle), serving)


@inline
def queue_best_effort(engine: Engine, slot: int) -> None:
    """Queue a best-effort frame. Its place is a reading of the time less the link's `busy_ns`."""
    frame, links = engine.frames[slot], engine.links
    transmitter = engine.transmitters[frame.link, 0]
    spare_ns = max(frame.time_ns, transmitter.free_ns) - transmitter.busy_ns
    if transmitter.spare_ns - spare_ns > QUEUE_NS:
        return drop(engine, slot, Cause.QUEUE_FULL)
    contact = links.contacts[
        contact_at(links, frame.link, cycle_from(max(0, frame.time_ns), links.cycle_ns))
    ]
    frame.spare_ns = max(spare_ns, transmitter.spare_ns) + _sending_ns(engine, frame, contact)
    transmitter.spare_ns = frame.spare_ns
    return wait(engine, slot, Stage.TAKE_SPARE_TIME, frame.spare_ns + transmitter.busy_ns)


@inline
def finish_best_effort(engine: Engine, slot: int, time_ns: int) -> None:
    """Launch a best-effort frame whose turn has come, or put it off if reserved ones intruded."""
    frame, links = engine.frames[slot], engine.links
    end_ns = frame.spare_ns + engine.transmitters[frame.link, 0].busy_ns
    if end_ns > time_ns:  # reserved frames have come between
        return wait(engine, slot, Stage.TAKE_SPARE_TIME, end_ns)
    cycle = cycle_until(end_ns, links.cycle_ns)
    serving = contact_at(links, frame.link, cycle)
    if serving == DOWN:
        return drop(engine, slot, Cause.SPILLED_PAST_CONTACT)
    contact = links.contacts[serving]
    start_ns = end_ns - _sending_ns(engine, frame, contact)
    return _launch(engine, slot, start_ns, end_ns + delay_in(links, contact, cycle), serving)


@inline
def _sending_ns(engine: Engine, frame: Frame, contact: ContactRow) -> int:
    return int(-(-_bits_on_link(engine, frame) * NS_PER_S // contact.rate_bps))


@inline
def _launch(engine: Engine, slot: int, start_ns: int, arrival_ns: int, contact: int) -> None:
    frame, data = engine.frames[slot], engine.data[slot]
    came_ns, frame.left_ns, frame.time_ns = frame.left_ns, start_ns, arrival_ns
    failed_ns = failure_ns(engine, frame)
    if failed_ns < NEVER:
        frame.left_ns, frame.time_ns = came_ns, max(start_ns, failed_ns)
        return drop(engine, slot, Cause.LINK_FAILED)
    loss_limit = engine.flaws.loss_limits[contact]
    if loss_limit and is_lost(loss_limit, frame.luck, frame.hops):
        frame.left_ns, frame.time_ns = came_ns, start_ns
        return drop(engine, slot, Cause.LINK_LOSS)
    frame.hops += 1
    frame.length = advance_header(engine.encapsulation, data, frame.length)
    engine.carried_bits[frame.link] += 8 * frame.length
    frame.node = engine.links.target[frame.link]
    write(data, SRC_MAC, 6, read(data, DST_MAC, 6))
    write(data, DST_MAC, 6, port_mac(switch_id(frame.node), engine.receiving_port[frame.link]))
    if len(engine.capture) or engine.taps[frame.link] != NONE:
        return wait(engine, slot, Stage.BE_SEEN, start_ns)
    return _fly(engine, slot)


@inline
def show(engine: Engine, slot: int) -> None:
    """Copy a frame to the capture and to its link's tap as its first bit leaves, and let it fly."""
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
