"""Orbitgate: deterministic routing on an emulated satellite network.

`load_scenario` reads a scenario, `plan` routes its demands, `simulate` works out every packet's
fate, and `emulate` runs it on real switches.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbitgate.cli.script import emulate, simulate
    from orbitgate.controller import plan
    from orbitgate.topologies import load_scenario

__version__ = "0.1.0"
__all__ = ["__version__", "emulate", "load_scenario", "plan", "simulate"]

_HOMES = {
    "load_scenario": "topologies",
    "plan": "controller",
    "emulate": "cli.script",
    "simulate": "cli.script",
}


def __getattr__(name: str) -> Any:
    """Import a function on its first use, since every process of a run loads this package."""
    if name not in _HOMES:
        raise AttributeError(f"module 'orbitgate' has no attribute {name!r}")
    return getattr(import_module(f"orbitgate.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
