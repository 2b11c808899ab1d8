"""Warns where the satellites that antennas choose make a path far longer than it need be."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats
from orbitgate.base.units import NS_PER_MS, NS_PER_S
from orbitgate.topologies.demands import Demand
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import as_known
from orbitgate.topologies.space.choosing.delays import delays_to_ns, link_delays_ns
from orbitgate.topologies.space.geometry import light_time_ns
from orbitgate.topologies.space.sky import Sky

_INSTANTS, _MOST_PAIRS, _FEW_STATIONS = 12, 6, 4
_MOST_DEMANDS = 10_000
_LEAST_RATIO, _LEAST_EXCESS_NS = 2, 10 * NS_PER_MS


class _Detour(NamedTuple):
    excess_ns: float
    chosen_ns: float
    time_s: float
    source: int
    destination: int


def detour_warnings(network: Network, demands: Iterable[Demand], place: str) -> list[str]:
    """A warning about the worst detour, among a few instants and a few pairs of nodes."""
    if (sky := network.sky) is None:
        return []
    rules = enumerate(sky.rules, sky.satellites)
    free = {station for station, rule in rules if rule.antennas and not rule.toward}
    if not free or not (pairs := _pairs(network, sky, demands, free)):
        return []
    if not (worst := max(_detours(as_known(network), sky, pairs, free), default=None)):
        return []
    ends, names = (worst.source, worst.destination), network.nodes
    remedies = [
        f"{names[one]} `toward: {names[other]}`" for one, other in (ends, ends[::-1]) if one in free
    ]
    chosen_ms, least_ms = (
        worst.chosen_ns / NS_PER_MS,
        (worst.chosen_ns - worst.excess_ns) / NS_PER_MS,
    )
    return [
        f"{place}: at {worst.time_s:g} s, {names[worst.source]} to {names[worst.destination]} "
        f"takes {chosen_ms:.0f} ms one way over the satellites that the antennas have chosen, "
        f"where {least_ms:.0f} ms is possible. To choose by delay, give {' and '.join(remedies)}."
    ]


def _pairs(
    network: Network, sky: Sky, demands: Iterable[Demand], free: set[int]
) -> list[tuple[int, int]]:
    """The ends of most demands or, without demands, all pairs of a few stations."""
    index = network.index
    pairs = Counter(
        (index[one.source], index[one.destination]) for one in islice(demands, _MOST_DEMANDS)
    )
    if not pairs and len(sky.rules) <= _FEW_STATIONS:
        pairs.update(combinations(range(sky.satellites, sky.nodes), 2))
    return [pair for pair, _ in pairs.most_common() if free.intersection(pair)][:_MOST_PAIRS]


def _detours(
    network: Network, sky: Sky, pairs: Iterable[tuple[int, int]], free: set[int]
) -> Iterator[_Detour]:
    """The instants at which a pair would be much nearer if its free ends took other satellites."""
    links = network.links
    boundaries = np.unique(np.arange(_INSTANTS) * network.cycles // _INSTANTS)
    times_s, delays_ns = (
        boundaries * network.cycle_ns / NS_PER_S,
        link_delays_ns(links, boundaries + 1),
    )
    satellites = sky.locate(np.arange(sky.satellites), times_s[:, None])

    def in_view_ns(node: int) -> Floats:
        """By instant and node: the delay of each link that a free station could have."""
        found = np.full((len(times_s), len(network.nodes)), np.inf)
        if node in free:
            rule, here = (
                sky.rules[node - sky.satellites],
                sky.locate(np.array(node), times_s[:, None]),
            )
            is_usable = rule.in_view(here, satellites) & rule.may_use(sky.satellites)
            light_ns = light_time_ns(here, satellites) + network.switching_ns
            found[:, : sky.satellites] = np.where(is_usable, light_ns, np.inf)
        return found

    for source, destination in pairs:
        chosen_ns = delays_to_ns(links, delays_ns, destination)[:, source]
        onward_ns = delays_to_ns(links, delays_ns, destination, in_view_ns(destination))
        through_ns = np.where(links.relays, in_view_ns(source) + onward_ns, np.inf).min(axis=1)
        direct_ns = in_view_ns(source)[:, destination]
        least_ns = np.min([onward_ns[:, source], through_ns, direct_ns], axis=0)
        for time_s, chosen, least in np.column_stack([times_s, chosen_ns, least_ns]).tolist():
            if max(_LEAST_RATIO * least, least + _LEAST_EXCESS_NS) < chosen < np.inf:
                yield _Detour(chosen - least, chosen, time_s, source, destination)
