"""What a router reads in a host's own IP packet, and its hop limit.

`at` is where a packet begins.
"""

from typing import NamedTuple

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import compiled_as, inline, subroutine
from orbitgate.controller.wire.faults import Fault
from orbitgate.controller.wire.frames import (
    ETHERNET_BYTES,
    ETHERTYPE,
    ETHERTYPE_IPV4,
    IP_VERSION,
    IPV4_END,
    IPV4_LENGTH,
    IPV6_END,
    PAYLOAD_LENGTH,
    FrameBytes,
    read,
    write,
)
from orbitgate.controller.wire.ip.checksums import checksum_of, word_sum
from orbitgate.controller.wire.numbering import HOST_NETWORKS

MOST_HOPS = 255
IPV6_BYTES, IPV4_BYTES = 40, 20
ICMPV4, IGMP, TCP, UDP, ICMPV6 = 1, 2, 6, 17, 58
HOP_BY_HOP, ROUTING, IPV6_FRAGMENT, AUTHENTICATION, DESTINATION_OPTIONS = 0, 43, 44, 51, 60
EXTENSIONS = (HOP_BY_HOP, ROUTING, IPV6_FRAGMENT, AUTHENTICATION, DESTINATION_OPTIONS)
"""IPv6's extension headers that another header can be read behind."""
LEAST_EXTENSION_BYTES = 8
PROTOCOLS = {"tcp": TCP, "udp": UDP}
_FINGERPRINT_BYTES, _FINGERPRINT_PRIME = 64, (1 << 55) - 55
_BROADCASTS = (0xFFFF_FFFF, int(HOST_NETWORKS[1].broadcast_address))
_MLD_TYPES, _ROUTER_SOLICITATION, _NEIGHBOUR_SOLICITATION = (130, 131, 132, 143), 133, 135


@subroutine
def ip_fault(data: Bytes, length: int) -> Fault:
    """What is wrong with the header of the IP packet in a host's frame (RFC 1812, 5.2.2)."""
    version = read(data, IP_VERSION, 1) >> 4
    if read(data, ETHERTYPE, 2) != ETHERTYPE_IPV4:
        is_whole = version == 6 and IPV6_END + read(data, PAYLOAD_LENGTH, 2) <= length
        return Fault.NONE if is_whole else Fault.CUT_SHORT
    header_bytes = 4 * (read(data, IP_VERSION, 1) & 0xF)
    packet_end = ETHERNET_BYTES + read(data, IPV4_LENGTH, 2)
    if not (version == 4 and IPV4_END <= ETHERNET_BYTES + header_bytes <= packet_end <= length):
        return Fault.CUT_SHORT
    is_right = checksum_of(word_sum(data, ETHERNET_BYTES, header_bytes)) == 0
    return Fault.NONE if is_right else Fault.CHECKSUM


@inline
def extension_bytes(data: FrameBytes, at: int, kind: int) -> int:
    """The length of the extension header at some place."""
    if kind == IPV6_FRAGMENT:
        return LEAST_EXTENSION_BYTES
    return LEAST_EXTENSION_BYTES + read(data, at + 1, 1) * (4 if kind == AUTHENTICATION else 8)


@subroutine
def upper_layer(data: Bytes, at: int, length: int) -> tuple[int, int]:
    """A packet's protocol and where that begins, behind any options or extension headers.

    In a later fragment of IPv6, or one that is cut short, it is the last header that can be seen.
    """
    if data[at] >> 4 == 4:
        return read(data, at + 9, 1), at + 4 * (read(data, at, 1) & 0xF)
    kind, at = read(data, at + 6, 1), at + IPV6_BYTES
    while kind in EXTENSIONS and at + LEAST_EXTENSION_BYTES <= length:
        if kind == IPV6_FRAGMENT and read(data, at + 2, 2) >> 3:
            break
        kind, at = read(data, at, 1), at + extension_bytes(data, at, kind)
    return kind, at


@inline
def is_multicast(data: Bytes, at: int) -> bool:
    """Whether a packet is addressed to a group."""
    return bool(data[at + 16] >> 4 == 0xE if data[at] >> 4 == 4 else data[at + 24] == 0xFF)


