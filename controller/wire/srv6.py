"""SRv6: segments as the addresses in a segment routing header (RFC 8754), under an outer IPv6 one.

Everything that depends on this encapsulation is here: its rules, and how a header is written,
read and advanced. Other modules reach it through `encapsulation`.
"""

import struct
from collections.abc import Sequence
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline
from orbitgate.controller.wire.frames import (
    DESTINATION,
    ETHERNET_BYTES,
    ETHERTYPE,
    ETHERTYPE_IPV4,
    ETHERTYPE_IPV6,
    HOP_LIMIT,
    IP_VERSION,
    IPV6_END,
    NEXT_HEADER,
    PAYLOAD_LENGTH,
    SOURCE,
    FrameBytes,
    copy,
    make_room,
    read,
    write,
)
from orbitgate.controller.wire.ip import MOST_HOPS, IcmpError, parameter_problem
from orbitgate.controller.wire.numbering import NO_SERVICE, switch_id
from orbitgate.controller.wire.rules import GATE, Rule, trust_rule
from orbitgate.controller.wire.segments import (
    ANY_CYCLE,
    NO_HEADER,
    SID_BLOCK,
    SID_BYTES,
    SID_PORT,
    Departure,
    Header,
    NamedSegment,
    Sid,
    read_sid,
)

SRH_NEXT_HEADER, SRH_LENGTH, SRH_TYPE, SEGMENTS_LEFT, LAST_ENTRY, TAG = 54, 55, 56, 57, 58, 60
SEGMENT_LIST = 62
_IPV4, _IPV6, _ROUTING, _TYPE_SRH = 4, 41, 43, 4
_UPPER_LAYER = 4
"""RFC 8754's code for a Parameter Problem in what follows the header."""
_FLOW_LABEL_MASK = 0xF_FFFF
_THROUGH_CYCLE_BITS = 96


def gate(node: int, port: int, first_cycle: int, free_bits: int) -> Rule:
    """The rule that opens a port for 2**free_bits cycles: a prefix of the destination address."""
    address = Sid(switch_id(node), port, first_cycle).address
    prefix = IPv6Network((address, _THROUGH_CYCLE_BITS - free_bits))
    return Rule(node, GATE, ip_dst=prefix, output=port)


def best_effort_gate(node: int, port: int) -> Rule:
    """The rule that opens a port for best effort."""
    return gate(node, port, ANY_CYCLE, 0)


def trust_rules(node: int) -> list[Rule]:
    """The rules that let in what a node's host sends to a segment."""
    return [replace(trust_rule(node), ip_dst=IPv6Network((SID_BLOCK << 96, 32)))]


def wrapped(sids: Sequence[Sid], source: IPv6Address, packet: bytes) -> bytes:
    """An IP packet under a header that a host writes, from the EtherType on."""
    count, inner = len(sids), _IPV4 if packet[0] >> 4 == 4 else _IPV6
    size = header_bytes(count) + len(packet) - (IPV6_END - ETHERNET_BYTES)
    outer = struct.pack("!HIHBB", ETHERTYPE_IPV6, 6 << 28, size, _ROUTING, MOST_HOPS)
    header = bytes([inner, 2 * count, _TYPE_SRH, count - 1, count - 1, 0, 0, 0])
    addresses = [sid.address.packed for sid in sids]
    return b"".join([outer, source.packed, addresses[0], header, *reversed(addresses), packet])


@inline
def header_bytes(segments: int) -> int:
    """What the source adds to a packet."""
    return SEGMENT_LIST - ETHERNET_BYTES + SID_BYTES * segments


@inline
def push(data: Bytes, length: int, sids: Bytes, service: int, sequence: int) -> int:
    """Wrap a packet as RFC 8986's H.Encaps does, with SIDs in path order. Returns its length."""
    count, added = len(sids), header_bytes(len(sids))
    make_room(data, length, added)
    data[SRH_NEXT_HEADER] = _IPV4 if read(data, ETHERTYPE, 2) == ETHERTYPE_IPV4 else _IPV6
    write(data, ETHERTYPE, 2, ETHERTYPE_IPV6)
    flow_label = 0 if service == NO_SERVICE else (service + 1) & _FLOW_LABEL_MASK
    write(data, IP_VERSION, 4, 6 << 28 | flow_label)
    data[NEXT_HEADER], data[HOP_LIMIT], data[SRH_TYPE] = _ROUTING, MOST_HOPS, _TYPE_SRH
    write(data, PAYLOAD_LENGTH, 2, length + added - IPV6_END)
    write(data, TAG, 2, sequence)
    data[SRH_LENGTH], data[SEGMENTS_LEFT], data[LAST_ENTRY] = 2 * count, count - 1, count - 1
    for index in range(count):
        copy(data, _sid_at(data, index), sids[index], 0, SID_BYTES)
    copy(data, SOURCE, sids[0], 0, SID_PORT)
    copy(data, DESTINATION, sids[0], 0, SID_BYTES)
    return length + added


