"""Mininet itself, set up for a satellite network."""

import re
import subprocess
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mininet.link import Link, TCLink
from mininet.log import output
from mininet.net import Mininet
from mininet.node import Host, OVSBridge
from mininet.nodelib import LinuxBridge

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError, OrbitgateError, suggest
from orbitgate.base.units import spoken_ms
from orbitgate.controller.wire.frames import TRUNK_MTU
from orbitgate.controller.wire.lans import Lan
from orbitgate.controller.wire.numbering import HOST_PORT, Ports, host_addresses
from orbitgate.controller.wire.rules import GUARD
from orbitgate.controller.wire.segments import MAX_CYCLE_NS
from orbitgate.plugins.mininet.fabric import MAX_PORTS, Fabric
from orbitgate.plugins.mininet.lans import LanWiring
from orbitgate.plugins.mininet.names import HostsFile
from orbitgate.plugins.mininet.nodes import (
    NO_ADDRESS_CHECKS,
    HostIntf,
    NoccController,
    PatchIntf,
    SatelliteHost,
    SatelliteLink,
    SatelliteSwitch,
    configure,
)
from orbitgate.plugins.mininet.own_nodes import (
    LanSwitch,
    Readdressable,
    check_shaping,
    parse_address,
)
from orbitgate.plugins.mininet.refusals import FIXED, ONE_NOCC, OWN_LIFE, refused, refusing
from orbitgate.plugins.mininet.topo import SatelliteTopo, host_name, switch_name, switch_params
from orbitgate.plugins.system.supervisor import run_tool
from orbitgate.topologies.domains import Domains, one_domain
from orbitgate.topologies.network import Network
from orbitgate.topologies.scenario import Scenario

_SHAPING = {"bw", "delay", "jitter", "loss", "max_queue_size"}
_THE_SCENARIOS = SatelliteHost, SatelliteSwitch, NoccController
_OWN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,9}")
_IPERF_RATE = re.compile(r"([\d.]+ \w+/sec).*(sender|receiver)")
_DROP_RULE = re.compile(r"n_packets=(\d+),.* priority=(\d+).* actions=drop")


def check_limits(scenario: Scenario) -> None:
    """Raise InputError if a scenario can be planned but is beyond what a run can carry."""
    if scenario.network.cycle_ns > MAX_CYCLE_NS:
        cause = f"a segment's offset reaches only {spoken_ms(MAX_CYCLE_NS)} into a cycle"
        remedy = "Use a shorter cycle, or only `plan`."
        raise InputError(scenario.document.place("cycle_ms"), cause, remedy)


def check_ports(scenario: Scenario, ports: Ports, nodes: Collection[int]) -> None:
    """Raise InputError if the fabric has too few ports for the switches of these nodes."""
    if sum(2 + len(ports.towards[node]) for node in nodes) > MAX_PORTS:
        cause = f"{len(nodes):,} of its switches need more than {MAX_PORTS:,} ports in all"
        is_all = len(nodes) == len(ports.towards)
        remedy = "Use --switches needed" if is_all else "Use fewer demands and hosts, a shorter run"
        raise InputError(scenario.document.place("network"), cause, f"{remedy}, or only `plan`.")


class RunHooks(NamedTuple):
    """What Mininet's calls need of the run that the network is in."""

    set_working: Callable[[Sequence[str], bool], None]
    """Repairs a link or a node, or makes it fail."""
    build: Callable[[Sequence[int]], None]
    """Makes the switches of those among some nodes that have none."""
    host: Callable[[int], SatelliteHost]
    set_lans: Callable[[Sequence[Lan]], None]


