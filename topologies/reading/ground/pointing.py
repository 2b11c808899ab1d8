"""Plans the antennas of all of a scenario's stations, each by its own way to choose."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from orbitgate.base.arrays import Bools, Ints
from orbitgate.base.errors import InputError, suggest
from orbitgate.base.names import normal
from orbitgate.topologies.links import Contact
from orbitgate.topologies.network import Network
from orbitgate.topologies.outages import Outage
from orbitgate.topologies.reading.source import Source
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.network_keys import StationSpec
from orbitgate.topologies.schema.values import names_a_file
from orbitgate.topologies.space.antennas import (
    AntennaPlan,
    GroundRule,
    Handover,
    Tenure,
    contacts_of,
    handovers_of,
)
from orbitgate.topologies.space.choosing.failover import Failover, Failure, StandIn
from orbitgate.topologies.space.choosing.own_choice import Chooser, OwnPlan
from orbitgate.topologies.space.choosing.toward import OnwardDelays, TowardPlan, onward_delays
from orbitgate.topologies.space.geometry import Survey
from orbitgate.topologies.space.sky import Sky

_NewPlan = Callable[[Survey, int, GroundRule, Ints], AntennaPlan]


class Choices(NamedTuple):
    """The stations whose antennas need more than geometry to choose."""

    targets: dict[int, int]
    """By station: the node that it says `toward`."""
    choosers: dict[int, Chooser]


def read_choices(
    sky: Sky,
    stations: Sequence[tuple[StationSpec, Document]],
    index: Mapping[str, int],
    source: Source,
) -> Choices:
    """Find each station's `toward`, and load each function that `choose` names."""
    choices, nodes = Choices({}, {}), list(index)
    functions: dict[str, Callable[..., object]] = {}
    for (spec, document), rule in zip(stations, sky.rules, strict=True):
        station = index[spec.name]
        if spec.toward:
            place = document.place("toward")
            if spec.toward not in index:
                raise InputError(
                    place, f"unknown node {spec.toward!r}", suggest(spec.toward, nodes)
                )
            if spec.toward == spec.name:
                raise InputError(place, "this is the station itself", "Name another node.")
            if rule.antennas:
                choices.targets[station] = index[spec.toward]
        elif names_a_file(rule.choose):
            is_own = "choose" in spec.model_fields_set
            place = (
                document.place("choose")
                if is_own
                else source.document.place("ground_links", "choose")
            )
            if rule.choose not in functions:
                functions[rule.choose] = source.origin.files.function(rule.choose, place)
            if rule.antennas:
                choices.choosers[station] = Chooser(functions[rule.choose], place, nodes)
    return choices


class Pointing:
    """The contacts and handovers of the stations that choose their satellites."""

    def __init__(
        self,
        sky: Sky,
        survey: Survey,
        index: Mapping[str, int],
        choices: Choices,
        outages: Sequence[Outage],
    ) -> None:
        self._sky, self._survey, self._choices = sky, survey, choices
        self._outages = [
            ([index[name] for name in names], from_ns, until_ns)
            for nodes, from_ns, until_ns in outages
            if index.keys() >= set(names := [normal(node) for node in nodes])
        ]
        self._planned: dict[int, list[Tenure]] = {}
        self.contacts: list[Contact] = []
        self.handovers: list[Handover] = []
        self.stand_ins: list[StandIn] = []
        self.abandoned: list[Outage] = []
        """When a link is repaired, but its antenna has left."""
        self._names = list(index)

    def plan(
        self, passes: Ints, relays: Bools, network_with: Callable[[list[Contact]], Network]
    ) -> None:
        """Plan every station. `network_with` builds all the other links, and some chosen ones."""
        runs = dict(self._sky.runs_to_choose_from(self._survey, passes))
        targets, choosers = self._choices

        @lru_cache(maxsize=1)
        def onward(target: int, _has_chosen: bool) -> OnwardDelays:
            on_the_way = (one for one in runs if relays[one] or one == target)
            ground = [contact for one in on_the_way for contact in self._foreseen(one, runs[one])]
            return onward_delays(network_with(ground).links, target)

        for station in _targets_first(list(runs), targets):
            new_plan: _NewPlan = AntennaPlan
            if (target := targets.get(station)) is not None:
                new_plan = partial(TowardPlan, onward(target, target in self._planned))
            elif station in choosers:
                new_plan = partial(OwnPlan, choosers[station])
            self._plan_station(station, runs[station], new_plan)
        self.handovers.sort(key=lambda one: one[:2])

    def _plan_station(self, station: int, runs: Ints, new_plan: _NewPlan) -> None:
        survey, rule = self._survey, self._sky.rules[station - self._sky.satellites]
        tenures = self._planned[station] = new_plan(survey, station, rule, runs).tenures()
        self.contacts += contacts_of(survey, station, tenures)
        if rule.antennas and (failures := list(self._failures_of(station))):

            def plan_one(free: Ints, start: int, end: int) -> list[Tenure]:
                return new_plan(survey, station, replace(rule, antennas=1), free).tenures(
                    start, end
                )

            failover = Failover(station, rule, survey.cycle_ns, runs, failures, plan_one)
            tenures = failover.applied_to(tenures)
            self._take_in(station, failover)
        self.handovers += handovers_of(station, tenures, survey.cycle_ns, survey.cycles)

    def _take_in(self, station: int, failover: Failover) -> None:
        self.stand_ins += failover.stand_ins
        for one in failover.stand_ins:
            pair = np.array([station, one.satellite])
            self.contacts += self._survey.contacts_in(pair, one.first_cycle, one.last_cycle)
        horizon_ns = self._survey.cycles * self._survey.cycle_ns
        for satellite, from_ns, until_ns in failover.abandoned:
            outage = Outage((self._names[station], self._names[satellite]), from_ns)
            self.abandoned.append(
                outage._replace(until_ns=until_ns) if until_ns < horizon_ns else outage
            )

    def _failures_of(self, station: int) -> Iterator[Failure]:
        """The failures of satellites, and of this station's links to them."""
        for nodes, from_ns, until_ns in self._outages:
            satellite, *other = sorted(nodes)
            if satellite < self._sky.satellites and other in ([], [station]):
                yield Failure(satellite, from_ns, until_ns)

    def _foreseen(self, station: int, runs: Ints) -> Iterator[Contact]:
        """A station's links as others reckon with them: with no gaps, or all if it has not chosen.

        So a station that follows it turns at the same instant, and both acquire at once.
        """
        end = self._survey.cycles
        spans = [(one, first - 1, min(last, end)) for one, first, last in runs.tolist()]
        if station in self._planned:
            spans = [(one.satellite, one.taken, one.left) for one in self._planned[station]]
        tenures = (Tenure(satellite, start, start, left) for satellite, start, left in spans)
        return contacts_of(self._survey, station, tenures)


def _targets_first(stations: Sequence[int], targets: Mapping[int, int]) -> list[int]:
    """Stations in an order in which each follows its target. In a ring, one has to lead."""
    order = dict.fromkeys(one for one in stations if one not in targets)
    for station in sorted(targets, key=targets.__getitem__):
        chain: dict[int, None] = {}
        while station in targets and station not in order and station not in chain:
            chain[station], station = None, targets[station]
        order |= dict.fromkeys(reversed(chain))
    return list(order)
