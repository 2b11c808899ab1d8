"""Satellites and stations together: where they are, and which links work at any instant."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbitgate.base.arrays import Bools, Floats, Ints
from orbitgate.base.units import NEVER, NS_PER_S
from orbitgate.topologies.links import Contact
from orbitgate.topologies.space.antennas import AntennaPlan, GroundRule, contacts_of
from orbitgate.topologies.space.earth import Stations
from orbitgate.topologies.space.geometry import (
    Locate,
    Survey,
    Usable,
    clears_the_earth,
    light_time_ns,
)

PASS_STEP_S = 20
_GLIMPSES = 17
_MOST_KM_PER_S = 12
"""Nothing in orbit closes in faster on a station that stands still."""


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
    rules: Sequence[GroundRule]
    """By station, the rule for its links to satellites."""

    @property
    def nodes(self) -> int:
        """How many satellites and stations there are."""
        return self.satellites + len(self.rules)

    def locate(self, nodes: Ints, time_s: Floats) -> Floats:
        """The positions of satellites and stations at some times, in km."""
        if np.all(nodes < self.satellites):
            return self.locate_satellites(nodes, time_s)
        nodes, time_s = np.broadcast_arrays(nodes, time_s)
        positions, flies = np.empty((*nodes.shape, 3)), nodes < self.satellites
        positions[flies] = self.locate_satellites(nodes[flies], time_s[flies])
        positions[~flies] = self.stations.locate(nodes[~flies] - self.satellites, time_s[~flies])
        return positions

    def passes(self, duration_s: float) -> Iterator[Ints]:
        """By station: rows of it, a satellite, and two times in seconds that enclose a pass."""
        duration_s += max((rule.foresight_ns for rule in self.rules), default=0) / NS_PER_S
        times_s = np.arange(0, duration_s + PASS_STEP_S, PASS_STEP_S)
        margin_km = _MOST_KM_PER_S * PASS_STEP_S / 2
        if self.rules:
            tracks = self.locate(np.arange(self.satellites)[:, None], times_s)
            # The last sample is past the modelled time, and a satellite may have decayed by then.
            highest_km = np.nanmax(np.linalg.norm(tracks, axis=-1), axis=1)
        for station, rule in enumerate(self.rules, self.satellites):
            reach_km = rule.in_view.reach_km(highest_km + margin_km)
            sight = tracks - self.locate(np.array(station), times_s)
            own_km = self.stations.top_speed_km_per_s(station - self.satellites) * PASS_STEP_S / 2
            near_km = reach_km[:, None] + margin_km + own_km
            is_near = np.einsum("...i,...i", sight, sight) <= near_km**2
            if rule.satellites is not None:
                is_near &= rule.may_use(self.satellites)[:, None]
            satellites, steps = np.nonzero(np.diff(is_near, prepend=False, append=False))
            edges_s = steps.reshape(-1, 2) * PASS_STEP_S - PASS_STEP_S // 2
            yield np.column_stack([np.full(len(edges_s), station), satellites[::2], edges_s]).clip(
                0
            )

    def isls_seen(self, duration_s: float) -> int:
        """How many pairs of satellites are linked at one of a few instants: a lower bound."""
        times_s, seen = np.linspace(0, duration_s, _GLIMPSES, endpoint=False), 0
        for pairs, usable in (one for one in self.isls if len(one[0])):
            a, b = (self.locate(pairs[:, end, None], times_s) for end in (0, 1))
            seen += int(usable(a, b).any(axis=1).sum())
        return seen

    def satellites_seen(self, passes: Ints, duration_s: float) -> int:
        """How many satellites a station is linked to in the middle of one of its passes."""
        if not len(passes) or not (rule := self.rules[passes[0, 0] - self.satellites]).takes_all:
            return 0
        times_s = passes[:, 2:].clip(0, duration_s).mean(axis=1)
        in_view = rule.in_view(*(self.locate(passes[:, end], times_s) for end in (0, 1)))
        return len(np.unique(passes[in_view, 1]))

    def contacts(self, survey: Survey, passes: Ints) -> list[Contact]:
        """Every contact, if all antennas choose by geometry alone and nothing fails."""
        contacts = self.contacts_in_sight(survey, passes)
        for station, runs in self.runs_to_choose_from(survey, passes):
            plan = AntennaPlan(survey, station, self.rules[station - self.satellites], runs)
            contacts += contacts_of(survey, station, plan.tenures())
        return contacts

    def contacts_in_sight(self, survey: Survey, passes: Ints) -> list[Contact]:
        """The contacts between satellites, and of the stations that take all that is in view."""
        contacts = [one for pairs, usable in self.isls for one in survey.contacts(pairs, usable)]
        for rule, stations in self._stations_by_rule().items():
            if rule.takes_all:
                pairs, spans = _spans(passes, stations, _ahead(survey, rule))
                contacts += survey.contacts_within(pairs, spans, rule.in_view)
        return contacts

    def runs_to_choose_from(self, survey: Survey, passes: Ints) -> Iterator[tuple[int, Ints]]:
        """Each other station, with rows of a satellite and its first and last cycle in view."""
        for rule, stations in self._stations_by_rule().items():
            if not rule.takes_all:
                ahead = _ahead(survey, rule)
                found = ahead.runs_within(*_spans(passes, stations, ahead), rule.in_view)
                runs = np.array(sorted(found), int).reshape(-1, 4)
                yield from ((station, runs[runs[:, 0] == station, 1:]) for station in stations)

    def follows_rules(self, sources: Ints, targets: Ints) -> Bools:
        """By link: whether the instant's geometry alone can tell if it works."""
        takes_all = np.array(
            [*[True] * self.satellites, *(rule.takes_all for rule in self.rules), False]
        )
        follows: Bools = takes_all[np.minimum(np.maximum(sources, targets), self.nodes)]
        return follows

    def _stations_by_rule(self) -> dict[GroundRule, list[int]]:
        stations = defaultdict[GroundRule, list[int]](list)
        for station, rule in enumerate(self.rules, self.satellites):
            stations[rule].append(station)
        return stations

    def delays_ns(self, sources: Ints, targets: Ints, times_s: Floats) -> Ints:
        """The light time of links that `follows_rules`, by instant and link. Or else NEVER."""
        nodes = self.nodes
        positions = self.locate(np.arange(nodes), times_s[:, None])
        keys = np.minimum(sources, targets) * nodes + np.maximum(sources, targets)
        keys, pair_of_link = np.unique(keys, return_inverse=True)
        low, high = np.divmod(keys, nodes)
        rules = [(np.isin(keys, pairs @ [nodes, 1]), usable) for pairs, usable in self.isls]
        rules += [
            (np.isin(high, at), rule.in_view) for rule, at in self._stations_by_rule().items()
        ]
        delays_ns = np.full((len(times_s), len(keys)), NEVER)
        for chosen, usable in rules:
            a, b = positions[:, high[chosen]], positions[:, low[chosen]]
            whole_ns = np.rint(np.nan_to_num(light_time_ns(a, b))).astype(np.int64)
            delays_ns[:, chosen] = np.where(usable(a, b), whole_ns, NEVER)
        return np.ascontiguousarray(delays_ns[:, pair_of_link])


def _ahead(survey: Survey, rule: GroundRule) -> Survey:
    """A survey that goes on for as long as a station looks ahead."""
    return replace(survey, cycles=survey.cycles + rule.foresight_ns // survey.cycle_ns + 2)


def _spans(passes: Ints, stations: Sequence[int], survey: Survey) -> tuple[Ints, Ints]:
    """The two nodes of each pass over some stations, and two cycles that enclose it."""
    theirs = passes[np.isin(passes[:, 0], stations)]
    return theirs[:, :2], np.minimum(theirs[:, 2:] * NS_PER_S // survey.cycle_ns + 1, survey.cycles)
