"""Asks a routing for a path, and checks what a user's function answers."""

import time
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from orbitgate.base.arrays import Bools
from orbitgate.base.errors import OrbitgateError, raised_at
from orbitgate.base.units import spoken_ms
from orbitgate.controller.routing.paths.graph import LinkGraph
from orbitgate.controller.routing.paths.names import HOP_NS
from orbitgate.controller.routing.paths.own import OwnFunction
from orbitgate.controller.routing.paths.views import Path, View
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network

_MOST_SHOWN = 200


@dataclass(frozen=True)
class Query:
    """What a routing function is asked. It returns a list of nodes, or None."""

    source: str
    destination: str
    time_ns: int
    demand: Demand | None
    """None for programs' packets without a reservation."""
    graph: Any = field(repr=False)
    """A `networkx.DiGraph` of the links that are up and may be used. It holds during the call.

    Each edge has `delay_ns`, and the `rate_bps` and the booked share, `load`, of the coming second.
    """


class Trip(NamedTuple):
    """What a path is wanted for."""

    source: int
    destination: int
    time_ns: int
    demand: Demand | None


class Asker:
    """A routing on one network."""

    def __init__(self, routing: str, network: Network) -> None:
        self.routing, self._network = routing, network
        self.is_own = isinstance(routing, OwnFunction)
        """Whether it is a user's function."""
        self.spent_ns = 0
        """The real time that the user's function has taken so far, with the making of its graph."""

    @cached_property
    def _graph(self) -> LinkGraph:
        return LinkGraph(self._network)

    def prepare(self, view: View) -> None:
        """Load the machine code and the library that the first question would wait for."""
        figures = view.figures
        if self.is_own:
            self._graph.showing(view.is_up, figures)

    def path(self, trip: Trip, view: View, offered: Bools) -> Path | None:
        """The routing's choice among links that hold a path. None leaves it to Orbitgate.

        A function may insist on a link that is not offered, so long as that is up.
        """
        source, destination, time_ns, demand = trip
        if not isinstance(self.routing, OwnFunction):
            return view.best_path(offered, source, destination, HOP_NS)
        links, nodes, began_ns = view.links, self._network.nodes, time.monotonic_ns()
        offered = offered & (links.relays[links.source] | (links.source == source))
        offered &= links.relays[links.target] | (links.target == destination)
        graph = self._graph.showing(offered, view.figures)
        query = Query(nodes[source], nodes[destination], int(time_ns), demand, graph)
        try:
            answer = self.routing.function(query)
            if isinstance(answer, Iterable) and not isinstance(answer, str | Mapping | Set):
                answer = list(answer)
        except (Exception, SystemExit) as error:  # the user's own code
            raise self._error(query, f"failed at {raised_at(error)}{_hint(error)}") from error
        finally:
            self.spent_ns += time.monotonic_ns() - began_ns
        if answer is None:
            return None
        if fault := self._fault(answer, query, view):
            raise self._error(query, f"returned {repr(answer)[:_MOST_SHOWN]}. {fault}")
        hops = pairwise(self._network.index[name] for name in answer)
        return [self._network.link_index[hop] for hop in hops]

    def _fault(self, answer: object, query: Query, view: View) -> str | None:
        """What is wrong with a function's answer, and its remedy."""
        network, ends = self._network, [query.source, query.destination]
        if not isinstance(answer, list) or not all(isinstance(name, str) for name in answer):
            return "Return a list of nodes' names, or None."
        if unknown := [name for name in answer if name not in network.index]:
            return f"There is no node {unknown[0]!r}. Take the names from query.graph."
        if answer[:1] + answer[-1:] != ends:
            return "Let it begin with {} and end with {}.".format(*ends)
        if len(set(answer)) < len(answer):
            return "That has a loop. Pass each node once."
        for source, target in pairwise(answer):
            link = network.link_index.get((network.index[source], network.index[target]))
            if link is None or not view.is_up[link]:
                state = "does not exist" if link is None else "is down, has failed or is ruled out"
                return f"The link from {source} to {target} {state}. Keep to query.graph's edges."
            if source != query.source and not network.links.relays[network.index[source]]:
                return f"{source} relays nothing. Keep to query.graph's edges."
        return None

    def _error(self, query: Query, what: str) -> OrbitgateError:
        assert isinstance(self.routing, OwnFunction)
        code = getattr(self.routing.function, "__code__", None)
        defined = f" ({code.co_filename}:{code.co_firstlineno})" if code else ""
        whose = f"demand {query.demand.name!r}" if query.demand else "best effort"
        return OrbitgateError(
            f"the routing {self.routing}{defined}, asked for {whose} from {query.source} to "
            f"{query.destination} at {spoken_ms(query.time_ns)}, {what}"
        )


def _hint(error: BaseException) -> str:
    if "Frozen graph" in str(error):
        return ". To remove links or nodes, work on query.graph.copy()."
    if type(error).__name__ == "NetworkXNoPath":
        return ". Where it has no path, return None."
    return ""
