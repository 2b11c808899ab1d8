"""Makes the link engine's memory, and lays new outages, classifiers and a background out in it."""

from collections.abc import Iterable, Mapping

import numpy as np

from orbitgate.base.arrays import Records, records, records_from
from orbitgate.base.heap import HeapEntry
from orbitgate.base.units import NEVER
from orbitgate.controller.planning.forwarding import combine
from orbitgate.controller.routing.paths.trees import no_trees
from orbitgate.controller.wire.encapsulation import MAX_SEGMENTS, SRV6, Encapsulation
from orbitgate.controller.wire.ip.headers import PROTOCOLS
from orbitgate.controller.wire.lans import lan_table
from orbitgate.controller.wire.numbering import FIRST_LINK_PORT, Ports
from orbitgate.controller.wire.probe import HOST_MTU
from orbitgate.controller.wire.rules import Classifier
from orbitgate.controller.wire.segments import SID_BYTES
from orbitgate.plugins.engine.logic.logs import (
    DELIVERIES_AT_ONCE,
    DROP_LOG_ROWS,
    HEAD_BYTES,
    ClassifiedPacket,
    Delivery,
    DroppedFrame,
    FlowCount,
    FlowKey,
    LinkCount,
)
from orbitgate.plugins.engine.logic.meters import METER_ROWS
from orbitgate.plugins.engine.logic.state import (
    BATCH,
    NONE,
    SLOT_BYTES,
    TICKETS,
    WINDOW,
    ClassifiedDatagram,
    ClassifierRow,
    Engine,
    FlowDatagram,
    Frame,
    Meters,
    Ordering,
    Outgoing,
    PortModel,
    Status,
)
from orbitgate.results.drops import Cause
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.port.background import Arrival, Cursor, background_of
from orbitgate.topologies.port.failures import by_link
from orbitgate.topologies.port.ordering import Held, Sequencer
from orbitgate.topologies.port.transmitter import idle_transmitters
from orbitgate.topologies.port.waiting import Queued, empty_queues

_MOST_SERVICES = 1 << 20
_DATAGRAMS = 65_521  # a prime


def new_engine(
    network: Network,
    slots: int,
    window: int = WINDOW,
    capture: bool = False,
    encapsulation: Encapsulation = SRV6,
) -> Engine:
    """An engine for a network, with room for so many frames and no forwarding table yet."""
    ports = Ports(network)
    first_port = np.cumsum([0, *map(len, ports.towards)])
    link_of_port = np.full(first_port[-1], NONE)
    sending = first_port[network.links.source] + ports.sending - FIRST_LINK_PORT
    link_of_port[sending] = np.arange(len(sending))
    status = records(1, Status)
    status["free_slots"], status["settled_ns"] = slots, -NEVER
    queues, flows = empty_queues(network.qualities)
    return Engine(
        links=network.links,
        impairments=network.impairments,
        first_port=first_port,
        link_of_port=link_of_port,
        sending_port=ports.sending,
        receiving_port=ports.receiving,
        encapsulation=encapsulation,
        table=combine([]),
        trees=no_trees(len(network.nodes)),
        path=np.zeros((MAX_SEGMENTS, SID_BYTES), np.uint8),
        sequences=np.zeros(_MOST_SERVICES, np.int64),
        ordering=Ordering(
            sequencers=records(_MOST_SERVICES, Sequencer),
            held=records(slots, Held),
            timer_ns=np.zeros(_MOST_SERVICES, np.int64),
            timers=records(slots + _MOST_SERVICES, HeapEntry),
            eliminated=np.zeros(_MOST_SERVICES, np.int64),
            given_up=np.zeros(1 << 18, np.int64),
        ),
        unreserved=np.zeros(len(network.nodes), np.int64),
        ports=PortModel(
            transmitters=idle_transmitters((len(sending), 2)),
            last_ready_ns=np.full((len(sending), 2), -NEVER),
            queues=queues,
            flows=flows,
            queued=records(slots, Queued),
            frames_queued=np.zeros(len(sending), np.int64),
            finishes=records(len(sending), HeapEntry),
            is_awaited=np.zeros(len(sending), bool),
            background=background_of(records(0, Arrival), records(len(sending), Cursor), slots),
            stored_bits=np.zeros(len(network.nodes), np.int64),
            outages=by_link(network, ()),
        ),
        taps=np.full(len(sending), NONE),
        data=np.zeros((slots, SLOT_BYTES), np.uint8),
        frames=records(slots, Frame),
        free=np.arange(slots)[::-1].copy(),
        tickets=records(TICKETS, Frame),
        window=window,
        unreturned=np.zeros(len(network.nodes), np.int64),
        port_events=records(slots, HeapEntry),
        flights=records(slots, HeapEntry),
        to_deliver=records(slots, HeapEntry),
        unadmitted=records(slots, HeapEntry),
        carried_bits=np.zeros(len(sending), np.int64),
        meters=Meters(
            flow_keys=records(METER_ROWS, FlowKey),
            flow_counts=records(METER_ROWS, FlowCount),
            link_counts=records(METER_ROWS, LinkCount),
            logged_flows=np.zeros(METER_ROWS, np.int64),
            flow_rows=np.zeros(METER_ROWS, np.int64),
            link_rows=np.zeros(METER_ROWS, np.int64),
            datagrams=records(METER_ROWS, FlowDatagram),
        ),
        outgoing=records(4 * BATCH, Outgoing),
        deliveries=records(DELIVERIES_AT_ONCE, Delivery),
        lans=lan_table([]),
        host_mtus=np.full(len(network.nodes), HOST_MTU),
        classifiers=records(0, ClassifierRow),
        datagrams=records(_DATAGRAMS, ClassifiedDatagram),
        classified=records(DELIVERIES_AT_ONCE, ClassifiedPacket),
        capture=np.zeros(1 << 20 if capture else 0, np.uint8),
        drops=np.zeros(len(Cause), np.int64),
        drop_log=records(DROP_LOG_ROWS, DroppedFrame),
        drop_heads=np.zeros((DROP_LOG_ROWS, HEAD_BYTES), np.uint8),
        ticket_heads=np.zeros((TICKETS, HEAD_BYTES), np.uint8),
        errors_due_ns=np.full(len(network.nodes), -NEVER),
        status=status,
    )


def with_outages(engine: Engine, network: Network, outages: Iterable[Outage]) -> Engine:
    """The engine with these outages in place of those that it had."""
    return engine._replace(ports=engine.ports._replace(outages=by_link(network, outages)))


def with_background(
    engine: Engine, network: Network, arrivals: Records[Arrival], cursors: Records[Cursor]
) -> Engine:
    """An engine that has not yet begun, with simulated packets at its ports."""
    slots, in_a_queue = len(engine.frames), [one.most_queued for one in network.qualities]
    places = int(np.minimum(cursors["end"] - cursors["next"], in_a_queue).sum())
    background = background_of(arrivals, cursors, slots)
    ports = engine.ports._replace(background=background, queued=records(slots + places, Queued))
    return engine._replace(ports=ports)


def with_classifiers(engine: Engine, classifiers: Mapping[Classifier, int]) -> Engine:
    """The engine with these classifiers, and their services, in place of those that it had."""
    rows = (
        (source, destination, PROTOCOLS[protocol], port, service)
        for (source, destination, protocol, port), service in classifiers.items()
    )
    return engine._replace(classifiers=records_from(rows, ClassifierRow))
