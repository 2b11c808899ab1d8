"""Puts frames on their links, by the model of a transmitter and a queue in `topologies.port`."""

import numpy as np

from orbitgate.base.heap import push
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.units import NEVER
from orbitgate.controller.wire.encapsulation import advance_header, bytes_taken_off, own_packet_at
from orbitgate.controller.wire.frames import DST_MAC, SRC_MAC, copy, read, write
from orbitgate.controller.wire.ip.ecn import CE, NOT_ECT, ecn_of, set_ecn
from orbitgate.controller.wire.numbering import switch_id
from orbitgate.plugins.engine.logic.capture import record_frame
from orbitgate.plugins.engine.logic.drops import drop
from orbitgate.plugins.engine.logic.meters import link_count
from orbitgate.plugins.engine.logic.state import (
    COUNT_BITS,
    NONE,
    STRANDED,
    Engine,
    Frame,
    Kind,
    Stage,
    destroyed_ns,
    fly,
    send,
    take_slot,
    wait,
)
from orbitgate.plugins.engine.logic.tags import port_mac
from orbitgate.results.drops import Cause
from orbitgate.topologies.links import DOWN
from orbitgate.topologies.port.background import catch_up, free_dropped, has_background
from orbitgate.topologies.port.losses import loses
from orbitgate.topologies.port.queue import dequeue, enqueue
from orbitgate.topologies.port.transmitter import (
    Transmission,
    Transmitter,
    best_effort_sent_ns,
    has_spilled,
    transmit,
)
from orbitgate.topologies.port.waiting import EMPTY, Port, Verdict, take_dropped


@inline
def _bits_on_link(engine: Engine, frame: Frame) -> int:
    """A frame's size on the link, after the port has popped its MPLS label."""
    return 8 * (frame.length - bytes_taken_off(engine.encapsulation))


@inline
def _catch_up(engine: Engine, link: int, time_ns: int, rank: int) -> None:
    """Let the background's packets have their turns at a link, up to that of a real frame."""
    ports = engine.ports
    if has_background(ports.background, link):
        port = Port(
            link, ports.transmitters[link, 0], ports.queues[link], ports.flows, ports.queued
        )
        ready_ns = catch_up(engine.links, port, ports.background, time_ns, rank)
        ports.last_ready_ns[link, 0] = max(ports.last_ready_ns[link, 0], ready_ns)
        _drop_discarded(engine, port, time_ns)


@inline
def _transmitter_for(engine: Engine, frame: Frame) -> Transmitter:
    """A frame's transmitter: the link's own, or a spare one if its turn has passed.

    A frame that the machine held up must neither wait for later ones nor delay them. Either would
    pass host lag off as network delay.
    """
    ports, link, which = engine.ports, frame.link, 0
    if frame.time_ns < ports.last_ready_ns[link, 0]:
        if not frame.disturbed:
            engine.status[0].out_of_order += 1
        frame.disturbed = which = 1
    transmitter = ports.transmitters[link, which]
    if frame.time_ns < ports.last_ready_ns[link, which]:
        transmitter.free_ns, transmitter.carry, transmitter.arrival_ns = frame.time_ns, 0, -NEVER
    ports.last_ready_ns[link, which] = frame.time_ns
    return transmitter


@inline
def send_reserved(engine: Engine, slot: int) -> None:
    """Send a reserved frame once its link is free, or drop it if the contact ends first."""
    frame, links = engine.frames[slot], engine.links
    _catch_up(engine, frame.link, frame.time_ns, frame.order >> COUNT_BITS)
    transmitter, bits = _transmitter_for(engine, frame), _bits_on_link(engine, frame)
    sent = transmit(links, frame.link, transmitter, bits, frame.time_ns)
    if has_spilled(links, sent, frame.cycle):
        frame.spilled = 1
    _launch(engine, slot, sent, bool(np.bool_(True)))  # a literal would compile it twice


@inline
def queue_best_effort(engine: Engine, slot: int) -> None:
    """Put a best-effort frame in its link's queue, which may drop that frame or others."""
    frame, ports = engine.frames[slot], engine.ports
    link, time_ns, rank = frame.link, frame.time_ns, frame.order >> COUNT_BITS
    _catch_up(engine, link, time_ns, rank)
    port = Port(link, ports.transmitters[link, 0], ports.queues[link], ports.flows, ports.queued)
    queued = ports.queued[slot]
    queued.bits, queued.verdict = _bits_on_link(engine, frame), Verdict.NOT_MARKABLE
    if port.queue.marks and _ecn_place(engine, slot):
        queued.verdict = Verdict.MARKABLE
    ports.frames_queued[link] += 1
    enqueue(engine.links, port, slot, rank if frame.kind == Kind.DEMAND else frame.flow, time_ns)
    if port.queue.dropped != EMPTY:
        _drop_discarded(engine, port, time_ns)
    _await_head(engine, link)


@inline
def finish_best_effort(engine: Engine, link: int, time_ns: int) -> None:
    """Launch a queue's head if it is real and its last bit has left, and wait for the next.

    Reserved frames may have come between, and the head may be a simulated packet.
    """
    ports = engine.ports
    ports.is_awaited[link] = False
    _catch_up(engine, link, time_ns, -1)
    port = Port(link, ports.transmitters[link, 0], ports.queues[link], ports.flows, ports.queued)
    slot = port.queue.head
    if 0 <= slot < len(engine.frames) and best_effort_sent_ns(port.transmitter) <= time_ns:
        sent = dequeue(engine.links, port)
        ports.frames_queued[link] -= 1
        _leave_queue(engine, slot, sent)
        if port.queue.dropped != EMPTY:
            _drop_discarded(engine, port, time_ns)
    _await_head(engine, link)


