"""Satellites and stations together: where they are, and which links work at any instant."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orbitgate.base.arrays import Bools, Floats, Ints
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.links import Contact
from orbitgate.topologies.space.earth import InView, Stations
from orbitgate.topologies.space.geometry import (
    Locate,
    Survey,
    Usable,
    clears_the_earth,
    light_time_ns,
)

PASS_STEP_S = 20
_MOST_KM_PER_S = 12
"""Nothing in orbit closes in on a station faster."""


@dataclass(frozen=True)
class InSight:
    """The rule for a link between two satellites."""

    max_range_km: float
    max_latitude_deg: float = 90

    def __call__(self, a: Floats, b: Floats) -> Bools:
        """Whether a link can work between each pair of positions."""
        usable = clears_the_earth(a, b)
        if self.max_range_km < np.inf:
            usable &= np.linalg.norm(b - a, axis=-1) <= self.max_range_km
        if self.max_latitude_deg < 90:
            sine = np.sin(np.radians(self.max_latitude_deg))
            for end in (a, b):
                usable &= np.abs(end[..., 2]) <= sine * np.linalg.norm(end, axis=-1)
        return usable


@dataclass(frozen=True, eq=False)
class Sky:
    """A network's satellites and stations, numbered in that order, and their rules for links."""

    satellites: int
    locate_satellites: Locate
    isls: list[tuple[Ints, Usable]]
    """Pairs of satellites, the lower number first, by the rule that they follow."""
    stations: Stations
    in_view: InView

    def locate(self, nodes: Ints, time_s: Floats) -> Floats:
        """The positions of satellites and stations at some times, in km."""
        if np.all(nodes < self.satellites):
            return self.locate_satellites(nodes, time_s)
        nodes, time_s = np.broadcast_arrays(nodes, time_s)
        positions, flies = np.empty((*nodes.shape, 3)), nodes < self.satellites
        positions[flies] = self.locate_satellites(nodes[flies], time_s[flies])
        positions[~flies] = self.stations.locate(nodes[~flies] - self.satellites, time_s[~flies])
        return positions

    def passes(self, duration_s: float) -> Ints:
        """Rows of station, satellite, and two times in seconds outside which there is no link."""
        count, found = len(self.stations.lat_deg), [np.empty((0, 4), np.int64)]
        times_s = np.arange(0, duration_s + PASS_STEP_S, PASS_STEP_S)
        margin_km = _MOST_KM_PER_S * PASS_STEP_S / 2
        if count:
            tracks = self.locate(np.arange(self.satellites)[:, None], times_s)
            # The last sample is past the modelled time, and a satellite may have decayed by then.
            highest_km = np.nanmax(np.linalg.norm(tracks, axis=-1), axis=1)
            reach_km = self.in_view.reach_km(highest_km + margin_km)
        for station in range(self.satellites, self.satellites + count):
            sight = tracks - self.locate(np.array(station), times_s)
            is_near = np.einsum("...i,...i", sight, sight) <= (reach_km[:, None] + margin_km) ** 2
            satellites, steps = np.nonzero(np.diff(is_near, prepend=False, append=False))
            edges_s = steps.reshape(-1, 2) * PASS_STEP_S - PASS_STEP_S // 2
            found.append(
                np.column_stack([np.full(len(edges_s), station), satellites[::2], edges_s])
            )
        return np.concatenate(found).clip(0)

    def contacts(
        self, cycle_ns: int, cycles: int, passes: Ints, rate_bps: int, ground_rate_bps: int
    ) -> Iterator[Contact]:
        """Every contact between satellites, and with the stations during their passes."""
        survey = Survey(self.locate, cycle_ns, cycles)
        for pairs, usable in self.isls:
            yield from survey.contacts(pairs, usable, rate_bps)
        spans = np.minimum(passes[:, 2:] * NS_PER_S // cycle_ns + 1, cycles)
        yield from survey.contacts_within(passes[:, :2], spans, self.in_view, ground_rate_bps)

    def delays_ns(self, sources: Ints, targets: Ints, times_s: Floats) -> Ints:
        """The light time of links, by instant and link. NEVER where one does not work."""
        nodes = self.satellites + len(self.stations.lat_deg)
        positions = self.locate(np.arange(nodes), times_s[:, None])
        keys = np.minimum(sources, targets) * nodes + np.maximum(sources, targets)
        keys, pair_of_link = np.unique(keys, return_inverse=True)
        low, high = np.divmod(keys, nodes)
        rules = [(np.isin(keys, pairs @ [nodes, 1]), usable) for pairs, usable in self.isls]
        rules.append((high >= self.satellites, self.in_view))
        delays_ns = np.full((len(times_s), len(keys)), NEVER)
        for chosen, usable in rules:
            a, b = positions[:, high[chosen]], positions[:, low[chosen]]
            whole_ns = np.rint(np.nan_to_num(light_time_ns(a, b))).astype(np.int64)
            delays_ns[:, chosen] = np.where(usable(a, b), whole_ns, NEVER)
        return np.ascontiguousarray(delays_ns[:, pair_of_link])
