"""For which links a run keeps the background's arrivals. A large one has too many for all."""

from collections.abc import Callable, Sequence

import numpy as np

from orbitgate.base.arrays import Bools, Ints
from orbitgate.controller.domains.signalling import Signalling
from orbitgate.controller.routing.best_effort import BestEffort
from orbitgate.controller.routing.paths.asking import Asker
from orbitgate.controller.routing.paths.refreshes import NO_WAY
from orbitgate.topologies.scenario import Scenario

MOST_SPARE_ARRIVALS = 1 << 26
"""How many are kept for links that real packets only may take. That is a gigabyte."""
_SAMPLES = 64


def links_between(scenario: Scenario, hosts: Sequence[int]) -> Bools:
    """By link: whether best effort between some hosts takes it, at some times of the background."""
    network, failures = scenario.network, Signalling(scenario, scenario.outages)
    first_ns = min(one.start_ns for one in scenario.background)
    last_ns = max(one.due_ns(one.periods - 1) for one in scenario.background)
    paths = BestEffort(network, Asker(scenario.routing, network))
    is_taken = np.zeros(len(network.link_index), bool)
    for time_ns in np.linspace(first_ns, last_ns, _SAMPLES, dtype=np.int64).tolist():
        paths.start_over(hosts, failures.failed_at(time_ns), time_ns)
        for onward in paths.extend(time_ns).onward:
            links = onward[hosts]
            while len(links := np.unique(links[links != NO_WAY])):
                is_taken[links] = True
                links = onward[network.links.target[links]]
    return is_taken


def with_spare_links(is_kept: Bools, arrivals: Ints, likely: Callable[[], Bools]) -> Bools:
    """Some links, and as many more as there is room for: first the likely ones, and then any."""
    is_kept, room = is_kept.copy(), MOST_SPARE_ARRIVALS
    if arrivals[~is_kept].sum() <= room:
        return np.ones_like(is_kept)
    for is_likely in (likely(), np.ones_like(is_kept)):
        links = np.flatnonzero(is_likely & ~is_kept)
        links = links[np.argsort(arrivals[links], kind="stable")]
        links = links[np.cumsum(arrivals[links]) <= room]
        is_kept[links], room = True, room - int(arrivals[links].sum())
    return is_kept
