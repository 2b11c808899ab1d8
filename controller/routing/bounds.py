"""Lower bounds on the delay from each node to a destination, which steer the searches.

A bound holds for a range of whole windows of cycles: it is the shortest path when every link
has its least delay in that range. Bounds are kept in a cache of fixed size.
"""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Record, Records, records
from orbitgate.base.cycles import cycle_until
from orbitgate.base.heap import HeapEntry, pop, push
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NEVER
from orbitgate.topologies.links import Links, least_delay, may_enter

WINDOW_SHIFT = 10
_CACHE_BYTES = 64 << 20
_FLOOR_ROWS = 127


class _BoundKey(Record):
    """What a row of bounds holds: a destination, and a range of windows of cycles."""

    destination: int
    first_window: int
    end_window: int


class Bounds(NamedTuple):
    """The cache of lower bounds, and the working memory to fill it."""

    keys: Records[_BoundKey]
    to_destination_ns: Ints
    """By row of `keys`, and node. NEVER where there is no way."""
    floor_keys: Records[_BoundKey]
    floor_ns: Ints
    """Each link's least delay, by row of `floor_keys`."""
    heap: Records[HeapEntry]
    onward: Ints


def empty_bounds(links: Links) -> Bounds:
    """An empty cache of bounds, sized for a network."""
    nodes, link_count = len(links.storage_bits), len(links.source)
    ranges = 2 * (links.cycles >> WINDOW_SHIFT) + 3
    rows = max(1, min(ranges * nodes, _CACHE_BYTES // (8 * nodes))) | 1
    return Bounds(
        keys=records(rows, _BoundKey),
        to_destination_ns=np.zeros((rows, nodes), np.int64),
        floor_keys=records(_FLOOR_ROWS, _BoundKey),
        floor_ns=np.zeros((_FLOOR_ROWS, link_count), np.int64),
        heap=records(link_count + 1, HeapEntry),
        onward=np.zeros(nodes, np.int64),
    )


@inline
def first_limit_ns(links: Links, soonest_ns: int) -> int:
    """The near deadline that a search tries first, since most end close to their bound.

    The best route within it is the best of all, and few labels get that far.
    """
    return soonest_ns + links.cycle_ns // 2


@kernel
def bounds_for(
    links: Links, bounds: Bounds, destination: int, start_ns: int, latest_ns: int
) -> int:
    """The row of `to_destination_ns` with delays that no route between these times can beat."""
    first_cycle, last_cycle = (
        cycle_until(start_ns, links.cycle_ns),
        cycle_until(latest_ns, links.cycle_ns) + 1,
    )
    first = min(first_cycle, links.cycles) >> WINDOW_SHIFT
    end = (min(last_cycle, links.cycles) >> WINDOW_SHIFT) + 1
    row = ((first + end) * len(links.storage_bits) + destination) % len(bounds.keys)
    key = bounds.keys[row]
    if key.destination != destination or key.first_window != first or key.end_window != end:
        key.destination, key.first_window, key.end_window = destination, first, end
        floor_ns = bounds.floor_ns[_floor_row(links, bounds, first, end)]
        to_go_ns = bounds.to_destination_ns[row]
        walk_back(links, bounds.heap, floor_ns, destination, to_go_ns, bounds.onward)
    return row


@inline
def _floor_row(links: Links, bounds: Bounds, first: int, end: int) -> int:
    row = (first + end) % _FLOOR_ROWS
    key = bounds.floor_keys[row]
    if key.first_window != first or key.end_window != end:
        key.first_window, key.end_window = first, end
        for link in range(len(links.source)):
            least = least_delay(links, link, first << WINDOW_SHIFT, (end << WINDOW_SHIFT) - 1)
            bounds.floor_ns[row, link] = least
    return row


@kernel
def walk_back(
    links: Links,
    heap: Records[HeapEntry],
    delays_ns: Ints,
    destination: int,
    to_go: Ints,
    onward: Ints,
) -> None:
    """Dijkstra's algorithm from the destination: each node's delay to it, and its next link."""
    for node in range(len(to_go)):
        to_go[node] = NEVER
    to_go[destination] = 0
    size = push(heap, 0, 0, 0, destination)
    while size:
        delay_ns, node = heap[0].key, heap[0].index
        size = pop(heap, size)
        if delay_ns > to_go[node] or not may_enter(links, node, destination):
            continue
        for position in range(links.first_in[node], links.first_in[node + 1]):
            link = links.inbound[position]
            source, through_ns = links.source[link], delay_ns + delays_ns[link]
            if through_ns < to_go[source]:
                to_go[source], onward[source] = through_ns, link
                size = push(heap, size, through_ns, 0, source)
