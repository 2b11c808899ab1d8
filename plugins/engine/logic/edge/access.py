"""A node's port to its host: what it takes from the host, and how it delivers to it."""

from orbitgate.base.arrays import Bytes, Ints, Records
from orbitgate.base.heap import push
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.encapsulation import own_packet_at, read_header
from orbitgate.controller.wire.faults import Fault, Finding, plain
from orbitgate.controller.wire.frames import (
    ETHERNET_BYTES,
    ETHERTYPE,
    ETHERTYPE_IPV4,
    ETHERTYPE_IPV6,
    ETHERTYPE_MPLS,
    ETHERTYPES_VLAN,
    VLAN_ID_MASK,
    read,
    scheduled_piece,
    unwrap,
)
from orbitgate.controller.wire.ip.cutting import may_fragment
from orbitgate.controller.wire.ip.headers import (
    ip_fault,
    is_broadcast,
    is_housekeeping,
    is_multicast,
)
from orbitgate.controller.wire.ip.icmp import ADDRESS_UNREACHABLE, too_big
from orbitgate.controller.wire.lans import LanRow, destination_node
from orbitgate.controller.wire.probe import HOST_MTU, NO_PIECE
from orbitgate.plugins.engine.logic.drops import count_drop, drop, note_finding
from orbitgate.plugins.engine.logic.edge.headend import refuse, take_over_header
from orbitgate.plugins.engine.logic.meters import count_delivery
from orbitgate.plugins.engine.logic.state import (
    HOST_DOWN,
    NONE,
    SLOT_BYTES,
    Engine,
    Kind,
    free_slot,
    send,
    start_journey,
)
from orbitgate.results.drops import Cause


@inline
def is_carried(engine: Engine, slot: int) -> bool:
    """Whether a host's frame is for its switch: it fits, and is sound IP to one host, or MPLS."""
    data, length = engine.data[slot], engine.frames[slot].length
    if not ETHERNET_BYTES < length <= ETHERNET_BYTES + HOST_MTU:
        return False
    ethertype = read(data, ETHERTYPE, 2)
    if ethertype not in (ETHERTYPE_IPV4, ETHERTYPE_IPV6):
        return ethertype == ETHERTYPE_MPLS
    is_to_many = is_multicast(data, ETHERNET_BYTES) or is_broadcast(data, ETHERNET_BYTES)
    return ip_fault(data, length) == Fault.NONE and not is_to_many


@subroutine
def turn_away(engine: Engine, slot: int) -> None:
    """Drop a host's frame that is not carried. Of a long one, the slot has only the beginning.

    The host's housekeeping is meant for its node. It ends there, and counts as no frame sent. A
    frame over the MTU is left to `deliver`, which sends errors: that code is slow to compile, and
    would be compiled again into each caller from here up.
    """
    frame, data, status = engine.frames[slot], engine.data[slot], engine.status[0]
    cause, finding = _why_not_carried(data, frame.length)
    note_finding(frame, finding)
    if cause == Cause.TOO_BIG:
        status.to_deliver = push(engine.to_deliver, status.to_deliver, frame.time_ns, 0, slot)
        return
    if cause == Cause.MULTICAST and is_housekeeping(
        data, ETHERNET_BYTES, min(frame.length, SLOT_BYTES)
    ):
        status.from_hosts -= 1
    else:
        count_drop(engine, slot, cause)
    free_slot(engine, slot)


@subroutine
def _why_not_carried(data: Bytes, length: int) -> tuple[Cause, Finding]:
    if length <= ETHERNET_BYTES:
        return Cause.MALFORMED, plain(Fault.CUT_SHORT)
    ethertype = read(data, ETHERTYPE, 2)
    if ethertype in ETHERTYPES_VLAN:
        vlan = read(data, ETHERNET_BYTES, 2) & VLAN_ID_MASK
        return Cause.UNSUPPORTED, Finding(Fault.VLAN, 0, vlan, 0)
    if ethertype in (ETHERTYPE_IPV4, ETHERTYPE_IPV6):
        fault = ip_fault(data, length)
        if fault != Fault.NONE:
            return Cause.MALFORMED, plain(fault)
        if is_broadcast(data, ETHERNET_BYTES):
            return Cause.BROADCAST, plain(Fault.NONE)
        if is_multicast(data, ETHERNET_BYTES):
            return Cause.MULTICAST, plain(Fault.NONE)
    elif ethertype != ETHERTYPE_MPLS:
        return Cause.UNSUPPORTED, Finding(Fault.ETHERTYPE, 0, ethertype, 0)
    return Cause.TOO_BIG, Finding(Fault.OVER_NETWORKS_MTU, 0, length - ETHERNET_BYTES, HOST_MTU)


