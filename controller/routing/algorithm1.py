"""The paper's Algorithm 1, on an ETEG that is never built.

There is one label L for each node and cycle, as in the paper. The queue is ordered by L plus a
lower bound on the rest of the way, and labels that cannot meet the deadline are left out. The
bound is consistent, so each label that is settled has the value that Algorithm 1 gives it: only
the work differs. For the same reason, a burst is cached in one step through the cycles in which its
node has no link.

Where nodes have links all through a long wait, that still is a label for each node and cycle. Such
a search begins again and enters each node only once, so that it too takes the wait in one step.

The paper leaves ties open. Here the way with the fewest transmissions wins.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.heap import HeapEntry, pop, push
from orbitgate.base.jit import inline, kernel, subroutine
from orbitgate.base.units import NEVER
from orbitgate.controller.routing.bounds import Bounds, bounds_for, empty_bounds, first_limit_ns
from orbitgate.controller.routing.evolution import BookedHop, Request
from orbitgate.controller.routing.ledger import Ledger, can_cache_until, reserved
from orbitgate.controller.routing.outcomes import Found, Outcome
from orbitgate.topologies.links import (
    DOWN,
    Links,
    contact_at,
    delay_in,
    last_cycle_of,
    may_enter,
    next_contact,
    step_at,
    step_in,
)

CACHED = -1
"""In place of a label's link: it was reached over a storage edge."""
START = -1
"""In place of a label's predecessor: the virtual source."""
_WIDE_LABELS, _LONG_CYCLES = 1 << 18, 1 << 9
"""A search that has got past both of these has met a long wait."""
_LONG_WAIT = -1
"""In place of a route's length, where the search has stopped at one."""
_EXACT_UNLESS_LONG, _EACH_NODE_ONCE, _EXACT = range(3)
"""How a search goes about it, in the order in which they are tried."""


class Label(Record):
    """L and p of Algorithm 1 for a node in a cycle. Unless `search` is the current one, L is ∞."""

    search: int
    time_ns: int
    node: int
    cycle: int
    previous: int
    link: int
    hops: int
    entered: int
    """The label at which the burst reached this node."""


class Search(NamedTuple):
    """The working memory of Algorithm 1, kept from one search to the next."""

    labels: Records[Label]
    """A hash table by node and cycle, whose size is a power of two. See `_label_of`."""
    queue: Records[HeapEntry]
    bounds: Bounds
    searches: Ints
    """One counter: the number of the current search."""
    labels_used: Ints
    left_in: Ints
    """By node: the latest search that has gone on from it."""


def search_space(links: Links, labels: int, bounds: Bounds | None = None) -> Search:
    """New working memory with room for so many labels."""
    bounds = bounds or empty_bounds(links)
    searches, labels_used = np.zeros((2, 1), np.int64)
    left_in = np.zeros(len(links.storage_bits), np.int64)
    return Search(
        records(labels, Label), records(labels, HeapEntry), bounds, searches, labels_used, left_in
    )


@inline
def _label_of(links: Links, search: Search, node: int, cycle: int) -> int:
    """The place of a node's label in a cycle. It is a free one if the search has not been there."""
    labels, mask = search.labels, len(search.labels) - 1
    index, step = (cycle * len(links.storage_bits) + node) & mask, 1
    while labels[index].search == search.searches[0]:
        if labels[index].node == node and labels[index].cycle == cycle:
            break
        index, step = (index + step) & mask, step + 1
    return index


@inline
def relax(
    search: Search, index: int, time_ns: int, node: int, cycle: int, previous: int, link: int
) -> bool:
    """Steps 9 to 11: keep the better of two ways to a label, and say if it is the new one."""
    label = search.labels[index]
    hops = 0 if previous == START else search.labels[previous].hops + (link != CACHED)
    if label.search != search.searches[0]:
        search.labels_used[0] += 1
    elif label.time_ns < time_ns or (label.time_ns == time_ns and label.hops <= hops):
        return False
    label.search, label.time_ns, label.node, label.cycle = search.searches[0], time_ns, node, cycle
    label.previous, label.link, label.hops = previous, link, hops
    is_cached = link == CACHED and previous != START
    label.entered = search.labels[previous].entered if is_cached else index
    return True


@subroutine
def _has_passed(labels: Records[Label], index: int, node: int) -> bool:
    """Whether the way to a label leads through a node."""
    while index != START and labels[index].node != node:
        index = labels[labels[index].entered].previous
    return index != START


@inline
def _is_open(links: Links, search: Search, request: Request, node: int, manner: int) -> bool:
    """Whether a search may go to a node."""
    if manner == _EACH_NODE_ONCE and search.left_in[node] == search.searches[0]:
        return False
    return may_enter(links, node, request.destination)


@inline
def _next_chance(
    links: Links, search: Search, request: Request, label: Label, to_go_ns: Ints, manner: int
) -> int:
    """The first cycle after a label's in which a link may lead on from it, or else the last + 1."""
    chance, soonest = links.cycles + 1, label.cycle + 1
    for link in range(links.first_out[label.node], links.first_out[label.node + 1]):
        target, index = links.target[link], next_contact(links, link, soonest)
        is_of_use = to_go_ns[target] < NEVER and _is_open(links, search, request, target, manner)
        if is_of_use and index < links.first_contact[link + 1]:
            contact = links.contacts[index]
            step = step_at(links, contact, soonest)
            fits = request.size_bits <= links.steps[step].capacity_bits
            if fits and not request.is_closed[link]:
                chance = min(chance, max(soonest, contact.first_cycle))
            else:
                chance = min(chance, last_cycle_of(links, contact, step) + 1)
            if chance == soonest:
                break
    return chance


