"""Counts what becomes of each flow without a reservation, and what each link carries."""

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import ETHERNET_BYTES, copy, read
from orbitgate.controller.wire.ip.headers import (
    IPV4_BYTES,
    IPV6_BYTES,
    NO_FRAGMENT,
    fragment_of,
    upper_layer,
)
from orbitgate.controller.wire.lans import node_at
from orbitgate.plugins.engine.logic.logs import INTERVAL_NS, FlowCount, LinkCount
from orbitgate.plugins.engine.logic.state import NO_FLOW, Engine, Frame
from orbitgate.topologies.impairments import stirred

METER_ROWS = 1 << 16
"""The length of each of the meters' arrays. The logs are emptied when they are half full."""
_WITH_PORTS = (6, 17, 33, 132, 136)
"""TCP, UDP, DCCP, SCTP and UDP-Lite."""
_INTERVAL_SPREAD = 40_503


@inline
def meters_have_room(engine: Engine) -> bool:
    """Whether the meters' logs are less than half full."""
    status = engine.status[0]
    return max(status.flow_keys, status.flow_counts, status.link_counts) < METER_ROWS // 2


@subroutine
def identify_flow(engine: Engine, slot: int, at: int) -> None:
    """Give a frame the flow of the IP packet at some place in it, and log a new flow's key."""
    frame, data, meters = engine.frames[slot], engine.data[slot], engine.meters
    version = read(data, at, 1) >> 4
    if version not in (4, 6) or at + (IPV4_BYTES if version == 4 else IPV6_BYTES) > frame.length:
        return
    fragment = fragment_of(data, at)
    datagram = meters.datagrams[fragment.datagram % METER_ROWS]
    is_later = fragment.datagram != NO_FRAGMENT and fragment.port == NO_FRAGMENT
    if is_later and datagram.number == fragment.datagram:
        frame.flow = datagram.flow
        return
    protocol, upper_at = upper_layer(data, at, frame.length)
    has_ports = protocol in _WITH_PORTS and upper_at + 4 <= frame.length and not is_later
    ports = read(data, upper_at, 4) if has_ports else 0
    addresses_at, size = (at + 12, 8) if version == 4 else (at + 8, 32)
    flow = _hash_of(data, addresses_at, size, frame.node << 40 | protocol << 32 | ports)
    frame.flow = flow
    if fragment.datagram != NO_FRAGMENT and not is_later:
        datagram.number, datagram.flow = fragment.datagram, flow
    if meters.logged_flows[flow % METER_ROWS] != flow:
        meters.logged_flows[flow % METER_ROWS] = flow
        key = meters.flow_keys[engine.status[0].flow_keys]
        engine.status[0].flow_keys += 1
        key.flow, key.source, key.version, key.protocol = flow, frame.node, version, protocol
        key.destination = node_at(engine.lans, data, addresses_at + size // 2, size // 2)
        key.source_port, key.destination_port = ports >> 16, ports & 0xFFFF
        copy(key.addresses, 0, data, addresses_at, size)


@inline
def _hash_of(data: Bytes, at: int, length: int, flow: int) -> int:
    for index in range(at, at + length, 4):
        flow = stirred(flow, read(data, index, 4))
    return max(flow, NO_FLOW + 1)


@inline
def count_delivery(engine: Engine, frame: Frame, now_ns: int) -> None:
    """Count a frame that is being handed to its host, without its header."""
    if frame.flow != NO_FLOW:
        row = flow_count(engine, frame.flow, now_ns)
        row.packets += 1
        row.ip_bytes += frame.length - ETHERNET_BYTES
        row.delay_ns += now_ns - frame.sent_ns


@inline
def count_lost(engine: Engine, frame: Frame, change: int) -> None:
    """Count a frame as dropped in its flow or, with -1, as having turned up after all."""
    if frame.flow != NO_FLOW:
        flow_count(engine, frame.flow, frame.time_ns).dropped += change


@subroutine
def flow_count(engine: Engine, flow: int, time_ns: int) -> FlowCount:
    """The row in which a flow is counted at a time."""
    meters, status, interval = engine.meters, engine.status[0], max(0, time_ns) // INTERVAL_NS
    cell = (flow % METER_ROWS + interval * _INTERVAL_SPREAD) % METER_ROWS
    row: FlowCount = meters.flow_counts[meters.flow_rows[cell]]
    if meters.flow_rows[cell] >= status.flow_counts or row.flow != flow or row.interval != interval:
        meters.flow_rows[cell] = at = min(status.flow_counts, METER_ROWS - 1)
        row, status.flow_counts = meters.flow_counts[at], at + 1
        row.flow, row.interval = flow, interval
        row.packets = row.ip_bytes = row.delay_ns = row.dropped = 0
    return row


@subroutine
def link_count(engine: Engine, link: int, time_ns: int) -> LinkCount:
    """The row in which a link is counted at a time."""
    meters, status, interval = engine.meters, engine.status[0], max(0, time_ns) // INTERVAL_NS
    cell = (link + interval * _INTERVAL_SPREAD) % METER_ROWS
    row: LinkCount = meters.link_counts[meters.link_rows[cell]]
    if meters.link_rows[cell] >= status.link_counts or row.link != link or row.interval != interval:
        meters.link_rows[cell] = at = min(status.link_counts, METER_ROWS - 1)
        row, status.link_counts = meters.link_counts[at], at + 1
        row.link, row.interval, row.dropped, row.marked = link, interval, 0, 0
        row.reserved_bits = row.best_effort_bits = row.best_effort_frames = row.queued_ns = 0
    return row
