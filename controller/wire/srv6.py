"""SRv6: segments as the addresses in a segment routing header (RFC 8754), under an outer IPv6 one.

Everything that depends on this encapsulation is here: its rules, and how a header is written,
read and advanced. Other modules reach it through `encapsulation`.

A host's own packet may have other extension headers too, and TLVs. Those are carried, and not
examined. With one segment it needs no routing header, as that stands in the destination address.
"""

import struct
from collections.abc import Sequence
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.faults import Fault, Finding, plain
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
from orbitgate.controller.wire.ip.ecn import IPV6_SHIFT, ecn_of
from orbitgate.controller.wire.ip.headers import (
    EXTENSIONS,
    HOP_BY_HOP,
    IPV6_FRAGMENT,
    LEAST_EXTENSION_BYTES,
    MOST_HOPS,
    ROUTING,
    extension_bytes,
)
from orbitgate.controller.wire.ip.icmp import (
    BAD_FIELD,
    BAD_NEXT_HEADER,
    BAD_UPPER_LAYER,
    IcmpError,
    parameter_problem,
)
from orbitgate.controller.wire.numbering import NO_SERVICE, switch_id
from orbitgate.controller.wire.rules import FORWARD, Rule, trust_rule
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

_LENGTH, _TYPE, _SEGMENTS_LEFT, _LAST_ENTRY, _TAG, _SEGMENT_LIST = 1, 2, 3, 4, 6, 8
"""Places in a segment routing header."""
_IPV4, _IPV6, _TYPE_SRH = 4, 41, 4
_OFFSET_AND_MORE = 0xFFF9
"""The bits of a fragment header that are 0 if the packet is whole after all."""
_FLOW_LABEL_MASK = 0xF_FFFF
_THROUGH_CYCLE_BITS = 96


class _Chain(NamedTuple):
    """A frame's extension headers, as far as a node can pass over them."""

    srh_at: int
    """The first routing header with segments left, or else the last. 0 if there is none."""
    segments_left: int
    """The segments left in all of the packet's routing headers together."""
    named_at: int
    """Where the Next Header field is that names what follows."""
    end: int


def cycle_rule(node: int, port: int, first_cycle: int, free_bits: int) -> Rule:
    """The rule that opens a port for 2**free_bits cycles: a prefix of the destination address."""
    address = Sid(switch_id(node), port, first_cycle).address
    prefix = IPv6Network((address, _THROUGH_CYCLE_BITS - free_bits))
    return Rule(node, FORWARD, ip_dst=prefix, output=port)


def best_effort_rule(node: int, port: int) -> Rule:
    """The rule that opens a port for best effort."""
    return cycle_rule(node, port, ANY_CYCLE, 0)


def trust_rules(node: int) -> list[Rule]:
    """The rules that let in what a node's host sends to a segment."""
    return [replace(trust_rule(node), ip_dst=IPv6Network((SID_BLOCK << 96, 32)))]


def wrapped(sids: Sequence[Sid], source: IPv6Address, packet: bytes) -> bytes:
    """An IP packet under a header that a host writes, from the EtherType on."""
    count, inner = len(sids), _IPV4 if packet[0] >> 4 == 4 else _IPV6
    size = header_bytes(count) + len(packet) - (IPV6_END - ETHERNET_BYTES)
    outer = struct.pack("!HIHBB", ETHERTYPE_IPV6, 6 << 28, size, ROUTING, MOST_HOPS)
    header = bytes([inner, 2 * count, _TYPE_SRH, count - 1, count - 1, 0, 0, 0])
    addresses = [sid.address.packed for sid in sids]
    return b"".join([outer, source.packed, addresses[0], header, *reversed(addresses), packet])


@inline
def header_bytes(segments: int) -> int:
    """What the source adds to a packet."""
    return IPV6_END - ETHERNET_BYTES + _SEGMENT_LIST + SID_BYTES * segments


@inline
def push(data: Bytes, length: int, sids: Bytes, service: int, sequence: int) -> int:
    """Wrap a packet as RFC 8986's H.Encaps does, with SIDs in path order. Returns its length."""
    added = header_bytes(len(sids))
    make_room(data, length, ETHERNET_BYTES, added)
    data[NEXT_HEADER] = _IPV4 if read(data, ETHERTYPE, 2) == ETHERTYPE_IPV4 else _IPV6
    write(data, ETHERTYPE, 2, ETHERTYPE_IPV6)
    flow_label = 0 if service == NO_SERVICE else (service + 1) & _FLOW_LABEL_MASK
    ecn = ecn_of(data, ETHERNET_BYTES + added) << IPV6_SHIFT  # RFC 6040's normal mode
    write(data, IP_VERSION, 4, 6 << 28 | ecn << 16 | flow_label)
    write(data, PAYLOAD_LENGTH, 2, length + added - IPV6_END)
    data[HOP_LIMIT] = MOST_HOPS
    copy(data, SOURCE, sids[0], 0, SID_PORT)
    _write_srh(data, NEXT_HEADER, IPV6_END, sids)
    write(data, IPV6_END + _TAG, 2, sequence)
    return length + added


