"""How a route is written on the wire, and how nodes and ports are numbered there.

    5f00:0 : node (16 bits) : port (16) : cycle (32) : offset in the cycle, ns (32)

5f00::/16 is the block that RFC 9602 sets aside for SRv6 segments.
"""

from ipaddress import IPv6Address
from typing import NamedTuple

import numpy as np

from orbitgate.topologies.jit import inline
from orbitgate.topologies.network import Network

SID_BLOCK = 0x5F00_0000
SID = np.dtype(
    [("block", ">u4"), ("node", ">u2"), ("port", ">u2"), ("cycle", ">u4"), ("offset_ns", ">u4")]
)
MAX_CYCLE_NS = (1 << 32) - 1

HOST_PORT = 1
ENCAP_PORT = 2
"""Classified packets leave by this port, and come back by it under a segment routing header."""
FIRST_LINK_PORT = 3

SERVICE_TAG = 0x06
"""First byte of the destination MAC in which a source switch names a packet's demand."""


class Segment(NamedTuple):
    """At switch `node`, leave by `port`, `offset_ns` into `cycle`."""

    node: int
    port: int
    cycle: int = 0
    offset_ns: int = 0

    @property
    def address(self) -> IPv6Address:
        return IPv6Address(np.array((SID_BLOCK, *self), SID).tobytes())


@inline
def switch_id(node: int) -> int:
    """A node's datapath id, which is also its number in segments. OpenFlow has no id 0."""
    return node + 1


def host_address(node: int) -> IPv6Address:
    return IPv6Address("fd00::") + switch_id(node)


def service_mac(service: int) -> str:
    return (bytes([SERVICE_TAG]) + service.to_bytes(5)).hex(":")


class Ports:
    """Each pair of nodes with a link in either direction has one port at each end."""

    def __init__(self, network: Network) -> None:
        neighbours: list[set[int]] = [set() for _ in network.nodes]
        for source, target in network.link_index:
            neighbours[source].add(target)
            neighbours[target].add(source)
        self.towards = [
            {other: port for port, other in enumerate(sorted(others), FIRST_LINK_PORT)}
            for others in neighbours
        ]
        """By node and neighbour."""
        self.sending = np.array([self.towards[a][b] for a, b in network.link_index], np.int64)
        self.receiving = np.array([self.towards[b][a] for a, b in network.link_index], np.int64)
        """By link: the port at its target, as `sending` is the port at its source."""
