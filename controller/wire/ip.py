"""What a router does to a host's own IP packet: hop limits, fragments and ICMP errors.

Errors follow RFC 4443 for IPv6, and RFC 792 and RFC 1812 for IPv4. `at` is where a packet begins.
"""

from typing import NamedTuple

from orbitgate.base.arrays import Bytes, Records
from orbitgate.base.jit import compiled_as, inline, subroutine
from orbitgate.controller.wire.frames import (
    ETHERNET_BYTES,
    FrameBytes,
    address_to_host,
    copy,
    read,
    write,
)
from orbitgate.controller.wire.lans import NO_HOST, LanRow, node_at
from orbitgate.controller.wire.numbering import HOST_NETWORKS, switch_id

MOST_HOPS = 255
IPV6_FRAGMENT = 44
PROTOCOLS = {"tcp": 6, "udp": 17}
_FINGERPRINT_BYTES, _FINGERPRINT_PRIME = 64, (1 << 55) - 55
_IPV6_BYTES, _IPV4_BYTES, _ICMP_BYTES = 40, 20, 8
_ICMPV6, _ICMPV4 = 58, 1
_LARGEST_IPV6_ERROR, _LARGEST_IPV4_ERROR = 1280, 576
_IPV6_HOSTS = int(HOST_NETWORKS[0].network_address) >> 112
_IPV4_HOSTS = int(HOST_NETWORKS[1].network_address) >> 16


class IcmpError(NamedTuple):
    """An ICMP error's type in each version of IP, its code, and the byte that it points at."""

    ipv6_type: int
    ipv4_type: int
    code: int
    pointer: int


UNREACHABLE, TIME_EXCEEDED = IcmpError(1, 3, 0, 0), IcmpError(3, 11, 0, 0)


@inline
def parameter_problem(code: int, pointer: int) -> IcmpError:
    """The error for a faulty header."""
    return IcmpError(4, 12, code, pointer)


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
        write(data, at + 10, 2, _checksum(total + (value << 8)))
    data[where] = value


def _fingerprint_in_kernels(data: Bytes, at: int, length: int) -> int:
    value = 0
    for index in range(at, min(length, at + _FINGERPRINT_BYTES)):
        value = (value << 8 | data[index]) % _FINGERPRINT_PRIME
    return value


@compiled_as(_fingerprint_in_kernels)
def fingerprint(data: FrameBytes, at: int, length: int) -> int:
    """A number for a packet's first bytes. They hold the rest's checksum, or a fragment's id."""
    return int.from_bytes(data[at : min(length, at + _FINGERPRINT_BYTES)]) % _FINGERPRINT_PRIME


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
        protocol = read(data, at + _IPV6_BYTES, 1)
        if read(data, at + 42, 2) >> 3 == 0:
            port = read(data, at + 50, 2)
    return Fragment(datagram, protocol, port)


@subroutine
def host_to_tell(lans: Records[LanRow], data: Bytes, at: int, length: int) -> int:
    """The node whose host gets an error about a packet, or NO_HOST if none is to be sent.

    None is about another error, a later fragment, or a packet to many.
    """
    version = data[at] >> 4
    if version == 6 and at + _IPV6_BYTES <= length:
        is_error = data[at + 6] == _ICMPV6 and data[at + _IPV6_BYTES] < 128
        if not is_error and data[at + 24] != 0xFF:
            return node_at(lans, data, at + 8, 16)
    elif version == 4 and at + _IPV4_BYTES <= length:
        kind = read(data, at + 4 * (read(data, at, 1) & 0xF), 1)
        is_error = data[at + 9] == _ICMPV4 and kind != 0 and kind != 8
        is_to_one = data[at + 16] < 224 and read(data, at + 18, 2) != 0xFFFF
        is_first = read(data, at + 6, 2) & 0x1FFF == 0
        if is_to_one and is_first and not is_error:
            return node_at(lans, data, at + 12, 4)
    return NO_HOST


@subroutine
def turn_into_error(data: Bytes, at: int, length: int, node: int, error: IcmpError) -> int:
    """Make a frame into a node's error about the packet in it. Returns the new length."""
    ip, is_ipv4 = ETHERNET_BYTES, data[at] >> 4 == 4
    icmp = ip + (_IPV4_BYTES if is_ipv4 else _IPV6_BYTES)
    room = ip + (_LARGEST_IPV4_ERROR if is_ipv4 else _LARGEST_IPV6_ERROR) - icmp - _ICMP_BYTES
    size = _ICMP_BYTES + min(length - at, room)
    copy(data, icmp + _ICMP_BYTES, data, at, size - _ICMP_BYTES)
    for index in range(ip, icmp + _ICMP_BYTES):
        data[index] = 0
    if is_ipv4:
        write(data, ip, 4, 0x45 << 24 | _IPV4_BYTES + size)
        write(data, ip + 8, 2, MOST_HOPS << 8 | _ICMPV4)
        write(data, ip + 12, 4, _IPV4_HOSTS << 16 | switch_id(node))
        copy(data, ip + 16, data, icmp + _ICMP_BYTES + 12, 4)
        write(data, ip + 10, 2, _checksum(_sum(data, ip, _IPV4_BYTES)))
        data[icmp], pseudo_header = error.ipv4_type, 0
    else:
        write(data, ip, 8, 6 << 60 | size << 16 | _ICMPV6 << 8 | MOST_HOPS)
        write(data, ip + 8, 2, _IPV6_HOSTS)
        write(data, ip + 22, 2, switch_id(node))
        copy(data, ip + 24, data, icmp + _ICMP_BYTES + 8, 16)
        write(data, icmp + 4, 4, error.pointer)
        data[icmp], pseudo_header = error.ipv6_type, _sum(data, ip + 8, 32) + size + _ICMPV6
    data[icmp + 1] = error.code
    write(data, icmp + 2, 2, _checksum(pseudo_header + _sum(data, icmp, size)))
    address_to_host(data, 0)
    return icmp + size


@inline
def _sum(data: Bytes, at: int, length: int) -> int:
    total = 0
    for index in range(length):
        total += read(data, at + index, 1) << (0 if index & 1 else 8)
    return total


@inline
def _checksum(total: int) -> int:
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return 0xFFFF - total
