"""The link engine's memory. A frame lives in a numbered slot, from receipt to sending."""

from typing import NamedTuple

import numpy as np

from orbitgate.controller.forwarding import ForwardingTable, combine
from orbitgate.controller.heap import ENTRY
from orbitgate.controller.segments import FIRST_LINK_PORT, Ports
from orbitgate.plugins.engine.wire import ETHERNET_BYTES, TRUNK_MTU
from orbitgate.topologies.jit import Array, inline, record_type, records
from orbitgate.topologies.network import NEVER, Links, Network

SLOT_BYTES = ETHERNET_BYTES + TRUNK_MTU + 42  # a whole number of cache lines
BATCH = 64
WINDOW = 1024
"""With the hosts' share, still less than the 2,048 frames of an AF_XDP ring."""
TICKETS = 1 << 14
NONE = -1

FRAME = record_type(
    "length",
    "time_ns",  # modelled: when it reached the node, and later when it is ready to leave
    "order",  # settles ties in time, the same way in every run
    "node",
    "link",  # the one it is leaving by, or NONE for the node's host
    "stage",
    "service",  # with period and seq: which probe it is, or NONE
    "period",
    "seq",
    "spilled",
    "disturbed",  # the machine held it up until its turn on some link had passed
    "ticket",
)
LANE = record_type("last_ready_ns", "free_ns", "carry")
"""A link's transmitter. It is busy until `free_ns` plus `carry` / rate nanoseconds."""
DELIVERY = record_type("service", "period", "seq", "time_ns", "spilled")
OUTGOING = record_type("slot", "host")
"""A frame to send: to a node's host, or if that is NONE to the trunk."""

DROP_CAUSES = (
    "no_reservation",
    "policed",
    "link_down",
    "spilled_past_contact",
    "storage_full",
    "malformed",
    "host_overload",
)
DROPS = record_type(*DROP_CAUSES)
STATUS = record_type(
    "free_slots",
    "port_events",
    "flights",
    "handovers",
    "outgoing",
    "deliveries",
    "capture_bytes",
    "settled_ns",  # the ports have been worked up to this modelled time
    "admitted",
    "out_of_order",
    "undeliverable",
    # The trunk's; see `trunk`.
    "next_ticket",
    "oldest_ticket",
    "from_hosts_out",
    "passed_ticket",
    "checkpoint_ticket",
    "checkpoint_at",
    "fence_at",
    "fence_wait",
)


class Engine(NamedTuple):
    links: Links
    first_port: Array
    link_of_port: Array
    """Port p of node n sends on link `link_of_port[first_port[n] + p - FIRST_LINK_PORT]`."""
    receiving_port: Array
    table: ForwardingTable
    data: Array
    frames: Array
    free: Array
    tickets: Array
    window: int
    """How many frames from links may be inside the switches at once."""
    unreturned: Array
    """By node: frames that went into its switch and have not come out."""
    port_events: Array
    """A heap of the frames that wait in ports, by modelled time."""
    flights: Array
    """A heap of the frames on links, by arrival."""
    handovers: Array
    """A heap of the frames that wait to reach their hosts."""
    lanes: Array
    """By link: its own transmitter, and one for disturbed frames."""
    stored_bits: Array
    outgoing: Array
    deliveries: Array
    capture: Array
    """pcapng blocks. Empty when nothing is captured."""
    drops: Array
    status: Array


def new_engine(network: Network, slots: int, window: int = WINDOW, capture: bool = False) -> Engine:
    ports = Ports(network)
    first_port = np.cumsum([0, *map(len, ports.towards)])
    link_of_port = np.full(first_port[-1], NONE)
    sending = first_port[network.links.source] + ports.sending - FIRST_LINK_PORT
    link_of_port[sending] = np.arange(len(sending))
    status, lanes = records(1, STATUS), records(2 * len(sending), LANE).reshape(-1, 2)
    status["free_slots"], status["settled_ns"] = slots, -NEVER
    lanes["last_ready_ns"] = lanes["free_ns"] = -NEVER
    return Engine(
        links=network.links,
        first_port=first_port,
        link_of_port=link_of_port,
        receiving_port=ports.receiving,
        table=combine([]),
        data=np.zeros((slots, SLOT_BYTES), np.uint8),
        frames=records(slots, FRAME),
        free=np.arange(slots)[::-1].copy(),
        tickets=records(TICKETS, FRAME),
        window=window,
        unreturned=np.zeros(len(network.nodes), np.int64),
        port_events=records(slots, ENTRY),
        flights=records(slots, ENTRY),
        handovers=records(slots, ENTRY),
        lanes=lanes,
        stored_bits=np.zeros(len(network.nodes), np.int64),
        outgoing=records(4 * BATCH, OUTGOING),
        deliveries=records(1 << 12, DELIVERY),
        capture=np.zeros(1 << 20 if capture else 0, np.uint8),
        drops=records(1, DROPS),
        status=status,
    )


@inline
def take_slot(engine: Engine) -> int:
    """The slot freed last, so that few pages are ever touched."""
    engine.status[0].free_slots -= 1
    slot: int = engine.free[engine.status[0].free_slots]
    return slot


@inline
def free_slot(engine: Engine, slot: int) -> None:
    engine.free[engine.status[0].free_slots] = slot
    engine.status[0].free_slots += 1


@inline
def send(engine: Engine, slot: int, host: int) -> None:
    entry = engine.outgoing[engine.status[0].outgoing]
    entry.slot, entry.host = slot, host
    engine.status[0].outgoing += 1


@inline
def start_journey(engine: Engine, slot: int, node: int, time_ns: int) -> None:
    """Describe a frame that the engine knows nothing of."""
    frame = engine.frames[slot]
    frame.time_ns, frame.node, frame.order, frame.service = time_ns, node, 0, NONE
    frame.spilled = frame.disturbed = 0
