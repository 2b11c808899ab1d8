"""Builds the ground stations that a scenario's `stations` key describes."""

from collections import Counter
from datetime import datetime

import numpy as np

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.lists import STATIONS
from orbitgate.topologies.formats.maps.geojson import is_geojson, read_geojson
from orbitgate.topologies.formats.maps.kml import is_kml, read_kml
from orbitgate.topologies.formats.maps.points import station_rows
from orbitgate.topologies.formats.table import read_table
from orbitgate.topologies.reading.source import Source, check_node_count
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.keys import StationSpec
from orbitgate.topologies.schema.validation import validate
from orbitgate.topologies.space.earth import Stations, sidereal_angle

_Items = list[tuple[StationSpec, Document]]


def read_stations(
    given: str | list[StationSpec], satellites: list[str], epoch: datetime | None, source: Source
) -> tuple[list[str], Stations]:
    """The names and places of a scenario's stations. `epoch` is time 0, if that has a date."""
    if isinstance(given, str):
        rows = _rows(*source.file(given, "stations"), source.warnings)
        items = _told_apart([(validate(StationSpec, row), row) for row in rows], source.warnings)
    else:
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


def _rows(name: str, text: str, warnings: list[str]) -> list[Document]:
    if is_geojson(text):
        return station_rows(name, read_geojson(name, text), warnings)
    if is_kml(text):
        return station_rows(name, read_kml(name, text), warnings)
    return read_table(name, text, STATIONS, warnings, "stations as CSV, GeoJSON or KML")


def _told_apart(items: _Items, warnings: list[str]) -> _Items:
    """A file's stations, of which those that share a name get their position after it."""
    counts = Counter(station.name for station, _ in items)
    named, renamed = [], []
    for position, (station, row) in enumerate(items, 1):
        if counts[station.name] > 1:
            station = station.model_copy(update={"name": f"{station.name} ({position})"})
            renamed.append((station.name, row))
        named.append((station, row))
    if renamed:
        names = ", ".join(name for name, _ in renamed[:12]) + (", ..." if renamed[12:] else "")
        warnings.append(
            f"{renamed[0][1].place()}: {len(renamed):,} stations share a name with another, so "
            f"their position in the file follows it: {names}."
        )
    return named
