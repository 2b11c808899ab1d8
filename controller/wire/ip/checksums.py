"""The Internet checksum (RFC 1071) and SCTP's CRC, for kernels."""

import numpy as np

from orbitgate.base.arrays import Bytes
from orbitgate.base.heap import unsigned
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import read, write

_IPV4_CHECKSUM_AT = 10
_CASTAGNOLI_REFLECTED, _ALL_32_BITS = 0x82F6_3B78, 0xFFFF_FFFF


@subroutine
def word_sum(data: Bytes, at: int, length: int) -> int:
    """The sum of some bytes as big-endian words of 16 bits, with its carries not yet folded in."""
    part, high, low = data[at : at + length], 0, 0
    for index in range(length >> 1):  # in this form, the loop is vectorised
        high += int(np.int64(part[unsigned(2 * index)]))
        low += int(np.int64(part[unsigned(2 * index) + 1]))
    return (high + (read(data, at + length - 1, 1) if length & 1 else 0) << 8) + low


@inline
def checksum_of(total: int) -> int:
    """The checksum that goes with a sum of words. It is 0 if the sum includes a right checksum."""
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return 0xFFFF - total


@inline
def write_ipv4_checksum(data: Bytes, at: int) -> None:
    """Work out the checksum of the IPv4 header at some place."""
    write(data, at + _IPV4_CHECKSUM_AT, 2, 0)
    total = word_sum(data, at, 4 * (read(data, at, 1) & 0xF))
    write(data, at + _IPV4_CHECKSUM_AT, 2, checksum_of(total))


@inline
def crc32c(data: Bytes, at: int, length: int) -> int:
    """The CRC of RFC 9260, appendix A."""
    crc = _ALL_32_BITS
    for index in range(at, at + length):
        crc ^= read(data, index, 1)
        for _ in range(8):
            crc = crc >> 1 ^ _CASTAGNOLI_REFLECTED * (crc & 1)
    return crc ^ _ALL_32_BITS
