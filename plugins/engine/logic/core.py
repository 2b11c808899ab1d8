"""The link engine's three steps. They do no I/O: frames to send are left in `outgoing`.

`now_ns` is the modelled time, and `now_at` the machine's.
"""

from orbitgate.base.arrays import Records
from orbitgate.base.heap import HeapEntry, first_key, pop, push
from orbitgate.base.jit import inline, subroutine
from orbitgate.base.memory import CACHE_LINE_BYTES, fetch_ahead
from orbitgate.base.units import NEVER
from orbitgate.controller.wire.frames import DST_MAC, ETHERNET_BYTES, scheduled_piece
from orbitgate.controller.wire.numbering import HOST_PORT, SERVICE_TAG
from orbitgate.controller.wire.probe import NO_PIECE
from orbitgate.plugins.engine.logic.capture import capture_has_room
from orbitgate.plugins.engine.logic.discovery import is_lldp, land_lldp, launch_lldp
from orbitgate.plugins.engine.logic.drops import drop
from orbitgate.plugins.engine.logic.edge.access import deliver, is_carried, turn_away
from orbitgate.plugins.engine.logic.edge.elimination import release_in_turn
from orbitgate.plugins.engine.logic.edge.headend import set_out_anew
from orbitgate.plugins.engine.logic.edge.ingress import (
    admit,
    begin_piece,
    classify_fragment,
    is_classified,
)
from orbitgate.plugins.engine.logic.meters import meters_have_room
from orbitgate.plugins.engine.logic.ports import leave_switch, work
from orbitgate.plugins.engine.logic.sending import finish_best_effort
from orbitgate.plugins.engine.logic.state import (
    BATCH,
    NONE,
    STRANDED,
    Engine,
    destroyed_ns,
    free_slot,
    next_event_ns,
    start_journey,
)
from orbitgate.plugins.engine.logic.tags import FENCE_TAG, PORT_TAG, tagged_node, tagged_port
from orbitgate.plugins.engine.logic.tickets import enter_switch, has_room, redeem, settle
from orbitgate.results.drops import Cause


@inline
def from_host(engine: Engine, slot: int, node: int, sent_ns: int, now_ns: int, now_at: int) -> None:
    """Take in the frame in `slot`, which a node's host has sent at some time."""
    engine.status[0].from_hosts += 1
    data, length = engine.data[slot], engine.frames[slot].length
    start_journey(engine, slot, node, now_ns)
    engine.frames[slot].sent_ns = sent_ns
    if is_carried(engine, slot):
        if scheduled_piece(data, ETHERNET_BYTES, length) != NO_PIECE:
            engine.status[0].probes_from_hosts += 1
        if len(engine.classifiers):
            classify_fragment(engine, slot)
        enter_switch(engine, slot, HOST_PORT, now_at)
    else:
        turn_away(engine, slot)


@inline
def from_switch(engine: Engine, slot: int, now_ns: int, now_at: int) -> None:
    """Take in the frame in `slot`, which has come out of the switches.

    One without a ticket was made or copied by a switch, and starts its journey now. It counts as a
    frame sent, unless it is a controller's LLDP.
    """
    data, frame = engine.data[slot], engine.frames[slot]
    is_known = redeem(engine, slot, now_at)
    if not is_known and is_lldp(engine, slot):
        launch_lldp(engine, slot, max(0, now_ns))
        return
    node = tagged_node(data, DST_MAC)
    if not is_known and data[DST_MAC] != FENCE_TAG:
        engine.status[0].from_hosts += 1
    if data[DST_MAC] == SERVICE_TAG and is_known:
        if is_classified(engine, slot):
            status = engine.status[0]
            status.unadmitted = push(engine.unadmitted, status.unadmitted, frame.ticket, 0, slot)
        else:
            admit(engine, slot, now_at)
    elif data[DST_MAC] == PORT_TAG and 0 <= node < len(engine.unreturned):
        if not is_known:
            start_journey(engine, slot, node, max(0, now_ns))
        frame.node = node
        leave_switch(engine, slot, tagged_port(data, DST_MAC), now_at)
    elif data[DST_MAC] == FENCE_TAG:
        free_slot(engine, slot)
    else:
        if not is_known:
            start_journey(engine, slot, NONE, now_ns)
        drop(engine, slot, Cause.MALFORMED)


