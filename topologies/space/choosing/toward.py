"""Antennas that choose their satellites by the delay from their station to another node."""

from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Floats, Ints
from orbitgate.base.units import NS_PER_MS, NS_PER_S
from orbitgate.topologies.links import Links
from orbitgate.topologies.space.antennas import AntennaPlan, GroundRule
from orbitgate.topologies.space.choosing.delays import delays_to_ns, link_delays_ns
from orbitgate.topologies.space.geometry import Survey, light_time_ns

_STEP_NS = 2 * NS_PER_S
_LEAST_GAIN_NS = NS_PER_MS
"""An antenna turns only for more than this. Many paths across a grid are nearly as long."""
_NO_PATH_NS = 1e15
"""Stands for the delay of a satellite without a path, so that the nearest of those is taken."""
_DELAYS_AT_ONCE = 500_000


class OnwardDelays(NamedTuple):
    """The least delay from each node to one destination, over time."""

    boundaries: Ints
    """Sorted, from 0. A row holds from its boundary until the next."""
    delays_ns: Floats
    """By row and node."""


def onward_delays(links: Links, destination: int) -> OnwardDelays:
    """The delays to a node, at regular instants and whenever a link to it comes or goes."""
    link_of = np.repeat(np.arange(len(links.source)), np.diff(links.first_contact))
    inbound = links.target[link_of] == destination
    changes = links.contacts["first_cycle"][inbound] - 1, links.contacts["last_cycle"][inbound]
    regular = np.arange(0, links.cycles, max(1, _STEP_NS // links.cycle_ns))
    boundaries = np.unique(np.concatenate([regular, *changes]))
    boundaries = boundaries[boundaries < links.cycles]
    delays_ns = np.empty((len(boundaries), len(links.relays)))
    batch = max(1, _DELAYS_AT_ONCE // (len(link_of) + len(links.relays)))
    for rows in (slice(first, first + batch) for first in range(0, len(boundaries), batch)):
        found = delays_to_ns(links, link_delays_ns(links, boundaries[rows] + 1), destination)
        delays_ns[rows] = np.minimum(found, _NO_PATH_NS)
    return OnwardDelays(boundaries, delays_ns)


class TowardPlan(AntennaPlan):
    """Ranks satellites by the delay through them. A margin, not a wait, keeps it from flapping."""

    _loyalty, _steady_ns = _LEAST_GAIN_NS, 0

    def __init__(
        self, onward: OnwardDelays, survey: Survey, station: int, rule: GroundRule, passes: Ints
    ) -> None:
        super().__init__(survey, station, rule, passes)
        self._onward = onward

    def _worth(self, satellites: Ints, times: Ints) -> Floats:
        rows = np.searchsorted(self._onward.boundaries, times, side="right") - 1
        up_ns = light_time_ns(*self._places(satellites, self._onward.boundaries[rows]))
        return -(up_ns + self._onward.delays_ns[rows, satellites[:, None]])
