"""The link engine's memory: frames in numbered slots, and its counters."""

from enum import IntEnum
from typing import Annotated, NamedTuple

from orbitgate.base.arrays import Bools, Bytes, Ints, Record, Records
from orbitgate.base.heap import HeapEntry, first_key, push
from orbitgate.base.jit import inline
from orbitgate.controller.planning.forwarding import ForwardingTable
from orbitgate.controller.routing.paths.trees import Trees
from orbitgate.controller.wire.encapsulation import Encapsulation
from orbitgate.controller.wire.frames import ETHERNET_BYTES, TRUNK_MTU
from orbitgate.controller.wire.lans import LanRow
from orbitgate.plugins.engine.logic.logs import (
    ClassifiedPacket,
    Delivery,
    DroppedFrame,
    FlowCount,
    FlowKey,
    LinkCount,
)
from orbitgate.topologies.impairments import Impairments
from orbitgate.topologies.links import Links
from orbitgate.topologies.port.background import Background
from orbitgate.topologies.port.failures import LinkOutages, failure_ns
from orbitgate.topologies.port.ordering import Held, Sequencer
from orbitgate.topologies.port.transmitter import Transmitter
from orbitgate.topologies.port.waiting import FlowQueue, Queue, Queued

SLOT_BYTES = ETHERNET_BYTES + TRUNK_MTU + 42  # a whole number of cache lines
BATCH = 64
WINDOW = 1024
"""The most frames from links that may be inside the switches at once."""
TICKETS = 1 << 14
MOST_TAPS = 16
NONE = -1
"""In place of a link, a service or a tap: there is none."""
STRANDED = -2
"""In place of a link: a handover has taken it away, and the frame is to get a new path."""
NO_FLOW = 0
"""In place of a flow: the frame has a reservation, or is no host's IP packet."""
HOST_DOWN = 0
"""In place of a host's MTU: its interface is down."""
COUNT_BITS = 40
"""A frame's `order` is its service's rank, and then its first ticket in so many bits."""
TRUNK = -1
"""The outlet that leads into the switches."""


class Stage(IntEnum):
    """What a frame in `port_events` is waiting to do."""

    ENTER_STORAGE = 0
    LEAVE_STORAGE = 1
    LEAVE = 2
    BE_CAPTURED = 3
    BE_PUT_IN_ORDER = 4


class Kind(IntEnum):
    """Who wrote a frame's segments."""

    OWN_HEADER = 0
    """The frame's host has written them, or no one has yet."""
    BEST_EFFORT = 1
    DEMAND = 2
    """Its source has, for a demand. That need not have a reservation."""


class Frame(Record):
    """What the engine knows of the frame in a slot. Its times are modelled."""

    length: int
    time_ns: int
    """When it reached its node, and later when it is ready to leave."""
    order: int
    """Settles ties in time, the same way in every run."""
    node: int
    link: int
    """The link that it is leaving by, or NONE for the node's host."""
    cycle: int
    gate_ns: int
    """The instant that its segment names, in `cycle`. Best effort names ANY_CYCLE."""
    arrived_ns: int
    """When it reached the node that it is in, or has last left."""
    left_ns: int
    """When its first bit entered its latest link."""
    stage: int
    """A `Stage`, while it waits in a port."""
    ticket_state: int
    """A `TicketState`, while it is in a switch."""
    service: int
    """The service of a demand's packet, or NONE. `piece` and `seq` say which packet it is."""
    piece: int
    seq: int
    spilled: int
    disturbed: int
    """Whether the machine held it up until its turn on some link had passed."""
    ticket: int
    kind: int
    demand: int
    """The service that its source took it for, or NONE."""
    in_port: int
    out_port: int
    """The port that its switch chose, or NONE until then. `in_port` is where it entered."""
    drop_row: int
    """Where it was logged as lost in a switch."""
    draw: int
    hops: int
    """How many links it has crossed. With its random `draw`, that decides if the next loses it."""
    number: int
    """Its sequence number in full. The header has the low 16 bits."""
    give_up_ns: int
    """If it is one of two copies: until when it waits for a missing earlier packet. Or else 0."""
    flow: int
    """A hash of its addresses, protocol and ports, or NO_FLOW."""
    sent_ns: int
    """When its host sent it, by that host's kernel. For a probe, when it was due."""
    origin: int
    sent_fingerprint: int
    """The fingerprint that it had at its host. It is set only if `origin` is not AS_SENT."""
    fault: Annotated[int, "i2"]
    limit: Annotated[int, "i2"]
    found: Annotated[int, "i4"]
    """`fault`, `limit` and `found` are the `Finding` for which it is being dropped."""


