"""Scenarios, and the network as it is in each cycle."""

from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import LinkState, Network
from orbitgate.topologies.reading.scenario import load_scenario
from orbitgate.topologies.scenario import Scenario

__all__ = [
    "Demand",
    "InputError",
    "LinkState",
    "Network",
    "OrbitgateError",
    "Scenario",
    "load_scenario",
]
