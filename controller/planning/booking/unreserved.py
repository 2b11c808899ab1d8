"""Schedules of demands that reserve nothing: each piece takes best effort's path of its time.

The planned times are those of light alone, on an empty network.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, joined, records
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.heap import HeapEntry
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NEVER
from orbitgate.controller.planning.schedule import Route, Schedule
from orbitgate.controller.routing.bounds import walk_back
from orbitgate.controller.routing.evolution import BookedHop, Request, due_ns
from orbitgate.controller.routing.paths.asking import Asker, Trip
from orbitgate.controller.routing.paths.names import hop_cost_ns
from orbitgate.controller.routing.paths.refreshes import NO_WAY, Refreshes, refreshes_of, weigh
from orbitgate.controller.routing.paths.stints import Stints
from orbitgate.controller.routing.paths.views import Loads
from orbitgate.controller.routing.streams import Stream
from orbitgate.topologies.links import DOWN, Links, contact_for_queue, delay_in, has_handed_over

_CACHE_BYTES = 64 << 20
_NO_ROOM = -1


class _TreeKey(Record):
    """What a row of the cache holds. `closed` stands for one set of links to keep off."""

    cycle: int
    destination: int
    closed: int


class _Cache(NamedTuple):
    """The latest trees of shortest paths, and the working memory to make one."""

    refreshes: Refreshes
    keys: Records[_TreeKey]
    onward: Ints
    """By row of `keys`, and node: the link to take, or NO_WAY."""
    weights_ns: Ints
    to_go_ns: Ints
    heap: Records[HeapEntry]


class _Chosen(NamedTuple):
    """The paths that a routing function has chosen, each from a cycle until another."""

    from_cycles: Ints
    until_cycles: Ints
    onward: Ints


class BestEffortPaths:
    """Lays out schedules along best effort's paths. Demands share the trees of those."""

    def __init__(self, links: Links, asker: Asker, loads: Loads) -> None:
        self._asker, self._loads = asker, loads
        nodes, refreshes = len(links.relays), refreshes_of(links, hop_cost_ns(asker.routing))
        trees = nodes * (links.cycles // refreshes.every + len(refreshes.changes) + 2)
        rows = max(1, min(trees, _CACHE_BYTES // (8 * nodes)))
        self._links, self._hops = links, records(0, BookedHop)
        self._closed: dict[bytes, int] = {}
        self._cache = _Cache(
            refreshes=refreshes,
            keys=records(rows, _TreeKey),
            onward=np.zeros((rows, nodes), np.int64),
            weights_ns=np.zeros(len(links.source), np.int64),
            to_go_ns=np.zeros(nodes, np.int64),
            heap=records(len(links.source) + 1, HeapEntry),
        )

    def schedule(self, request: Request, stream: Stream | None = None) -> Schedule:
        """A stream's schedule. A piece for which there is no path has no route.

        A routing function is asked only if the stream is given.
        """
        chosen = self._chosen(request, stream)
        routes = Schedule.unrouted(request.pieces, 1).routes
        closed = self._closed.setdefault(request.is_closed.tobytes(), len(self._closed))
        while True:
            count = _lay_out(self._links, self._cache, chosen, request, closed, routes, self._hops)
            if count != _NO_ROOM:
                return Schedule(routes, joined([self._hops[:count]], BookedHop))
            self._hops = records(2 * len(self._hops) + request.pieces, BookedHop)

    def _chosen(self, request: Request, stream: Stream | None) -> _Chosen:
        links, spans, rows = self._links, [], []
        if stream and self._asker.is_own and not stream.demand.path:
            refreshes, demand = self._cache.refreshes, stream.demand
            stints = Stints(self._asker, links, refreshes, request.is_closed, self._loads)
            trip = Trip(request.source, request.destination, 0, None if demand.port else demand)
            piece = 0
            while piece < stream.pieces:
                path, until = stints.stint(trip._replace(time_ns=(due := stream.due_ns(piece))))
                until = min(until, NEVER // links.cycle_ns)
                if path:
                    spans.append((cycle_from(due, links.cycle_ns), until))
                    rows.append(stints.as_tree(path))
                piece = stream.first_piece_from(cycle_start_ns(until, links.cycle_ns))
        from_cycles, until_cycles = np.array(spans, np.int64).reshape(-1, 2).T.copy()
        onward = np.array(rows, np.int64).reshape(-1, len(links.relays))
        return _Chosen(from_cycles, until_cycles, onward)


@kernel
def _lay_out(
    links: Links,
    cache: _Cache,
    chosen: _Chosen,
    request: Request,
    closed: int,
    routes: Records[Route],
    hops: Records[BookedHop],
) -> int:
    """Write each piece's route and hops. Returns the number of hops, or _NO_ROOM."""
    count = 0
    for piece in range(request.pieces):
        node, time_ns, first = request.source, due_ns(request, piece), count
        tree_cycle = cycle_from(time_ns, links.cycle_ns)
        onward, up_cycle = _way_in(links, cache, chosen, request, closed, tree_cycle)
        while onward[node] != NO_WAY:
            if count == len(hops):
                return _NO_ROOM
            link, hop, count = onward[node], hops[count], count + 1
            hop.piece, hop.link, hop.depart_ns = piece, link, time_ns
            hop.cycle = cycle = cycle_from(time_ns, links.cycle_ns)
            index = contact_for_queue(links, link, cycle)
            if index == DOWN and cycle > tree_cycle and has_handed_over(links, link, cycle):
                # Its station would lose it. So it sets out for the satellite that comes next.
                node, time_ns, count, tree_cycle = (
                    request.source,
                    due_ns(request, piece),
                    first,
                    cycle,
                )
                onward, up_cycle = _way_in(links, cache, chosen, request, closed, tree_cycle)
                continue
            if index == DOWN:  # since the packet set out: it will be lost
                cycle = up_cycle
                index = contact_for_queue(links, link, cycle)
            contact = links.contacts[index]
            if contact.first_cycle > cycle:
                cycle = contact.first_cycle
                time_ns = max(time_ns, cycle_start_ns(cycle, links.cycle_ns))
            time_ns += delay_in(links, contact, cycle)
            hop.arrive_ns, node = time_ns, links.target[link]
        if count > first:
            route = routes[piece, 0]
            route.hop_count, route.delivered_ns, route.release_ns = count - first, time_ns, time_ns
    return count


@inline
def _way_in(
    links: Links, cache: _Cache, chosen: _Chosen, request: Request, closed: int, cycle: int
) -> tuple[Ints, int]:
    """Each node's next link in a cycle, and a cycle in which all those links take packets."""
    stint = int(np.searchsorted(chosen.from_cycles, cycle + 1)) - 1
    if stint >= 0 and cycle < chosen.until_cycles[stint]:
        return chosen.onward[stint], chosen.from_cycles[stint]
    row = _tree_for(links, cache, request, closed, cycle)
    return cache.onward[row], cache.keys[row].cycle


@inline
def _tree_for(links: Links, cache: _Cache, request: Request, closed: int, cycle: int) -> int:
    """The row of the cache that has the tree which holds in a cycle."""
    every, changes = cache.refreshes.every, cache.refreshes.changes
    cycle = min(cycle, links.cycles + 1)
    regular, changed = (cycle - 1) // every, int(np.searchsorted(changes, cycle + 1))
    cycle = max(regular * every + 1, changes[changed - 1] if changed else 0)
    row = ((regular + changed) * len(links.relays) + request.destination) % len(cache.keys)
    key, onward = cache.keys[row], cache.onward[row]
    if key.cycle != cycle or key.destination != request.destination or key.closed != closed:
        key.cycle, key.destination, key.closed = cycle, request.destination, closed
        weigh(links, cycle, cache.refreshes, cache.weights_ns)
        for link in range(len(cache.weights_ns)):
            if request.is_closed[link]:
                cache.weights_ns[link] = NEVER
        for node in range(len(onward)):
            onward[node] = NO_WAY
        walk_back(links, cache.heap, cache.weights_ns, request.destination, cache.to_go_ns, onward)
    return row
