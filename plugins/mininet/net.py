"""Mininet itself, set up for a satellite network."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from mininet.log import setLogLevel
from mininet.net import Mininet

from orbitgate.controller.segments import host_address
from orbitgate.plugins import linux
from orbitgate.plugins.isolation import RUN_DIR
from orbitgate.plugins.mininet.fabric import Fabric
from orbitgate.plugins.mininet.nodes import (
    NoccController,
    SatelliteHost,
    SatelliteLink,
    SatelliteSwitch,
)
from orbitgate.plugins.mininet.topo import SatelliteTopo, host_name, switch_name
from orbitgate.topologies.network import Network

_HOSTS_FILE = Path("/etc/hosts")


class SatelliteNet(Mininet):
    def __init__(self, network: Network, hosts: Sequence[int], fabric: Fabric) -> None:
        Mininet.inited = True  # or it would raise the machine's sysctls for good
        setLogLevel("error")
        self.network, self.host_nodes = network, hosts
        super().__init__(
            topo=SatelliteTopo(network, hosts),
            switch=partial(SatelliteSwitch, fabric=fabric),
            host=SatelliteHost,
            link=SatelliteLink,
            controller=[NoccController()],
            build=False,
        )

    def build(self) -> None:
        self._name_hosts()  # first, as each host gets a copy of the mounts
        super().build()

    def switch_of(self, node: int) -> SatelliteSwitch:
        switch: SatelliteSwitch = self[switch_name(self.network, node)]
        return switch

    def host_of(self, node: int) -> SatelliteHost:
        host: SatelliteHost = self[host_name(self.network, node)]
        return host

    def engine_interfaces(self) -> dict[int, str]:
        return {node: self.host_of(node).intf().link.engine_interface for node in self.host_nodes}

    def _name_hosts(self) -> None:
        """Within the run, a node's name resolves to its host."""
        lines = []
        for node in self.host_nodes:
            names = [re.sub(r"[\s#]", "-", self.network.nodes[node]), host_name(self.network, node)]
            lines.append(f"{host_address(node)} {' '.join(names)}\n")
        if _HOSTS_FILE.exists():
            private = RUN_DIR / "hosts"
            private.write_bytes("".join(lines).encode() + _HOSTS_FILE.read_bytes())
            linux.mount(private, _HOSTS_FILE, flags=linux.MS_BIND)