@subroutine
def lead_along(data: Bytes, length: int, sids: Bytes) -> int:
    """Insert a header that leads a packet to its active segment. Returns the frame's new length.

    That segment takes the place of the last of the SIDs.
    """
    named_at, at, added = NEXT_HEADER, IPV6_END, _SEGMENT_LIST + SID_BYTES * len(sids)
    if data[NEXT_HEADER] == HOP_BY_HOP:
        named_at, at = at, at + extension_bytes(data, at, HOP_BY_HOP)
    copy(sids[len(sids) - 1], 0, data, DESTINATION, SID_BYTES)
    make_room(data, length, at, added)
    write(data, PAYLOAD_LENGTH, 2, read(data, PAYLOAD_LENGTH, 2) + added)
    _write_srh(data, named_at, at, sids)
    return length + added


@inline
def _write_srh(data: Bytes, named_at: int, at: int, sids: Bytes) -> None:
    """Write a header into zeroed room, link it into the chain, and make its first SID active."""
    count = len(sids)
    data[at], data[named_at] = data[named_at], ROUTING
    data[at + _LENGTH], data[at + _TYPE] = 2 * count, _TYPE_SRH
    data[at + _SEGMENTS_LEFT] = data[at + _LAST_ENTRY] = count - 1
    for index in range(count):
        copy(data, _entry_at(at, count - 1 - index), sids[index], 0, SID_BYTES)
    copy(data, DESTINATION, sids[0], 0, SID_BYTES)


@inline
def read_header(data: FrameBytes, length: int) -> Header:
    """A frame's header, if it is IPv6 to one of our segments and its headers stay within it."""
    if not _is_to_a_segment(data, length):
        return NO_HEADER
    srh_at, segments_left, named_at, end = _walk(data, length)
    if end >= length or (segments_left == 0 and read(data, named_at, 1) in (ROUTING, HOP_BY_HOP)):
        return NO_HEADER
    flow_label = read(data, IP_VERSION, 4) & _FLOW_LABEL_MASK
    service = flow_label - 1 if flow_label else NO_SERVICE
    if srh_at == 0:
        return Header(1, 1, service, 0, end, DESTINATION)
    last_entry, tag = read(data, srh_at + _LAST_ENTRY, 1), read(data, srh_at + _TAG, 2)
    first_at = _entry_at(srh_at, last_entry)
    return Header(last_entry + 1, segments_left + 1, service, tag, end, first_at)


@inline
def _is_to_a_segment(data: FrameBytes, length: int) -> bool:
    return (
        length >= IPV6_END
        and read(data, ETHERTYPE, 2) == ETHERTYPE_IPV6
        and read(data, DESTINATION, 4) == SID_BLOCK
    )


@subroutine
def _walk(data: FrameBytes, length: int) -> _Chain:
    """Pass over the extension headers, up to the inner packet or a header that stops a node.

    A routing header with no segments left is passed over whatever it holds (RFC 8200, 4.4).
    """
    srh_at, segments_left, named_at, at = 0, 0, NEXT_HEADER, IPV6_END
    while at + LEAST_EXTENSION_BYTES <= length:
        kind = read(data, named_at, 1)
        if kind == ROUTING:
            left = read(data, at + _SEGMENTS_LEFT, 1)
            if _srh_fault(data, at).fault == Fault.NONE:
                srh_at = srh_at if segments_left else at
                segments_left += left
            elif left:
                break
        elif not _is_passed_over(data, at, kind):
            break
        named_at, at = at, at + extension_bytes(data, at, kind)
    return _Chain(srh_at, segments_left, named_at, at)


@inline
def _is_passed_over(data: FrameBytes, at: int, kind: int) -> bool:
    """Whether what is at some place is an extension header that a node may read past."""
    if kind == HOP_BY_HOP:
        return at == IPV6_END
    if kind == IPV6_FRAGMENT:
        return read(data, at + 2, 2) & _OFFSET_AND_MORE == 0
    return kind in EXTENSIONS


@inline
def _srh_fault(data: FrameBytes, at: int) -> Finding:
    """What is wrong with a routing header, by RFC 8754, 4.3.1.1.

    In a reduced one, the first segment stands in the destination address alone.
    """
    kind, room = read(data, at + _TYPE, 1), read(data, at + _LENGTH, 1) // 2
    left, last_entry = read(data, at + _SEGMENTS_LEFT, 1), read(data, at + _LAST_ENTRY, 1)
    if kind != _TYPE_SRH:
        return Finding(Fault.ROUTING_TYPE, at + _TYPE, kind, 0)
    if last_entry >= room:
        return Finding(Fault.LAST_ENTRY, at + _SEGMENTS_LEFT, last_entry, room)
    if left > last_entry + 1:
        return Finding(Fault.SEGMENTS_LEFT, at + _SEGMENTS_LEFT, left, last_entry + 1)
    return plain(Fault.NONE)


