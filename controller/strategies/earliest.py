"""An earliest-arrival search with one label a node. The caller says how a link is crossed.

It is steered by the same lower bounds as `detr`, so that running times compare fairly.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.heap import HeapEntry, pop, push
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER
from orbitgate.controller.routing.bounds import Bounds, bounds_for, first_limit_ns
from orbitgate.controller.routing.evolution import BookedHop, Request
from orbitgate.controller.routing.outcomes import Found, Outcome
from orbitgate.topologies.links import Links, may_enter


class _Stop(Record):
    """The earliest way to a node that a search has found."""

    search: int
    time_ns: int
    head_ns: int
    cycle: int
    link: int
    waits: int
    depart_ns: int


class Frontier(NamedTuple):
    """The search's working memory. A stop counts only if its `search` is the current one."""

    stops: Records[_Stop]
    queue: Records[HeapEntry]
    bounds: Bounds
    searches: Ints
    """One counter: the number of the current search."""


class Ready(NamedTuple):
    """A burst that is all at a node by `time_ns`, and takes storage there from `cycle` on."""

    time_ns: int
    head_ns: int
    """When it may begin to leave."""
    cycle: int


class Crossing(NamedTuple):
    """A way over one link: the cycles waited first, when it leaves, and when it is across."""

    waits: int
    depart_ns: int
    arrive_ns: int
    head_ns: int
    arrive_cycle: int


Cross = Callable[[Links, Any, Request, int, Ready, int], Crossing]
"""Takes the caller's context, a link, and the latest arrival that is of any use."""


def new_frontier(links: Links, bounds: Bounds) -> Frontier:
    """New working memory for a network, which shares a cache of bounds."""
    stops, queue = (
        records(len(links.storage_bits), _Stop),
        records(len(links.source) + 1, HeapEntry),
    )
    return Frontier(stops, queue, bounds, np.zeros(1, np.int64))


@inline
def no_crossing() -> Crossing:
    """The crossing of a link that cannot be crossed: it never arrives."""
    return Crossing(0, NEVER, NEVER, NEVER, 0)


@inline
def earliest_route(
    links: Links,
    frontier: Frontier,
    request: Request,
    start_ns: int,
    route: Records[BookedHop],
    cross: Cross,
    context: Any,
) -> Found:
    """Search for one burst's earliest arrival, and write its route to `route`."""
    latest_ns = start_ns + request.deadline_ns
    row = bounds_for(links, frontier.bounds, request.destination, start_ns, latest_ns)
    to_go_ns = frontier.bounds.to_destination_ns[row]
    limit_ns = min(latest_ns, first_limit_ns(links, start_ns + to_go_ns[request.source]))
    while not _reaches(links, frontier, request, start_ns, limit_ns, to_go_ns, cross, context):
        if limit_ns == latest_ns:
            return Found(Outcome.NO_ROUTE, 0)
        limit_ns = latest_ns
    return _backtrack(links, frontier.stops, request, route)


@inline
def _reaches(
    links: Links,
    frontier: Frontier,
    request: Request,
    start_ns: int,
    latest_ns: int,
    to_go_ns: Ints,
    cross: Cross,
    context: Any,
) -> bool:
    stops, queue, first_cycle = (
        frontier.stops,
        frontier.queue,
        cycle_from(start_ns, links.cycle_ns),
    )
    frontier.searches[0] += 1
    start = stops[request.source]
    start.search, start.time_ns, start.cycle = frontier.searches[0], start_ns, first_cycle
    start.head_ns = start_ns
    size = push(queue, 0, start_ns + to_go_ns[request.source], -start_ns, request.source)

    while size:
        node, time_ns = queue[0].index, -queue[0].tie
        size = pop(queue, size)
        if time_ns > stops[node].time_ns:
            continue
        if node == request.destination:
            return True
        ready = Ready(time_ns, stops[node].head_ns, stops[node].cycle)
        for link in range(links.first_out[node], links.first_out[node + 1]):
            target = links.target[link]
            stop, limit_ns = stops[target], latest_ns - to_go_ns[target]
            if stop.search == frontier.searches[0]:
                limit_ns = min(limit_ns, stop.time_ns - 1)
            if limit_ns < time_ns or not may_enter(links, target, request.destination):
                continue
            way = cross(links, context, request, link, ready, limit_ns)
            if way.arrive_ns <= limit_ns:
                stop.search, stop.link, stop.waits = frontier.searches[0], link, way.waits
                stop.depart_ns, stop.time_ns = way.depart_ns, way.arrive_ns
                stop.head_ns, stop.cycle = way.head_ns, way.arrive_cycle
                size = push(queue, size, stop.time_ns + to_go_ns[target], -stop.time_ns, target)
    return False


@inline
def _backtrack(
    links: Links, stops: Records[_Stop], request: Request, route: Records[BookedHop]
) -> Found:
    length, node = 0, request.destination
    while node != request.source:
        length, node = length + 1, links.source[stops[node].link]
    if length > len(route):
        return Found(Outcome.NEEDS_HOPS, 0)
    node = request.destination
    for step in range(length - 1, -1, -1):
        hop, stop = route[step], stops[node]
        hop.link, hop.waits, hop.depart_ns = stop.link, stop.waits, stop.depart_ns
        node = links.source[stop.link]
    return Found(Outcome.DONE, length)
