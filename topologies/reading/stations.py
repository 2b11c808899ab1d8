"""Builds the ground stations that a scenario's `stations` key describes."""

from datetime import datetime

import numpy as np

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.lists import STATIONS
from orbitgate.topologies.reading.source import Source, check_node_count
from orbitgate.topologies.schema.keys import StationSpec
from orbitgate.topologies.space.earth import Stations, sidereal_angle


def read_stations(
    given: str | list[StationSpec], satellites: list[str], epoch: datetime | None, source: Source
) -> tuple[list[str], Stations]:
    """The names and places of a scenario's stations. `epoch` is time 0, if that has a date."""
    items = source.items(given, "stations", StationSpec, STATIONS)
    taken = set(satellites)
    for station, document in items:
        if station.name in taken:
            cause = f"another node is named {station.name!r}"
            raise InputError(document.place("name"), cause, "Give each its own name.")
        taken.add(station.name)
    check_node_count(len(taken), source.document.place("stations" if items else "network"))
    places = np.array([(s.lat_deg, s.lon_deg, s.alt_m) for s, _ in items]).reshape(-1, 3)
    lat_deg, lon_deg, alt_m = places.T
    greenwich_rad = sidereal_angle(epoch) if epoch else 0.0
    return [s.name for s, _ in items], Stations(lat_deg, lon_deg, alt_m, greenwich_rad)
