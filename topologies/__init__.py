"""Scenarios, and the network as it is in each cycle."""

from typing import TYPE_CHECKING

from orbitgate.base.errors import InputError, OrbitgateError
from orbitgate.base.lazy import lazy_names

if TYPE_CHECKING:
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

__getattr__, __dir__ = lazy_names(
    globals(),
    {
        "Demand": "topologies.demands",
        "LinkState": "topologies.network",
        "Network": "topologies.network",
        "Scenario": "topologies.scenario",
        "load_scenario": "topologies.reading.scenario",
    },
)
