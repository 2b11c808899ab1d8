"""The delay between two nodes on a routing's path, instant by instant. No cycles, no queues."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools, Ints, records
from orbitgate.base.cycles import cycle_from, cycle_start_ns
from orbitgate.base.heap import HeapEntry
from orbitgate.base.jit import kernel
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.controller.routing.bounds import walk_back
from orbitgate.controller.routing.paths.asking import Asker, Trip
from orbitgate.controller.routing.paths.names import DELAY, hop_cost_ns
from orbitgate.controller.routing.paths.refreshes import refreshes_of
from orbitgate.controller.routing.paths.stints import Stint, Stints
from orbitgate.controller.routing.paths.views import Loads, Path, no_loads, path_along
from orbitgate.topologies.links import DOWN, Links, contact_at, delay_in
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import as_known

_DELAYS_AT_ONCE = 500_000


class Shortest(NamedTuple):
    """The path at an instant. Without one, `delay_ns` is None and the path is empty."""

    time_ns: int
    delay_ns: int | None
    path: list[str]


def shortest_paths(
    network: Network,
    source: str,
    target: str,
    step_ns: int,
    routing: str = DELAY,
    loads: Loads = no_loads,
) -> Iterator[Shortest]:
    """A routing's path between two nodes at each step of the modelled time, if none fails."""
    network = as_known(network)
    links, start, end = network.links, network.index[source], network.index[target]
    hop_ns = hop_cost_ns(routing)
    chosen = _chosen(network, Asker(routing, network), loads, start, end)
    heap = records(len(links.source) + 1, HeapEntry)
    to_go_ns, onward = np.zeros((2, len(network.nodes)), np.int64)
    instants = range(0, network.horizon_ns, step_ns)
    batch = max(1, _DELAYS_AT_ONCE // (len(links.source) + len(network.nodes)))
    by_geometry = np.zeros(len(links.source), bool)
    if network.sky:
        by_geometry = network.sky.follows_rules(links.source, links.target)
        by_geometry[
            [link for ends, link in network.link_index.items() if ends in network.listed_links]
        ] = False
    for first in range(0, len(instants), batch):
        times_ns = np.array(instants[first : first + batch])
        for time_ns, delays_ns in zip(
            times_ns.tolist(), _delays_ns(network, times_ns, by_geometry), strict=True
        ):
            if not (path := chosen(time_ns)) or delays_ns[path].max() >= NEVER:
                walk_back(links, heap, delays_ns + hop_ns, end, to_go_ns, onward)
                if to_go_ns[start] >= NEVER:
                    yield Shortest(time_ns, None, [])
                    continue
                path = path_along(links, onward, start, end)
            nodes = [source, *(network.ends(link)[1] for link in path)]
            yield Shortest(time_ns, int(delays_ns[path].sum()), nodes)


def _chosen(
    network: Network, asker: Asker, loads: Loads, source: int, target: int
) -> Callable[[int], Path]:
    """What gives a routing function's path at ever later times, as best effort would take it."""
    if not asker.is_own or source == target:
        return lambda _: []
    links, stint = network.links, Stint([], 1)
    is_closed = np.zeros(len(links.source), bool)
    stints = Stints(asker, links, refreshes_of(links, 0), is_closed, loads)

    def path_at(time_ns: int) -> Path:
        nonlocal stint
        while stint.until_cycle <= cycle_from(time_ns, links.cycle_ns):
            from_ns = cycle_start_ns(stint.until_cycle, links.cycle_ns)
            stint = stints.stint(Trip(source, target, from_ns, None))
        return stint.path

    return path_at


def _delays_ns(network: Network, times_ns: Ints, by_geometry: Bools) -> Ints:
    """By instant and link. Where the geometry tells, a delay is the instant's, not its cycle's."""
    links = network.links
    delays_ns = np.empty((len(times_ns), len(links.source)), np.int64)
    if not by_geometry.all():
        _delays_of_cycles(links, cycle_from(times_ns, links.cycle_ns), delays_ns)
    if network.sky and by_geometry.any():
        ends = links.source[by_geometry], links.target[by_geometry]
        light_ns = network.sky.delays_ns(*ends, times_ns / NS_PER_S)
        delays_ns[:, by_geometry] = np.minimum(NEVER, light_ns + network.switching_ns)
    return delays_ns


@kernel
def _delays_of_cycles(links: Links, cycles: Ints, delays_ns: Ints) -> None:
    for row in range(len(cycles)):
        for link in range(len(links.source)):
            serving = contact_at(links, link, cycles[row])
            delays_ns[row, link] = NEVER
            if serving != DOWN:
                delays_ns[row, link] = delay_in(links, links.contacts[serving], cycles[row])
