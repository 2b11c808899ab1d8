"""The link engine's three steps. They do no I/O: frames to send are left in `outgoing`.

`now_ns` is the modelled time, and `now_at` the machine's.
"""

from orbitgate.controller.heap import pop
from orbitgate.controller.segments import HOST_PORT, SERVICE_TAG
from orbitgate.plugins.engine.capture import capture_has_room
from orbitgate.plugins.engine.ingress import admit
from orbitgate.plugins.engine.ports import leave_switch, work
from orbitgate.plugins.engine.state import BATCH, Engine, free_slot, start_journey
from orbitgate.plugins.engine.trunk import enter_switch, has_room, redeem, settle
from orbitgate.plugins.engine.wire import DST_MAC, ETHERNET_BYTES, FENCE_TAG, PORT_TAG, read
from orbitgate.plugins.probe import HOST_MTU
from orbitgate.topologies.jit import inline, kernel
from orbitgate.topologies.network import NEVER


@kernel
def from_host(engine: Engine, slot: int, node: int, now_ns: int, now_at: int) -> None:
    """A node's host has sent the frame in `slot`."""
    if ETHERNET_BYTES <= engine.frames[slot].length <= ETHERNET_BYTES + HOST_MTU:
        start_journey(engine, slot, node, now_ns)
        enter_switch(engine, slot, HOST_PORT, now_at)
    else:
        engine.drops[0].malformed += 1
        free_slot(engine, slot)


@kernel
def from_switch(engine: Engine, slot: int, now_ns: int, now_at: int) -> None:
    """The frame in `slot` has come out of the trunk.

    One without a ticket was made or copied by a switch, and starts its journey now.
    """
    data, frame = engine.data[slot], engine.frames[slot]
    is_known = redeem(engine, slot, now_at)
    node = read(data, DST_MAC + 1, 3) - 1
    if data[DST_MAC] == SERVICE_TAG and is_known:
        admit(engine, slot, now_at)
    elif data[DST_MAC] == PORT_TAG and 0 <= node < len(engine.stored_bits):
        if not is_known:
            start_journey(engine, slot, node, max(0, now_ns))
        frame.node = node
        leave_switch(engine, slot, read(data, DST_MAC + 4, 2))
    else:
        engine.drops[0].malformed += data[DST_MAC] != FENCE_TAG
        free_slot(engine, slot)


@inline
def logs_have_room(engine: Engine) -> bool:
    left = len(engine.deliveries) - engine.status[0].deliveries
    return bool(left > BATCH) and capture_has_room(engine)


@kernel
def advance(engine: Engine, now_ns: int, now_at: int) -> int:
    """Land the frames that have arrived, and work the ports as far as is safe.

    A port's event is safe once no frame can still turn up before it. Returns the modelled time
    of the next thing to do that does not wait for the switches.
    """
    status, flights, events = engine.status[0], engine.flights, engine.port_events
    while status.flights and flights[0].key <= now_ns and status.outgoing < BATCH:
        if not has_room(engine):
            break
        slot = flights[0].index
        status.flights = pop(flights, status.flights)
        enter_switch(engine, slot, engine.receiving_port[engine.frames[slot].link], now_at)

    inside_ns = settle(engine, now_at)
    while True:
        landing_ns = flights[0].key if status.flights else NEVER
        event_ns = events[0].key if status.port_events else NEVER
        safe_ns = min(now_ns, inside_ns - 1, landing_ns - 1)
        if event_ns > safe_ns or status.outgoing >= 2 * BATCH or not logs_have_room(engine):
            status.settled_ns = max(status.settled_ns, min(safe_ns, event_ns))
            return min(
                landing_ns if has_room(engine) else NEVER,
                event_ns if event_ns < min(inside_ns, landing_ns) else NEVER,
            )
        slot = events[0].index
        status.port_events = pop(events, status.port_events)
        work(engine, slot, event_ns)
