"""An outer IPv6 header with a segment routing header (RFC 8754)."""

from orbitgate.base.jit import Array, inline
from orbitgate.controller.wire.encapsulation import SRV6, header_bytes
from orbitgate.controller.wire.frames import (
    DESTINATION,
    ETHERTYPE,
    ETHERTYPE_IPV4,
    ETHERTYPE_IPV6,
    HOP_LIMIT,
    IP_VERSION,
    IPV6_END,
    NEXT_HEADER,
    PAYLOAD_LENGTH,
    SID_BYTES,
    SID_PORT,
    SOURCE,
    copy,
    make_room,
    read,
    write,
)
from orbitgate.controller.wire.numbering import NO_SERVICE, SID_BLOCK

SRH_NEXT_HEADER, SRH_LENGTH, SRH_TYPE, SEGMENTS_LEFT, LAST_ENTRY, TAG = 54, 55, 56, 57, 58, 60
SEGMENT_LIST = 62
_IPV4, _IPV6, _ROUTING, _TYPE_SRH = 4, 41, 43, 4


@inline
def is_segment_routed(data: Array, length: int) -> bool:
    """Whether the frame is IPv6 to one of our segments, with a header that stays within it."""
    if length < SEGMENT_LIST + SID_BYTES:
        return False
    listed_bytes = SID_BYTES * (read(data, LAST_ENTRY, 1) + 1)
    return (
        read(data, ETHERTYPE, 2) == ETHERTYPE_IPV6
        and read(data, NEXT_HEADER, 1) == _ROUTING
        and read(data, DESTINATION, 4) == SID_BLOCK
        and read(data, SRH_TYPE, 1) == _TYPE_SRH
        and read(data, SEGMENTS_LEFT, 1) <= read(data, LAST_ENTRY, 1)
        and SEGMENT_LIST + listed_bytes <= inner_packet_at(data) < length
    )


@inline
def may_leave(data: Array, length: int, is_last: bool) -> bool:
    if not is_segment_routed(data, length):
        return False
    if is_last:
        return bool(data[SEGMENTS_LEFT] == 0 and read(data, SRH_NEXT_HEADER, 1) in (_IPV4, _IPV6))
    return bool(data[SEGMENTS_LEFT] > 0 and data[HOP_LIMIT] > 1)


@inline
def inner_packet_at(data: Array) -> int:
    return SEGMENT_LIST + 8 * read(data, SRH_LENGTH, 1)


@inline
def push(data: Array, length: int, segments: Array, service: int, sequence: int) -> int:
    """RFC 8986's H.Encaps, with the segments in path order. Returns the new length."""
    count, added = len(segments), header_bytes(SRV6, len(segments))
    make_room(data, length, added)
    data[SRH_NEXT_HEADER] = _IPV4 if read(data, ETHERTYPE, 2) == ETHERTYPE_IPV4 else _IPV6
    write(data, ETHERTYPE, 2, ETHERTYPE_IPV6)
    flow_label = 0 if service == NO_SERVICE else (service + 1) & 0xF_FFFF
    write(data, IP_VERSION, 4, 6 << 28 | flow_label)
    data[NEXT_HEADER], data[HOP_LIMIT], data[SRH_TYPE] = _ROUTING, 255, _TYPE_SRH
    write(data, PAYLOAD_LENGTH, 2, length + added - IPV6_END)
    write(data, TAG, 2, sequence)
    data[SRH_LENGTH], data[SEGMENTS_LEFT], data[LAST_ENTRY] = 2 * count, count - 1, count - 1
    for index in range(count):  # the header lists the last segment first
        copy(data, SEGMENT_LIST + SID_BYTES * (count - 1 - index), segments[index], 0, SID_BYTES)
    copy(data, SOURCE, segments[0], 0, SID_PORT)
    copy(data, DESTINATION, segments[0], 0, SID_BYTES)
    return length + added


@inline
def advance(data: Array) -> None:
    data[SEGMENTS_LEFT] -= 1
    data[HOP_LIMIT] -= 1
    copy(
        data, DESTINATION, data, SEGMENT_LIST + SID_BYTES * read(data, SEGMENTS_LEFT, 1), SID_BYTES
    )
