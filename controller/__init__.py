"""Routing, reservations, flow rules and the NOCC. Planning needs neither root nor Mininet."""

from orbitgate.controller.planning.admission import Admission, Hop, Plan
from orbitgate.controller.planning.planner import Planner
from orbitgate.controller.planning.scenarios import plan
from orbitgate.controller.routing.eteg import Eteg
from orbitgate.controller.strategies.plugged import Step

__all__ = ["Admission", "Eteg", "Hop", "Plan", "Planner", "Step", "plan"]
