"""What the planner asks of every strategy, and the paper's own: `detr`."""

from abc import ABC, abstractmethod
from functools import cached_property

from orbitgate.controller import detr
from orbitgate.controller.evolution import BOOKED, Request, book_new_route, cancel
from orbitgate.controller.refusal import IdleNetwork, obstacle
from orbitgate.controller.workspace import SearchTooLargeError, Workspace
from orbitgate.topologies.jit import Array
from orbitgate.topologies.units import spoken_ms


class Router(ABC):
    """Books one demand at a time into a workspace."""

    def __init__(self, workspace: Workspace) -> None:
        self.space = workspace

    @abstractmethod
    def book(self, request: Request) -> bool:
        """Book period after period. On failure, `space.progress.period` is the one at fault."""

    def keep(self, request: Request) -> None:  # noqa: B027
        """The demand is accepted."""

    def cancel(self, request: Request) -> None:
        """The demand is refused: give back what was booked for it."""
        cancel(self.space.links, self.space.booking, request)

    def book_route(self, request: Request, route: Array) -> int:
        """Book the current period along a route, and return the outcome."""
        space = self.space
        length = space.propose(route)
        return space.run(lambda: book_new_route(space.links, space.booking, request, length))

    def why_not(self, request: Request) -> str:
        """Why `book` just failed. Asked before `cancel`, as a demand may be in its own way."""
        period = int(self.space.progress.period)
        deadline = f"the deadline of {spoken_ms(request.deadline_ns)}"
        try:
            best = self._idle.best_route(request, period)
        except SearchTooLargeError:
            return f"no route meets {deadline}"
        if best is None:
            return self._idle.why_no_route(request, period)
        outcome = self.book_route(request, best)
        if outcome == BOOKED:
            return f"the strategy finds no route within {deadline}, though one fits"
        return f"{obstacle(self.space, outcome)}, and no other route meets {deadline}"

    @cached_property
    def _idle(self) -> IdleNetwork:
        return IdleNetwork(self.space.network)


class Detr(Router):
    """Algorithm 1 with routing evolution."""

    def book(self, request: Request) -> bool:
        space = self.space
        outcome = space.run(
            lambda: detr.book_periods(space.links, space.booking, space.search, request)
        )
        return outcome == BOOKED
