"""How nodes, ports, hosts and services are numbered on the wire."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import numpy as np

from orbitgate.base.jit import inline
from orbitgate.topologies.network import Network

HOST_NETWORKS = IPv6Network("fd00::/112"), IPv4Network("10.0.0.0/16")

HOST_PORT = 1
ENCAP_PORT = 2
"""Classified packets leave by this port, and come back by it under a segment routing header."""
FIRST_LINK_PORT = 3

SERVICE_TAG = 0x06
"""First byte of the destination MAC in which a source switch names a packet's demand."""
NO_SERVICE = (1 << 40) - 1
"""In place of the demand: the packet is best effort."""
OWN_HEADER = NO_SERVICE - 1
"""In place of the demand: the host has written the packet's segments itself."""


@inline
def switch_id(node: int) -> int:
    """A node's datapath id, which is also its number in segments. OpenFlow has no id 0."""
    return node + 1


def host_addresses(node: int) -> tuple[IPv6Address, IPv4Address]:
    """The IPv6 and the IPv4 address of a node's host."""
    return HOST_NETWORKS[0][switch_id(node)], HOST_NETWORKS[1][switch_id(node)]


def host_node(address: str) -> int:
    """The node whose host has an address."""
    return (int(ip_address(address)) & 0xFFFF) - 1


def service_mac(service: int) -> str:
    """The destination MAC with which a source switch names a packet's service."""
    return (bytes([SERVICE_TAG]) + service.to_bytes(5)).hex(":")


class Ports:
    """The port numbers of a network. Two linked nodes have one port each for both directions."""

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
        self._link_index = network.link_index

    def links_at(self, ports: Iterable[tuple[int, int]]) -> set[int]:
        """The links, either way, at these pairs of a node and a port."""
        pairs = [
            (node, other)
            for node, number in ports
            for other, port in self.towards[node].items()
            if port == number
        ]
        both_ways = (ends for a, b in pairs for ends in ((a, b), (b, a)))
        return {self._link_index[ends] for ends in both_ways if ends in self._link_index}
