"""Cuts a long frame into pieces: fragments as a router does, and segments as a network card does.

Each function writes one piece of `source` into `target`. `done` is how much of the payload the
earlier pieces have taken.
"""

from typing import NamedTuple

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import (
    ETHERNET_BYTES,
    IP_VERSION,
    IPV4_END,
    IPV4_LENGTH,
    IPV6_END,
    PAYLOAD_LENGTH,
    copy,
    read,
    write,
)
from orbitgate.controller.wire.ip.checksums import (
    checksum_of,
    crc32c,
    word_sum,
    write_ipv4_checksum,
)
from orbitgate.controller.wire.ip.headers import (
    IPV4_FRAGMENT,
    IPV4_ID,
    TCP,
    TCP_CHECKSUM,
    TCP_DATA_OFFSET,
    TCP_FLAGS,
    TCP_SEQUENCE,
    upper_layer,
)

_DONT_FRAGMENT, _MORE_FRAGMENTS, _OFFSET = 0x4000, 0x2000, 0x1FFF
_END_OF_OPTIONS, _NO_OPERATION, _COPIED = 0, 1, 0x80
_FIN_AND_PSH, _CWR = 0x09, 0x80
_UDP_LENGTH, _UDP_CHECKSUM, _UDP_BYTES = 4, 6, 8
_SCTP_CHECKSUM = 8


class Piece(NamedTuple):
    """A piece's length as a frame, and the `done` for the next piece. After the last, that is 0."""

    length: int
    done: int


@inline
def may_fragment(data: Bytes, at: int) -> bool:
    """Whether the packet at some place is IPv4 without Don't Fragment."""
    return bool(data[at] >> 4 == 4 and read(data, at + 6, 2) & _DONT_FRAGMENT == 0)


@subroutine
def cut_fragment(target: Bytes, source: Bytes, done: int, mtu: int) -> Piece:
    """A fragment of a sound IPv4 packet, by RFC 791."""
    header_bytes = 4 * (read(source, IP_VERSION, 1) & 0xF)
    header_end, room = ETHERNET_BYTES + header_bytes, mtu - header_bytes
    rest = read(source, IPV4_LENGTH, 2) - header_bytes - done
    size = rest if rest <= room else room // 8 * 8
    copy(target, 0, source, 0, header_end)
    copy(target, header_end, source, header_end + done, size)
    field = read(source, IPV4_FRAGMENT, 2)
    more = _MORE_FRAGMENTS if size < rest else field & _MORE_FRAGMENTS
    write(target, IPV4_FRAGMENT, 2, more | (field + done // 8) & _OFFSET)
    write(target, IPV4_LENGTH, 2, header_bytes + size)
    if done:
        _blank_uncopied_options(target, header_end)
    write_ipv4_checksum(target, ETHERNET_BYTES)
    return Piece(header_end + size, done + size if size < rest else 0)


@inline
def _blank_uncopied_options(data: Bytes, header_end: int) -> None:
    at = IPV4_END
    while at + 1 < header_end and data[at] != _END_OF_OPTIONS:
        size = 1 if data[at] == _NO_OPERATION else max(2, read(data, at + 1, 1))
        if not data[at] & _COPIED:
            for index in range(at, min(at + size, header_end)):
                data[index] = _NO_OPERATION
        at += size


@inline
def payload_at(data: Bytes, length: int) -> int:
    """Where the payload of a TCP segment or a UDP datagram begins."""
    protocol, at = upper_layer(data, ETHERNET_BYTES, length)
    if protocol == TCP and at + TCP_DATA_OFFSET < length:
        return at + 4 * max(5, read(data, at + TCP_DATA_OFFSET, 1) >> 4)
    return at + _UDP_BYTES


@subroutine
def cut_segment(target: Bytes, source: Bytes, length: int, done: int, most: int) -> Piece:
    """A TCP segment or a UDP datagram with up to `most` bytes of a long one's payload.

    The long one's checksum is that of its pseudo-header alone, as Linux leaves it to a card. Of a
    piece that is longer than `target`, only the beginning is written.
    """
    protocol, transport_at = upper_layer(source, ETHERNET_BYTES, length)
    header_end = payload_at(source, length)
    rest = length - header_end - done
    size = min(most, rest)
    end = header_end + size
    copy(target, 0, source, 0, header_end)
    copy(target, header_end, source, header_end + done, min(end, len(target)) - header_end)
    if target[IP_VERSION] >> 4 == 4:
        write(target, IPV4_LENGTH, 2, end - ETHERNET_BYTES)
        write(target, IPV4_ID, 2, read(source, IPV4_ID, 2) + done // most)
        write_ipv4_checksum(target, ETHERNET_BYTES)
    else:
        write(target, PAYLOAD_LENGTH, 2, end - IPV6_END)
    if protocol == TCP:
        offset, sequence_at = TCP_CHECKSUM, transport_at + TCP_SEQUENCE
        write(target, sequence_at, 4, read(source, sequence_at, 4) + done)
        cleared = (_CWR if done else 0) | (_FIN_AND_PSH if size < rest else 0)
        target[transport_at + TCP_FLAGS] &= 0xFF - cleared
    else:
        offset = _UDP_CHECKSUM
        write(target, transport_at + _UDP_LENGTH, 2, end - transport_at)
    if end <= len(target):
        # The pseudo-header holds a length. Adding the complement of the change takes that off.
        pseudo_header = read(source, transport_at + offset, 2) + 0xFFFF - (length - end) % 0xFFFF
        write(target, transport_at + offset, 2, 0xFFFF - checksum_of(pseudo_header))
        finish_checksum(target, end, transport_at, offset)
    return Piece(end, done + size if size < rest else 0)


@subroutine
def finish_checksum(data: Bytes, length: int, start: int, offset: int) -> None:
    """Work out a checksum that was left to the card. It covers all from `start` on.

    Of the protocols that Linux does that for, only SCTP has its checksum at the offset 8.
    """
    if offset == _SCTP_CHECKSUM:
        crc = crc32c(data, start, length - start)
        for index in range(4):
            data[start + offset + index] = crc >> 8 * index & 0xFF
    else:  # to UDP, 0 would mean that there is none
        checksum = checksum_of(word_sum(data, start, length - start))
        write(data, start + offset, 2, checksum if checksum else 0xFFFF)
