"""Routings by name: the two that are built in, and the user's functions."""

from dataclasses import replace
from pathlib import Path

from orbitgate.base.errors import InputError, suggest
from orbitgate.controller.routing.paths.own import Function, OwnFunction, with_function
from orbitgate.topologies.scenario import Scenario

DELAY, HOPS = BUILT_IN = "delay", "hops"
HOP_NS = 1 << 42
"""What `hops` adds to each link's delay. That is over an hour, so delay only breaks ties."""


def find_routing(routing: str | Function, folder: Path = Path(), place: str = "routing") -> str:
    """A routing's name, with its function if it is the user's. Raises InputError if unknown."""
    if not (callable(routing) or isinstance(routing, str)):
        raise InputError(place, f"it is {type(routing).__name__}", "Give a name or a function.")
    name = with_function(routing, folder, place)
    if not isinstance(name, OwnFunction) and name not in BUILT_IN:
        remedy = suggest(name, [*BUILT_IN, "FILE.py:FUNCTION"])
        raise InputError(place, f"unknown routing {name!r}", remedy)
    return name


def is_least_delay(routing: str) -> bool:
    """Whether a routing is the built-in `delay`, and not a function of that name."""
    return routing == DELAY and not isinstance(routing, OwnFunction)


def hop_cost_ns(routing: str) -> int:
    """What a hop costs beside its delay, wherever Orbitgate chooses a path under a routing."""
    return HOP_NS if routing == HOPS and not isinstance(routing, OwnFunction) else 0


def with_routing(scenario: Scenario, override: str | Function | None = None) -> Scenario:
    """A scenario whose `routing`, its own or another, is known to exist and has its function."""
    if override is None:
        found = find_routing(scenario.routing, scenario.folder, scenario.document.place("routing"))
    else:
        found = find_routing(override, Path(), "--routing")
    return scenario if found is scenario.routing else replace(scenario, routing=found)
