"""Strategies by name."""

from collections.abc import Callable

from orbitgate.controller.router import Detr, Router
from orbitgate.controller.workspace import Workspace
from orbitgate.topologies.errors import InputError, suggest

RouterFactory = Callable[[Workspace], Router]

_BUILT_IN: dict[str, RouterFactory] = {"detr": Detr}


def find_strategy(name: str, place: str = "strategy") -> RouterFactory:
    if name not in _BUILT_IN:
        raise InputError(place, f"unknown strategy {name!r}", suggest(name, _BUILT_IN))
    return _BUILT_IN[name]