class PortModel(NamedTuple):
    """The state of all ports, for the model in `topologies.port`. Most arrays are by link."""

    transmitters: Records[Transmitter]
    """A link's own, and a spare one for frames that the machine has held up."""
    last_ready_ns: Ints
    """For each transmitter, when its latest frame was ready."""
    queues: Records[Queue]
    flows: Records[FlowQueue]
    queued: Records[Queued]
    """By slot, a frame's place in its queue. The background's packets have the further ones."""
    frames_queued: Ints
    """How many real frames are in the queue."""
    finishes: Records[HeapEntry]
    """A heap of the links that have real frames queued, by when their heads may have left."""
    is_awaited: Bools
    """Whether the link is in that heap."""
    background: Background
    stored_bits: Ints
    """By node, how much it has cached."""
    outages: LinkOutages


class Ordering(NamedTuple):
    """The destinations of services with two copies. Most arrays are by service."""

    sequencers: Records[Sequencer]
    held: Records[Held]
    """By slot, a copy's place in line."""
    timer_ns: Ints
    """By service, when it will next look whether to give up on a packet, or 0."""
    timers: Records[HeapEntry]
    """A heap of the services, by those times."""
    eliminated: Ints
    given_up: Ints
    """Marks of the latest packets that were given up, each at its hash."""


class ClassifierRow(Record):
    """A program's classifier."""

    source: int
    destination: int
    protocol: int
    port: int
    service: int


class ClassifiedDatagram(Record):
    """A datagram whose first fragment a service has classified. Only that one has the port."""

    number: int
    service: int


class FlowDatagram(Record):
    """The flow of a datagram that is in fragments. Only its first has the ports."""

    number: int
    flow: int


class Meters(NamedTuple):
    """The logs that measure flows and links. A row is counted into until its log is emptied."""

    flow_keys: Records[FlowKey]
    flow_counts: Records[FlowCount]
    link_counts: Records[LinkCount]
    logged_flows: Ints
    """The latest flows whose keys have been logged, each at its remainder."""
    flow_rows: Ints
    link_rows: Ints
    """By a hash of a flow or a link and an interval: where its latest row may be."""
    datagrams: Records[FlowDatagram]


class Outgoing(Record):
    """A frame to send: to a node's host, to a tap (numbered after those), or to the TRUNK."""

    slot: int
    """NONE once a trunk in shared memory has borrowed it."""
    outlet: int


class Status(Record):
    """The engine's counters. The first 13 say how much of the array of that name is in use."""

    free_slots: int
    port_events: int
    flights: int
    to_deliver: int
    timers: int
    unadmitted: int
    outgoing: int
    deliveries: int
    capture_bytes: int
    finishes: int
    flow_keys: int
    flow_counts: int
    link_counts: int
    settled_ns: int
    """The ports have been worked up to this modelled time."""
    out_of_order: int
    from_hosts: int
    probes_from_hosts: int
    late_probe_at: int
    """The real time at which a probe last came after its period had begun."""
    to_hosts: int
    eliminated: int
    best_effort_passes: int
    """The passes through switches that best effort has been granted, until I/O resets this."""
    classified: int
    drop_rows: int
    kept_from_hosts: int
    kept_from_links: int
    """The frames that switches have not given back, by where they came from."""
    # The rest belong to `tickets`.
    next_ticket: int
    oldest_ticket: int
    from_hosts_out: int
    passed_ticket: int
    checkpoint_ticket: int
    checkpoint_at: int
    fence_at: int
    fence_wait: int


