"""Where things are in a frame, and how kernels read and write them."""

from numba import types

from orbitgate.controller.segments import SID_BLOCK
from orbitgate.plugins.probe import HOST_MTU, IPV6_AND_UDP_BYTES
from orbitgate.topologies.jit import Array, inline

DST_MAC, SRC_MAC, ETHERTYPE, ETHERNET_BYTES = 0, 6, 12, 14
ETHERTYPE_IPV6 = 0x86DD

# The outer IPv6 header (RFC 8200) and the segment routing header (RFC 8754).
IP_VERSION, PAYLOAD_LENGTH, NEXT_HEADER, HOP_LIMIT, SOURCE, DESTINATION = 14, 18, 20, 21, 22, 38
SRH = 54
SRH_NEXT_HEADER, SRH_LENGTH, SRH_TYPE, SEGMENTS_LEFT, LAST_ENTRY = 54, 55, 56, 57, 58
SEGMENT_LIST, SEGMENT_BYTES = 62, 16
SEGMENT_CYCLE, SEGMENT_OFFSET = DESTINATION + 8, DESTINATION + 12
PROTOCOL_UDP, PROTOCOL_IPV6, PROTOCOL_ROUTING, ROUTING_TYPE_SRH = 17, 41, 43, 4
UDP_PAYLOAD = ETHERNET_BYTES + IPV6_AND_UDP_BYTES

# On the trunk, the first byte of each MAC says what its other five bytes hold.
PORT_TAG = 0x02
"""Destination: a switch's id (24 bits) and one of its ports (16)."""
FENCE_TAG = 0x0E
"""Destination: no switch. The fabric sends the frame straight back."""
TICKET_TAG = 0x0A
"""Source: the number under which the engine remembers the frame."""
HOST_MAC = 0x0200_0000_0000
"""Every host has this address. Each is alone on its link."""

TRUNK_MTU = 3400
"""XDP on a veth needs a frame and its bookkeeping to fit in one page."""
MAX_SEGMENTS = (TRUNK_MTU - HOST_MTU - (SEGMENT_LIST - ETHERNET_BYTES)) // SEGMENT_BYTES

_memmove = types.ExternalFunction("memmove", types.intp(types.intp, types.intp, types.intp))


@inline
def encapsulation_bytes(segment_count: int) -> int:
    return SEGMENT_LIST - ETHERNET_BYTES + SEGMENT_BYTES * segment_count


@inline
def port_mac(switch: int, port: int) -> int:
    return PORT_TAG << 40 | switch << 16 | port


@inline
def read(data: Array, at: int, length: int) -> int:
    """A big-endian number."""
    value = 0
    for index in range(at, at + length):
        value = value << 8 | data[index]
    return value


@inline
def write(data: Array, at: int, length: int, value: int) -> None:
    for index in range(length):
        data[at + index] = value >> 8 * (length - 1 - index) & 0xFF


@inline
def copy(target: Array, target_at: int, source: Array, source_at: int, length: int) -> None:
    """The two ranges may overlap."""
    _memmove(target.ctypes.data + target_at, source.ctypes.data + source_at, length)


@inline
def is_segment_routed(data: Array, length: int) -> bool:
    """Whether the frame is IPv6 to one of our segments, with a header that stays within it."""
    if length < SEGMENT_LIST + SEGMENT_BYTES:
        return False
    listed_bytes = SEGMENT_BYTES * (read(data, LAST_ENTRY, 1) + 1)
    return (
        read(data, ETHERTYPE, 2) == ETHERTYPE_IPV6
        and read(data, NEXT_HEADER, 1) == PROTOCOL_ROUTING
        and read(data, DESTINATION, 4) == SID_BLOCK
        and read(data, SRH_TYPE, 1) == ROUTING_TYPE_SRH
        and read(data, SEGMENTS_LEFT, 1) <= read(data, LAST_ENTRY, 1)
        and SEGMENT_LIST + listed_bytes <= inner_packet_at(data) <= length
    )


@inline
def inner_packet_at(data: Array) -> int:
    return SEGMENT_LIST + 8 * read(data, SRH_LENGTH, 1)


@inline
def encapsulate(data: Array, length: int, segments: Array, switch: int) -> int:
    """RFC 8986's H.Encaps, with the segments in path order. Returns the new length."""
    count, added = len(segments), encapsulation_bytes(len(segments))
    copy(data, ETHERNET_BYTES + added, data, ETHERNET_BYTES, length - ETHERNET_BYTES)
    for index in range(ETHERNET_BYTES, SEGMENT_LIST):
        data[index] = 0
    data[IP_VERSION], data[NEXT_HEADER], data[HOP_LIMIT] = 6 << 4, PROTOCOL_ROUTING, 255
    write(data, PAYLOAD_LENGTH, 2, length + added - SRH)
    write(data, SOURCE, 6, SID_BLOCK << 16 | switch)
    data[SRH_NEXT_HEADER], data[SRH_TYPE] = PROTOCOL_IPV6, ROUTING_TYPE_SRH
    data[SRH_LENGTH], data[SEGMENTS_LEFT], data[LAST_ENTRY] = 2 * count, count - 1, count - 1
    for index in range(count):  # the header lists the last segment first
        at = SEGMENT_LIST + SEGMENT_BYTES * (count - 1 - index)
        copy(data, at, segments[index], 0, SEGMENT_BYTES)
    copy(data, DESTINATION, segments[0], 0, SEGMENT_BYTES)
    return length + added


@inline
def advance_segment(data: Array) -> None:
    data[SEGMENTS_LEFT] -= 1
    data[HOP_LIMIT] -= 1
    at = SEGMENT_LIST + SEGMENT_BYTES * read(data, SEGMENTS_LEFT, 1)
    copy(data, DESTINATION, data, at, SEGMENT_BYTES)


@inline
def decapsulate(data: Array, length: int) -> int:
    """Leave the inner packet, addressed to a host. Returns the new length."""
    inner = inner_packet_at(data)
    copy(data, ETHERNET_BYTES, data, inner, length - inner)
    write(data, DST_MAC, 6, HOST_MAC)
    write(data, SRC_MAC, 6, HOST_MAC + 1)
    return ETHERNET_BYTES + length - inner