@inline
def read_header(data: FrameBytes, length: int) -> Header:
    """A frame's header, if it is IPv6 to one of our segments and the header stays within it."""
    if length < SEGMENT_LIST + SID_BYTES:
        return NO_HEADER
    segments, left = read(data, LAST_ENTRY, 1) + 1, read(data, SEGMENTS_LEFT, 1) + 1
    packet_at = SEGMENT_LIST + 8 * read(data, SRH_LENGTH, 1)
    is_ours = (
        read(data, ETHERTYPE, 2) == ETHERTYPE_IPV6
        and data[NEXT_HEADER] == _ROUTING
        and read(data, DESTINATION, 4) == SID_BLOCK
        and data[SRH_TYPE] == _TYPE_SRH
        and left <= segments + 1  # the first may stand in the destination address alone
        and SEGMENT_LIST + SID_BYTES * segments <= packet_at < length
    )
    if not is_ours:
        return NO_HEADER
    flow_label = read(data, IP_VERSION, 4) & _FLOW_LABEL_MASK
    service = flow_label - 1 if flow_label else NO_SERVICE
    return Header(segments, left, service, read(data, TAG, 2), packet_at)


@inline
def may_leave(data: Bytes, length: int, is_last: bool) -> bool:
    """Whether a frame's header is fit for a link or, if `is_last`, for delivery to the host."""
    left = read_header(data, length).left
    if is_last:
        return left == 1 and read(data, SRH_NEXT_HEADER, 1) in (_IPV4, _IPV6)
    return left > 1


@inline
def disown(data: Bytes) -> None:
    """Clear the flow label of a header that a host has written, as that would name a demand."""
    write(data, IP_VERSION, 4, read(data, IP_VERSION, 4) & ~_FLOW_LABEL_MASK)


@inline
def fault_error(data: Bytes, length: int) -> IcmpError:
    """The error for a header that `may_leave` has refused, by section 4.1 of RFC 8986."""
    header, srh_at = read_header(data, length), IPV6_END - IP_VERSION
    if data[NEXT_HEADER] != _ROUTING:
        return parameter_problem(_UPPER_LAYER, srh_at)
    if header.left == 1:
        return parameter_problem(_UPPER_LAYER, header.packet_at - IP_VERSION)
    at_fault = SEGMENTS_LEFT if data[SRH_TYPE] == _TYPE_SRH else SRH_TYPE
    return parameter_problem(0, at_fault - IP_VERSION)


def fault_text(head: bytes, length: int, is_last: bool | None) -> str | None:
    """What is wrong with the header that a frame begins with, if anything is.

    `is_last` says whether its switch chose the host's port, and is None if it has chosen none.
    """
    if read(head, ETHERTYPE, 2) != ETHERTYPE_IPV6 or head[NEXT_HEADER] != _ROUTING:
        return "it has no segment routing header directly after an IPv6 header"
    left, listed, room = head[SEGMENTS_LEFT], head[LAST_ENTRY] + 1, head[SRH_LENGTH] // 2
    faults = (
        (head[SRH_TYPE] != _TYPE_SRH, f"its routing header has type {head[SRH_TYPE]}, and not 4"),
        (listed > room, f"Last Entry is {listed - 1}, but the header has room for {room} segments"),
        (left > listed, f"Segments Left is {left}, but the list has {listed} segments"),
        (SEGMENT_LIST + 8 * head[SRH_LENGTH] >= length, "nothing follows its routing header"),
        (is_last and left > 0, f"this segment leads to the host, but Segments Left is {left}"),
        (is_last is False and not left, "its last segment must lead to a host, by port 1"),
        (
            is_last and head[SRH_NEXT_HEADER] not in (_IPV4, _IPV6),
            f"its Next Header is {head[SRH_NEXT_HEADER]}, but a whole IP packet must follow",
        ),
    )
    return next((text for is_so, text in faults if is_so), None)


def named_segment(head: bytes) -> NamedSegment | None:
    """The segment that a frame is addressed to, if it is one of ours."""
    if read(head, ETHERTYPE, 2) != ETHERTYPE_IPV6 or read(head, DESTINATION, 4) != SID_BLOCK:
        return None
    text = str(IPv6Address(head[DESTINATION : DESTINATION + SID_BYTES]))
    return NamedSegment(text, read(head, DESTINATION + 4, 2) - 1, read_sid(head, DESTINATION))


def listed_node(data: FrameBytes, index: int) -> int:
    """The node of a segment of the header, by its position on the path."""
    return read(data, _sid_at(data, index) + 4, 2) - 1


@inline
def active_segment(data: Bytes) -> Departure:
    """The segment that the frame's present node follows, which is its destination address."""
    return read_sid(data, DESTINATION)


def listed_segment(data: FrameBytes, index: int) -> Departure:
    """A segment of the header, by its position on the path."""
    return read_sid(data, _sid_at(data, index))


def segment_text(data: FrameBytes, index: int) -> str:
    """A segment of the header as Wireshark shows it."""
    return str(IPv6Address(read(data, _sid_at(data, index), SID_BYTES)))


@inline
def advance(data: Bytes, length: int) -> int:
    """Make the next segment the active one. Returns the frame's length, which stays the same."""
    data[SEGMENTS_LEFT] -= 1
    data[HOP_LIMIT] -= 1
    next_at = SEGMENT_LIST + SID_BYTES * read(data, SEGMENTS_LEFT, 1)
    copy(data, DESTINATION, data, next_at, SID_BYTES)
    return length


@inline
def _sid_at(data: FrameBytes, index: int) -> int:
    """Where a segment of the path stands. The header lists the last one first."""
    return SEGMENT_LIST + SID_BYTES * (read(data, LAST_ENTRY, 1) - index)
