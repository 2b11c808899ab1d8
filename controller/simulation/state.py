"""The simulator's memory: the network's queues and storage, and the packets in flight.

A train is a run of one burst's packets that wait for the same thing at the same node, in order of
time. Only its first packet, the head, is in a heap. That is what makes the simulator quick.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, records, records_from
from orbitgate.base.heap import HeapEntry
from orbitgate.base.units import NEVER
from orbitgate.controller.simulation.bursts import Burst, Leg
from orbitgate.controller.wire.encapsulation import Encapsulation, bytes_taken_off
from orbitgate.topologies.flaws import Flaws
from orbitgate.topologies.links import Links
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage, links_of

NONE = -1
"""In place of a train: there is none."""


class Standing(IntEnum):
    """Where a packet stands. From DELIVERED on, that is its fate."""

    FOLLOWS = 0
    """It waits for what the packet before it waits for."""
    TO_STORE = 1
    TO_SEND = 2
    DELIVERED = 3
    NO_ROUTE = 4
    LINK_FAILED = 5
    SPILLED_PAST_CONTACT = 6
    STORAGE_FULL = 7
    LINK_LOSS = 8
    OUT_OF_SEQUENCE = 9
    ELIMINATED = 10
    """It is the later of a packet's two copies."""


DROPS = tuple(stage for stage in Standing if Standing.DELIVERED < stage < Standing.ELIMINATED)
"""The fates of lost packets. In lower case, their names are a run's causes of drops."""


class Packet(Record):
    """A packet in flight, or one that has met its fate."""

    time_ns: int
    """When it reached the node that it is in or, once delivered, its host."""
    burst: Annotated[int, "i4"]
    hop: Annotated[int, "u2"]
    """How many links it has crossed. Only a head keeps this up to date."""
    stage: Annotated[int, "u1"]
    spilled: Annotated[int, "u1"]


class Place(Record):
    """Where a burst's packets and segments begin, and how many packets are still under way."""

    first_packet: int
    first_segment: int
    under_way: int


class Train(Record):
    """The part of a train that is worked in the present step: packets `first` up to `end`."""

    first: int
    end: int
    burst: int
    hop: int
    segment: int
    stage: int
    order: int
    """That of its head."""
    next: int
    """Another train at the same queue, or NONE."""
    at: int
    """Its next packet to work."""
    gate_ns: int
    """No packet of it is ready before this."""
    cycle: int
    frame_bytes: int
    longer_end: int
    """The packets before this one have a byte more than `frame_bytes`."""


class LinkClock(Record):
    """A link's transmitter, which is busy until `free_ns` plus `carry` / rate nanoseconds."""

    free_ns: int
    carry: int
    cycle_end_ns: int
    rate_bps: int
    delay_ns: int
    loss_limit: int
    """These four are of the latest cycle that it began a packet in. A rate of 0 means down."""


class Failure(Record):
    """An outage of one link. If it is of the link's source, what that node holds is lost too."""

    link: int
    from_ns: int
    until_ns: int
    of_source: int


class Counters(Record):
    """How many entries the heaps of those names have, and how much has been sent."""

    heads: int
    releases: int
    packet_hops: int


class Model(NamedTuple):
    """The network as it stands, in arrays that kernels change in place.

    A queue is a link's transmitter or, numbered after those, a node's storage.
    """

    links: Links
    flaws: Flaws
    least_hop_ns: int
    """No packet reaches the next node sooner than this after it is ready to leave."""
    slot_ns: int
    label_bytes: int
    """How much shorter each port makes a frame."""
    failures: Records[Failure]
    first_failure: Ints
    """Those of link n are `failures[first_failure[n]:first_failure[n + 1]]`."""
    transmitters: Records[LinkClock]
    stored_bits: Ints
    first_train: Ints
    """By queue: a train that is due there in the present step, or NONE."""
    busy_queues: Ints
    """Room for a list of the queues that have one."""
    counters: Records[Counters]


class Flight(NamedTuple):
    """The bursts in flight, with their packets end to end, and room to work on them."""

    bursts: Records[Burst]
    segments: Records[Leg]
    places: Records[Place]
    packets: Records[Packet]
    heads: Records[HeapEntry]
    """A heap of the trains' heads, by when they are ready. `tie` is the queue of each."""
    releases: Records[HeapEntry]
    """A heap of storage to free: `key` says when, `tie` where, and `index` how many bits."""
    trains: Records[Train]
    onward: Records[Leg]
    """By train: the segment that it follows next."""
    turns: Records[HeapEntry]
    """At its end, the trains at one queue, sorted by their next packets."""


def new_model(network: Network, encapsulation: Encapsulation, outages: Iterable[Outage]) -> Model:
    """An idle network, in which these outages are to come."""
    links = network.links
    link_count, queues = len(links.source), len(links.source) + len(network.nodes)
    rows = sorted(
        (link, from_ns, until_ns, nodes == network.ends(link)[:1])
        for nodes, from_ns, until_ns in outages
        for link in links_of(network, nodes)
    )
    failures, transmitters = records_from(rows, Failure), records(link_count, LinkClock)
    transmitters["free_ns"] = -NEVER
    return Model(
        links=links,
        flaws=network.flaws,
        least_hop_ns=int(links.delay_samples_ns.min(initial=links.cycle_ns)) + 1,
        slot_ns=encapsulation.slot_ns,
        label_bytes=bytes_taken_off(encapsulation),
        failures=failures,
        first_failure=np.searchsorted(failures["link"], np.arange(link_count + 1)),
        transmitters=transmitters,
        stored_bits=np.zeros(len(network.nodes), np.int64),
        first_train=np.full(queues, NONE),
        busy_queues=np.zeros(queues, np.int64),
        counters=records(1, Counters),
    )
