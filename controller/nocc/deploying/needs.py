"""Which nodes need a switch: those that a packet can reach now, and those that one soon will."""

from collections.abc import Iterable, Sequence

import numpy as np

from orbitgate.base.arrays import Bools, Ints
from orbitgate.base.jit import kernel
from orbitgate.base.units import NS_PER_S
from orbitgate.controller.planning.services import Service
from orbitgate.controller.routing.paths.refreshes import NO_WAY
from orbitgate.controller.routing.paths.trees import Trees
from orbitgate.topologies.network import Network

_STRIDE_NS = 30 * NS_PER_S
"""Routes are looked at for one to two of these ahead, so that switches are built in few batches."""
_STRANDING_NS = 2 * NS_PER_S
"""So near to a handover, packets may have to go on from the satellite that a station leaves."""


class Needs:
    """The nodes that need a switch. None ever ceases to."""

    def __init__(self, network: Network, wants_all: bool) -> None:
        self._links, self._wants_all = network.links, wants_all
        self._now, self._soon, self._told_now, self._told_soon = np.zeros(
            (4, len(network.nodes)), bool
        )
        self._on_trees, self._told_on_trees = np.zeros((2, len(network.nodes)), bool)
        self._now[:] = wants_all
        self._trees: dict[int, Ints] = {}
        """By host, its latest tree."""
        self._of_pairs: dict[int, Ints] = {}
        """By `pair_key`, the latest path that a routing function has chosen."""
        contacts, counts = network.links.contacts, np.diff(network.links.first_contact)
        holds = contacts["holds"] > 0
        self._holders = np.repeat(network.links.source, counts)[holds]
        self._hand_over_ns = contacts["last_cycle"][holds] * network.cycle_ns
        """Those two say which node passes stranded packets on, and when."""

    def add_node(self, node: int) -> None:
        """Note that a node needs its switch now."""
        self._now[node] = True

    def add_link(self, link: int) -> None:
        """Note that both ends of a link need their switches now."""
        self._now[[self._links.source[link], self._links.target[link]]] = True

    def foresee(self, service: Service, from_piece: int, now_ns: int) -> None:
        """Note the nodes that a service will cross before long."""
        if not self._wants_all:
            until_ns = (now_ns // _STRIDE_NS + 2) * _STRIDE_NS
            end = min(service.pieces, service.stream.first_piece_from(until_ns))
            links = service.schedule.hops_of(range(min(from_piece, end), end))["link"]
            self._soon[self._links.source[links]] = self._soon[self._links.target[links]] = True

    def follow(self, trees: Trees) -> None:
        """Note the nodes that best effort crosses between hosts, and errors on their way back."""
        for from_ns in () if self._wants_all else np.unique(trees.keys["from_ns"]):
            for row in np.flatnonzero(trees.keys["from_ns"] == from_ns).tolist():
                key = int(trees.keys[row].destination)
                (self._trees if key < len(self._now) else self._of_pairs)[key] = trees.onward[row]
            for key, path in self._of_pairs.items():
                for node in np.flatnonzero(path != NO_WAY).tolist():
                    self._walk_from(node, [self._trees[key // len(self._now) - 1]])
            onward = np.array(list(self._trees.values()))
            is_crossed = np.zeros(onward.shape, bool)
            _walk(self._links.target, np.array(list(self._trees)), onward, is_crossed)
            self._on_trees |= is_crossed.any(axis=0)
            holders = self._holders[np.abs(self._hand_over_ns - from_ns) < _STRANDING_NS]
            for node in np.unique(holders[self._on_trees[holders]]).tolist():
                self._walk_from(node, self._trees.values())

    def _walk_from(self, start: int, trees: Iterable[Ints]) -> None:
        """Note a node, and those on the way from it to some hosts."""
        self._on_trees[start] = True
        for onward in trees:
            node = start
            while onward[node] != NO_WAY:
                node = self._links.target[onward[node]]
                self._on_trees[node] = True

    def take_new(self) -> tuple[Sequence[int], Sequence[int], Sequence[int]]:
        """Nodes not named before: those needed now, now or soon, and by best effort."""
        self._soon |= self._now
        now, soon = self._now & ~self._told_now, self._soon & ~self._told_soon
        self._told_now |= now
        self._told_soon |= soon
        on_trees = self._on_trees & ~self._told_on_trees & ~self._told_now
        self._told_on_trees |= on_trees
        return (
            np.flatnonzero(now).tolist(),
            np.flatnonzero(soon).tolist(),
            np.flatnonzero(on_trees).tolist(),
        )


@kernel
def _walk(targets: Ints, hosts: Ints, onward: Ints, is_crossed: Bools) -> None:
    """By host and node: whether a packet of the host, or an error about one, crosses the node."""
    for source in range(len(hosts)):
        for destination in range(len(hosts)):
            node = hosts[source]
            while True:
                back = node
                while not is_crossed[source, back]:
                    is_crossed[source, back] = True
                    if onward[source, back] != NO_WAY:
                        back = targets[onward[source, back]]
                if node == hosts[destination] or onward[destination, node] == NO_WAY:
                    break
                node = targets[onward[destination, node]]
