"""The link engine's memory. A frame lives in a numbered slot, from receipt to sending."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orbitgate.base.heap import ENTRY, push
from orbitgate.base.jit import Array, Record, inline, record_type, records
from orbitgate.base.units import NEVER
from orbitgate.controller.wire.best_effort import Trees, no_trees
from orbitgate.controller.wire.encapsulation import LABEL_BITS, SRV6, Encapsulation
from orbitgate.controller.wire.forwarding import ForwardingTable, combine
from orbitgate.controller.wire.frames import ETHERNET_BYTES, MAX_SEGMENTS, SID_BYTES, TRUNK_MTU
from orbitgate.controller.wire.numbering import FIRST_LINK_PORT, Ports
from orbitgate.topologies.links import Links
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage, links_of

SLOT_BYTES = ETHERNET_BYTES + TRUNK_MTU + 42  # a whole number of cache lines
BATCH = 64
WINDOW = 1024
"""With the hosts' share, still less than the 2,048 frames of an AF_XDP ring."""
TICKETS = 1 << 14
MOST_TAPS = 16
NONE = -1

# What a frame in `port_events` is waiting to do.
ENTER_STORAGE, LEAVE_STORAGE, LEAVE, TAKE_SPARE_TIME, BE_SEEN = range(5)

FRAME = record_type(
    "length",
    "time_ns",  # modelled: when it reached the node, and later when it is ready to leave
    "order",  # settles ties in time, the same way in every run
    "node",
    "link",  # the one it is leaving by, or NONE for the node's host
    "cycle",  # with gate_ns: what its segment names. ANY_CYCLE if it is best effort
    "gate_ns",
    "arrived_ns",  # at the node that it is in, or has last left
    "left_ns",  # when its first bit entered its latest link
    "spare_ns",  # best effort: its last bit leaves once its link has had this much time to spare
    "stage",
    "service",  # with period and seq: which probe it is, or NONE
    "period",
    "seq",
    "spilled",
    "disturbed",  # the machine held it up until its turn on some link had passed
    "ticket",
)
LANE = record_type("last_ready_ns", "free_ns", "carry", "busy_ns", "spare_ns")
"""A link's transmitter. It is busy until `free_ns` plus `carry` / rate nanoseconds. Reserved
frames have taken `busy_ns` in all. `spare_ns` is that of the last best-effort frame."""
OUTAGE = record_type("link", "from_ns", "until_ns", "of_source")
"""If it is of the link's source, what that node holds is lost too."""
DELIVERY = record_type("service", "period", "seq", "time_ns", "spilled")
OUTGOING = record_type("slot", "host")
"""A frame to send: to a node's host, a tap (numbered after those), or if NONE the trunk."""

DROP_CAUSES = (
    "no_reservation",
    "policed",
    "no_route",
    "queue_full",
    "link_failed",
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
    "from_hosts",
    "to_hosts",
    "best_effort_passes",
    "best_effort_at",  # real: the machine's share for best effort is used up until then
    "best_effort_read_at",
    "best_effort_held_ns",  # real: for how long programs have had to wait for that share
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
    sending_port: Array
    receiving_port: Array
    encapsulation: Encapsulation
    table: ForwardingTable
    trees: Trees
    path: Array
    """Room for one packet's segments."""
    sequences: Array
    """By service: the number of its next packet."""
    outages: Array
    first_outage: Array
    """Those of link n are `outages[first_outage[n]:first_outage[n + 1]]`."""
    taps: Array
    """By link: where a copy of each frame is sent, or NONE."""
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


def new_engine(
    network: Network,
    slots: int,
    window: int = WINDOW,
    capture: bool = False,
    encapsulation: Encapsulation = SRV6,
) -> Engine:
    ports = Ports(network)
    first_port = np.cumsum([0, *map(len, ports.towards)])
    link_of_port = np.full(first_port[-1], NONE)
    sending = first_port[network.links.source] + ports.sending - FIRST_LINK_PORT
    link_of_port[sending] = np.arange(len(sending))
    status, lanes = records(1, STATUS), records(2 * len(sending), LANE).reshape(-1, 2)
    status["free_slots"], status["settled_ns"] = slots, -NEVER
    lanes["last_ready_ns"] = lanes["free_ns"] = lanes["spare_ns"] = -NEVER
    return Engine(
        links=network.links,
        first_port=first_port,
        link_of_port=link_of_port,
        sending_port=ports.sending,
        receiving_port=ports.receiving,
        encapsulation=encapsulation,
        table=combine([]),
        trees=no_trees(len(network.nodes)),
        path=np.zeros((MAX_SEGMENTS, SID_BYTES), np.uint8),
        sequences=np.zeros(1 << LABEL_BITS, np.uint16),
        outages=records(0, OUTAGE),
        first_outage=np.zeros(len(sending) + 1, np.int64),
        taps=np.full(len(sending), NONE),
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


def with_outages(engine: Engine, network: Network, outages: Iterable[Outage]) -> Engine:
    rows = sorted(
        (link, from_ns, until_ns, nodes == network.ends(link)[:1])
        for nodes, from_ns, until_ns in outages
        for link in links_of(network, nodes)
    )
    table = np.array(rows, OUTAGE)
    first_outage = np.searchsorted(table["link"], np.arange(len(engine.first_outage)))
    return engine._replace(outages=table, first_outage=first_outage)


@inline
def has_failed(engine: Engine, frame: Record) -> bool:
    """Whether a failure has met a frame that is on a link, between there and its arrival."""
    for index in range(engine.first_outage[frame.link], engine.first_outage[frame.link + 1]):
        outage = engine.outages[index]
        since_ns = frame.arrived_ns if outage.of_source else frame.left_ns
        if outage.from_ns < frame.time_ns and since_ns < outage.until_ns:
            return True
    return False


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
def wait(engine: Engine, slot: int, stage: int, time_ns: int) -> None:
    status, frame = engine.status[0], engine.frames[slot]
    frame.stage = stage
    order = -1 if stage == LEAVE_STORAGE else frame.order  # room is freed before it is asked for
    status.port_events = push(engine.port_events, status.port_events, time_ns, order, slot)


@inline
def start_journey(engine: Engine, slot: int, node: int, time_ns: int) -> None:
    """Describe a frame that the engine knows nothing of."""
    frame = engine.frames[slot]
    frame.time_ns, frame.node, frame.order, frame.service = time_ns, node, 0, NONE
    frame.spilled = frame.disturbed = 0
