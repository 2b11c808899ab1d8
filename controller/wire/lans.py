"""LANs: users' own subnets behind nodes' hosts, and which node an address belongs to."""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Annotated, NamedTuple

from orbitgate.base.arrays import Bytes, Record, Records, records
from orbitgate.base.jit import inline, subroutine
from orbitgate.controller.wire.frames import ETHERTYPE, ETHERTYPE_IPV4, IPV4_END, IPV6_END, read
from orbitgate.controller.wire.numbering import HOST_NETWORKS, host_addresses

Subnet = IPv4Network | IPv6Network
NO_HOST = -1
"""In place of a node: an address belongs to none."""


class Lan(NamedTuple):
    """A subnet that is reached through a node's host."""

    node: int
    subnet: Subnet


class LanRow(Record):
    """A subnet as kernels read it: its addresses' bytes, its prefix, and its node."""

    address_bytes: int
    prefix_bits: int
    prefix: Annotated[Bytes, "16u1"]
    node: int


_NUMBERED = -2
"""In place of a node: the address ends in its node's id."""


def subnets_at(node: int, lans: Iterable[Lan]) -> list[Subnet]:
    """The addresses behind a node: its host's two, and its LANs."""
    own = [ip_network(address) for address in host_addresses(node)]
    return own + [lan.subnet for lan in lans if lan.node == node]


def lan_table(lans: Sequence[Lan]) -> Records[LanRow]:
    """The table for `node_at`. The hosts' own networks come last, as a LAN may lie within them."""
    listed = [*lans, *(Lan(_NUMBERED, subnet) for subnet in HOST_NETWORKS)]
    table = records(len(listed), LanRow)
    for row, (node, subnet) in zip(table, listed, strict=True):
        packed = subnet.network_address.packed
        row.address_bytes, row.prefix_bits, row.node = len(packed), subnet.prefixlen, node
        row.prefix[: len(packed)] = list(packed)
    return table


@subroutine
def node_at(lans: Records[LanRow], data: Bytes, at: int, address_bytes: int) -> int:
    """The node behind which the address at some place in a frame is, or NO_HOST."""
    for lan in lans:
        if lan.address_bytes == address_bytes and _begins_with(data, at, lan):
            is_numbered = lan.node == _NUMBERED
            return read(data, at + address_bytes - 2, 2) - 1 if is_numbered else lan.node
    return NO_HOST


@inline
def destination_node(lans: Records[LanRow], data: Bytes) -> int:
    """The node that a host's packet is addressed to, or NO_HOST."""
    if read(data, ETHERTYPE, 2) == ETHERTYPE_IPV4:
        return node_at(lans, data, IPV4_END - 4, 4)
    return node_at(lans, data, IPV6_END - 16, 16)


@inline
def _begins_with(data: Bytes, at: int, lan: LanRow) -> bool:
    differing = 0
    for index in range((lan.prefix_bits + 7) // 8):
        ignored_bits = max(0, 8 * (index + 1) - lan.prefix_bits)
        differing |= (read(data, at + index, 1) ^ read(lan.prefix, index, 1)) >> ignored_bits
    return differing == 0