@inline
def fragment_size(lans: Records[LanRow], host_mtus: Ints, data: Bytes, length: int) -> int:
    """The MTU that a host's frame is to be fragmented for, or 0 if it is to stay whole.

    The first node also fragments for a receiving host that has lowered its MTU. A packet is then
    the same all the way, so that its reservation pays for it and its arrival is recognised.
    """
    if read(data, ETHERTYPE, 2) != ETHERTYPE_IPV4 or not may_fragment(data, ETHERNET_BYTES):
        return 0
    node, mtu = destination_node(lans, data), HOST_MTU
    if 0 <= node < len(host_mtus) and host_mtus[node] != HOST_DOWN:
        mtu = min(mtu, host_mtus[node])
    is_to_many = is_multicast(data, ETHERNET_BYTES) or is_broadcast(data, ETHERNET_BYTES)
    is_over = length > ETHERNET_BYTES + mtu and not is_to_many
    return mtu if is_over and ip_fault(data, length) == Fault.NONE else 0


@inline
def drop_uncut(engine: Engine, slot: int, node: int, now_ns: int) -> None:
    """Count a host's frame that was left to the card to cut up, in a way that is not known here."""
    engine.status[0].from_hosts += 1
    start_journey(engine, slot, node, now_ns)
    note_finding(engine.frames[slot], plain(Fault.OFFLOAD))
    drop(engine, slot, Cause.UNSUPPORTED)


@inline
def deliver(engine: Engine, slot: int, now_ns: int, now_at: int) -> None:
    """Take a frame's header off, log it if it is reserved, and send it to its node's host."""
    frame, data = engine.frames[slot], engine.data[slot]
    packet_at = 0
    if not frame.fault:
        packet_at = read_header(engine.encapsulation, data, frame.length).packet_at
        if not take_over_header(engine, slot, packet_at):
            return drop(engine, slot, Cause.CONGESTION)
    if frame.fault or frame.length - packet_at > engine.host_mtus[frame.node]:
        return _refuse(engine, slot, packet_at, now_at)
    frame.length = unwrap(data, frame.length, packet_at)
    engine.status[0].to_hosts += 1
    count_delivery(engine, frame, now_ns)
    if frame.service != NONE:
        entry = engine.deliveries[engine.status[0].deliveries]
        entry.service, entry.piece, entry.seq = frame.service, frame.piece, frame.seq
        entry.time_ns, entry.spilled = frame.time_ns, frame.spilled
        engine.status[0].deliveries += 1
    return send(engine, slot, frame.node)


@subroutine
def _refuse(engine: Engine, slot: int, packet_at: int, now_at: int) -> None:
    """Drop a frame that is over the network's MTU or its host's, or whose host is down.

    A program is told its MTU even for a reserved packet, or it would never find it.
    """
    frame, data = engine.frames[slot], engine.data[slot]
    cause, mtu, is_told = Cause.TOO_BIG, engine.host_mtus[frame.node], True
    if frame.fault:  # as its host sent it. The MTU leaves room for any labels (RFC 3032, 3.4)
        packet_at = ETHERNET_BYTES
        if read(data, ETHERTYPE, 2) == ETHERTYPE_MPLS:
            packet_at = own_packet_at(engine.encapsulation, data, HOST_MTU)
            is_told = packet_at > ETHERNET_BYTES
        mtu = HOST_MTU + ETHERNET_BYTES - packet_at
    elif mtu == HOST_DOWN:
        cause, is_told = Cause.HOST_DOWN, frame.kind != Kind.DEMAND
    else:
        note_finding(frame, Finding(Fault.OVER_HOSTS_MTU, 0, frame.length - packet_at, mtu))
        is_told = scheduled_piece(data, packet_at, frame.length) == NO_PIECE
    error = too_big(mtu) if cause == Cause.TOO_BIG else ADDRESS_UNREACHABLE
    refuse(engine, slot, cause, packet_at if is_told else 0, error, now_at)