@inline
def logs_have_room(engine: Engine) -> bool:
    """Whether the logs and the capture can all take another batch."""
    left = len(engine.deliveries) - max(engine.status[0].deliveries, engine.status[0].classified)
    return bool(left > BATCH) and capture_has_room(engine) and meters_have_room(engine)


@subroutine
def advance(engine: Engine, now_ns: int, now_at: int, early_ns: int) -> None:
    """Deliver, transmit and land every frame that is due by `now_ns`.

    A frame on a link is shown to the next switch up to `early_ns` before it arrives, and keeps its
    modelled time. The time that a real switch takes then overlaps with the propagation.
    """
    status, flights, to_deliver = engine.status[0], engine.flights, engine.to_deliver
    while status.to_deliver and to_deliver[0].key <= now_ns and _may_send(engine, BATCH):
        slot = to_deliver[0].index
        status.to_deliver = pop(to_deliver, status.to_deliver)
        _fetch_next(engine, to_deliver)
        if is_lldp(engine, slot):
            land_lldp(engine, slot)
        else:
            deliver(engine, slot, now_ns, now_at)
    inside_ns = min(settle(engine, now_at), _admit_unadmitted(engine, now_at))
    _work_ports(engine, min(now_ns, inside_ns - 1))
    while status.flights and flights[0].key <= now_ns + early_ns and has_room(engine):
        if not _may_send(engine, 2 * BATCH):
            break
        slot = flights[0].index
        status.flights = pop(flights, status.flights)
        _fetch_next(engine, flights)
        if engine.frames[slot].link == NONE:
            begin_piece(engine, slot, now_at)
        elif engine.frames[slot].link == STRANDED:
            set_out_anew(engine, slot, now_at)
        elif destroyed_ns(engine, engine.frames[slot]) < NEVER:  # one made during the flight
            drop(engine, slot, Cause.LINK_FAILED)
        else:
            enter_switch(engine, slot, engine.receiving_port[engine.frames[slot].link], now_at)


@inline
def _admit_unadmitted(engine: Engine, now_at: int) -> int:
    """Admit classified packets in the order of their sending. Returns the earliest of their times.

    A switch may reorder a datagram's fragments and whole packets, which match different rules.
    """
    status, unadmitted, earliest_ns = engine.status[0], engine.unadmitted, NEVER
    while first_key(unadmitted, status.unadmitted) < status.oldest_ticket and _may_send(
        engine, BATCH
    ):
        slot = unadmitted[0].index
        status.unadmitted = pop(unadmitted, status.unadmitted)
        earliest_ns = min(earliest_ns, engine.frames[slot].time_ns)
        admit(engine, slot, now_at)
    return earliest_ns


@inline
def _fetch_next(engine: Engine, heap: Records[HeapEntry]) -> None:
    """Fetch the frames that are next in a heap. They have waited long enough to leave the cache."""
    for position in range(min(3, len(heap))):
        slot = max(0, heap[position].index)
        fetch_ahead(engine.frames[slot:], engine.frames.itemsize + CACHE_LINE_BYTES)
        fetch_ahead(engine.data[slot], 2 * CACHE_LINE_BYTES)


@inline
def _may_send(engine: Engine, most_outgoing: int) -> bool:
    return engine.status[0].outgoing < most_outgoing and logs_have_room(engine)


@inline
def _work_ports(engine: Engine, until_ns: int) -> None:
    """Work the ports' events in order, each once no frame can still turn up before it."""
    status, events, timers = engine.status[0], engine.port_events, engine.ordering.timers
    finishes = engine.ports.finishes
    while True:
        event_ns = next_event_ns(engine)
        safe_ns = min(until_ns, first_key(engine.flights, status.flights) - 1)
        if event_ns > safe_ns or not _may_send(engine, 2 * BATCH):
            status.settled_ns = max(status.settled_ns, min(safe_ns, event_ns))
            return
        if first_key(finishes, status.finishes) == event_ns:  # room is freed before it is asked for
            link = finishes[0].index
            status.finishes = pop(finishes, status.finishes)
            finish_best_effort(engine, link, event_ns)
        elif first_key(events, status.port_events) == event_ns:  # before a timeout of that instant
            slot = events[0].index
            status.port_events = pop(events, status.port_events)
            _fetch_next(engine, events)
            work(engine, slot)
        else:
            service = timers[0].index
            status.timers = pop(timers, status.timers)
            release_in_turn(engine, service, event_ns, True)
