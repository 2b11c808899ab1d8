"""Mininet itself, set up for a satellite network."""

import re
import shlex
import subprocess
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mininet.log import output
from mininet.net import Mininet

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError
from orbitgate.base.units import spoken_ms
from orbitgate.controller.wire.frames import TRUNK_MTU
from orbitgate.controller.wire.numbering import HOST_PORT, host_addresses
from orbitgate.controller.wire.rules import GUARD
from orbitgate.controller.wire.segments import MAX_CYCLE_NS
from orbitgate.plugins.mininet.fabric import MAX_PORTS, Fabric
from orbitgate.plugins.mininet.nodes import (
    NoccController,
    SatelliteHost,
    SatelliteLink,
    SatelliteSwitch,
)
from orbitgate.plugins.mininet.topo import SatelliteTopo, host_name, switch_name
from orbitgate.plugins.system import linux
from orbitgate.plugins.system.isolation import RUN_DIR
from orbitgate.plugins.system.supervisor import run_tool
from orbitgate.topologies.network import Network
from orbitgate.topologies.scenario import Scenario

_HOSTS_FILE = Path("/etc/hosts")
_DROP_RULE = re.compile(r"n_packets=(\d+),.* priority=(\d+).* actions=drop")
_IPERF_PORT = 5001


def check_limits(scenario: Scenario) -> None:
    """Raise InputError if a scenario can be planned but is beyond what a run can build."""
    network, place = scenario.network, scenario.document.place
    if network.cycle_ns > MAX_CYCLE_NS:
        cause = f"a segment's offset reaches only {spoken_ms(MAX_CYCLE_NS)} into a cycle"
        raise InputError(place("cycle_ms"), cause, "Use a shorter cycle, or only `plan`.")
    pairs = {frozenset(pair) for pair in network.link_index}
    if 2 * (len(pairs) + len(network.nodes)) > MAX_PORTS:
        cause = f"its switches need more than {MAX_PORTS:,} ports in all"
        raise InputError(place("network"), cause, "Use a smaller network, or only `plan`.")


def names_of(network: Network, node: int) -> list[str]:
    """The names that resolve to a node's host."""
    return [re.sub(r"[\s#]", "-", network.nodes[node]), host_name(network, node)]


def nodes_named_in(network: Network, command: str) -> list[str]:
    """The nodes that a shell command may want to reach, by a name or an address."""
    words = {word for pattern in (r"[\w.:-]+", r"[\w.-]+") for word in re.findall(pattern, command)}
    words |= set(command.split())
    return [
        name
        for node, name in enumerate(network.nodes)
        if not words.isdisjoint([*names_of(network, node), *map(str, host_addresses(node))])
    ]


def split_off_node(text: str, names: Iterable[str]) -> tuple[str, str]:
    """Split `NODE COMMAND` in two. A known name may have spaces, with or without quotes."""
    text = f"{text.strip()} "
    for name in sorted(names, key=len, reverse=True):
        for spelling in (name, shlex.quote(name), f'"{name}"'):
            if text.startswith(f"{spelling} "):
                return name, text[len(spelling) :].strip()
    word, _, rest = text.partition(" ")
    return word, rest.strip()