@kernel
def find_route(
    links: Links,
    ledger: Ledger,
    search: Search,
    request: Request,
    start_ns: int,
    route: Records[BookedHop],
) -> Found:
    """Search for one burst's earliest arrival, and write its route's links and waits to `route`.

    A route may pass a node again to gain time. If it then has too many hops for a header, the
    earliest that passes no node twice is taken.
    """
    latest_ns = start_ns + request.deadline_ns
    row = bounds_for(links, search.bounds, request.destination, start_ns, latest_ns)
    to_go_ns = search.bounds.to_destination_ns[row]
    limit_ns = min(latest_ns, first_limit_ns(links, start_ns + to_go_ns[request.source]))
    too_long, manner = Found(Outcome.NO_ROUTE, 0), _EXACT_UNLESS_LONG
    while True:
        is_direct = too_long.length > 0
        found = _search(
            links, ledger, search, request, start_ns, limit_ns, to_go_ns, is_direct, manner, route
        )
        if found.length == _LONG_WAIT:
            manner += 1
            continue
        if found.length > request.framing.most_hops and not is_direct:
            too_long = found
        elif found.outcome != Outcome.NO_ROUTE:
            return found
        elif limit_ns == latest_ns:
            return too_long
        limit_ns = latest_ns


@inline
def _search(
    links: Links,
    ledger: Ledger,
    search: Search,
    request: Request,
    start_ns: int,
    latest_ns: int,
    to_go_ns: Ints,
    is_direct: bool,
    manner: int,
    route: Records[BookedHop],
) -> Found:
    bits, queue, most_labels = request.size_bits, search.queue, len(search.labels) // 2
    first_cycle = cycle_from(start_ns, links.cycle_ns)
    search.searches[0], search.labels_used[0] = search.searches[0] + 1, 0
    index = _label_of(links, search, request.source, first_cycle)
    relax(search, index, start_ns, request.source, first_cycle, START, CACHED)
    size = push(queue, 0, start_ns + to_go_ns[request.source], 0, index)
    has_met_full_storage = False

    while size:
        key, hops, index = queue[0].key, queue[0].tie, queue[0].index  # step 4
        size = pop(queue, size)
        label = search.labels[index]
        node, cycle, time_ns = label.node, label.cycle, label.time_ns
        if key != time_ns + to_go_ns[node] or hops != label.hops:
            continue
        if node == request.destination:  # its aggregation edge to d' is free
            return backtrack(search, index, route)
        is_long = search.labels_used[0] > _WIDE_LABELS and cycle > first_cycle + _LONG_CYCLES
        if is_long and manner == _EXACT_UNLESS_LONG:
            return Found(Outcome.NO_ROUTE, _LONG_WAIT)
        search.left_in[node] = search.searches[0]
        edges = links.first_out[node + 1] - links.first_out[node] + 1
        if size + edges > len(queue) or search.labels_used[0] + edges > most_labels:
            return Found(Outcome.NEEDS_SEARCH_SPACE, 0)

        for link in range(links.first_out[node], links.first_out[node + 1]):
            target = links.target[link]
            is_open = _is_open(links, search, request, target, manner)
            if not is_open or time_ns + to_go_ns[target] > latest_ns:
                continue
            if is_direct and (
                hops == request.framing.most_hops or _has_passed(search.labels, index, target)
            ):
                continue
            serving = contact_at(links, link, cycle)
            if serving == DOWN or request.is_closed[link]:
                continue
            contact = links.contacts[serving]
            arrive_ns = time_ns + delay_in(links, contact, cycle)
            if arrive_ns + to_go_ns[target] > latest_ns:  # step 16, as early as it is known
                continue
            capacity_bits = step_in(links, contact, cycle).capacity_bits
            if reserved(ledger, link, cycle) + bits > capacity_bits:  # step 7
                continue
            arrive_cycle = cycle_from(arrive_ns, links.cycle_ns)  # step 8
            reached = _label_of(links, search, target, arrive_cycle)
            if relax(search, reached, arrive_ns, target, arrive_cycle, index, link):
                size = push(queue, size, arrive_ns + to_go_ns[target], hops + 1, reached)

        if time_ns + links.cycle_ns + to_go_ns[node] > latest_ns:
            continue
        later = _next_chance(links, search, request, label, to_go_ns, manner)
        later_ns = time_ns + (later - cycle) * links.cycle_ns
        is_in_time = later_ns + to_go_ns[node] <= latest_ns
        if is_in_time and can_cache_until(links, ledger, node, cycle, later, bits):
            reached = _label_of(links, search, node, later)
            if relax(search, reached, later_ns, node, later, index, CACHED):
                size = push(queue, size, later_ns + to_go_ns[node], hops, reached)
        elif is_in_time and later <= links.cycles:
            has_met_full_storage = True
    # Where storage was in the way, a burst may do better to wait elsewhere and come later.
    is_unsure = manner == _EACH_NODE_ONCE and has_met_full_storage
    return Found(Outcome.NO_ROUTE, _LONG_WAIT if is_unsure else 0)


@inline
def backtrack(search: Search, last: int, route: Records[BookedHop]) -> Found:
    """Steps 17 to 21: follow the predecessors back from a label, and write the route."""
    length = search.labels[last].hops
    if length > len(route):
        return Found(Outcome.NEEDS_HOPS, 0)
    step, index = length, last
    while search.labels[index].previous != START:
        label = search.labels[index]
        if label.link == CACHED:
            route[step].waits += label.cycle - search.labels[label.previous].cycle
        else:
            step -= 1
            route[step].link, route[step].waits = label.link, 0
        index = label.previous
    return Found(Outcome.DONE, length)