@refusing(ONE_NOCC, "addController", "delController", "configureControlNetwork")
@refusing(OWN_LIFE, "build", "buildFromTopo", "configHosts", "start", "stop", "run", "interact")
@refusing("a run has no way to any real network", "addNAT")
@refusing("hosts have no limit on their processor time", "runCpuLimitTest")
class SatelliteNet(Mininet):
    """A Mininet network with switches for nodes, all on one fabric, and the user's LANs."""

    is_sealed = False

    def __init__(
        self,
        network: Network,
        hosts: Sequence[int],
        fabric: Fabric,
        switch: Any = SatelliteSwitch,
        nodes: Sequence[int] | None = None,
        domains: Domains | None = None,
    ) -> None:
        """`nodes` are those that have a switch from the start, by default all."""
        Mininet.inited = True  # or it would raise the machine's sysctls for good
        self.network, self.host_nodes = network, list(hosts)
        self._hosts_file, self._wiring = HostsFile(network), LanWiring(network)
        self.lans: Sequence[Lan] = ()
        self._switch_nodes = {switch_name(network, at): at for at in range(len(network.nodes))}
        self.switched = set(range(len(network.nodes)) if nodes is None else nodes)
        """The nodes that have a switch."""
        domains = domains or one_domain(network)
        noccs = [f"nocc.{name}" for name in domains.names] if len(domains) > 1 else ["nocc"]
        super().__init__(
            topo=SatelliteTopo(network, hosts, nodes),
            switch=partial(switch, fabric=fabric, domain_of=domains.of_node),
            host=SatelliteHost,
            link=SatelliteLink,
            controller=[NoccController(name, domain) for domain, name in enumerate(noccs)],
        )

    def __contains__(self, name: object) -> bool:
        return name in self.nameToNode or (self.is_sealed and name in self._switch_nodes)

    def __getitem__(self, name: str) -> Any:
        if self.is_sealed and name in self._switch_nodes:
            self._hooks.build([self._switch_nodes[name]])
        return self.nameToNode[name]

    def getNodeByName(self, *names: str) -> Any:
        """The node of a name, or a list for several. A satellite's switch is built if need be."""
        return self[names[0]] if len(names) == 1 else [self[name] for name in names]

    def seal(self, hooks: RunHooks) -> None:
        """From now on, take Mininet's calls for the user's, on a network that runs."""
        self._hooks, self.is_sealed = hooks, True
        self._seal_all()

    def _seal_all(self) -> None:
        if self.is_sealed:
            for switch in (one for one in self.switches if isinstance(one, SatelliteSwitch)):
                name = self.network.nodes[self._switch_nodes[switch.name]]
                switch.set_working = partial(self._hooks.set_working, [name])
            nodes = [*self.controllers, *self.switches, *self.hosts]
            _seal(one for one in nodes if isinstance(one, _THE_SCENARIOS))
            _seal(link for link in self.links if isinstance(link, SatelliteLink))

    def add_switches(self, nodes: Sequence[int]) -> None:
        """Make the switches of some nodes that have none, and their links to those that have."""
        ports, new, present = self.topo.satellite_ports, [], set(self.switched)
        for node in nodes:
            switch = super().addSwitch(
                switch_name(self.network, node), **switch_params(ports, node)
            )
            for other in ports.towards[node].keys() & present:
                neighbour = self.nameToNode[switch_name(self.network, other)]
                neighbour.is_sealed = False
                super().addLink(
                    switch, neighbour, ports.towards[node][other], ports.towards[other][node]
                )
            switch.start(self.controllers)
            new.append(switch)
            present.add(node)
        type(new[0]).batchStartup(new)
        self._seal_all()
        self.switched = present

    def switch_of(self, node: int) -> SatelliteSwitch:
        """A node's switch, which is built if need be."""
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
        switch = self.switch_of(node)
        switch.is_sealed = False
        link = super().addLink(host, switch, 0, HOST_PORT)
        host.configDefault()
        host.route_to(lan.subnet for lan in self.lans)
        _seal([host, switch, link])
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
        for node in sorted(self.switched.intersection(np.flatnonzero(swallowed).tolist())):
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
        """Add a host. One of the user's gets an address once it is linked to a node or a LAN."""
        if not self.is_sealed:
            return super().addHost(name, cls, **params)
        self._check_name(name, "addHost")
        if params.setdefault("ip", None):
            parse_address(params["ip"])
        base = cls or Host
        if isinstance(base, partial):
            params = base.keywords | params
            base = base.func
        if isinstance(base, type):
            base = type(base.__name__, (Readdressable, base), {})
        host = super().addHost(name, base, **params)
        if host.inNamespace:
            configure(host, ["link set lo up"], NO_ADDRESS_CHECKS)
        host.on_new_address = self._settle
        return host

    def addSwitch(self, name: str, cls: Any = None, **params: Any) -> Any:
        """Add a switch. One of the user's is a learning bridge."""
        if not self.is_sealed:
            return super().addSwitch(name, cls, **params)
        if cls not in (None, LinuxBridge, OVSBridge):
            raise refused("addSwitch with that cls", "a switch of your own is a learning bridge")
        self._check_name(name, "addSwitch")
        return super().addSwitch(name, LanSwitch, **params)

    def addLink(self, node1: Any, node2: Any, *ports: Any, **params: Any) -> Any:
        """Add a link. One between a node and the user's host or switch makes a LAN of that.

        The LAN has the subnets of its hosts, and any that `subnet` names.
        """
        if not self.is_sealed:
            return super().addLink(node1, node2, *ports, **params)
        ends = [self._named(end, "addLink") for end in (node1, node2)]
        subnets = params.pop("subnet", ())
        sides = [side for side, end in enumerate(ends) if isinstance(end, SatelliteSwitch)]
        if sides and any(isinstance(ends[1 - side], _THE_SCENARIOS) for side in sides):
            raise refused("addLink between two nodes", FIXED)
        if subnets and not sides:
            raise InputError("subnet", "only a link to a node takes one", "Give it to that link.")
        for side in sides:
            node = self._switch_nodes[ends[side].name]
            ends[side] = self._hooks.host(node)
            params.setdefault(f"intfName{side + 1}", f"lan{ends[side].newPort()}")
        cls = params.pop("cls", None) or (TCLink if _SHAPING & params.keys() else Link)
        link = super().addLink(*ends, *ports, cls=cls, **params)
        try:
            check_shaping(link.intf1)
            for end in (end for end in ends if isinstance(end, Readdressable)):
                end.configure_once()
            for side in sides:
                listed = [subnets] if isinstance(subnets, str) else subnets
                self._wiring.add_uplink(node, (link.intf1, link.intf2)[side], listed)
            self._settle()
        except InputError:
            self.delLink(link)
            raise
        return link

    def delLink(self, link: Any) -> None:
        """Remove a link of the user's."""
        super().delLink(link)
        self._settle()

    def linksBetween(self, node1: Any, node2: Any) -> list[Any]:
        """The links between two nodes. A LAN's link to a satellite is the one to its host."""
        ends = [self._named(end, "linksBetween") for end in (node1, node2)]
        if not all(isinstance(end, _THE_SCENARIOS) for end in ends):
            ends = [
                self.nameToNode.get(f"h-{end}", end) if isinstance(end, SatelliteSwitch) else end
                for end in ends
            ]
        return list(super().linksBetween(*ends))

    def delNode(self, node: Any, nodes: Any = None) -> None:
        """Remove a host or a switch of the user's, with its links."""
        if isinstance(node, _THE_SCENARIOS):
            raise refused(f"removing {node}", FIXED)
        for link in [intf.link for intf in node.intfList() if intf.link]:
            self.delLink(link)
        super().delNode(node, nodes)

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        """Make a link fail, or repair it. Of one between nodes, the NOCC hears in due course."""
        if status not in ("up", "down"):
            raise InputError("status", f"{status!r} is unknown", "Give up or down.")
        ends = [self._named(name, "configLinkStatus") for name in (src, dst)]
        if all(isinstance(end, SatelliteSwitch) for end in ends):
            nodes = [self.network.nodes[self._switch_nodes[end.name]] for end in ends]
            return self._hooks.set_working(nodes, status == "up")
        if not (links := self.linksBetween(*ends)):
            raise InputError("configLinkStatus", f"{src} has no link to {dst}", "See `net.links`.")
        for link in links:
            if isinstance(link, SatelliteLink):
                raise refused("configLinkStatus on a host's link to its node", FIXED)
            for intf in (link.intf1, link.intf2):
                # An interface that goes down would otherwise lose its IPv6 addresses.
                keeping = {f"ipv6/conf/{intf}/keep_addr_on_down": 1}
                configure(intf.node, [], keeping)
                configure(intf.node, [f"link set {intf} {status}"])
        return self._settle() if status == "up" else None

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

    def _named(self, thing: Any, place: str) -> Any:
        """One of Mininet's nodes, given as itself, by its name, or by the name of its satellite."""
        if not isinstance(thing, str):
            return thing
        if thing in self.network.index:
            return self.switch_of(self.network.index[thing])
        if thing not in self:
            raise InputError(place, f"there is no {thing!r}", suggest(thing, self))
        return self[thing]

    def _check_name(self, name: str, place: str) -> None:
        is_a_hosts = name.startswith("h-") and name[2:] in self._switch_nodes
        if name in self or name in self.network.index or is_a_hosts:
            raise InputError(place, f"the name {name!r} is taken", "Choose another.")
        if not _OWN_NAME.fullmatch(name):
            cause = f"Linux would not take {name + '-eth0'!r} as an interface's name"
            raise InputError(place, cause, "Use up to 10 letters, digits, `-` and `_`.")

    def _settle(self) -> None:
        """Bring names, routes and rules up to date with the user's links and addresses."""
        self._wiring.settle()
        self._hosts_file.name_own(self._wiring.names)
        if self._wiring.lans != list(self.lans):
            self._hooks.set_lans(self._wiring.lans)

    def route_lans(self, lans: Sequence[Lan]) -> None:
        """Give each node's host a route to these LANs, but for its own, and to no others."""
        gone, self.lans = [lan.subnet for lan in self.lans if lan not in lans], lans
        for node in self.host_nodes:
            self.host_of(node).route_to(gone, is_wanted=False)
            self.host_of(node).route_to(lan.subnet for lan in lans if lan.node != node)


def _seal(things: Iterable[Any]) -> None:
    for thing in things:
        thing.is_sealed = True
        if isinstance(thing, SatelliteHost | SatelliteSwitch):
            _seal(intf for intf in thing.intfList() if isinstance(intf, HostIntf | PatchIntf))
