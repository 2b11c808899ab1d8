"""Builds the satellites, stations and link rules that a scenario describes."""

import math
from datetime import datetime, timedelta

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.elements import read_elements
from orbitgate.topologies.reading.isls import read_isls
from orbitgate.topologies.reading.source import Source, check_node_count
from orbitgate.topologies.reading.stations import read_stations
from orbitgate.topologies.schema.keys import ScenarioSpec, WalkerSpec
from orbitgate.topologies.space.earth import InView
from orbitgate.topologies.space.fleet import Fleet, FleetChooser
from orbitgate.topologies.space.shells import Pair, ShellSummary
from orbitgate.topologies.space.sky import InSight, Sky
from orbitgate.topologies.space.walker import Walker

MAX_SATELLITE_SECONDS = 50_000_000
_DEFAULT_MASK_DEG = 25
_STALE = timedelta(14)


class SkyReader:
    """Builds one scenario's satellites and stations, and gathers the warnings about them."""

    def __init__(self, spec: ScenarioSpec, source: Source) -> None:
        self.scenario, self.spec, self.source = spec, spec.network, source
        self.place, self.warnings = source.document.place, source.warnings
        self.epoch: datetime | None = None

    def read(self) -> tuple[Sky, Fleet, list[str]]:
        """Build the sky. Also returns the chosen satellites, and the stations' names."""
        spec, ground = self.spec, self.scenario.ground_links
        fleet = self._walker(spec.walker) if spec.walker else self._published(str(spec.elements))
        if spec.isls != "grid":
            fleet.along, fleet.across = (
                ([], []) if spec.isls == "none" else read_isls(spec.isls, fleet, self.source)
            )
        range_km = spec.max_isl_range_km or math.inf
        names, stations = read_stations(
            self.scenario.stations, fleet.names, self.epoch, self.source
        )
        mask_deg = ground.min_elevation_deg
        if mask_deg is None:
            mask_deg = 0 if ground.max_range_km else _DEFAULT_MASK_DEG
        sky = Sky(
            satellites=len(fleet.names),
            locate_satellites=fleet.locate,
            isls=[
                (_each_once(fleet.along), InSight(range_km)),
                (_each_once(fleet.across), InSight(range_km, spec.max_isl_latitude_deg)),
            ],
            stations=stations,
            in_view=InView(mask_deg, ground.max_range_km or math.inf),
        )
        return sky, fleet, names

    def _walker(self, spec: WalkerSpec) -> Fleet:
        self._check_size(spec.planes * spec.per_plane, "walker")
        if spec.phasing >= spec.planes:
            raise InputError(
                self.place("network", "walker", "phasing"),
                f"{spec.phasing} is not below the number of planes",
                f"Give a whole number from 0 to {spec.planes - 1}.",
            )
        walker = Walker(**spec.model_dump(exclude={"pattern"}), star=spec.pattern == "star")
        names, size = walker.names, spec.per_plane
        planes = [names[first : first + size] for first in range(0, len(names), size)]
        fleet = Fleet(names, walker.locate, file_order=names)
        fleet.shells.append(ShellSummary(spec.inclination_deg, spec.altitude_km, planes))
        for a, b in walker.grid().tolist():
            (fleet.along if a // size == b // size else fleet.across).append((a, b))
        return fleet

    def _published(self, path: str) -> Fleet:
        name, text = self.source.file(path, "network", "elements")
        listed = read_elements(name, text, self.warnings)
        check_node_count(max(2, len(listed)), name)
        epoch = self.epoch = self.spec.epoch or max(one.epoch for one in listed)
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
        self._check_size(len(fleet.names), "elements")
        for reason, names in fleet.left_out.items():
            more = ", ... (`orbitgate network` names them all)" if len(names) > 20 else ""
            count = f"left out {len(names):,} of {len(listed):,} as {reason}"
            self.warnings.append(f"{name}: {count}: {', '.join(names[: 3 if more else 20])}{more}.")
        return fleet

    def _check_size(self, satellites: int, key: str) -> None:
        check_node_count(max(2, satellites), self.place("network", key))
        if satellites * self.scenario.duration_s > MAX_SATELLITE_SECONDS:
            cause = f"satellites times seconds is over the limit of {MAX_SATELLITE_SECONDS:,}"
            raise InputError(self.place("duration_s"), cause, "Model a shorter time.")


def _each_once(pairs: list[Pair]) -> Ints:
    return np.unique(np.sort(np.array(pairs, np.int64).reshape(-1, 2), axis=1), axis=0)
