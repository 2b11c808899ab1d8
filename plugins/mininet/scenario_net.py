"""The Mininet network of a scenario's own nodes: their switches, links and hosts."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mininet.net import Mininet

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError
from orbitgate.base.units import spoken_ms
from orbitgate.controller.wire.frames import TRUNK_MTU
from orbitgate.controller.wire.lans import Lan
from orbitgate.controller.wire.numbering import HOST_PORT, Ports, host_addresses
from orbitgate.controller.wire.rules import GUARD
from orbitgate.controller.wire.segments import MAX_CYCLE_NS
from orbitgate.plugins.mininet.buffers import bandwidth_delay_bytes, size_tcp_buffers, udp_overflows
from orbitgate.plugins.mininet.fabric import MAX_PORTS, Fabric
from orbitgate.plugins.mininet.names import spellings_of
from orbitgate.plugins.mininet.nodes import (
    HostIntf,
    NoccController,
    PatchIntf,
    SatelliteHost,
    SatelliteLink,
    SatelliteSwitch,
)
from orbitgate.plugins.mininet.topo import SatelliteTopo, host_name, switch_name, switch_params
from orbitgate.plugins.system.supervisor import run_tool
from orbitgate.topologies.domains import Domains, one_domain
from orbitgate.topologies.network import Network
from orbitgate.topologies.scenario import Scenario

SCENARIO_NODES = SatelliteHost, SatelliteSwitch, NoccController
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


class ScenarioNet(Mininet):
    """A Mininet network with switches for nodes, all on one fabric. The run adds to it."""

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
        self.lans: Sequence[Lan] = ()
        self._in_flight_bytes = bandwidth_delay_bytes(network)
        self._switch_nodes = {switch_name(network, at): at for at in range(len(network.nodes))}
        self.spellings = spellings_of(network)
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
        return name in self.nameToNode or (self.is_sealed and name in self.spellings)

    def __getitem__(self, name: str) -> Any:
        is_there = name in self.nameToNode and name not in self._switch_nodes
        if self.is_sealed and name in self.spellings and not is_there:
            node, is_host = self.spellings[name]
            return self._hooks.host(node) if is_host else self.switch_of(node)
        return self.nameToNode[name]

    def addHost(self, name: str, cls: Any = None, **params: Any) -> Any:
        """Add a host, whose TCP can fill any path of the network."""
        host = super().addHost(name, cls, **params)
        size_tcp_buffers(host.pid, self._in_flight_bytes)
        return host

    def udp_overflows(self, of_probes: Mapping[int | None, int]) -> dict[str, int]:
        """By host that has any: the UDP datagrams that have found a program's socket full.

        The kernel's count includes the sockets for probes, whose own is given by process.
        """
        counts = {
            one.name: udp_overflows(one.pid) - of_probes.get(one.pid, 0) for one in self.hosts
        }
        return {name: count for name, count in counts.items() if count > 0}

    def getNodeByName(self, *names: str) -> Any:
        """The node of a name, or a list for several. A node's switch or host is made if need be."""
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
            _seal(one for one in nodes if isinstance(one, SCENARIO_NODES))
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
        if self.is_sealed:
            self._hooks.build([node])
        switch: SatelliteSwitch = self.nameToNode[switch_name(self.network, node)]
        return switch

    def host_of(self, node: int) -> SatelliteHost:
        """A node's host, which must exist."""
        host: SatelliteHost = self.nameToNode[host_name(self.network, node)]
        return host

    def engine_interfaces(self) -> dict[int, str]:
        """By node, the link engine's interface to its host."""
        return {node: self.host_of(node).intf().link.engine_interface for node in self.host_nodes}

    def add_host(self, node: int) -> str:
        """Make a node's host, and return the link engine's interface to it."""
        # Not `self.addHost`, which a subclass keeps for the user's hosts.
        host = ScenarioNet.addHost(
            self, host_name(self.network, node), addresses=host_addresses(node), ip=None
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
