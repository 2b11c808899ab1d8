"""Orbitgate: deterministic routing on an emulated satellite network.

`load_scenario` reads a scenario, `plan` routes its demands, `simulate` works out every packet's
fate, and `emulate` runs it on real switches. `load_results` opens what a run has written.
"""

from typing import TYPE_CHECKING

from orbitgate.base.lazy import lazy_names

if TYPE_CHECKING:
    from orbitgate.api.functions import emulate, load_results, plan, simulate
    from orbitgate.topologies import load_scenario

__version__ = "0.1.0"
__all__ = ["__version__", "emulate", "load_results", "load_scenario", "plan", "simulate"]

__getattr__, __dir__ = lazy_names(
    globals(),
    {
        "load_scenario": "topologies",
        "plan": "api.functions",
        "emulate": "api.functions",
        "simulate": "api.functions",
        "load_results": "api.functions",
    },
)
