"""Figures to judge a demand's paths by: their stretch, and how often they change."""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Ints, Records, records
from orbitgate.base.cycles import cycle_from
from orbitgate.base.heap import HeapEntry
from orbitgate.base.jit import inline, kernel
from orbitgate.base.units import NEVER
from orbitgate.controller.planning.admission import Admission
from orbitgate.controller.routing.bounds import walk_back
from orbitgate.controller.routing.evolution import BookedHop
from orbitgate.controller.routing.paths.spans import look_ahead
from orbitgate.topologies.links import Links

MOST_SAMPLES = 16
"""The stretch is the mean of so many pieces, evenly spread. Each takes a search of the network."""


class PathFigures(NamedTuple):
    """A demand's paths. Both figures are None if it has none."""

    stretch: float | None
    """The time of light along its path, over that along the quickest path of the same instant."""
    path_changes: int | None
    """How often a piece takes other links than the one before it."""


def path_figures(admission: Admission, pieces: range) -> PathFigures:
    """The figures of some of a demand's pieces. Of two copies, the first has the stretch."""
    schedule, links = admission.schedule, admission.network.links
    counts = schedule.hop_counts[pieces.start : pieces.stop]
    if not len(routed := np.flatnonzero(counts[:, 0])):
        return PathFigures(None, None)
    hops, firsts = schedule.hops_of(pieces), (np.cumsum(counts) - counts.ravel())
    firsts, samples = firsts.reshape(counts.shape), min(MOST_SAMPLES, len(routed))
    sampled = routed[(2 * np.arange(samples) + 1) * len(routed) // (2 * samples)]
    cycles = cycle_from(admission.stream.due_ns(sampled + pieces.start), links.cycle_ns)
    memory = _Memory(
        np.empty((2, len(links.source)), np.int64),
        np.empty((2, len(links.relays)), np.int64),
        records(len(links.source) + 1, HeapEntry),
    )
    stretch = _mean_stretch(links, hops, firsts[sampled, 0], counts[sampled, 0], cycles, memory)
    changes = _count_changes(hops, firsts[routed], counts[routed])
    return PathFigures(round(stretch, 4) or None, int(changes))


class _Memory(NamedTuple):
    by_link: Ints
    by_node: Ints
    heap: Records[HeapEntry]


@kernel
def _mean_stretch(
    links: Links,
    hops: Records[BookedHop],
    firsts: Ints,
    counts: Ints,
    cycles: Ints,
    memory: _Memory,
) -> float:
    """The mean stretch of some routes, each in its cycle, or 0.

    A route is left out if one of its links is yet to come up, as it then has no path to compare to.
    """
    total, samples, delays_ns, to_go_ns = 0.0, 0, memory.by_link[0], memory.by_node[0]
    for index in range(len(cycles)):
        route = hops[firsts[index] : firsts[index] + counts[index]]
        look_ahead(links, cycles[index], delays_ns, memory.by_link[1])
        destination = links.target[route[-1].link]
        walk_back(links, memory.heap, delays_ns, destination, to_go_ns, memory.by_node[1])
        light_ns, least_ns = 0, to_go_ns[links.source[route[0].link]]
        for hop in route:
            light_ns = min(NEVER, light_ns + delays_ns[hop.link])
        if light_ns < NEVER and (least_ns > 0 or light_ns == 0):
            total, samples = total + (light_ns / least_ns if least_ns else 1.0), samples + 1
    return total / max(1, samples)


@kernel
def _count_changes(hops: Records[BookedHop], firsts: Ints, counts: Ints) -> int:
    """How many pieces have a copy on a path that no copy of the piece before has."""
    changes = 0
    for piece in range(1, len(firsts)):
        has_changed = False
        for copy in range(firsts.shape[1]):
            is_known = counts[piece, copy] == 0
            for other in range(firsts.shape[1]):
                is_known |= counts[piece, copy] == counts[piece - 1, other] and _same_links(
                    hops, firsts[piece, copy], firsts[piece - 1, other], counts[piece, copy]
                )
            has_changed |= not is_known
        changes += has_changed
    return changes


@inline
def _same_links(hops: Records[BookedHop], one: int, other: int, count: int) -> bool:
    while count and hops[one + count - 1].link == hops[other + count - 1].link:
        count -= 1
    return count == 0
