"""Scenarios, and the network as it is in each cycle. Imports nothing else of Orbitgate."""

from orbitgate.topologies.demands import Demand
from orbitgate.topologies.errors import InputError, OrbitgateError
from orbitgate.topologies.network import LinkState, Network
from orbitgate.topologies.scenario import Scenario, load_scenario

__all__ = [
    "Demand",
    "InputError",
    "LinkState",
    "Network",
    "OrbitgateError",
    "Scenario",
    "load_scenario",
]
