"""Best-effort paths: for each host, the tree of shortest paths that leads to it, over time.

A source follows the tree to write a packet's segments, so no satellite in transit holds a route.
A user's routing function gives each pair of hosts a path, which goes before the tree.
"""

from collections.abc import Collection, Iterable
from heapq import heapreplace
from itertools import permutations

import numpy as np

from orbitgate.base.arrays import records, records_from
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.heap import HeapEntry
from orbitgate.base.units import NEVER
from orbitgate.controller.routing.bounds import walk_back
from orbitgate.controller.routing.paths.asking import Asker, Trip
from orbitgate.controller.routing.paths.names import DELAY, hop_cost_ns
from orbitgate.controller.routing.paths.refreshes import NO_WAY, refreshes_of, weigh
from orbitgate.controller.routing.paths.stints import Stints
from orbitgate.controller.routing.paths.trees import TreeKey, Trees, pair_key
from orbitgate.controller.routing.paths.views import Loads, no_loads
from orbitgate.topologies.network import Network


class BestEffort:
    """Works out the trees ahead of the clock, a stretch at a time."""

    def __init__(
        self, network: Network, asker: Asker | None = None, loads: Loads = no_loads
    ) -> None:
        """Without an `asker`, the routing is `delay`."""
        links = self._links = network.links
        self._asker, self._loads = asker or Asker(DELAY, network), loads
        self._refreshes = refreshes_of(links, hop_cost_ns(self._asker.routing))
        self._to_ask: list[tuple[int, int, int]] = []
        """A heap: the cycle in which to ask the function again, the source and the destination."""
        self._heap = records(len(links.source) + 1, HeapEntry)
        self._hosts: Collection[int] = ()
        self._failed: list[int] = []
        self._latest: dict[int, bytes] = {}
        self._next_cycle = 1

    @property
    def planned_until_ns(self) -> int:
        """The time up to which trees have been worked out."""
        return cycle_start_ns(self._next_cycle, self._links.cycle_ns)

    def start_over(self, hosts: Iterable[int], failed: Iterable[int], from_ns: int) -> None:
        """Work the trees out afresh from a time on, for these hosts and round the failed links."""
        self._hosts, self._failed, self._latest = sorted(hosts), list(failed), {}
        self._next_cycle = cycle_from(max(0, from_ns), self._links.cycle_ns)
        if self._asker.is_own:
            is_closed = np.isin(np.arange(len(self._links.source)), self._failed)
            self._stints = Stints(self._asker, self._links, self._refreshes, is_closed, self._loads)
            self._to_ask = [(self._next_cycle, *pair) for pair in permutations(self._hosts, 2)]

    def extend(self, until_ns: int) -> Trees:
        """The trees that change, from where the last call left off until a time."""
        links, nodes = self._links, len(self._links.relays)
        first, end = (
            self._next_cycle,
            min(cycle_from(until_ns, links.cycle_ns) + 1, links.cycles + 2),
        )
        self._next_cycle = max(first, end)
        every, changes, *_ = self._refreshes
        cycles = [*range(first + (1 - first) % every, end, every)]
        cycles += changes[slice(*np.searchsorted(changes, [first, end]))].tolist()
        cycles += [first] * (first < end and not self._latest)
        keys, rows = [], []
        weights_ns, to_go_ns = np.zeros(len(links.source), np.int64), np.zeros(nodes, np.int64)
        for cycle in sorted(set(cycles)):
            weigh(links, cycle, self._refreshes, weights_ns)
            weights_ns[self._failed] = NEVER
            for host in self._hosts:
                onward = np.full(nodes, NO_WAY)
                walk_back(links, self._heap, weights_ns, host, to_go_ns, onward)
                if self._latest.get(host) != onward.tobytes():
                    self._latest[host] = onward.tobytes()
                    keys.append((host, cycle_start_ns(cycle, links.cycle_ns)))
                    rows.append(onward)
        while self._to_ask and self._to_ask[0][0] < end:
            cycle, source, destination = self._to_ask[0]
            from_ns = cycle_start_ns(cycle, links.cycle_ns)
            path, until_cycle = self._stints.stint(Trip(source, destination, from_ns, None))
            heapreplace(self._to_ask, (until_cycle, source, destination))
            key, onward = pair_key(nodes, source, destination), self._stints.as_tree(path)
            if self._latest.get(key) != onward.tobytes():
                self._latest[key] = onward.tobytes()
                keys.append((key, from_ns))
                rows.append(onward)
        return Trees(records_from(keys, TreeKey), np.array(rows, np.int32).reshape(-1, nodes))
