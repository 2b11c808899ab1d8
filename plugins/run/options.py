"""The choices that a run is made with."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orbitgate.base.errors import InputError, suggest
from orbitgate.controller.wire.encapsulation import ENCAPSULATIONS
from orbitgate.plugins.mininet.fabric import DATAPATHS
from orbitgate.plugins.mininet.nodes import SatelliteSwitch
from orbitgate.topologies.network import Network
from orbitgate.topologies.scenario import Scenario

MANY_SWITCHES = 500
_HOSTS_FOR_ALL, _MOST_SLOWDOWN = 32, 100_000


@dataclass(frozen=True)
class Options:
    """How a scenario is to be run."""

    strategy: str = "detr"
    slowdown: float | None = None
    """By default 1, or what the plain userspace datapath needs."""
    datapath: str | None = None
    capture: Path | None = None
    encap: str = "srv6"
    framework: str | None = "os-ken"
    """Of the NOCC. With None, that is started by hand."""
    best_effort: bool = False
    extra_hosts: Sequence[str] = ()
    """Nodes that get a host though no demand begins or ends there."""
    switch: Any = SatelliteSwitch
    trust_hosts: bool = False
    """Whether the switches forward segments that hosts write."""
    switches: str | None = None
    """`all`, or `needed`. By default that depends on the number of nodes."""

    def __post_init__(self) -> None:
        if self.slowdown is not None and not 1 <= self.slowdown <= _MOST_SLOWDOWN:
            cause = f"{self.slowdown:g} is out of range"
            raise InputError("--slowdown", cause, f"Give a number from 1 to {_MOST_SLOWDOWN:,}.")
        choices = (
            ("--encap", self.encap, ENCAPSULATIONS),
            ("--datapath", self.datapath, DATAPATHS),
            ("--switches", self.switches, ("all", "needed")),
            ("--nocc", self.framework, ("os-ken", "ryu")),
        )
        for place, value, known in choices:
            if value is not None and value not in known:
                raise InputError(place, f"{value!r} is unknown", suggest(str(value), known))
        if self.trust_hosts and self.switches == "needed":
            cause = "with --trust-hosts, a host may send through any node at any time"
            raise InputError("--switches", cause, "Give all.")


def has_all_switches(network: Network, options: Options) -> bool:
    """Whether every node has a switch from the start."""
    if options.switches:
        return options.switches == "all"
    return options.trust_hosts or len(network.nodes) <= MANY_SWITCHES


def first_hosts(scenario: Scenario, options: Options) -> list[int]:
    """The nodes that have a host from the start: the ends of demands, and those asked for.

    For best effort, every node of a small network has one, and every station of a large one.
    """
    network = scenario.network
    names = [end for demand in scenario.demands for end in (demand.source, demand.destination)]
    if options.best_effort:
        names += network.nodes if len(network.nodes) <= _HOSTS_FOR_ALL else network.stations
    return sorted({network.index[name] for name in [*names, *options.extra_hosts]})
