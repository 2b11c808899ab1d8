"""The links that a routing may choose from in one cycle, and the best paths over some of them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from orbitgate.base.arrays import Bools, Floats, Ints, records
from orbitgate.base.heap import HeapEntry
from orbitgate.base.units import NEVER
from orbitgate.controller.routing.bounds import walk_back
from orbitgate.controller.routing.paths.spans import Span, coming_second, look_ahead
from orbitgate.topologies.links import Links

Path = list[int]
"""The links from a source to a destination."""
Loads = Callable[[Span], Floats]
"""Gives, by link, the share that is booked in a span."""


def no_loads(span: Span) -> Floats:
    """The loads of a network on which nothing is booked."""
    return np.zeros(len(span.up_cycles))


def path_along(links: Links, onward: Ints, source: int, destination: int) -> Path:
    """The path from a node that has one, in the tree that `walk_back` has written."""
    path, node = [], source
    while node != destination:
        path.append(int(onward[node]))
        node = int(links.target[path[-1]])
    return path


class View:
    """The links in one cycle. Those that are closed count as down."""

    def __init__(self, links: Links, cycle: int, is_closed: Bools, loads: Loads) -> None:
        self.links, self.cycle, self._loads = links, int(cycle), loads
        self.delays_ns, self.last_cycles = np.empty((2, len(links.source)), np.int64)
        look_ahead(links, self.cycle, self.delays_ns, self.last_cycles)
        self.last_cycles[is_closed] = 0
        self.is_up: Bools = self.last_cycles > 0

    def lasting(self, through_cycle: int) -> Bools:
        """By link: whether it stays up until a cycle is over, or the modelled time."""
        return self.last_cycles >= min(through_cycle, self.links.cycles)

    @cached_property
    def figures(self) -> list[tuple[int, int, float]]:
        """By link: its delay, and its rate and load in the coming second."""
        span = coming_second(self.links, self.cycle)
        columns = self.delays_ns, span.rate_bps, self._loads(span)
        return list(zip(*(one.tolist() for one in columns), strict=True))

    def best_path(self, among: Bools, source: int, destination: int, hop_ns: int = 0) -> Path:
        """The path of least delay over some links, if a hop costs so much more. Empty if none."""
        links = self.links
        to_go_ns, onward = np.empty((2, len(links.relays)), np.int64)
        weights_ns = np.where(among, self.delays_ns + hop_ns, NEVER)
        heap = records(len(weights_ns) + 1, HeapEntry)
        walk_back(links, heap, weights_ns, destination, to_go_ns, onward)
        return path_along(links, onward, source, destination) if to_go_ns[source] < NEVER else []

    def delay_ns(self, path: Path) -> int:
        """How long light takes along a path."""
        return int(self.delays_ns[path].sum())
