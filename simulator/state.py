"""The simulator's memory: the network's queues and storage, and the packets in flight.

A train is a run of one burst's packets that wait for the same thing at the same node, in order of
time. Only its first packet, the head, is in a heap. That is what makes the simulator quick.
"""

from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools, Ints, Record, Records, records
from orbitgate.base.heap import HeapEntry
from orbitgate.base.jit import inline
from orbitgate.controller.wire.encapsulation import Encapsulation, bytes_taken_off
from orbitgate.results.drops import Cause
from orbitgate.simulator.bursts import Burst, Segment
from orbitgate.topologies.impairments import Impairments
from orbitgate.topologies.links import Links
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.port.background import Arrival, Cursor
from orbitgate.topologies.port.failures import LinkOutages, by_link
from orbitgate.topologies.port.transmitter import Transmitter, idle_transmitters
from orbitgate.topologies.port.waiting import FlowQueue, Queue, Queued, empty_queues

NONE = -1
"""In place of a packet: there is none."""
IDLE = -2
"""In place of the end of a queue's trains: it has no work in the present step."""


# Where a packet stands. One that was dropped has its `Cause` in place of these.
DELIVERED, ELIMINATED = len(Cause), len(Cause) + 1
"""The fates of a packet that has reached its host, and of the later of its two copies."""
FOLLOWS, TO_STORE, TO_SEND, QUEUED = range(ELIMINATED + 1, ELIMINATED + 5)
"""A packet under way waits as the one before it does, for storage, for a link, or in the queue of
best effort that it has joined there."""


@inline
def is_under_way(fate: int) -> bool:
    """Whether a packet has yet to be delivered or dropped."""
    return fate >= FOLLOWS


class Packet(Record):
    """A packet in flight, or one that has met its fate."""

    time_ns: int
    """When it reached the node that it is in or, once delivered, its host."""
    burst: Annotated[int, "i4"]
    hop: Annotated[int, "u2"]
    """How many links it has crossed. Only a head and a QUEUED one keep this up to date."""
    fate: Annotated[int, "u1"]
    spilled: Annotated[int, "u1"]


class Place(Record):
    """Where a burst's packets and segments begin."""

    first_packet: int
    first_segment: int


class Train(Record):
    """The part of a train that is worked in the present step: packets `first` up to `end`."""

    first: int
    end: int
    burst: int
    hop: int
    segment: int
    step: int
    """TO_STORE or TO_SEND."""
    order: int
    """The `order` of the train's first packet."""
    at: int
    """Its next packet to work."""
    gate_ns: int
    """No packet of it is ready before this."""
    cycle: int
    frame_bytes: int
    longer_end: int
    """The packets before this one have a byte more than `frame_bytes`."""
    rank: int
    is_background: int


class Counters(Record):
    """How many entries a lane's arrays of those names have, and how much it has sent."""

    heads: int
    releases: int
    outbox: int
    packet_hops: int
    last_taken: int
    """How many heads its latest step took."""


class Lane(NamedTuple):
    """The working memory of the queues of some nodes. In a step, each lane can have a core."""

    number: int
    counters: Records[Counters]
    heads: Records[HeapEntry]
    """A heap of the trains' heads, by when they are ready. `tie` is the queue of each.

    An entry for packet NONE says when a queue of best effort is to be looked at again.
    """
    releases: Records[HeapEntry]
    """A heap of storage to free: `key` says when, `tie` where, and `index` how many bits."""
    outbox: Records[HeapEntry]
    """Heads that it has passed on to other lanes in the present step."""
    trains: Records[Train]
    onward: Records[Segment]
    """By train: the segment that it follows next."""
    turns: Records[HeapEntry]
    """At its end, the trains at one queue, sorted by their next packets."""
    busy_queues: Ints
    """Room for a list of the queues that have work in the present step."""
    departed: Ints
    """Room for a list of the packets that leave one queue of best effort in a step."""


class Lanes(NamedTuple):
    """The arrays of all lanes, with a row for each."""

    counters: Records[Counters]
    """A lane uses only the first of its row. The others keep the cores' cache lines apart."""
    heads: Records[HeapEntry]
    releases: Records[HeapEntry]
    outbox: Records[HeapEntry]
    trains: Records[Train]
    onward: Records[Segment]
    turns: Records[HeapEntry]
    busy_queues: Ints
    departed: Ints


@inline
def lane_of(lanes: Any, number: int) -> Lane:
    """One of some `Lanes`."""
    return Lane(
        number,
        lanes.counters[number],
        lanes.heads[number],
        lanes.releases[number],
        lanes.outbox[number],
        lanes.trains[number],
        lanes.onward[number],
        lanes.turns[number],
        lanes.busy_queues[number],
        lanes.departed[number],
    )


class Model(NamedTuple):
    """The network as it stands, in arrays that kernels change in place.

    A queue is a link's transmitter or, numbered after those, a node's storage.
    """

    links: Links
    impairments: Impairments
    least_hop_ns: int
    """No packet reaches the next node sooner than this after it is ready to leave."""
    slot_ns: int
    label_bytes: int
    """How much shorter each port makes a frame."""
    has_loss: bool
    outages: LinkOutages
    transmitters: Records[Transmitter]
    best_effort: Records[Queue]
    flows: Records[FlowQueue]
    stored_bits: Ints
    lanes: Ints
    """By queue, the lane that works it."""
    trains_end: Ints
    """By queue: where its trains of the present step end among its lane's, or IDLE."""
    has_reminder: Bools
    """By link: whether a heap says when to look at its queue of best effort again."""
    arrivals: Records[Arrival]
    cursors: Records[Cursor]
    """By link: where in `arrivals` the background's next packet is noted, if there is room."""


class Flight(NamedTuple):
    """The bursts in flight, with their packets end to end."""

    bursts: Records[Burst]
    segments: Records[Segment]
    places: Records[Place]
    packets: Records[Packet]
    queued: Records[Queued]
    """By packet, its place in a queue of best effort. Empty if the flight has no best effort."""


def new_model(network: Network, encapsulation: Encapsulation, outages: Iterable[Outage]) -> Model:
    """An idle network in one lane, in which these outages are to come."""
    links = network.links
    link_count, queues = len(links.source), len(links.source) + len(network.nodes)
    best_effort, flows = empty_queues(network.qualities)
    return Model(
        links=links,
        impairments=network.impairments,
        least_hop_ns=int(links.delay_samples_ns.min(initial=links.cycle_ns)) + 1,
        slot_ns=encapsulation.slot_ns,
        label_bytes=bytes_taken_off(encapsulation),
        has_loss=bool(network.impairments.loss_limits.any()),
        outages=by_link(network, outages),
        transmitters=idle_transmitters(link_count),
        best_effort=best_effort,
        flows=flows,
        stored_bits=np.zeros(len(network.nodes), np.int64),
        lanes=np.zeros(queues, np.int64),
        trains_end=np.full(queues, IDLE),
        has_reminder=np.zeros(link_count, bool),
        arrivals=records(0, Arrival),
        cursors=records(link_count, Cursor),
    )
