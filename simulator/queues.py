"""What becomes of one packet at a node or on a link, by the model in `topologies.port`."""

from orbitgate.base.arrays import Ints
from orbitgate.base.cycles import cycle_from
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER
from orbitgate.controller.wire.segments import ANY_CYCLE
from orbitgate.results.drops import Cause
from orbitgate.simulator.bursts import TO_HOST, Segment
from orbitgate.simulator.state import (
    DELIVERED,
    QUEUED,
    TO_SEND,
    TO_STORE,
    Flight,
    Model,
    Packet,
    Train,
)
from orbitgate.topologies.impairments import SECOND_COPY, draw_of
from orbitgate.topologies.links import DOWN, contact_for_queue
from orbitgate.topologies.port.failures import failure_ns
from orbitgate.topologies.port.losses import loses
from orbitgate.topologies.port.queue import dequeue, enqueue, is_idle
from orbitgate.topologies.port.storage import can_store, needs_storage
from orbitgate.topologies.port.transmitter import (
    Transmission,
    Transmitter,
    best_effort_sent_ns,
    has_spilled,
    transmit,
)
from orbitgate.topologies.port.waiting import EMPTY, Port, Verdict, take_dropped


@inline
def next_step(model: Model, segment: Segment, time_ns: int, may_store: bool) -> int:
    """What a packet that reached a node at some time must do there next."""
    links, slot_ns = model.links, model.slot_ns
    if may_store and needs_storage(links, slot_ns, time_ns, segment.cycle, segment.gate_ns):
        return TO_STORE
    return DELIVERED if segment.link == TO_HOST else TO_SEND


@inline
def store(model: Model, node: int, packet: Packet, bits: int) -> None:
    """Cache a packet, or drop it if its node has no room."""
    if can_store(model.links, model.stored_bits, node, bits):
        model.stored_bits[node] += bits
    else:
        packet.fate = Cause.STORAGE_FULL.value


@inline
def send(
    model: Model,
    link: int,
    transmitter: Transmitter,
    packet: Packet,
    bits: int,
    ready_ns: int,
    cycle: int,
) -> Transmission:
    """Send a packet that is planned for some cycle once its link is free, or drop it."""
    sent = transmit(model.links, link, transmitter, bits, ready_ns)
    if sent.contact != DOWN and has_spilled(model.links, sent, cycle):
        packet.spilled = 1
    _cross(packet, sent)
    return sent


@inline
def _cross(packet: Packet, sent: Transmission) -> None:
    if sent.contact == DOWN:
        packet.fate = Cause.SPILLED_PAST_CONTACT.value
    else:
        packet.time_ns = sent.arrival_ns


@inline
def lose(
    model: Model, flight: Flight, link: int, at: int, hop: int, came_ns: int, sent: Transmission
) -> None:
    """Drop a packet that has just been sent, if its link fails or its random draw says so."""
    packet = flight.packets[at]
    if sent.contact == DOWN:
        return
    if failure_ns(model.outages, link, came_ns, sent.start_ns, sent.arrival_ns) < NEVER:
        packet.fate = Cause.LINK_FAILED.value
    elif model.has_loss:
        burst, seq = flight.bursts[packet.burst], at - flight.places[packet.burst].first_packet
        flow = burst.rank + int(burst.copy) * SECOND_COPY
        draw = draw_of(model.impairments.seed, flow, burst.piece, seq)
        if loses(model.links, model.impairments, link, sent, draw, hop):
            packet.fate = Cause.LINK_LOSS.value


@inline
def note_arrival(model: Model, link: int, train: Train, bits: int, ready_ns: int) -> None:
    """Note that a packet of the background reaches a port, if that link's are wanted."""
    cursor = model.cursors[link]
    if train.is_background and cursor.next < cursor.end:
        arrival, cursor.next = model.arrivals[cursor.next], cursor.next + 1
        arrival.ready_ns, arrival.rank, arrival.frame_bytes = ready_ns, train.rank, bits >> 3
        arrival.is_reserved = train.cycle != ANY_CYCLE
        arrival.finds_idle = is_idle(model.transmitters[link], model.best_effort[link], ready_ns)


@inline
def join_queue(model: Model, flight: Flight, link: int, train: Train, at: int, bits: int) -> None:
    """Put a packet of best effort in a link's queue, or drop it if that is full or is down."""
    links, packet = model.links, flight.packets[at]
    if contact_for_queue(links, link, cycle_from(packet.time_ns, links.cycle_ns)) == DOWN:
        packet.fate = Cause.LINK_DOWN.value
        return
    note_arrival(model, link, train, bits, packet.time_ns)
    queued = flight.queued[at]
    port = Port(link, model.transmitters[link], model.best_effort[link], model.flows, flight.queued)
    queued.bits, queued.verdict = bits, Verdict.NOT_MARKABLE
    packet.hop, packet.fate = train.hop, QUEUED
    enqueue(links, port, at, train.rank, packet.time_ns)
    _end_dropped(flight, port)


@inline
def _end_dropped(flight: Flight, port: Port) -> None:
    while port.queue.dropped != EMPTY:
        at = take_dropped(port)
        is_over = flight.queued[at].verdict == Verdict.OVER_LIMIT
        flight.packets[at].fate = Cause.QUEUE_FULL.value if is_over else Cause.CONGESTION.value


@inline
def leave_queue(
    model: Model, flight: Flight, link: int, until_ns: int, departed: Ints, count: int
) -> int:
    """Send the best effort whose last bit leaves by a time, and add it to a list of some length.

    Returns the list's new length.
    """
    port = Port(link, model.transmitters[link], model.best_effort[link], model.flows, flight.queued)
    while port.queue.head != EMPTY and best_effort_sent_ns(port.transmitter) <= until_ns:
        departed[count] = at = port.queue.head
        packet, came_ns = flight.packets[at], flight.packets[at].time_ns
        sent = dequeue(model.links, port)
        _end_dropped(flight, port)
        _cross(packet, sent)
        lose(model, flight, link, at, packet.hop, came_ns, sent)
        count += 1
    return count
