"""Reads the ground stations that a scenario's `stations` key describes."""

from collections import Counter

from orbitgate.base.errors import InputError
from orbitgate.topologies.formats.lists import STATIONS, STATIONS_WITH_TRACKS
from orbitgate.topologies.formats.maps.geojson import is_geojson, read_geojson
from orbitgate.topologies.formats.maps.kml import is_kml, read_kml
from orbitgate.topologies.formats.maps.points import station_rows
from orbitgate.topologies.formats.table import read_table
from orbitgate.topologies.formats.tables.header import find_header
from orbitgate.topologies.reading.source import Source, check_node_count
from orbitgate.topologies.schema.document import Document
from orbitgate.topologies.schema.faults import Faults
from orbitgate.topologies.schema.network_keys import StationSpec
from orbitgate.topologies.schema.validation import validate

_Items = list[tuple[StationSpec, Document]]


def read_stations(given: str | list[StationSpec], satellites: list[str], source: Source) -> _Items:
    """A scenario's stations, each with where it is written."""
    if isinstance(given, str):
        rows = _rows(*source.file(given, "stations"), source.warnings)
        items = _told_apart([(validate(StationSpec, row), row) for row in rows], source.warnings)
    else:
        items = source.items(given, "stations", StationSpec, STATIONS)
        _check_keys(items, source.document)
    taken = set(satellites)
    for station, document in items:
        if station.name in taken:
            cause = f"another node is named {station.name!r}"
            raise InputError(document.place("name"), cause, "Give each its own name.")
        taken.add(station.name)
    check_node_count(max(2, len(taken)), source.document.place("stations" if items else "network"))
    return items


def _check_keys(items: _Items, scenario: Document) -> None:
    """Raise InputError for the listed stations whose keys do not go together."""
    faults = Faults(scenario)
    for station, document in items:
        for key, cause, remedy in station.faults_among(station.model_fields_set):
            faults.add(InputError(document.place(key), cause, remedy), *document.prefix, key)
    faults.raise_any()


def _rows(name: str, text: str, warnings: list[str]) -> list[Document]:
    if is_geojson(text):
        return station_rows(name, read_geojson(name, text), warnings)
    if is_kml(text):
        return station_rows(name, read_kml(name, text), warnings)
    layout = STATIONS_WITH_TRACKS if find_header(text, STATIONS_WITH_TRACKS)[1] else STATIONS
    return read_table(name, text, layout, warnings, "stations as CSV, GeoJSON or KML")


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