@inline
def _await_head(engine: Engine, link: int) -> None:
    """See to it that a queue with real frames is looked at when its head may have been sent."""
    ports, status = engine.ports, engine.status[0]
    if ports.frames_queued[link] and not ports.is_awaited[link]:
        ports.is_awaited[link], sent_ns = True, best_effort_sent_ns(ports.transmitters[link, 0])
        status.finishes = push(ports.finishes, status.finishes, sent_ns, link, link)


@subroutine
def _drop_discarded(engine: Engine, port: Port, time_ns: int) -> None:
    """Drop the frames that a link's queue has discarded."""
    free_dropped(port, engine.ports.background.places[0])
    while port.queue.dropped != EMPTY:
        slot = take_dropped(port)
        engine.ports.frames_queued[port.link] -= 1
        engine.frames[slot].time_ns = time_ns
        is_over = port.frames[slot].verdict == Verdict.OVER_LIMIT
        drop(engine, slot, Cause.QUEUE_FULL if is_over else Cause.CONGESTION)


@subroutine
def _ecn_place(engine: Engine, slot: int) -> int:
    """Where a frame's outermost IP header is, if that takes a mark. Or else 0."""
    at = own_packet_at(engine.encapsulation, engine.data[slot], engine.frames[slot].length)
    return at if at and ecn_of(engine.data[slot], at) != NOT_ECT else 0


@inline
def _leave_queue(engine: Engine, slot: int, sent: Transmission) -> None:
    """Mark and launch a frame that has left its queue, unless a handover strands it."""
    frame, queued = engine.frames[slot], engine.ports.queued[slot]
    if sent.contact != DOWN:
        if queued.verdict == Verdict.MARKED:
            set_ecn(engine.data[slot], _ecn_place(engine, slot), CE)
            link_count(engine, frame.link, sent.end_ns).marked += 1
    elif frame.kind == Kind.BEST_EFFORT and engine.ports.queues[frame.link].holds:
        return strand(engine, slot, sent.end_ns)
    return _launch(engine, slot, sent, bool(np.bool_(False)))


@inline
def strand(engine: Engine, slot: int, time_ns: int) -> None:
    """Keep best effort whose link has gone in a handover, to give it a new path.

    That is a nanosecond later, so that all frames of a queue are stranded before any returns.
    """
    engine.frames[slot].link, engine.frames[slot].time_ns = STRANDED, time_ns + 1
    fly(engine, slot)


@inline
def _count_load(engine: Engine, slot: int, sent: Transmission, is_reserved: bool) -> None:
    frame = engine.frames[slot]
    row = link_count(engine, frame.link, sent.end_ns)
    if is_reserved:
        row.reserved_bits += _bits_on_link(engine, frame)
    else:
        queued = engine.ports.queued[slot]
        row.best_effort_bits += queued.bits
        row.best_effort_frames += 1
        row.queued_ns += max(0, sent.start_ns - queued.came_ns)


@subroutine
def _launch(engine: Engine, slot: int, sent: Transmission, is_reserved: bool) -> None:
    """Let a frame that has had its turn cross its link, unless it is lost there."""
    frame, data, start_ns = engine.frames[slot], engine.data[slot], sent.start_ns
    if sent.contact == DOWN:
        frame.time_ns = max(frame.time_ns, start_ns)
        return drop(engine, slot, Cause.SPILLED_PAST_CONTACT)
    came_ns, frame.left_ns, frame.time_ns = frame.left_ns, start_ns, sent.arrival_ns
    failed_ns = destroyed_ns(engine, frame)
    if failed_ns >= sent.end_ns:  # a link that has failed carries nothing
        _count_load(engine, slot, sent, is_reserved)
    if failed_ns < NEVER:
        frame.left_ns, frame.time_ns = came_ns, max(start_ns, failed_ns)
        return drop(engine, slot, Cause.LINK_FAILED)
    if loses(engine.links, engine.impairments, frame.link, sent, frame.draw, frame.hops):
        frame.left_ns, frame.time_ns = came_ns, start_ns
        return drop(engine, slot, Cause.LINK_LOSS)
    frame.hops += 1
    frame.length = advance_header(engine.encapsulation, data, frame.length)
    engine.carried_bits[frame.link] += 8 * frame.length
    frame.node = engine.links.target[frame.link]
    write(data, SRC_MAC, 6, read(data, DST_MAC, 6))
    write(data, DST_MAC, 6, port_mac(switch_id(frame.node), engine.receiving_port[frame.link]))
    if len(engine.capture) or engine.taps[frame.link] != NONE:
        return wait(engine, slot, Stage.BE_CAPTURED, start_ns)
    return fly(engine, slot)


@inline
def capture_and_tap(engine: Engine, slot: int) -> None:
    """Copy a frame to the capture and to its link's tap as its first bit leaves, and let it fly."""
    frame = engine.frames[slot]
    if len(engine.capture):
        record_frame(engine, slot, frame.left_ns)
    if engine.taps[frame.link] != NONE and engine.status[0].free_slots > 1:
        tapped = take_slot(engine)
        copy(engine.data[tapped], 0, engine.data[slot], 0, frame.length)
        engine.frames[tapped].length = frame.length
        send(engine, tapped, engine.taps[frame.link])
    fly(engine, slot)