@inline
def may_leave(data: Bytes, length: int, is_last: bool) -> bool:
    """Whether a frame's header is fit for a link or, if `is_last`, for delivery to the host."""
    if not _is_to_a_segment(data, length):
        return False
    _, segments_left, named_at, end = _walk(data, length)
    if is_last:
        return end < length and segments_left == 0 and read(data, named_at, 1) in (_IPV4, _IPV6)
    return end < length and segments_left > 0


@inline
def disown(data: Bytes) -> None:
    """Clear the flow label of a header that a host has written, as that would name a demand."""
    write(data, IP_VERSION, 4, read(data, IP_VERSION, 4) & ~_FLOW_LABEL_MASK)


@subroutine
def find_fault(data: Bytes, length: int, is_last: bool) -> Finding:
    """What is wrong with a header that `may_leave` has refused."""
    if not _is_to_a_segment(data, length):
        return plain(Fault.NO_SEGMENT)
    srh_at, segments_left, named_at, end = _walk(data, length)
    kind = read(data, named_at, 1)
    if end >= length or (kind in EXTENSIONS and end + LEAST_EXTENSION_BYTES > length):
        return Finding(Fault.NOTHING_FOLLOWS, PAYLOAD_LENGTH, 0, 0)
    if segments_left:
        return Finding(Fault.SEGMENTS_AFTER_HOST, srh_at + _SEGMENTS_LEFT, segments_left, 0)
    if kind == ROUTING:
        return _srh_fault(data, end)
    if kind == HOP_BY_HOP:
        return Finding(Fault.HOP_BY_HOP, named_at, 0, 0)
    if not is_last:
        return Finding(Fault.ENDS_ON_A_LINK, end, 0, 0)
    if kind == IPV6_FRAGMENT:
        return plain(Fault.OUTER_FRAGMENT)
    return Finding(Fault.NEXT_HEADER, end, kind, 0)


@inline
def fault_error(finding: Finding) -> IcmpError:
    """The error for a fault that has a place, by RFC 8200, 4, and RFC 8986, 4.1."""
    code = BAD_FIELD
    if finding.fault == Fault.HOP_BY_HOP:
        code = BAD_NEXT_HEADER
    elif finding.fault == Fault.ENDS_ON_A_LINK or finding.fault == Fault.NEXT_HEADER:
        code = BAD_UPPER_LAYER
    return parameter_problem(code, finding.at - IP_VERSION)


def named_segment(head: bytes) -> NamedSegment | None:
    """The segment that a frame is addressed to, if it is one of ours."""
    if read(head, ETHERTYPE, 2) != ETHERTYPE_IPV6 or read(head, DESTINATION, 4) != SID_BLOCK:
        return None
    text = str(IPv6Address(head[DESTINATION : DESTINATION + SID_BYTES]))
    return NamedSegment(text, active_node(head), read_sid(head, DESTINATION))


def listed_node(data: FrameBytes, index: int) -> int:
    """The node of a segment of the header, by its position on the path."""
    return read(data, _sid_at(read_header(data, len(data)), index) + 4, 2) - 1


@inline
def active_node(data: FrameBytes) -> int:
    """The node that a frame's destination address names."""
    return read(data, DESTINATION + 4, 2) - 1


@inline
def active_segment(data: Bytes) -> Departure:
    """The segment that the frame's present node follows, which is its destination address."""
    return read_sid(data, DESTINATION)


def listed_segment(data: FrameBytes, header: Header, index: int) -> Departure:
    """A segment of the header, by its position on the path."""
    return read_sid(data, _sid_at(header, index))


def segment_text(data: FrameBytes, index: int) -> str:
    """A segment of the header as Wireshark shows it."""
    at = _sid_at(read_header(data, len(data)), index)
    return str(IPv6Address(read(data, at, SID_BYTES)))


@inline
def advance(data: Bytes, length: int) -> int:
    """Make the next segment the active one. Returns the frame's length, which stays the same."""
    srh_at = _walk(data, length).srh_at
    data[srh_at + _SEGMENTS_LEFT] -= 1
    data[HOP_LIMIT] -= 1
    next_at = _entry_at(srh_at, read(data, srh_at + _SEGMENTS_LEFT, 1))
    copy(data, DESTINATION, data, next_at, SID_BYTES)
    return length


@inline
def _entry_at(srh_at: int, entry: int) -> int:
    """Where an entry of a header's segment list stands. Entry 0 is the path's last segment."""
    return srh_at + _SEGMENT_LIST + SID_BYTES * entry


def _sid_at(header: Header, index: int) -> int:
    """Where a segment stands, by its position on the path."""
    return header.first_at - SID_BYTES * index
