"""A strategy that is one plain function from an ETEG to a route. Evolution, checks and
reservations are done for it, so no function can overbook the network."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from numbers import Integral
from typing import NamedTuple

from orbitgate.base.arrays import Records, records
from orbitgate.base.errors import OrbitgateError, raised_at
from orbitgate.controller.routing.eteg import Eteg
from orbitgate.controller.routing.evolution import Request
from orbitgate.controller.routing.outcomes import Outcome
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.controller.strategies.mapping import MappedHop, evolve_mapped
from orbitgate.controller.strategies.router import Attempt, Router
from orbitgate.topologies.links import may_enter


class Step(NamedTuple):
    """One hop of a route: cache the burst for `wait_cycles`, then send it to the neighbour `to`."""

    to: str
    wait_cycles: int = 0


class MappedStep(NamedTuple):
    """One hop of a route: send the burst to `to` so many cycles after that of the hop before.

    The first hop counts from the cycle in which the burst is due.
    """

    to: str
    cycles: int


RouteFunction = Callable[[Eteg], Iterable[Step | MappedStep] | None]


class Proposal(NamedTuple):
    """What a route function says of one burst."""

    steps: Sequence[Step | MappedStep] | None
    fault: str = ""
    """Why it has no route, if the function says so."""
    warnings: tuple[str, ...] = ()


class Plugged(Router):
    """The router around a route function."""

    asks_a_function = True

    def __init__(
        self, workspace: Workspace, name: str, propose: Callable[[Eteg], Proposal]
    ) -> None:
        super().__init__(workspace)
        self._name, self._propose = name, propose

    def book(self, request: Request) -> Attempt:
        """Book each piece on the latest route while that fits, and else ask the function."""
        space, warnings = self.space, list[str]()
        assert space.stream
        while (piece := int(space.progress.piece)) < request.pieces:
            steps, fault, more = self._ask(self.eteg(space.stream, request, piece))
            warnings += more
            if steps is not None:
                outcome = space.run(partial(self._evolve, request, self._checked(steps, request)))
                if space.progress.piece > piece:
                    continue
                fault = f"on the route that {self._name} chose, {self.obstacle(request, outcome)}"
            return Attempt(False, fault, tuple(warnings))
        return Attempt(True, "", tuple(warnings))

    def _evolve(self, request: Request, route: Records[MappedHop]) -> Outcome:
        return evolve_mapped(self.space.links, self.space.booking, request, route)

    def _ask(self, eteg: Eteg) -> Proposal:
        try:
            return self._propose(eteg)
        except OrbitgateError:
            raise
        except Exception as error:  # the user's own code
            raise self._error(f"failed at {raised_at(error)}") from error

    def _checked(self, steps: Sequence[Step | MappedStep], request: Request) -> Records[MappedHop]:
        network, node = self.space.network, request.source
        route = records(len(steps), MappedHop)
        for hop, step in zip(route, steps, strict=True):
            if not isinstance(step, Step | MappedStep) or not isinstance(step[1], Integral):
                raise self._error(f"returned {step!r}, where a Step(to, wait_cycles) belongs")
            target = network.index.get(str(step.to), -1)
            if (node, target) not in network.link_index or step[1] < 0:
                raise self._error(f"returned {step!r}, which {network.nodes[node]} cannot do")
            if not may_enter(network.links, target, request.destination):
                raise self._error(f"returned {step!r}, but that node relays nothing")
            hop.link = network.link_index[node, target]
            hop.cycles, hop.is_mapped = min(step[1], network.cycles), isinstance(step, MappedStep)
            node = target
        if node != request.destination:
            ends = network.nodes[node], network.nodes[request.destination]
            raise self._error("returned a route that ends at {}, not at {}".format(*ends))
        return route

    def _error(self, what: str) -> OrbitgateError:
        return OrbitgateError(f"the strategy {self._name} {what}")


def proposal_of(route: RouteFunction, eteg: Eteg) -> Proposal:
    """What a user's route function says of one burst."""
    steps = route(eteg)
    return Proposal(None if steps is None else list(steps))
