"""A scenario's network as a Mininet topology: switches for nodes, and hosts beside some."""

import re
from collections.abc import Iterable
from typing import Any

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


def switch_params(ports: Ports, node: int) -> dict[str, Any]:
    """What Mininet's `addSwitch` is given for a node's switch."""
    return {"dpid": f"{switch_id(node):x}", "link_ports": list(ports.towards[node].values())}


class SatelliteTopo(Topo):
    """A Mininet topology with switches for some nodes, and a link for each linked pair of those."""

    def build(
        self, network: Network, hosts: Iterable[int], nodes: Iterable[int] | None = None
    ) -> None:
        """Add the switches of these nodes, by default of all, and their links and hosts."""
        ports = self.satellite_ports = Ports(network)
        switches = {
            node: self.addSwitch(switch_name(network, node), **switch_params(ports, node))
            for node in (range(len(network.nodes)) if nodes is None else nodes)
        }
        for node, switch in switches.items():
            for other, port in ports.towards[node].items():
                if node < other and other in switches:
                    self.addLink(switch, switches[other], port, ports.towards[other][node])
        for node in hosts:
            host = self.addHost(host_name(network, node), addresses=host_addresses(node), ip=None)
            self.addLink(host, switches[node], 0, HOST_PORT)
