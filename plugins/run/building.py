"""Builds a run's switches: all at its start, or each when it is first needed."""

import threading
from collections.abc import Collection, Iterable, Iterator, Sequence

from orbitgate.base.units import NEVER
from orbitgate.controller.planning.scenarios import planner_for
from orbitgate.controller.planning.services import Service
from orbitgate.controller.simulation.decisions import decide
from orbitgate.controller.wire.numbering import Ports
from orbitgate.plugins.mininet.fabric import Fabric
from orbitgate.plugins.mininet.net import SatelliteNet, check_ports
from orbitgate.plugins.run.options import Options, has_all_switches
from orbitgate.topologies.scenario import Scenario


class Builder:
    """Makes a run's Mininet network, and later adds switches and hosts to it for any thread."""

    def __init__(self, scenario: Scenario, options: Options, hosts: Sequence[int]) -> None:
        self._scenario, self._options, self._hosts = scenario, options, hosts
        network = scenario.network
        self.has_all = has_all_switches(network, options)
        self._ports, self._turn = Ports(network), threading.RLock()
        self._is_started = threading.Event()
        failing = (network.index[outage.nodes[0]] for outage in scenario.outages)
        self.first = (
            range(len(network.nodes)) if self.has_all else sorted({*hosts, *failing} or {0})
        )
        """The nodes that have a switch from the start. A failure needs one that reports it."""
        check_ports(scenario, self._ports, self.first)

    @property
    def switched(self) -> Collection[int]:
        """The nodes that have a switch."""
        return self._net.switched if self._is_started.is_set() else self.first

    def start(self, fabric: Fabric) -> SatelliteNet:
        """Make the network, with the switches that are known to be needed."""
        network, switch = self._scenario.network, self._options.switch
        self._net = SatelliteNet(network, self._hosts, fabric, switch, self.first)
        self._net.start()
        self._is_started.set()
        if self._scenario.outages and not self.has_all:
            self.build(_nodes_on_detours(self._scenario, self._options))
        return self._net

    def build(self, nodes: Iterable[int]) -> None:
        """Make the switches of those among some nodes that have none."""
        self._is_started.wait()
        if wanted := set(nodes) - self._net.switched:
            with self._turn:
                if missing := sorted(wanted - self._net.switched):
                    check_ports(self._scenario, self._ports, self._net.switched | wanted)
                    self._net.add_switches(missing)

    def add_host(self, node: int) -> str:
        """Make a node's host, and return the link engine's interface to it."""
        with self._turn:
            self.build([node])
            return self._net.add_host(node)


def _nodes_on_detours(scenario: Scenario, options: Options) -> Iterator[int]:
    """The nodes that the demands will cross once the NOCC has routed them round the failures.

    The NOCC itself must not know of those beforehand.
    """
    services: list[Service] = []
    decide(scenario, planner_for(scenario, options.strategy, options.encap), NEVER, services.append)
    for service in services:
        yield from scenario.network.links.target[service.admission.schedule["link"]].tolist()
