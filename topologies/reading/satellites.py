"""Builds the satellites that a scenario describes: Walker shells, published elements and GEO."""

import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from fnmatch import translate

import numpy as np

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.elements import read_elements
from orbitgate.topologies.reading.source import Source, check_node_count
from orbitgate.topologies.schema.keys import ScenarioSpec
from orbitgate.topologies.schema.network_keys import WalkerSpec
from orbitgate.topologies.space.earth import Belt, sidereal_angle
from orbitgate.topologies.space.fleet import Fleet, FleetChooser, one_fleet
from orbitgate.topologies.space.shells import ShellSummary
from orbitgate.topologies.space.walker import Walker

MAX_SATELLITE_SECONDS = 50_000_000
_STALE = timedelta(14)
_ELEMENTS = "elements"
"""The name by which a scenario speaks of all the satellites from its file of elements."""


class SatelliteReader:
    """Builds one scenario's satellites, and gathers the warnings about them."""

    def __init__(self, spec: ScenarioSpec, source: Source) -> None:
        self.scenario, self.spec, self.source = spec, spec.network, source
        self.place, self.warnings = source.document.place, source.warnings
        self.greenwich_rad = 0.0
        """At time 0. Only published elements give that a date."""
        self.epoch = self.spec.epoch
        """The date of time 0, if the scenario or its elements give one."""

    def read(self) -> Fleet:
        """The shells in their order, then the published elements, and last those in GEO."""
        spec, shells = self.spec, self.spec.walker or []
        published = (
            [(self._published(spec.elements), self.place("network", "elements"))]
            if spec.elements
            else []
        )
        if isinstance(shells, WalkerSpec):
            fleets = [self._walker(shells, 0)]
        else:
            fleets = [self._walker(shell, at, at) for at, shell in enumerate(shells)]
        fleets += published
        if spec.geo:
            names = [one.name for one in spec.geo]
            belt = Belt(np.array([one.lon_deg for one in spec.geo]), self.greenwich_rad)
            fleet = Fleet(names, belt.locate, file_order=names, geostationary=len(names))
            fleets.append((fleet, self.place("network", "geo")))
        taken: set[str] = set()
        for fleet, place in fleets:
            for name in fleet.names:
                if name in taken:
                    cause = f"another satellite is named {name!r}"
                    raise InputError(place, cause, "Give each shell and satellite its own name.")
                taken.add(name)
        self._check_size(len(taken), "network")
        return one_fleet([fleet for fleet, _ in fleets])

    def _walker(self, spec: WalkerSpec, number: int, *keys: int) -> tuple[Fleet, str]:
        """A shell and its place. `keys` lead from `walker` to it."""
        self._check_size(spec.planes * spec.per_plane, "network", "walker")
        if spec.phasing >= spec.planes:
            raise InputError(
                self.place("network", "walker", *keys, "phasing"),
                f"{spec.phasing} is not below the number of planes",
                f"Give a whole number from 0 to {spec.planes - 1}.",
            )
        walker = Walker(
            **spec.model_dump(exclude={"pattern", "name", "rate_mbps"}),
            star=spec.pattern == "star",
            name=spec.name or (f"sat{number + 1}" if number else "sat"),
            greenwich_rad=self.greenwich_rad,
        )
        names, size = walker.names, spec.per_plane
        planes = [names[first : first + size] for first in range(0, len(names), size)]
        fleet = Fleet(
            names, walker.locate, file_order=names, groups={walker.name: range(len(names))}
        )
        fleet.shells.append(ShellSummary(spec.inclination_deg, spec.altitude_km, planes))
        for a, b in walker.grid().tolist():
            (fleet.along if a // size == b // size else fleet.across).append((a, b))
        return fleet, self.place("network", "walker", *keys)

    def _published(self, path: str) -> Fleet:
        name, text = self.source.file(path, "network", "elements")
        listed = read_elements(name, text, self.warnings)
        check_node_count(max(2, len(listed)), name)
        epoch = self.epoch = self.spec.epoch or max(one.epoch for one in listed)
        self.greenwich_rad = sidereal_angle(epoch)
        chooser = FleetChooser(listed, epoch, float(self.scenario.duration_s))
        ages = [abs(epoch - one.epoch) for one in chooser.elements or listed]
        stale = (
            f"time 0 is up to {max(ages).days} days from the epoch of the elements of "
            f"{sum(age >= _STALE for age in ages)} satellites"
        )
        if not chooser.elements:
            remedy = "Set network.epoch near the elements' own, or leave it out."
            raise InputError(name, f"every satellite has decayed by {epoch:%Y-%m-%d}", remedy)
        if max(ages) >= _STALE:
            self.warnings.append(f"{name}: {stale}. Their positions may be far off.")
        if shared := chooser.catalogue.shared_numbers:
            numbers = ", ".join(map(str, list(shared)[:5])) + (", ..." if len(shared) > 5 else "")
            self.warnings.append(
                f"{name}: {sum(shared.values()):,} objects share a catalogue number ({numbers}), "
                "which is taken as a placeholder: each is kept as a satellite of its own."
            )
        place = self.place("network", "shell" if self.spec.shell else "isls")
        fleet = chooser.choose(self.spec.isls == "grid", self.spec.shell, place)
        self._check_size(len(fleet.names), "network", "elements")
        fleet.groups[_ELEMENTS] = range(len(fleet.names))
        for reason, names in fleet.left_out.items():
            more = ", ... (`orbitgate network` names them all)" if len(names) > 20 else ""
            count = f"left out {len(names):,} of {len(listed):,} as {reason}"
            self.warnings.append(f"{name}: {count}: {', '.join(names[: 3 if more else 20])}{more}.")
        return fleet

    def _check_size(self, satellites: int, *keys: str) -> None:
        check_node_count(max(2, satellites), self.place(*keys))
        if satellites * self.scenario.duration_s > MAX_SATELLITE_SECONDS:
            cause = f"satellites times seconds is over the limit of {MAX_SATELLITE_SECONDS:,}"
            raise InputError(self.place("duration_s"), cause, "Model a shorter time.")


def nodes_meant(word: str, names: Sequence[str], groups: Mapping[str, range]) -> list[int]:
    """The nodes that a word stands for: a node's own name, a shell's, or a pattern."""
    if word in names:
        return [names.index(word)]
    if word in groups:
        return list(groups[word])
    matches = re.compile("|".join(map(translate, _spelt_out(word)))).match
    return [node for node, name in enumerate(names) if matches(name)]


def _spelt_out(pattern: str) -> list[str]:
    """A pattern for each number of a range such as [6-11], which fnmatch reads digit by digit."""
    ranges = re.finditer(r"\[(\d{1,3})-(\d{1,3})\]", pattern)
    if not (found := next((one for one in ranges if len(one[1] + one[2]) > 2), None)):
        return [pattern]
    head, tails = pattern[: found.start()], _spelt_out(pattern[found.end() :])
    numbers = range(int(found[1]), int(found[2]) + 1)
    spelt = [f"{head}{number:0{len(found[1])}}{tail}" for number in numbers for tail in tails]
    return spelt or [""]
