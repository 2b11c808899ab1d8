"""A scenario's network as a Mininet topology: a switch for each node, and hosts beside some."""

import re
from collections.abc import Iterable

from mininet.topo import Topo

from orbitgate.controller.wire.numbering import HOST_PORT, Ports, host_addresses, switch_id
from orbitgate.topologies.network import Network

_FIT_FOR_AN_INTERFACE = re.compile(r"(?!h-|ovs-)[A-Za-z0-9][A-Za-z0-9_-]{0,14}")
_TAKEN = re.compile(r"lo|all|default|nocc|(sit|tunl|gre|gretap|erspan|ip6tnl|ip6gre|ip6?_vti)0")


def switch_name(network: Network, node: int) -> str:
    """The name of a node's switch: its own, unless Linux would not take that for an interface."""
    name = network.nodes[node]
    is_fit = _FIT_FOR_AN_INTERFACE.fullmatch(name) and not _TAKEN.fullmatch(name)
    return name if is_fit else f"node.{switch_id(node)}"


def host_name(network: Network, node: int) -> str:
    """The name of a node's host."""
    return f"h-{switch_name(network, node)}"


class SatelliteTopo(Topo):
    """A Mininet topology with a switch for each node, and a link for each linked pair."""

    def build(self, network: Network, hosts: Iterable[int]) -> None:
        """Add the network's switches and links, and hosts at these nodes."""
        switches = [
            self.addSwitch(switch_name(network, node), dpid=f"{switch_id(node):x}")
            for node in range(len(network.nodes))
        ]
        towards = Ports(network).towards
        for node, ports in enumerate(towards):
            for other, port in ports.items():
                if node < other:
                    self.addLink(switches[node], switches[other], port, towards[other][node])
        for node in hosts:
            host = self.addHost(host_name(network, node), addresses=host_addresses(node), ip=None)
            self.addLink(host, switches[node], 0, HOST_PORT)
