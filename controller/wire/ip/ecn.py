"""The ECN field of an IP packet (RFC 3168), and what a tunnel's end does with it (RFC 6040)."""

from orbitgate.base.arrays import Bytes
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import read
from orbitgate.controller.wire.ip.checksums import write_ipv4_checksum

NOT_ECT, ECT_1, ECT_0, CE = range(4)
_MASK = 3
IPV6_SHIFT = 4
"""How far up the field is in the second byte of an IPv6 header."""


@inline
def ecn_of(data: Bytes, at: int) -> int:
    """The ECN field of the packet at some place."""
    return read(data, at + 1, 1) >> (0 if data[at] >> 4 == 4 else IPV6_SHIFT) & _MASK


@subroutine
def set_ecn(data: Bytes, at: int, value: int) -> None:
    """Change the ECN field of the packet at some place, and the checksum that covers it."""
    is_ipv4 = data[at] >> 4 == 4
    shift = 0 if is_ipv4 else IPV6_SHIFT
    data[at + 1] = read(data, at + 1, 1) & ~(_MASK << shift) | value << shift
    if is_ipv4:
        write_ipv4_checksum(data, at)


@inline
def pass_mark_inwards(data: Bytes, outer_at: int, inner_at: int) -> bool:
    """Give an inner packet its outer header's mark. False if it cannot take one, and is to go."""
    outer, inner = ecn_of(data, outer_at), ecn_of(data, inner_at)
    if inner == NOT_ECT:
        return outer != CE
    if inner not in (CE, outer) and outer in (CE, ECT_1):
        set_ecn(data, inner_at, outer)
    return True
