"""Routing, reservations, flow rules and the NOCC. Planning needs neither root nor Mininet."""

from typing import TYPE_CHECKING

from orbitgate.base.lazy import lazy_names

if TYPE_CHECKING:
    from orbitgate.controller.planning.admission import Admission, Hop, Plan
    from orbitgate.controller.planning.planner import Planner
    from orbitgate.controller.planning.scenarios import plan
    from orbitgate.controller.routing.eteg import Eteg
    from orbitgate.controller.routing.paths.asking import Query
    from orbitgate.controller.strategies.plugged import MappedStep, Step

__all__ = ["Admission", "Eteg", "Hop", "MappedStep", "Plan", "Planner", "Query", "Step", "plan"]

__getattr__, __dir__ = lazy_names(
    globals(),
    {
        "Admission": "controller.planning.admission",
        "Eteg": "controller.routing.eteg",
        "Hop": "controller.planning.admission",
        "Plan": "controller.planning.admission",
        "Planner": "controller.planning.planner",
        "MappedStep": "controller.strategies.plugged",
        "Query": "controller.routing.paths.asking",
        "Step": "controller.strategies.plugged",
        "plan": "controller.planning.scenarios",
    },
)
