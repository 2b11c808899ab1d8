"""Reads a captured frame's headers. No I/O."""

import struct
from ipaddress import IPv6Address
from typing import NamedTuple

from orbitgate.controller.wire.encapsulation import (
    BEST_EFFORT_CLASS,
    FIRST_SERVICE_LABEL,
    Encapsulation,
    label_cycle,
    label_offset_ns,
    label_port,
)
from orbitgate.controller.wire.numbering import ANY_CYCLE, SID_BLOCK
from orbitgate.controller.wire.probe import HEADER, IPV6_AND_UDP_BYTES, MAGIC, SCHEDULED

_MACS = struct.Struct("!xBHHxBHH2s")
_OUTER = struct.Struct("!I2xB33xxBxBBxH")
"""The flow label's word, the next header, and the routing header's length, counts and tag."""
_SID, _WORD = struct.Struct("!IHHII"), struct.Struct("!I")
_IPV6, _MPLS, _ROUTING, _ETHERNET_BYTES = b"\x86\xdd", b"\x88\x47", 43, 14


class Segment(NamedTuple):
    port: int
    cycle: int
    offset_ns: int
    on_wire: bytes | int
    """An address, or a label."""

    @property
    def text(self) -> str:
        return str(IPv6Address(self.on_wire) if isinstance(self.on_wire, bytes) else self.on_wire)


class Frame(NamedTuple):
    source: int
    target: int
    """The ends of its link."""
    segments: list[Segment]
    """In path order. MPLS has only those still to come."""
    left: int
    """How many are still to come."""
    service: int | None
    sequence: int
    packet: bytes
    """The host's."""

    @property
    def probe(self) -> tuple[int, int] | None:
        """Its period, and its position in the burst."""
        if len(self.packet) < IPV6_AND_UDP_BYTES + HEADER.size:
            return None
        magic, flags, _, period, seq, _ = HEADER.unpack_from(self.packet, IPV6_AND_UDP_BYTES)
        return (period, seq) if magic == MAGIC and flags & SCHEDULED else None


def read_frame(data: bytes, labels: Encapsulation, cycle: int) -> Frame | None:
    """None if it is not one of ours. A label's cycle is taken to be near the one given."""
    try:
        to_high, to_low, _, from_high, from_low, _, ethertype = _MACS.unpack_from(data)
        ends = (from_high << 16 | from_low) - 1, (to_high << 16 | to_low) - 1
        if ethertype == _MPLS and labels.is_mpls:
            return _read_mpls(data, ends, labels, cycle)
        return _read_srv6(data, ends) if ethertype == _IPV6 else None
    except struct.error:
        return None


def _read_srv6(data: bytes, ends: tuple[int, int]) -> Frame | None:
    word, next_header, length, left, last, tag = _OUTER.unpack_from(data, _ETHERNET_BYTES)
    first = _ETHERNET_BYTES + _OUTER.size
    segments = []
    for at in range(first + last * _SID.size, first - 1, -_SID.size):
        block, _, port, cycle, offset_ns = _SID.unpack_from(data, at)
        if block != SID_BLOCK or next_header != _ROUTING or left > last:
            return None
        segments.append(Segment(port, cycle, offset_ns, data[at : at + _SID.size]))
    service = (word & 0xF_FFFF) - 1
    packet = data[first + 8 * length :]
    return Frame(*ends, segments, left + 1, None if service < 0 else service, tag, packet)


def _read_mpls(
    data: bytes, ends: tuple[int, int], labels: Encapsulation, cycle: int
) -> Frame | None:
    stack: list[int] = []
    at = _ETHERNET_BYTES
    while not stack or not stack[-1] & 0x100:
        stack.append(_WORD.unpack_from(data, at)[0])
        at += _WORD.size
    service, sequence = None, 0
    if stack[0] >> 9 & 7 != BEST_EFFORT_CLASS:
        service, (sequence,) = (
            (stack.pop() >> 12) - FIRST_SERVICE_LABEL,
            _WORD.unpack_from(data, at),
        )
        at += _WORD.size + _ETHERNET_BYTES
    segments = []
    for label in (entry >> 12 for entry in stack):
        cycle = ANY_CYCLE if service is None else label_cycle(labels, label, cycle)
        segments.append(
            Segment(label_port(labels, label), cycle, label_offset_ns(labels, label), label)
        )
    return Frame(*ends, segments, len(segments), service, sequence, data[at:]) if stack else None
