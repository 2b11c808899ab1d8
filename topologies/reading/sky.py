"""Builds the satellites, stations and link rules that a scenario describes."""

import math

import numpy as np

from orbitgate.base.arrays import Ints
from orbitgate.base.errors import InputError, suggest
from orbitgate.base.units import NS_PER_MS, NS_PER_S
from orbitgate.topologies.reading.ground.places import read_places
from orbitgate.topologies.reading.ground.stations import read_stations
from orbitgate.topologies.reading.isls import read_isls
from orbitgate.topologies.reading.satellites import SatelliteReader, nodes_meant
from orbitgate.topologies.reading.source import Source
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import ScenarioSpec
from orbitgate.topologies.schema.network_keys import GroundLinksSpec, StationSpec
from orbitgate.topologies.space.antennas import GroundRule
from orbitgate.topologies.space.earth import InView
from orbitgate.topologies.space.fleet import Fleet
from orbitgate.topologies.space.shells import Pair
from orbitgate.topologies.space.sky import InSight, Sky

_DEFAULT_MASK_DEG = 25


def read_sky(
    scenario: ScenarioSpec, source: Source
) -> tuple[Sky, Fleet, list[tuple[StationSpec, Document]]]:
    """A scenario's sky, with its satellites, and its stations with where they were written."""
    spec, satellites = scenario.network, SatelliteReader(scenario, source)
    fleet = satellites.read()
    if spec.isls != "grid":
        fleet.along, fleet.across = (
            ([], []) if spec.isls == "none" else read_isls(spec.isls, fleet, source)
        )
    range_km = spec.max_isl_range_km or math.inf
    stations = read_stations(scenario.stations, fleet.names, source)
    places = read_places(
        stations, satellites.epoch, satellites.greenwich_rad, float(scenario.duration_s), source
    )
    usual = _usable(
        scenario.ground_links, source.document.place("ground_links", "satellites"), fleet
    )
    rules = [
        _rule(
            scenario,
            station,
            usual
            if station.satellites is None
            else _usable(station, at.place("satellites"), fleet),
        )
        for station, at in stations
    ]
    for (station, at), rule in zip(stations, rules, strict=True):
        is_own = station.toward or "choose" in station.model_fields_set
        if rule.antennas is None and (is_own or "choose" in scenario.ground_links.model_fields_set):
            key = "toward" if station.toward else "choose"
            place = at.place(key) if is_own else source.document.place("ground_links", key)
            source.warnings.append(
                f"{place}: this has no effect on {station.name}, which has no `antennas` and so "
                "uses every satellite in view."
            )
            break
    sky = Sky(
        satellites=len(fleet.names),
        locate_satellites=fleet.locate,
        isls=[
            (_each_once(fleet.along), InSight(range_km)),
            (_each_once(fleet.across), InSight(range_km, spec.max_isl_latitude_deg)),
        ],
        stations=places,
        rules=rules,
    )
    return sky, fleet, stations


def _rule(
    scenario: ScenarioSpec, station: StationSpec, satellites: frozenset[int] | None
) -> GroundRule:
    """A station's rule: its own keys, or else those of `ground_links`."""
    own = {
        key: getattr(station, key) for key in station.model_fields_set & {*GroundLinksSpec.keys()}
    }
    ground = scenario.ground_links.model_copy(update=own)
    mask_deg = ground.min_elevation_deg
    if mask_deg is None:
        mask_deg = 0 if ground.max_range_km else _DEFAULT_MASK_DEG
    return GroundRule(
        in_view=InView(mask_deg, ground.max_range_km or math.inf),
        satellites=satellites,
        antennas=ground.antennas,
        choose=ground.choose,
        acquire_ns=round(ground.acquire_ms * NS_PER_MS),
        slot_ns=round((ground.slot_s or 0) * NS_PER_S),
        toward=station.toward,
    )


def _usable(spec: GroundLinksSpec, place: str, fleet: Fleet) -> frozenset[int] | None:
    """The satellites that a key `satellites` names, or None for all."""
    if spec.satellites is None:
        return None
    found: set[int] = set()
    for word in spec.satellites:
        if not (these := nodes_meant(word, fleet.names, fleet.groups)):
            remedy = suggest(word, [*fleet.groups, *fleet.names])
            raise InputError(place, f"no satellite or shell is {word!r}", remedy)
        found.update(these)
    return frozenset(found)


def _each_once(pairs: list[Pair]) -> Ints:
    return np.unique(np.sort(np.array(pairs, np.int64).reshape(-1, 2), axis=1), axis=0)