@inline
def is_broadcast(data: Bytes, at: int) -> bool:
    """Whether a packet is addressed to all on its link, or to all of the nodes' hosts."""
    return bool(data[at] >> 4 == 4 and read(data, at + 16, 4) in _BROADCASTS)


@inline
def is_housekeeping(data: Bytes, at: int, length: int) -> bool:
    """Whether a packet to a group is one that a host's kernel sends by itself, and needs no answer.

    Those report its groups, ask for routers, or check that a new address is free.
    """
    protocol, upper_at = upper_layer(data, at, length)
    if data[at] >> 4 == 4:
        return protocol == IGMP
    if protocol != ICMPV6 or upper_at >= length:
        return False
    kind = read(data, upper_at, 1)
    checks_address = kind == _NEIGHBOUR_SOLICITATION and word_sum(data, at + 8, 16) == 0
    return kind in _MLD_TYPES or kind == _ROUTER_SOLICITATION or checks_address


@inline
def hop_limit_at(data: Bytes, at: int) -> int:
    """Where a packet has its hop limit, or its time to live."""
    return at + 8 if data[at] >> 4 == 4 else at + 7


@inline
def set_hop_limit(data: Bytes, at: int, value: int) -> None:
    """Change a packet's hop limit and, by RFC 1624, the checksum that covers it."""
    where = hop_limit_at(data, at)
    if data[at] >> 4 == 4:
        total = (0xFFFF - read(data, at + 10, 2)) + (0xFFFF - (read(data, where, 1) << 8))
        write(data, at + 10, 2, checksum_of(total + (value << 8)))
    data[where] = value


def _fingerprint_in_kernels(data: Bytes, at: int, length: int) -> int:
    value = 0
    for index in range(at + 2, min(length, at + _FINGERPRINT_BYTES)):
        if not at + 10 <= index < at + 12:
            value = (value << 8 | data[index]) % _FINGERPRINT_PRIME
    return value


@compiled_as(_fingerprint_in_kernels)
def fingerprint(data: FrameBytes, at: int, length: int) -> int:
    """A number for a packet's first bytes. They hold the rest's checksum, or a fragment's id.

    It leaves out the bytes that an ECN mark changes: the first two, and IPv4's checksum.
    """
    head = bytes(data[at : min(length, at + _FINGERPRINT_BYTES)])
    return int.from_bytes(head[2:10] + head[12:]) % _FINGERPRINT_PRIME


class Fragment(NamedTuple):
    """Which datagram a packet is a fragment of. Only the first fragment has a `port`."""

    datagram: int
    """A number made of its two addresses and its id."""
    protocol: int
    port: int


_ADDRESS_SPREAD, _ADDRESS_PRIME = 1_000_003, (1 << 40) - 87
NO_FRAGMENT = -1
"""In place of a datagram: the packet is whole. In place of a port: it is a later fragment."""


@inline
def _datagram_number(data: Bytes, addresses_at: int, length: int, id_: int) -> int:
    number = 0
    for at in range(addresses_at, addresses_at + length, 2):
        number = (number * _ADDRESS_SPREAD + read(data, at, 2)) % _ADDRESS_PRIME
    return number * _ADDRESS_SPREAD + id_


@inline
def fragment_of(data: Bytes, at: int) -> Fragment:
    """The datagram that a sound packet is a fragment of."""
    datagram = protocol = port = NO_FRAGMENT
    if data[at] >> 4 == 4 and read(data, at + 6, 2) & 0x3FFF:
        datagram = _datagram_number(data, at + 12, 8, read(data, at + 4, 2))
        protocol = read(data, at + 9, 1)
        if read(data, at + 6, 2) & 0x1FFF == 0:
            port = read(data, at + 4 * (read(data, at, 1) & 0xF) + 2, 2)
    elif data[at] >> 4 == 6 and data[at + 6] == IPV6_FRAGMENT:
        datagram = _datagram_number(data, at + 8, 32, read(data, at + 44, 4))
        protocol = read(data, at + IPV6_BYTES, 1)
        if read(data, at + 42, 2) >> 3 == 0:
            port = read(data, at + 50, 2)
    return Fragment(datagram, protocol, port)
