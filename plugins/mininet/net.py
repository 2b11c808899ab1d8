"""Mininet itself, set up for a satellite network."""

import contextlib
import re
import shlex
import subprocess
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from mininet.link import Link
from mininet.log import output
from mininet.net import Mininet
from mininet.node import Host

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError, OrbitgateError, suggest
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
_IPERF_RATE = re.compile(r"([\d.]+ \w+/sec).*(sender|receiver)")
_DROP_RULE = re.compile(r"n_packets=(\d+),.* priority=(\d+).* actions=drop")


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
    names = [re.sub(r"[\s#]", "-", network.nodes[node]), host_name(network, node)]
    with contextlib.suppress(UnicodeError):  # some programs ask for an accented name in this form
        names.append(names[0].encode("idna").decode())
    return list(dict.fromkeys(names))


def naming_hints(network: Network, command: str) -> Iterator[str]:
    """A hint for each node in a command whose name a program would take for an address."""
    for word in re.findall(r"(?<=[ @/])[\d.]+(?=[\s:;]|$)", command)[-1:]:
        if word in network.index:
            name = host_name(network, network.index[word])
            yield f"a program takes {word} for an address. To reach that node, write {name}."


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


def _refused(name: str, reason: str) -> Callable[..., Any]:
    """One of Mininet's methods, which works while the network is built and then gives a reason."""

    def method(net: "SatelliteNet", *args: Any, **kwargs: Any) -> Any:
        if getattr(net, "set_link", None):
            raise OrbitgateError(f"{name} cannot be used here: {reason}.")
        return getattr(Mininet, name)(net, *args, **kwargs)

    method.__doc__ = f"Refused: {reason}."
    return method


_FIXED = "the switches and their links are the scenario's. Change that, or let them fail"
_ONE_NOCC = "the NOCC is the only controller. To add applications to it, use --nocc by-hand"
_OWN_LIFE = "the run builds, starts and stops the network itself"


class SatelliteNet(Mininet):
    """A Mininet network with a switch for each node, all on one fabric."""

    addSwitch, delSwitch = _refused("addSwitch", _FIXED), _refused("delSwitch", _FIXED)
    addController = _refused("addController", _ONE_NOCC)
    delController = _refused("delController", _ONE_NOCC)
    addNAT = _refused("addNAT", "a run has no way to any real network")
    build, start, stop = (_refused(name, _OWN_LIFE) for name in ("build", "start", "stop"))
    run, interact = _refused("run", _OWN_LIFE), _refused("interact", _OWN_LIFE)
    buildFromTopo = _refused("buildFromTopo", _OWN_LIFE)
    configHosts = _refused("configHosts", _OWN_LIFE)
    runCpuLimitTest = _refused("runCpuLimitTest", "hosts have no limit on their processor time")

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
        self.set_link: Callable[[str, str, bool], None] | None = None
        """Makes the link between two nodes work or fail, once the network runs."""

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
        host = super().addHost(
            host_name(self.network, node), addresses=host_addresses(node), ip=None
        )
        link = super().addLink(host, self.switch_of(node), 0, HOST_PORT)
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

    def addHost(self, name: str, cls: Any = None, **params: Any) -> Any:
        """Add a host. One of the user's is a plain Mininet host."""
        return super().addHost(name, cls or (None if "addresses" in params else Host), **params)

    def addLink(self, node1: Any, node2: Any, *ports: Any, cls: Any = None, **params: Any) -> Any:
        """Add a link. One of the user's is a plain veth pair, and may join any two hosts."""
        if getattr(self, "set_link", None):
            self._refuse_switches("addLink", node1, node2)
            cls = cls or Link
        return super().addLink(node1, node2, *ports, cls=cls, **params)

    def delLink(self, link: Any) -> None:
        """Remove a link of the user's."""
        self._refuse_switches("delLink", link.intf1.node, link.intf2.node)
        super().delLink(link)

    def delNode(self, node: Any, nodes: Any = None) -> None:
        """Remove a host of the user's."""
        if isinstance(node, SatelliteHost | SatelliteSwitch | NoccController):
            raise OrbitgateError(f"{node} cannot be removed: {_FIXED}.")
        super().delNode(node, nodes)

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        """Make a link fail, or repair it. The NOCC hears of it after the control delay."""
        if status not in ("up", "down"):
            raise InputError("status", f"{status!r} is unknown", "Give up or down.")
        nodes = {switch_name(self.network, at): name for at, name in enumerate(self.network.nodes)}
        ends = [nodes.get(name, name) for name in (src, dst)]
        if self.set_link and all(end in self.network.index for end in ends):
            return self.set_link(ends[0], ends[1], status == "up")
        for name in (name for name in (src, dst) if name not in self):
            raise InputError("configLinkStatus", f"there is no {name!r}", suggest(name, self))
        self._refuse_switches("configLinkStatus", src, dst)
        return super().configLinkStatus(src, dst, status)  # type: ignore[no-any-return]

    def staticArp(self) -> None:
        """Do nothing: hosts need no ARP to reach each other."""

    def iperf(
        self,
        hosts: Sequence[Any] | None = None,
        l4Type: str = "TCP",
        udpBw: str = "10M",
        fmt: str | None = None,
        seconds: int = 5,
        port: int = 5001,
    ) -> list[str]:
        """Measure with iperf3, as Mininet's own would kill every iperf on the machine.

        Returns the server's rate and the client's, and for UDP before them the rate asked for.
        """
        client, server = hosts or (self.hosts[0], self.hosts[-1])
        if l4Type not in ("TCP", "UDP"):
            raise InputError("l4Type", f"{l4Type!r} is unknown", "Give TCP or UDP.")
        output(f"*** Iperf: testing {l4Type} bandwidth between {client} and {server}\n")
        udp = ["--udp", f"--bitrate={udpBw}"] if l4Type == "UDP" else []
        options = [f"--port={port}", f"--format={fmt or 'm'}"]
        with server.popen(["iperf3", "--server", "--one-off", "--forceflush", *options]) as serving:
            serving.stdout.readline()
            command = ["iperf3", "--client", server.IP(), *options, f"--time={seconds}", *udp]
            asking = client.popen([*command, "--connect-timeout=20000"], stderr=subprocess.STDOUT)
            try:
                printed = str(asking.communicate()[0].decode())
            finally:
                asking.kill()
                serving.kill()
        rates = {side: rate for rate, side in _IPERF_RATE.findall(printed)}
        if len(rates) < 2:
            raise OrbitgateError(f"iperf3 failed: {printed.strip()[-300:]}")
        results = [*([udpBw] if udp else []), rates["receiver"], rates["sender"]]
        output(f"*** Results: {results}\n")
        return results

    def _refuse_switches(self, method: str, *nodes: Any) -> None:
        if any(isinstance(self[str(node)], SatelliteSwitch) for node in nodes):
            remedy = "Link your own hosts to a node's host"
            raise OrbitgateError(f"{method} cannot be used on a switch: {_FIXED}. {remedy}.")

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