class Engine(NamedTuple):
    """All of the link engine's state, as arrays that kernels change in place."""

    links: Links
    impairments: Impairments
    first_port: Ints
    link_of_port: Ints
    """Port p of node n sends on link `link_of_port[first_port[n] + p - FIRST_LINK_PORT]`."""
    sending_port: Ints
    receiving_port: Ints
    encapsulation: Encapsulation
    table: ForwardingTable
    trees: Trees
    path: Bytes
    """Room for one packet's segments."""
    sequences: Ints
    """By service: the number of its next packet."""
    ordering: Ordering
    unreserved: Ints
    """By node: how many packets have set out from it without a reservation."""
    ports: PortModel
    taps: Ints
    """By link: where a copy of each frame is sent, or NONE."""
    data: Bytes
    frames: Records[Frame]
    free: Ints
    tickets: Records[Frame]
    window: int
    """How many frames from links may be inside the switches at once."""
    unreturned: Ints
    """By node: frames that went into its switch and have not come out."""
    port_events: Records[HeapEntry]
    """A heap of the frames that wait in ports, by modelled time."""
    flights: Records[HeapEntry]
    """A heap of the frames on links, by arrival, and of those that wait to get their path."""
    to_deliver: Records[HeapEntry]
    """A heap of the frames that wait to reach their hosts, or to be refused for their size."""
    unadmitted: Records[HeapEntry]
    """A heap, by ticket, of programs' classified packets that wait for those sent before them."""
    carried_bits: Ints
    """By link: all that has set out on it."""
    meters: Meters
    outgoing: Records[Outgoing]
    deliveries: Records[Delivery]
    lans: Records[LanRow]
    host_mtus: Ints
    """By node: the longest packet that its host takes, or HOST_DOWN."""
    classifiers: Records[ClassifierRow]
    datagrams: Records[ClassifiedDatagram]
    """The latest classified datagrams that are in fragments, each at its number's remainder."""
    classified: Records[ClassifiedPacket]
    capture: Bytes
    """pcapng blocks. Empty when nothing is captured."""
    drops: Ints
    """By `Cause`."""
    drop_log: Records[DroppedFrame]
    drop_heads: Bytes
    ticket_heads: Bytes
    errors_due_ns: Ints
    """By node: when it will have made up for the ICMP errors that it has sent."""
    status: Records[Status]


@inline
def destroyed_ns(engine: Engine, frame: Frame) -> int:
    """When the failure began that meets a frame on its link, or NEVER if none does."""
    return failure_ns(
        engine.ports.outages, frame.link, frame.arrived_ns, frame.left_ns, frame.time_ns
    )


@inline
def fly(engine: Engine, slot: int) -> None:
    """Let a frame wait among the flights, to enter a switch by its `time_ns`."""
    status, frame = engine.status[0], engine.frames[slot]
    status.flights = push(engine.flights, status.flights, frame.time_ns, frame.order, slot)


@inline
def take_slot(engine: Engine) -> int:
    """Take a free slot: the one freed last, so that few pages are ever touched."""
    engine.status[0].free_slots -= 1
    slot: int = engine.free[engine.status[0].free_slots]
    return slot


@inline
def free_slot(engine: Engine, slot: int) -> None:
    """Give a slot back."""
    engine.free[engine.status[0].free_slots] = slot
    engine.status[0].free_slots += 1


@inline
def send(engine: Engine, slot: int, outlet: int) -> None:
    """List a frame in `outgoing`, for the I/O to send to an outlet."""
    entry = engine.outgoing[engine.status[0].outgoing]
    entry.slot, entry.outlet = slot, outlet
    engine.status[0].outgoing += 1


@inline
def wait(engine: Engine, slot: int, stage: Stage, time_ns: int) -> None:
    """Let a frame wait in its port until a modelled time, to do `stage` then."""
    status, frame = engine.status[0], engine.frames[slot]
    frame.stage = stage
    order = (
        -1 if stage == Stage.LEAVE_STORAGE else frame.order
    )  # room is freed before it is asked for
    status.port_events = push(engine.port_events, status.port_events, time_ns, order, slot)


@inline
def schedule_delivery(engine: Engine, slot: int) -> None:
    """Let a frame wait until its `time_ns` has come in real time, and then leave the engine."""
    status, frame = engine.status[0], engine.frames[slot]
    status.to_deliver = push(engine.to_deliver, status.to_deliver, frame.time_ns, frame.order, slot)


@inline
def next_event_ns(engine: Engine) -> int:
    """When the ports next have work: a frame's turn, a frame's last bit, or a timeout."""
    status = engine.status[0]
    finish_ns = first_key(engine.ports.finishes, status.finishes)
    timer_ns = first_key(engine.ordering.timers, status.timers)
    return min(first_key(engine.port_events, status.port_events), finish_ns, timer_ns)


@inline
def start_journey(engine: Engine, slot: int, node: int, time_ns: int) -> None:
    """Begin the record of a frame that is new to the engine."""
    frame = engine.frames[slot]
    frame.time_ns, frame.node, frame.order, frame.service = time_ns, node, 0, NONE
    frame.spilled = frame.disturbed = frame.hops = frame.give_up_ns = frame.fault = 0
    frame.draw = engine.status[0].next_ticket
    frame.kind, frame.flow, frame.sent_ns = Kind.OWN_HEADER, NO_FLOW, time_ns
    frame.demand = frame.link = frame.left_ns = frame.in_port = frame.out_port = NONE


@inline
def clear_outgoing(engine: Engine) -> None:
    """Free the slots of the frames in `outgoing`, once they have been sent."""
    for index in range(engine.status[0].outgoing):
        if engine.outgoing[index].slot != NONE:
            free_slot(engine, engine.outgoing[index].slot)
    engine.status[0].outgoing = 0
