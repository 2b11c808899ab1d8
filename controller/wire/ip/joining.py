"""Joins consecutive TCP segments into a long one, as a network card's receive offload does.

The frames are a host's, with no header of ours. Only those are joined that can be cut up again
into just what they were.
"""

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import (
    ETHERNET_BYTES,
    IP_VERSION,
    IPV4_END,
    IPV4_LENGTH,
    IPV4_PROTOCOL,
    IPV6_END,
    NEXT_HEADER,
    PAYLOAD_LENGTH,
    SOURCE,
    read,
    write,
)
from orbitgate.controller.wire.ip.checksums import checksum_of, word_sum, write_ipv4_checksum
from orbitgate.controller.wire.ip.headers import (
    IPV4_FRAGMENT,
    IPV4_ID,
    TCP,
    TCP_CHECKSUM,
    TCP_DATA_OFFSET,
    TCP_FLAGS,
    TCP_SEQUENCE,
)

_PLAIN_IPV4, _IPV4_ADDRESSES, _IS_A_FRAGMENT = 0x45, 26, 0x3FFF
_LEAST_TCP_BYTES = 20
_PSH, _ACK, _ECE = 0x08, 0x10, 0x40


@inline
def tcp_at(data: Bytes) -> int:
    """Where the TCP header of a frame that can be joined begins."""
    return IPV4_END if data[IP_VERSION] == _PLAIN_IPV4 else IPV6_END


@subroutine
def joinable_payload_at(data: Bytes, length: int) -> int:
    """Where the payload of plain TCP data begins. For any other frame, 0."""
    at = tcp_at(data)
    if at == IPV4_END:
        is_whole = read(data, IPV4_FRAGMENT, 2) & _IS_A_FRAGMENT == 0
        is_tcp, end = (
            is_whole and data[IPV4_PROTOCOL] == TCP,
            ETHERNET_BYTES + read(data, IPV4_LENGTH, 2),
        )
    else:
        is_tcp = data[IP_VERSION] >> 4 == 6 and data[NEXT_HEADER] == TCP
        end = IPV6_END + read(data, PAYLOAD_LENGTH, 2)
    payload_at = at + 4 * (read(data, at + TCP_DATA_OFFSET, 1) >> 4)
    has_data = is_tcp and at + _LEAST_TCP_BYTES <= payload_at < end == length
    return payload_at if has_data and read(data, at + TCP_FLAGS, 1) & ~(_PSH | _ECE) == _ACK else 0


@subroutine
def follows(data: Bytes, before: Bytes, before_length: int, payload_at: int) -> bool:
    """Whether a joinable frame has the next bytes after another's, under the same headers."""
    at, size = tcp_at(before), before_length - payload_at
    if at == IPV4_END:
        is_alike = (read(data, IPV4_ID, 2) - read(before, IPV4_ID, 2)) & 0xFFFF == 1
        is_alike &= _are_equal(data, before, IP_VERSION, IPV4_LENGTH)
        is_alike &= _are_equal(data, before, IPV4_FRAGMENT, IPV4_PROTOCOL + 1)
        is_alike &= _are_equal(data, before, _IPV4_ADDRESSES, at + TCP_SEQUENCE)
    else:
        is_alike = _are_equal(data, before, IP_VERSION, PAYLOAD_LENGTH)
        is_alike &= _are_equal(data, before, NEXT_HEADER, at + TCP_SEQUENCE)
    ahead = read(data, at + TCP_SEQUENCE, 4) - read(before, at + TCP_SEQUENCE, 4)
    return bool(
        is_alike
        and ahead & 0xFFFF_FFFF == size
        and _are_equal(data, before, at + TCP_SEQUENCE + 4, at + TCP_FLAGS)
        and read(data, at + TCP_FLAGS, 1) & ~_PSH == read(before, at + TCP_FLAGS, 1)
        and _are_equal(data, before, at + TCP_FLAGS + 1, at + TCP_CHECKSUM)
        and _are_equal(data, before, at + TCP_CHECKSUM + 2, payload_at)
    )


@inline
def has_right_checksum(data: Bytes, length: int) -> bool:
    """Whether a joinable frame's TCP checksum is right. A host does not check a joined one's."""
    at = tcp_at(data)
    return checksum_of(_pseudo_header_sum(data, length) + word_sum(data, at, length - at)) == 0


@inline
def rewrite_as_joined(first: Bytes, last: Bytes, length: int) -> None:
    """Make the first frame's headers those of the long one, whose checksum is left to be done."""
    at = tcp_at(first)
    if at == IPV4_END:
        write(first, IPV4_LENGTH, 2, length - ETHERNET_BYTES)
        write_ipv4_checksum(first, ETHERNET_BYTES)
    else:
        write(first, PAYLOAD_LENGTH, 2, length - IPV6_END)
    first[at + TCP_FLAGS] = last[at + TCP_FLAGS]
    write(first, at + TCP_CHECKSUM, 2, 0xFFFF - checksum_of(_pseudo_header_sum(first, length)))


@inline
def _pseudo_header_sum(data: Bytes, length: int) -> int:
    at = tcp_at(data)
    addresses_at = _IPV4_ADDRESSES if at == IPV4_END else SOURCE
    return word_sum(data, addresses_at, at - addresses_at) + TCP + length - at


@inline
def _are_equal(one: Bytes, other: Bytes, first: int, end: int) -> bool:
    differing = 0
    for index in range(first, end):
        differing |= read(one, index, 1) ^ read(other, index, 1)
    return differing == 0