class SatelliteNet(Mininet):
    """A Mininet network with a switch for each node, all on one fabric."""

    def __init__(
        self, network: Network, hosts: Sequence[int], fabric: Fabric, switch: Any = SatelliteSwitch
    ) -> None:
        Mininet.inited = True  # or it would raise the machine's sysctls for good
        self.network, self.host_nodes = network, list(hosts)
        self._name_hosts()  # first, as each host gets a copy of the mounts
        super().__init__(
            topo=SatelliteTopo(network, hosts),
            switch=partial(switch, fabric=fabric),
            host=SatelliteHost,
            link=SatelliteLink,
            controller=[NoccController()],
        )

    def switch_of(self, node: int) -> SatelliteSwitch:
        """A node's switch."""
        switch: SatelliteSwitch = self[switch_name(self.network, node)]
        return switch

    def host_of(self, node: int) -> SatelliteHost:
        """A node's host, which must exist."""
        host: SatelliteHost = self[host_name(self.network, node)]
        return host

    def engine_interfaces(self) -> dict[int, str]:
        """By node, the link engine's interface to its host."""
        return {node: self.host_of(node).intf().link.engine_interface for node in self.host_nodes}

    def add_host(self, node: int) -> str:
        """Make a node's host, and return the link engine's interface to it."""
        host = self.addHost(host_name(self.network, node), addresses=host_addresses(node), ip=None)
        link = self.addLink(host, self.switch_of(node), 0, HOST_PORT)
        host.configDefault()
        self.host_nodes.append(node)
        return str(link.engine_interface)

    def add_tap(self, number: int) -> tuple[str, str]:
        """Make a tap: an interface for the link engine to send to, and one to watch that at."""
        inlet, outlet = f"og.copy{number}", f"og.tap{number}"
        commands = f"link add {inlet} mtu {TRUNK_MTU} up type veth peer {outlet} mtu {TRUNK_MTU}"
        run_tool("ip", "-batch", "-", stdin=f"{commands}\nlink set {outlet} up\n")
        return inlet, outlet

    def has_bridge(self, node: int) -> bool:
        """Whether a node's bridge still exists. Raises if it is the daemon that has gone."""
        run_tool("ovs-appctl", "version")
        # The daemon's own list still holds a bridge for a moment after it has hung up.
        return self.switch_of(node).name in run_tool("ovs-vsctl", "list-br").split()

    def drop_counters(self, swallowed: Ints) -> dict[str, Counter[str]]:
        """The drop rules' counts by node and cause, for the switches that have kept frames."""
        counters: dict[str, Counter[str]] = {}
        for node in np.flatnonzero(swallowed).tolist():
            switch = self.switch_of(node)
            if not counters:
                switch.fabric.flush_counters()
            causes = counters[self.network.nodes[node]] = Counter()
            for packets, priority in _DROP_RULE.findall(switch.dpctl("dump-flows")):
                causes["no_reservation" if int(priority) == GUARD else "no_rule"] += int(packets)
        return counters

    def waitConnected(self, *_args: object, **_kwargs: object) -> bool:
        """Return at once: the NOCC has already waited for every switch to connect."""
        return True

    def iperf(
        self, hosts: Sequence[Any] = (), l4Type: str = "TCP", udpBw: str = "10M", seconds: int = 5
    ) -> str:
        """Run iperf3 between two hosts. Mininet's own would kill every iperf on the machine."""
        client, server = hosts or (self.hosts[0], self.hosts[-1])
        port = f"--port={_IPERF_PORT}"
        udp = ["--udp", f"--bitrate={udpBw}"] if l4Type == "UDP" else []
        with server.popen(["iperf3", "--server", "--one-off", "--forceflush", port]) as serving:
            serving.stdout.readline()
            command = ["iperf3", "--client", server.IP(), port, f"--time={seconds}", *udp]
            asking = client.popen([*command, "--connect-timeout=20000"], stderr=subprocess.STDOUT)
            try:
                printed = str(asking.communicate()[0].decode())
            finally:
                asking.kill()
                serving.kill()
        output(printed)
        return printed

    def _name_hosts(self) -> None:
        """Make each node's name resolve to its host, within the run."""
        lines = [
            f"{address} {' '.join(names_of(self.network, node))}\n"
            for node in range(len(self.network.nodes))
            for address in host_addresses(node)
        ]
        if _HOSTS_FILE.exists():
            private = RUN_DIR / "hosts"
            private.write_bytes("".join(lines).encode() + _HOSTS_FILE.read_bytes())
            linux.mount(private, _HOSTS_FILE, flags=linux.MS_BIND)
