"""The extended time-expanded graph (ETEG) of one burst, from the paper's section III-A."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from orbitgate.base.cycles import cycle_from, cycle_until
from orbitgate.controller.routing.bounds import bounds_for
from orbitgate.controller.routing.evolution import Request, due_ns
from orbitgate.controller.routing.ledger import reserved, storage_of
from orbitgate.controller.routing.streams import Stream
from orbitgate.controller.routing.workspace import Workspace
from orbitgate.topologies.links import may_enter

VIRTUAL_SOURCE = "s'"
VIRTUAL_DESTINATION = "d'"


class Eteg:
    """One burst's graph: each node in each cycle, and the room that is left between them.

    It is a view, so it follows later reservations.
    """

    def __init__(
        self,
        space: Workspace,
        reserved_bits: Callable[[int, int], int],
        stream: Stream,
        request: Request,
        piece: int,
    ) -> None:
        self._space, self._network, self._reserved_bits = space, space.network, reserved_bits
        self._is_closed = request.is_closed
        self.demand, self.period = stream.demand, int(stream.period_of(piece))
        self.nodes = self._network.nodes
        self.source = self.nodes[request.source]
        self.destination = self.nodes[request.destination]
        self.size_bits = request.size_bits
        self.cycle_ns = self._network.cycle_ns
        self.start_ns = due_ns(request, piece)
        self.latest_ns = self.start_ns + request.deadline_ns
        """An arrival at this instant still meets the deadline."""

    def cycle_of(self, time_ns: int) -> int:
        """The cycle that holds an instant. A boundary belongs to the cycle that it begins.

        The deadline itself is always in the last of `cycles`.
        """
        return self.cycles[-1] if time_ns == self.latest_ns else cycle_from(time_ns, self.cycle_ns)

    @property
    def cycles(self) -> range:
        """The cycles from the burst's start to its deadline: the paper's planning horizon D."""
        # A burst due on a boundary keeps to the first instant of each cycle it is cached to.
        last = (cycle_until if self.start_ns % self.cycle_ns else cycle_from)(
            self.latest_ns, self.cycle_ns
        )
        return range(cycle_from(self.start_ns, self.cycle_ns), last + 1)

    def transmissions(self, node: str, cycle: int) -> dict[str, int]:
        """The delay to each neighbour whose link is up and has room for the burst."""
        edges = self._links(self._network.index[node], cycle)
        return {target: delay_ns for target, delay_ns, room in edges if room >= self.size_bits}

    def free_bits(self, source: str, target: str, cycle: int) -> int:
        """What reservations leave of a link in a cycle. 0 if the burst cannot take such a link."""
        index = self._network.index
        link = self._network.link_index.get((index[source], index[target]))
        if link is None or not may_enter(self._space.links, index[target], index[self.destination]):
            return 0
        state = None if self._is_closed[link] else self._network.state(link, cycle)
        return int(state.capacity_bits - self._reserved_bits(link, cycle)) if state else 0

    def can_cache(self, node: str, cycle: int) -> bool:
        """Whether a node has room to keep the burst from this cycle to the next."""
        return self._storage_left(self._network.index[node], cycle) >= self.size_bits

    def least_delay_ns(self, node: str) -> int:
        """A lower bound on the delay from a node to the destination. Huge if there is no way."""
        return self._to_go_ns[self._network.index[node]]

    def to_networkx(self) -> Any:
        """A DiGraph of `(name, cycle)` nodes, `"s'"` and `"d'"`.

        Each edge has a `kind` (transmission, storage, virtual or aggregation), `delay_ns`, and
        the `capacity_bits` that reservations leave.
        """
        import networkx

        graph = networkx.DiGraph(
            cycle_ns=self.cycle_ns,
            start_ns=self.start_ns,
            latest_ns=self.latest_ns,
            size_bits=self.size_bits,
        )

        def add(tail: object, head: object, kind: str, delay_ns: int, bits: int) -> None:
            graph.add_edge(tail, head, kind=kind, delay_ns=delay_ns, capacity_bits=bits)

        cycles = self.cycles
        graph.add_nodes_from((name, cycle) for cycle in cycles for name in self.nodes)
        add(VIRTUAL_SOURCE, (self.source, cycles[0]), "virtual", 0, self.size_bits)
        for cycle in cycles:
            add((self.destination, cycle), VIRTUAL_DESTINATION, "aggregation", 0, self.size_bits)
            for node, name in enumerate(self.nodes):
                for target, delay_ns, room in self._links(node, cycle):
                    add((name, cycle), (target, cycle), "transmission", delay_ns, room)
                if cycle + 1 in cycles:
                    room = self._storage_left(node, cycle)
                    add((name, cycle), (name, cycle + 1), "storage", self.cycle_ns, room)
        return graph

    @cached_property
    def _to_go_ns(self) -> list[int]:
        bounds, destination = self._space.search.bounds, self._network.index[self.destination]
        row = bounds_for(self._space.links, bounds, destination, self.start_ns, self.latest_ns)
        return list(bounds.to_destination_ns[row].tolist())

    def _links(self, node: int, cycle: int) -> Iterator[tuple[str, int, int]]:
        links, destination = self._space.links, self._network.index[self.destination]
        for link in self._network.links_from(node):
            state = self._network.state(link, cycle)
            if state and may_enter(links, links.target[link], destination):
                room = state.capacity_bits - self._reserved_bits(link, cycle)
                yield (
                    self._network.ends(link)[1],
                    state.delay_ns,
                    0 if self._is_closed[link] else room,
                )

    def _storage_left(self, node: int, cycle: int) -> int:
        links = self._space.links
        if not 1 <= cycle < links.cycles:
            return 0
        used = reserved(self._space.booking.ledger, storage_of(links, node), cycle)
        return int(links.storage_bits[node]) - used
